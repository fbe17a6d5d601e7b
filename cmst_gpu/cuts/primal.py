"""The running mean of a relaxation's solutions, which separation, branching and rounding look at."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, distinct, indices_in, joined_ranges
from ..constraints.base import ArcUse
from ..core.arcs import Arcs
from ..core.nodes import MAX_ROOTS, sources_of

# As in kernels/cuts/mean_solution.hpp.
LOADS = 2048  # more than any relaxation tells apart
ARC_KEYS = MAX_ROOTS * LOADS


@dataclass(frozen=True)
class Primal:
    """Weights on (arc, load) pairs. The load is 0 where the relaxation does not price loads one by one."""

    size: int
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted
    weights: Floats = field(default_factory=lambda: np.empty(0))
    solutions: int = 0

    @property
    def tails(self) -> Ints:
        return self.keys // (ARC_KEYS * self.size)

    @property
    def heads(self) -> Ints:
        return self.keys // ARC_KEYS % self.size

    @property
    def sources(self) -> Ints:
        return sources_of(self.size, self.tails, self.keys % ARC_KEYS // LOADS)

    @property
    def loads(self) -> Ints:
        return self.keys % LOADS

    def on(self, arcs: Arcs) -> Floats:
        """The use of each of these arcs."""
        places, listed = indices_in(
            arcs.keys * MAX_ROOTS + (0 if arcs.roots is None else arcs.roots), self.keys // LOADS
        )
        return np.bincount(places[listed], self.weights[listed], len(arcs)).astype(np.float64, copy=False)

    def by_arc(self) -> ArcUse:
        """The use of each arc that it has, at any load."""
        keys, arc_of = np.unique(self.sources * self.size + self.heads, return_inverse=True)
        sources, heads = np.divmod(keys, self.size)
        return ArcUse(sources, heads, np.bincount(arc_of, self.weights, len(keys)).astype(np.float64))

    @cached_property
    def _by_node(self) -> tuple[Indices, Indices]:
        """Where each node's pairs start, and their places. Each pair stands at both its ends."""
        starts, places = _native.group_by(np.concatenate((self.tails, self.heads)).astype(np.int32), self.size)
        return starts, places % max(1, len(self.keys))

    def around(self, nodes: Ints | Indices) -> Primal:
        """The pairs with an end among these nodes."""
        starts, places = self._by_node
        near = distinct(places[joined_ranges(starts[nodes], starts[nodes + 1] - starts[nodes])])
        return Primal(self.size, self.keys[near], self.weights[near], self.solutions)

    def links(self, node: int) -> dict[int, float]:
        """The use of each edge between this terminal and another."""
        starts, places = self._by_node
        near, links = places[starts[node] : starts[node + 1]], defaultdict[int, float](float)
        for key, weight in zip(self.keys[near].tolist(), self.weights[near].tolist(), strict=True):
            tail, head = divmod(key // ARC_KEYS, self.size)
            if tail:
                links[tail + head - node] += weight
        return links
