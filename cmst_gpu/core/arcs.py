"""A list of arcs, in the order and with the indexes that the kernels read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices, Ints, Words, arc_keys, indices_in
from .nodes import sources_of


@dataclass(frozen=True, eq=False)
class Arcs:
    """Arcs sorted by tail and then by head, so that the feeders come first."""

    size: int  # of the network
    tails: Indices
    heads: Indices
    costs: Floats
    live: Words | None = None  # for each, the set of loads that it may still carry; None for all
    roots: Indices | None = None  # which root each leaves, where several have their own arcs, all with tail 0

    def __len__(self) -> int:
        return len(self.tails)

    @cached_property
    def keys(self) -> Ints:
        return arc_keys(self.size, self.tails, self.heads)

    @cached_property
    def sources(self) -> Ints:
        """Where each starts, with the roots told apart."""
        return self.tails.astype(np.int64) if self.roots is None else sources_of(self.size, self.tails, self.roots)

    @cached_property
    def tail_starts(self) -> Indices:
        """Where each tail's arcs start, and where the last end."""
        return self.tails.searchsorted(np.arange(self.size + 1, dtype=np.int32)).astype(np.int32)

    @cached_property
    def by_head(self) -> tuple[Indices, Indices]:
        """Where each head's group starts, and the arcs' indexes grouped by head."""
        return _native.group_by(self.heads, self.size)

    @cached_property
    def degrees(self) -> Ints:
        """The number of arcs into and out of each node."""
        return np.bincount(self.tails, minlength=self.size) + np.bincount(self.heads, minlength=self.size)

    def find(self, tails: Ints, heads: Ints) -> tuple[Ints, Flags]:
        """The index of each of these arcs, and whether it is listed at all."""
        return indices_in(self.keys, arc_keys(self.size, tails, heads))

    def only(self, keep: Flags | Ints) -> Arcs:
        """Those that a mask or some rising indexes select."""
        live = None if self.live is None else self.live[keep]
        roots = None if self.roots is None else self.roots[keep]
        return Arcs(self.size, self.tails[keep], self.heads[keep], self.costs[keep], live, roots)

    def with_live(self, live: Words) -> Arcs:
        """The arcs with these loads, less those that have none left."""
        return replace(self, live=live).only(np.bitwise_or.reduce(live, axis=1) != 0)

    def least_into_each(self, values: Floats, count: int) -> Flags:
        """Flags, for each head, that many of its arcs with the least finite values."""
        return _native.least_in_groups(values, *self.by_head, count).view(np.bool_)
