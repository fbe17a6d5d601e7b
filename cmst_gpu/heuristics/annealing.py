"""The strong heuristic: simulated annealing over partitions. kernels/host/annealing.hpp has the moves."""

from __future__ import annotations

import numpy as np

from .. import _native
from ..clock import Clock
from ..instance import Ints
from ..network import Network, gates_of
from .parts import compiled, penalty, span

NEIGHBOURS = 12
HOT, WARM, COLD = 0.35, 0.15, 0.02  # in units of the network's cost scale
WORK_RATE = 1e8
SLICE_WORK = 2e7  # of one compiled call, so that Ctrl-C is soon heard


class Annealer:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._compiled = compiled(network)
        count = min(NEIGHBOURS, network.size)
        self._neighbours = np.zeros((network.size, count), np.int32)
        for start in range(0, network.size, 256):
            rows = network.costs[start : start + 256]
            if not network.symmetric:
                rows = np.minimum(rows, network.costs[:, start : start + 256].T)
            # Ties go by node number, so that the order does not depend on NumPy's build.
            limit = np.minimum(np.partition(rows, count - 1, axis=1)[:, count - 1 : count], penalty(network))
            heads, tails = np.nonzero(rows <= limit)
            order = np.lexsort((tails, rows[heads, tails], heads))
            rank = np.arange(len(heads)) - heads.searchsorted(heads)
            block = self._neighbours[start : start + 256]
            block[heads[rank < count], rank[rank < count]] = tails[order][rank < count]

    def improve(self, parent: Ints, work: float, heat: float, seed: int, clock: Clock) -> Ints:
        """Anneals from a tree, starting at the temperature `heat`. A core does about WORK_RATE of work a second."""
        search = _native.Annealer(self._compiled, self._neighbours, seed)
        search.start(np.maximum(gates_of(parent), 0).astype(np.int32))
        slices = int(np.ceil(work / SLICE_WORK))
        temperatures = np.geomspace(heat, COLD, slices + 1) * self.network.cost_scale
        for hot, cold in zip(temperatures[:-1], temperatures[1:], strict=True):
            if clock.expired():
                break
            search.cool(work / slices, hot, cold, clock.remaining())
        return span(self.network, search.best())
