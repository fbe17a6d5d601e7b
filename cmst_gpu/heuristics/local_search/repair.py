"""Makes a feasible tree of any choice of parents, and keeps as much of it as comes easily."""

from __future__ import annotations

import math

import numpy as np

from ... import _native
from ..._util.clock import Clock
from ...constraints.base import Shortcut
from ...core.network import Network
from ...core.tree import NO_PARENT, Tree
from .. import tuning
from ..greedy import esau_williams
from ..improvers import Improver, improver_for
from . import partners
from .edge_exchanges import exchange_edges, suits_edge_exchanges
from .ejection_chains import EjectionChains
from .native import Neighbourhood, tree_search
from .rewiring import one_cooling
from .spanning import on_allowed_arcs, reconnected


def first_tree(network: Network, seed: int, clock: Clock) -> Tree:
    """The greedy tree, or a repaired one if that needs forbidden arcs. It has those only if the repair fails."""
    if improver_for(network) is Improver.RULED_DISTRICTS:
        # Chains on all of it would take too long to repair it. The districts see to the constraints later.
        return network.on_nearest_roots(first_tree(network.without_constraints(), seed, clock))
    greedy = network.on_nearest_roots(esau_williams(network))
    if network.tree_cost(greedy) < np.inf:
        return greedy
    # Where the root has few arcs, a tree grown from all of them is nearer to feasible than the greedy one.
    no_arcs = Tree(np.full(network.size, NO_PARENT))
    return repair(network, no_arcs, seed, clock) or greedy


def repair(network: Network, tree: Tree, seed: int, clock: Clock) -> Tree | None:
    """A feasible tree near one that may leave terminals out, or have cycles, forbidden arcs, overloads or violations.

    None says only that the search found none. For a plain network whose root has an arc to every node, it always does.
    """
    if network.is_feasible(tree):
        return tree
    if suits_edge_exchanges(network):
        exchanged = next(exchange_edges(network, tree, math.inf, seed, 1, clock), None)
        if exchanged is not None:
            return exchanged
    if network.feeder_costs[1:].max() == np.inf:
        balanced = _balanced(network, tree, seed, clock)
        if balanced is None or network.is_feasible(balanced):
            return balanced
        tree = balanced
    if network.allows(Shortcut.REWIRING):
        *_, rewired = one_cooling(
            network, on_allowed_arcs(network, tree), None, tuning.REWIRING_REPAIR_WORK, seed, 1, clock
        )
        return rewired if rewired is not None and network.is_feasible(rewired) else None
    return _with_ejection_chains(network, tree, seed, clock)


def _with_ejection_chains(network: Network, tree: Tree, seed: int, clock: Clock) -> Tree | None:
    """Each attempt is longer than the one before."""
    chains = EjectionChains(network)
    for attempt in range(tuning.REPAIR_ATTEMPTS):
        work = tuning.CHAIN_REPAIR_WORK * network.size * tuning.REPAIR_GROWTH**attempt
        found = chains.cool(tree, None, work, tuning.CHAIN_WARM, clock, seed + attempt)
        if found is not None and network.is_feasible(found):
            return found
        if clock.expired():
            break
    return None


def _balanced(network: Network, tree: Tree, seed: int, clock: Clock) -> Tree | None:
    """For a root with few arcs: shares the demand among them at any cost, and with no regard to constraints."""
    arcs = network.sparse_arcs()
    start = reconnected(arcs, on_allowed_arcs(network, tree).with_merged_roots())
    if start is None or arcs.tail_starts[1] < network.min_branches:
        return None
    search = tree_search(network, Neighbourhood.LOAD_SHIFTS, start, partners.along_arcs(arcs), np.ones(arcs.size), seed)
    work = min(tuning.SHIFT_WORK_PER_CELL * network.size**2, tuning.MAX_SHIFT_WORK)
    stage = _native.Stage(
        tuning.SHIFT_TEMPERATURE, 1, trials=int(min(work, tuning.SLICE_WORK) / tuning.SHIFT_MOVE_WORK)
    )
    for _ in range(math.ceil(work / tuning.SLICE_WORK)):
        search.run_round(stage, 1, 1)
        if len(search.result()):
            return network.on_nearest_roots(Tree.of(search.result()))
        if clock.expired():
            break
    return None
