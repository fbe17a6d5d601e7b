"""Gavish's (1985) Lagrangian heuristic: repairs the trees that LG_3 yields as its multipliers improve."""

from __future__ import annotations

from ..core.tree import Tree
from ..relaxations import lg3
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify
from ..relaxations.dual import Dual, Schedule
from .context import Context
from .exchanges import finite_costs, repair
from .parts import cheapest, penalised_cost, spanning_tree

MAX_ROUNDS, MAX_CELLS = 80, 4_000_000  # the latter over all rounds' matrices


def lagrangian(context: Context) -> Tree:
    network, clock = context.network, context.clock
    costs, dual = finite_costs(network), Dual(lg3.build(network).on_matrix())
    best = repair(network, costs, spanning_tree(network), clock)
    dual.resume(Schedule(round_length=25), 1.5)
    for _ in range(min(MAX_ROUNDS, max(2, MAX_CELLS // network.size**2))):
        if dual.finished or clock.expired():
            break
        dual.target = dual.good_enough = min(penalised_cost(network, best), network.beyond_any_tree)
        run_intervals(context.backend, [dual], clock)
        tree = certify(context.backend, [dual])[0].tree
        if tree is not None:
            best = cheapest(network, [best, repair(network, costs, tree, clock)])
    return best
