"""The search for plain networks on sparse graphs, where few moves are possible and the root has few arcs.

It runs many short coolings, each on a region of neighbouring branches. Those may be overloaded meanwhile, and the
region then goes back to the best form that it had without an overload.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ... import _native
from ..._util.clock import Clock
from ...constraints.base import Shortcut
from ...core.network import Network
from ...core.tree import Tree
from .. import tuning
from . import partners
from .native import Neighbourhood, tree_search
from .spanning import on_allowed_arcs, reconnected


def has_long_sparse_branches(network: Network) -> bool:
    """Edges are exchanged only then. On a denser graph rewiring does better, and on a few short branches partitions."""
    is_short = (
        network.size <= tuning.PARTITION_NODES and network.terminals_per_branch <= tuning.PARTITIONED_BRANCH_NODES
    )
    return network.is_street_like and not is_short


def suits_edge_exchanges(network: Network) -> bool:
    """These are priced beforehand, and so honour no constraint."""
    return network.allows(Shortcut.REWIRING) and has_long_sparse_branches(network)


def exchange_edges(network: Network, start: Tree, work: float, seed: int, threads: int, clock: Clock) -> Iterator[Tree]:
    """Yields ever cheaper feasible trees. The start may be any choice of parents, and comes first if it is feasible.

    It ends after `work` for each node, when the time is up, or once it has long stood still.
    """
    arcs = network.sparse_arcs()
    spanning = reconnected(arcs, on_allowed_arcs(network, start))
    if spanning is None:
        return
    search = tree_search(
        network, Neighbourhood.EDGE_EXCHANGES, spanning, partners.along_arcs(arcs), network.local_scales, seed
    )
    random = np.random.default_rng(seed)
    best = (math.inf, math.inf)
    work_done = 0.0
    work_at_best = 0.0
    while True:
        tree = Tree.of(search.result())
        overload = _overload(network, tree)
        # Until there is a feasible tree, only the overload counts.
        standing = (overload, math.inf if overload else network.tree_cost(tree))
        if standing < best:
            best = standing
            work_at_best = work_done
            if not overload:
                yield tree
        patience = max(tuning.EXCHANGE_PATIENCE, work_at_best)
        if work_done >= min(work, work_at_best + patience) or clock.expired():
            return
        work_done += _cool_some_regions(network, search, random, threads, clock)


def _overload(network: Network, tree: Tree) -> int:
    loads = np.bincount(tree.gates()[1:], network.demands[1:])
    return int(np.maximum(loads - network.capacity, 0).sum())


def _cool_some_regions(
    network: Network, search: _native.TreeSearch, random: np.random.Generator, threads: int, clock: Clock
) -> float:
    """Returns the work that this has taken for each node.

    Which settings work best depends on how tight the capacity is and how heavy the demands are. So they are drawn anew
    each time.
    """

    def drawn(limits: tuple[float, float]) -> float:
        return float(np.exp(random.uniform(*np.log(limits))))

    turns = math.ceil(drawn(tuning.EXCHANGE_TURNS) / tuning.EXCHANGE_STAGES)
    temperatures = np.geomspace(drawn(tuning.EXCHANGE_HOT), tuning.EXCHANGE_COLD, tuning.EXCHANGE_STAGES)
    weights = np.geomspace(drawn(tuning.EXCHANGE_FIRST_WEIGHT), drawn(tuning.EXCHANGE_LAST_WEIGHT), len(temperatures))
    step = drawn(tuning.EXCHANGE_MULTIPLIER_STEP)
    stages = [
        _native.Stage(
            temperature, turns, quadratic_weight=weight, multiplier_step=step, min_excess=tuning.EXCHANGE_MIN_EXCESS
        )
        for temperature, weight in zip(temperatures.tolist(), weights.tolist(), strict=True)
    ]
    region_nodes = max(tuning.EXCHANGE_REGION_NODES, tuning.EXCHANGE_REGION_BRANCHES * network.terminals_per_branch)
    regions = max(1, int(network.size / region_nodes))
    cooled = min(regions, tuning.EXCHANGE_REGIONS_AT_ONCE)
    search.cool_regions(stages, regions, cooled, threads, clock.remaining())
    return tuning.EXCHANGE_MOVE_WORK * turns * len(stages) * cooled / regions
