"""First trees from the arcs between near neighbours alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from ..arcs import Arcs
from ..arrays import Ints, runs
from ..clock import Clock
from ..network import Network
from .parts import penalty
from .tuning import RELIEF_WORK, RELIEF_WORK_PER_CELL, SLICE_WORK


def _compiled(network: Network, inner: Arcs) -> Any:
    gates = np.minimum(network.gate_costs, penalty(network))
    return inner.tails, inner.heads, inner.costs, gates, network.demands, network.capacity, network.symmetric


def savings(network: Network, required_keys: Ints | None = None) -> Ints:
    """Esau-Williams, after the required arcs between terminals in their order."""
    arcs, required = network.near_arcs, np.empty(0, np.int64) if required_keys is None else required_keys
    if len(required):
        arcs = network.listed(np.concatenate((arcs.keys, required)))
    inner = arcs.only(arcs.tails > 0)
    places, listed = inner.places(*np.divmod(required, network.size))
    return _native.listed_savings(_compiled(network, inner), places[listed].astype(np.int32)).astype(np.int64)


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
    if start is None or arcs.tail_starts[1] < network.min_gates:
        return None
    relief = _native.Relief(_compiled(network, arcs.only(arcs.tails > 0)), start.astype(np.int32), seed)
    work = min(RELIEF_WORK_PER_CELL * network.size**2, RELIEF_WORK)
    for _ in range(int(np.ceil(work / SLICE_WORK))):
        if relief.run(min(work, SLICE_WORK)):
            return relief.tree().astype(np.int64)
        if clock.expired():
            break
    return None
