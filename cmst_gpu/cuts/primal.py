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
ARC_KEYS = MAX_ROOTS * LOADS  # the keys that share a tail and a head


@dataclass(frozen=True)
class Primal:
    """A mean of relaxed solutions, as a weight on each pair of an arc and a load that they used.

    A pair's key is ((tail * size + head) * MAX_ROOTS + root) * LOADS + load. The root is the index of the one that a
    feeder leaves, and the load is 0 where the relaxation does not price loads one by one.
    """

    size: int  # of the network
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # in rising order
    weights: Floats = field(default_factory=lambda: np.empty(0))
    solutions: int = 0  # how many went into the mean

    @property
    def tails(self) -> Ints:
        return self.keys // (ARC_KEYS * self.size)

    @property
    def heads(self) -> Ints:
        return self.keys // ARC_KEYS % self.size

    @property
    def sources(self) -> Ints:
        """Where each pair's arc starts, with the roots told apart."""
        roots = self.keys % ARC_KEYS // LOADS
        return sources_of(self.size, self.tails, roots)

    @property
    def loads(self) -> Ints:
        return self.keys % LOADS

    def among(self, nodes: Ints) -> Primal:
        """Returns the pairs between these sorted nodes, which begin with the root and are numbered from 0."""
        leaving = joined_ranges(*self._ranges_from(nodes))
        keys = self.keys[leaving]
        tails, _ = indices_in(nodes, keys // (ARC_KEYS * self.size))
        heads, is_inside = indices_in(nodes, keys // ARC_KEYS % self.size)
        own_keys = (tails * len(nodes) + heads) * ARC_KEYS + keys % ARC_KEYS
        return Primal(len(nodes), own_keys[is_inside], self.weights[leaving][is_inside], self.solutions)

    def _ranges_from(self, tails: Ints) -> tuple[Ints, Ints]:
        """Returns where the pairs of each of these tails start, and how many they are."""
        starts = self.keys.searchsorted(tails * self.size * ARC_KEYS)
        ends = self.keys.searchsorted((tails + 1) * self.size * ARC_KEYS)
        return starts, ends - starts

    def on(self, arcs: Arcs) -> Floats:
        """Returns the use of each of these arcs, summed over its loads."""
        keys_with_roots = arcs.keys * MAX_ROOTS
        if arcs.roots is not None:
            keys_with_roots += arcs.roots
        indices, is_listed = indices_in(keys_with_roots, self.keys // LOADS)
        use = np.bincount(indices[is_listed], self.weights[is_listed], len(arcs))
        return use.astype(np.float64, copy=False)  # With nothing to count, `bincount` returns integers.

    def by_arc(self) -> ArcUse:
        """Returns each arc that it has, with its use summed over its loads."""
        keys, arc_of_pair = np.unique(self.sources * self.size + self.heads, return_inverse=True)
        sources, heads = np.divmod(keys, self.size)
        use = np.bincount(arc_of_pair, self.weights, len(keys))
        return ArcUse(sources, heads, use.astype(np.float64))

    @cached_property
    def _by_node(self) -> tuple[Indices, Indices]:
        """Where each node's group starts, and the pairs' indices grouped by node. Each is listed at both its ends."""
        ends = np.concatenate((self.tails, self.heads)).astype(np.int32)
        starts, end_indices = _native.group_by(ends, self.size)
        return starts, end_indices % max(1, len(self.keys))

    def around(self, nodes: Ints | Indices) -> Primal:
        """Returns only the pairs that have an end among these nodes."""
        starts, by_node = self._by_node
        lengths = starts[nodes + 1] - starts[nodes]
        pairs = distinct(by_node[joined_ranges(starts[nodes], lengths)])
        return Primal(self.size, self.keys[pairs], self.weights[pairs], self.solutions)

    def edges_at(self, node: int) -> dict[int, float]:
        """Returns the use of each edge between this terminal and another, by that other terminal."""
        starts, by_node = self._by_node
        pairs = by_node[starts[node] : starts[node + 1]]
        use: dict[int, float] = defaultdict(float)
        for key, weight in zip(self.keys[pairs].tolist(), self.weights[pairs].tolist(), strict=True):
            tail, head = divmod(key // ARC_KEYS, self.size)
            if tail != 0:
                other = head if tail == node else tail
                use[other] += weight
        return use
