"""The strong heuristic for small networks: annealing over partitions. kernels/host/annealing.hpp has the moves."""

from __future__ import annotations

import numpy as np

from .. import _native
from ..arrays import Ints
from ..clock import Clock
from ..network import Network, gates_of
from .parts import compiled, span
from .tuning import COLD, NEIGHBOURS, SLICE_WORK


class Annealer:
    def __init__(self, network: Network) -> None:
        self.network, self._compiled = network, compiled(network)
        self._partners = _nearest(network).astype(np.int32)

    def improve(self, parent: Ints, work: float, heat: float, seed: int, clock: Clock) -> Ints:
        """Anneals from a tree, starting at the temperature `heat`, and returns the best that it met."""
        search = _native.Annealer(self._compiled, self._partners, seed)
        search.start(np.maximum(gates_of(parent), 0).astype(np.int32))
        slices = int(np.ceil(work / SLICE_WORK))
        temperatures = np.geomspace(heat, COLD, slices + 1) * self.network.cost_scale
        for first, last in zip(temperatures[:-1], temperatures[1:], strict=True):
            if clock.expired():
                break
            search.cool(work / slices, first, last, clock.remaining())
        return span(self.network, search.best())


def _nearest(network: Network) -> Ints:
    costs = network.costs if network.symmetric else np.minimum(network.costs, network.costs.T)
    # Ties go by node number, so that the order does not depend on NumPy's build.
    order = np.argsort(costs, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.where(np.take_along_axis(costs, order, 1) < np.inf, order, 0)
