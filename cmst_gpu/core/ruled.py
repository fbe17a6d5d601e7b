"""An instance's rules as the algorithms see them.

A *site* is where an arc can start. The sites below `size` are the nodes, with the first root as 0, and the other roots
follow. A tree's parents are sites.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices, Ints, subtree_sums
from ..constraints.rules import prices_for
from ..instance import Instance
from .arcs import Arcs, tails_of

ROUNDING_ROOM = 1 - 2.0**-50  # so that a cost with its surcharge is not above the true one


def source_numbers(instance: Instance) -> Ints:
    """The caller's numbers of the first root, the terminals and the other roots."""
    roots = instance.all_roots
    return np.concatenate((roots[:1], np.delete(np.arange(instance.size), roots), roots[1:])).astype(np.int64)


class Rules:
    def __init__(self, instance: Instance) -> None:
        roots, self.cables = instance.all_roots, instance.whole.cables
        self.size = size = instance.size - len(roots) + 1
        self.original = source_numbers(instance)
        self.root_sites = np.append(0, np.arange(size, instance.size))
        self.demands = instance.whole.demands[self.original[:size]]
        self.lengths = instance.costs[np.ix_(self.original, self.original[:size])]  # [site, head]
        self.lengths[np.arange(size), np.arange(size)] = self.lengths[:, 0] = np.inf
        self.least_price, self.most_price = prices_for(self.cables, np.array([0, instance.whole.capacity])).tolist()
        self.costs = np.ascontiguousarray(self.lengths * self.least_price)  # with the cheapest cable
        whole_prices = all(cable.price.is_integer() for cable in self.cables or ())
        self.integral = whole_prices and bool((self.lengths == np.floor(self.lengths)).all())
        # By site, the most arcs out of it.
        self.limits = np.full(
            instance.size, size if instance.max_children is None else min(instance.max_children, size)
        )
        self.limits[self.root_sites] = size if instance.max_feeders is None else np.minimum(instance.max_feeders, size)
        self.strings = instance.max_children is not None and instance.max_children <= 1
        self.feeders_cross = instance.crossings != "none"
        planar = instance.crossings != "allowed" and instance.points is not None
        self.points = np.ascontiguousarray(instance.points[self.original, :2]) if planar else None  # type: ignore[index]

    def merged_costs(self) -> Floats:
        """[tail, head] of an instance with one root and no rules, in which no tree costs more."""
        costs = self.costs[: self.size].copy()
        costs[0] = self.costs[self.root_sites].min(axis=0)
        return costs

    def dearest_arcs(self) -> Floats:
        return self.most_price * self.lengths.max(axis=0, where=self.lengths < np.inf, initial=0)

    def surcharges(self, loads: Ints) -> Floats:
        """At most the share of its cost that an arc with each load pays on top."""
        return np.maximum(prices_for(self.cables, loads) / self.least_price * ROUNDING_ROOM - 1, 0)

    def tails(self, sites: Ints) -> Ints:
        return tails_of(self.size, sites)

    @cached_property
    def every_arc(self) -> Arcs:
        """With an arc from each root."""
        sites, heads = np.nonzero(self.costs < np.inf)
        order = np.lexsort((sites, heads, self.tails(sites)))
        sites, heads = sites[order], heads[order]
        roots = np.maximum(sites - self.size + 1, 0).astype(np.int32) if len(self.root_sites) > 1 else None
        tails = self.tails(sites).astype(np.int32)
        return Arcs(self.size, tails, heads.astype(np.int32), self.costs[sites, heads], roots=roots)

    def tree_costs(self, parent: Ints) -> Floats:
        loads = subtree_sums(self.tails(parent), self.demands)
        return self.lengths[parent[1:], np.arange(1, self.size)] * prices_for(self.cables, loads[1:])

    def allow(self, parent: Ints) -> bool:
        """Whether a tree keeps to the limits on arcs out of a site, and on crossings."""
        within_limits = (np.bincount(parent[1:], minlength=len(self.limits)) <= self.limits).all()
        return bool(within_limits) and not len(self.crossing_pairs(parent[1:], np.arange(1, self.size))[0])

    def edge_keys(self, sites: Ints, heads: Ints) -> Ints:
        """One for both directions. `divmod` by the size gives a site and a terminal."""
        turned = (sites > heads) & (sites < self.size)
        return np.where(turned, heads * self.size + sites, sites * self.size + heads)

    def uncrossable(self, sites: Ints) -> Flags:
        """Whether an edge from each site is under the rule on crossings."""
        return (self.points is not None) & ((self.tails(sites) > 0) | (not self.feeders_cross))

    def crossing_pairs(self, sites: Ints, heads: Ints) -> tuple[Ints, Ints]:
        """The places of each pair of these arcs that no tree may have both of."""
        places = np.flatnonzero(self.uncrossable(sites))
        if self.points is None:
            return places, places
        first, second = _native.crossing_pairs(self.points, sites[places], heads[places])
        return places[first], places[second]

    def conflicts(self, site: Ints | int, head: Ints | int, sites: Ints, heads: Ints | Indices) -> Flags:
        """Whether the first edges rule out the second. The arrays broadcast."""
        ends = np.array(np.broadcast_arrays(site, head, sites, heads), np.int64)
        counted = self.uncrossable(ends[0]) & self.uncrossable(ends[2])
        return counted if self.points is None else counted & _native.crossing_flags(self.points, ends).view(np.bool_)
