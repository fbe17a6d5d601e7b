"""Tabu search over arc exchanges (Sharaiha, Gendreau, Laporte and Osman, 1997)."""

from __future__ import annotations

from itertools import count

import numpy as np

from ..core.tree import Tree
from .context import Context
from .exchanges import Exchanges, finite_costs
from .greedy import esau_williams
from .parts import penalised_cost

DEFAULT_ITERATIONS = 2000
RESTART_AFTER = 400  # iterations without a better tree


def tabu(context: Context) -> Tree:
    """Overloads are allowed, at a price that rises while the tree has one and falls while it has none."""
    network, random = context.network, np.random.default_rng(context.seed)
    costs = finite_costs(network)
    best = tree = esau_williams(network) if context.start is None else context.start
    best_cost, improved_at = penalised_cost(network, best), 0
    unit_price = price = network.cost_scale / max(1, network.demands[1:].mean())
    frozen_until, times_moved = np.zeros(network.size), np.zeros(network.size)
    for iteration in count() if context.clock.limited else range(DEFAULT_ITERATIONS):
        moves = Exchanges(network, costs, tree)
        overloads = moves.overload(moves.branch_loads)
        if not overloads.any() and (cost := penalised_cost(network, tree)) < best_cost:
            best, best_cost, improved_at = tree, cost, iteration
        price = min(max(price * (1.1 if overloads.any() else 0.8), 0.01 * unit_price), 100 * unit_price)
        relief = moves.overload(moves.branch_loads[moves.branch] - moves.loads) - overloads[moves.branch]
        burden = moves.overload(moves.loads[:, None] + moves.branch_loads) - overloads
        # Nodes that have moved often pay a little more, which spreads the search.
        wear = times_moved[moves.order] * (network.cost_scale * 10 / (iteration + 100))
        own = np.where(frozen_until[moves.order] > iteration, np.inf, price * relief + wear)
        scores = moves.extra_cost + price * burden + own[:, None]
        place, target = divmod(int(scores.argmin()), scores.shape[1])
        if context.clock.expired() or moves.extra_cost.min() == np.inf:
            break
        if scores[place, target] < np.inf:
            moved = moves.order[place : moves.ends[place]]
            frozen_until[moved] = iteration + random.integers(3, 10)
            times_moved[moved] += 1
            tree = moves.apply(place, target)
        if iteration >= improved_at + RESTART_AFTER:
            tree, improved_at = best, iteration
    return best
