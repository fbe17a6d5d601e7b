"""The running mean of a relaxation's solutions, which separation, branching and rounding look at."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arcs import Arcs
from ..arrays import Floats, Ints, firsts

LOADS = 2048  # more than any relaxation tells apart
LEAST_WEIGHT = 5e-4


@dataclass(frozen=True)
class Primal:
    """Weights on (arc, load) pairs. The load is 0 where the relaxation does not price loads one by one."""

    size: int
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted
    weights: Floats = field(default_factory=lambda: np.empty(0))
    solutions: int = 0

    def blended(self, arcs: Ints, loads: Ints | int, weights: Floats, solutions: int, averaging: float) -> Primal:
        """With the mean of some more solutions: a plain mean of the first, and then an exponential one."""
        share = max(1 - (1 - averaging) ** solutions, solutions / (self.solutions + solutions))
        keys = np.concatenate((self.keys, arcs * LOADS + loads))
        order = np.argsort(keys, kind="stable")
        keys, weights = keys[order], np.concatenate(((1 - share) * self.weights, share * weights))[order]
        first = firsts(keys)
        totals = np.bincount(first.cumsum() - 1, weights).astype(np.float64, copy=False)
        keep = totals > LEAST_WEIGHT
        return Primal(self.size, keys[first][keep], totals[keep], self.solutions + solutions)

    @property
    def tails(self) -> Ints:
        return self.keys // (LOADS * self.size)

    @property
    def heads(self) -> Ints:
        return self.keys // LOADS % self.size

    @property
    def loads(self) -> Ints:
        return self.keys % LOADS

    def on(self, arcs: Arcs) -> Floats:
        """The use of each of these arcs."""
        places, listed = arcs.places(self.tails, self.heads)
        return np.bincount(places[listed], self.weights[listed], len(arcs)).astype(np.float64, copy=False)

    @cached_property
    def links(self) -> Floats:
        """[node, node] the use of each edge. For the families whose cuts have a weight for every node."""
        cells = np.bincount(self.keys // LOADS, self.weights, self.size**2).reshape(self.size, self.size)
        return np.add(cells, cells.T, dtype=np.float64)
