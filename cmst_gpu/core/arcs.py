"""A list of arcs, in the order and with the indexes that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices, Ints, Words, arc_keys, places_in


@dataclass(frozen=True, eq=False)
class Arcs:
    """Sorted by tail and then by head, so the root's come first."""

    size: int  # of the network
    tails: Indices
    heads: Indices
    costs: Floats
    live: Words | None = None  # [arc, word] the loads that each may still carry; None for all
    roots: Indices | None = None  # which root each leaves, where several have their own arcs, all with tail 0

    def __len__(self) -> int:
        return len(self.tails)

    @cached_property
    def keys(self) -> Ints:
        return arc_keys(self.size, self.tails, self.heads)

    @cached_property
    def sites(self) -> Ints:
        """Where each starts, as cmst_gpu/core/ruled.py numbers that."""
        return self.tails.astype(np.int64) if self.roots is None else sources_of(self.size, self.tails, self.roots)

    @cached_property
    def tail_starts(self) -> Indices:
        return self.tails.searchsorted(np.arange(self.size + 1, dtype=np.int32)).astype(np.int32)

    @cached_property
    def by_head(self) -> tuple[Indices, Indices]:
        """Where each head's arcs start, and their places on the list."""
        return _native.group_by(self.heads, self.size)

    @cached_property
    def degrees(self) -> Ints:
        """The arcs into and out of each node."""
        return np.bincount(self.tails, minlength=self.size) + np.bincount(self.heads, minlength=self.size)

    def places(self, tails: Ints, heads: Ints) -> tuple[Ints, Flags]:
        """Where these arcs stand, and whether they are listed at all."""
        return places_in(self.keys, arc_keys(self.size, tails, heads))

    def only(self, keep: Flags) -> Arcs:
        live = None if self.live is None else self.live[keep]
        roots = None if self.roots is None else self.roots[keep]
        return Arcs(self.size, self.tails[keep], self.heads[keep], self.costs[keep], live, roots)

    def with_live(self, live: Words) -> Arcs:
        """Arcs with no load left are dropped."""
        return Arcs(self.size, self.tails, self.heads, self.costs, live, self.roots).only(
            np.bitwise_or.reduce(live, axis=1) != 0
        )

    def least_into_each(self, values: Floats, count: int) -> Flags:
        """For each head, that many of its arcs with the least finite values."""
        return _native.least_in_groups(values, *self.by_head, count).view(np.bool_)


def sources_of(size: int, tails: Ints | Indices, roots: Ints | Indices) -> Ints:
    return np.where(roots > 0, size - 1 + roots, tails).astype(np.int64)


def loads_below(layers: int) -> Words:
    """Row q has the bits of the loads below q, for q up to `layers`."""
    width = -(-layers // 64) * 64
    return np.packbits(np.arange(width) < np.arange(layers + 1)[:, None], axis=1, bitorder="little").view(np.uint64)


def tails_of(size: int, sites: Ints) -> Ints:
    """Every root is node 0."""
    return np.where(sites < size, sites, 0)
