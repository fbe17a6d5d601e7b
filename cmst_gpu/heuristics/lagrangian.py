"""Gavish's (1985) Lagrangian heuristic, which removes the overloads of LG_3's trees as its multipliers improve."""

from __future__ import annotations

from ..core.tree import Tree
from ..relaxations import lg3
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify
from ..relaxations.dual import Dual, Schedule
from .context import Context
from .exchanges import finite_costs, remove_overloads
from .parts import cheapest, penalised_cost, spanning_tree

ROUND_ITERATIONS = 25  # Each round yields one tree.
FIRST_STEP = 1.5
MIN_ROUNDS = 2
MAX_ROUNDS = 80
MAX_CELLS = 4_000_000  # of the matrix, summed over the rounds, so that a large network gets fewer of them


def lagrangian(context: Context) -> Tree:
    """Returns the cheapest tree that it makes of the minimum spanning tree and of each round's relaxed tree."""
    network = context.network
    clock = context.clock
    costs = finite_costs(network)
    dual = Dual(lg3.build(network).on_matrix())
    best = remove_overloads(network, costs, spanning_tree(network), clock)
    dual.resume(Schedule(round_length=ROUND_ITERATIONS), FIRST_STEP)
    affordable_rounds = max(MIN_ROUNDS, MAX_CELLS // network.size**2)
    for _ in range(min(MAX_ROUNDS, affordable_rounds)):
        if dual.finished or clock.expired():
            break
        upper_bound = min(penalised_cost(network, best), network.beyond_any_tree)
        dual.target = upper_bound
        dual.good_enough = upper_bound
        run_intervals(context.backend, [dual], clock)
        [certified] = certify(context.backend, [dual])
        if certified.tree is not None:
            found = remove_overloads(network, costs, certified.tree, clock)
            best = cheapest(network, [best, found])
    return best
