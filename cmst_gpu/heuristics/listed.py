"""First trees from the arcs between near neighbours alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints, arc_keys, runs
from .._util.clock import Clock
from ..core.arcs import Arcs
from ..core.network import Network
from .parts import root_costs
from .tuning import RELIEF_WORK, RELIEF_WORK_PER_CELL, ROW_REACH, SLICE_WORK

NO_KEYS = np.empty(0, np.int64)


def _compiled(network: Network, inner: Arcs) -> Any:
    gates = root_costs(network)
    return inner.tails, inner.heads, inner.costs, gates, network.demands, network.capacity, network.symmetric


def _inner(arcs: Arcs) -> Arcs:
    return arcs.only(arcs.tails > 0)


def greedy(network: Network, weights: Floats, required_keys: Ints = NO_KEYS) -> Ints:
    """The unified algorithm, after the required arcs between terminals in their order."""
    arcs = network.near_arcs
    inner = _inner(network.listed(np.concatenate((arcs.keys, required_keys))) if len(required_keys) else arcs)
    places, listed = inner.places(*np.divmod(required_keys, network.size))
    return _native.listed_greedy(_compiled(network, inner), weights, places[listed].astype(np.int32)).astype(np.int64)


def prim(network: Network) -> Ints:
    return _native.listed_prim(_compiled(network, _inner(network.near_arcs))).astype(np.int64)


def span_row(network: Network, order: Ints, labels: Ints) -> Ints:
    """Kruskal's tree on each part, from the near arcs inside it and those between close places of the row."""
    keys = [network.near_arcs.keys]
    for row in (order, order[np.lexsort((network.feeder_costs[order], labels[order]))]):
        for step in range(1, ROW_REACH + 1):
            keys += [arc_keys(network.size, row[:-step], row[step:]), arc_keys(network.size, row[step:], row[:-step])]
    pairs = np.concatenate(keys)
    tails, heads = np.divmod(pairs, network.size)
    inner = network.listed(pairs[(tails > 0) & (labels[tails] == labels[heads])])
    weights = np.zeros(network.size)
    return _native.listed_greedy(_compiled(network, inner), weights, np.empty(0, np.int32)).astype(np.int64)


def _breadth_first(arcs: Arcs) -> Ints | None:
    parent, front = np.full(arcs.size, -1), np.zeros(1, np.int64)
    starts = arcs.tail_starts.astype(np.int64)
    while len(front):
        out = runs(starts[front], starts[front + 1] - starts[front])
        out = out[parent[arcs.heads[out]] < 0]
        front, first = np.unique(arcs.heads[out].astype(np.int64), return_index=True)
        parent[front] = arcs.tails[out[first]]
    return parent if parent[1:].min() >= 0 else None


def balanced(network: Network, seed: int, clock: Clock) -> Ints | None:
    """For a root with few arcs: opens them all, and shares the demand among them at any cost."""
    arcs = network.near_arcs if network.graph is None else network.every_arc()
    start = _breadth_first(arcs)
    if start is None or arcs.tail_starts[1] < network.min_branches:
        return None
    relief = _native.Relief(_compiled(network, _inner(arcs)), start.astype(np.int32), seed)
    work = min(RELIEF_WORK_PER_CELL * network.size**2, RELIEF_WORK)
    for _ in range(int(np.ceil(work / SLICE_WORK))):
        if relief.run(min(work, SLICE_WORK)):
            return relief.tree().astype(np.int64)
        if clock.expired():
            break
    return None
