"""Columns, which are sets of terminals with their costs, and the unit of cost that makes all their sums exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._util.arrays import Flags, Floats, Ints, Words, indices_in
from ..core.network import Network

WORDS = 4  # of 64 bits in a set, as in kernels/host/columns/node_set.hpp
MAX_NODES = 64 * WORDS

TREE_BITS = 40  # a tree within the cutoff costs at most 2^40 units
MAX_UNITS = 2.0**42  # no cost or price is above this, so that a sum of 1,024 of them stays below 2^53

_HASH_FACTORS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93], np.uint64)
_HASH_SHIFT = np.uint64(29)


def unit_for(network: Network, cutoff: float) -> float:
    """Returns the unit of cost, a power of two, for trees up to this cutoff. No arc may have a negative cost."""
    _, exponent = math.frexp(max(cutoff, network.cost_scale))
    return math.ldexp(1, exponent - TREE_BITS)


def in_units(costs: Floats, unit: float) -> Floats:
    """Returns the costs as whole numbers of units, rounded down and capped at `MAX_UNITS`."""
    return np.floor(np.minimum(costs, MAX_UNITS * unit) / unit)


def packed(members: Flags) -> Words:
    """Packs flags by [column, node] into bits by [column, word]."""
    padded = np.zeros((len(members), MAX_NODES), bool)
    padded[:, : members.shape[1]] = members
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


@dataclass(frozen=True, eq=False)
class Columns:
    """A list of possible branches, each with its set of terminals and its cost."""

    sets: Words  # [column, word]
    costs: Floats

    @staticmethod
    def none() -> Columns:
        return Columns(np.empty((0, WORDS), np.uint64), np.empty(0))

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, chosen: Ints | Flags) -> Columns:
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Columns(self.sets.take(indices, axis=0), self.costs[indices])

    def __add__(self, other: Columns) -> Columns:
        return Columns(np.concatenate((self.sets, other.sets)), np.concatenate((self.costs, other.costs)))

    def members(self, size: int) -> Flags:
        """Unpacks the sets into flags by [column, node], for a network of `size` nodes."""
        return np.unpackbits(self.sets.view(np.uint8), axis=1, count=size, bitorder="little").view(bool)

    def holding(self, node: int) -> Flags:
        """Flags the columns that hold this node."""
        word, bit = divmod(node, 64)
        return (self.sets[:, word] & np.uint64(1 << bit)) != 0

    def meeting(self, nodes: Words) -> Flags:
        """Flags the columns that share a node with this one packed set."""
        return np.bitwise_or.reduce(self.sets & nodes, axis=1) != 0

    def but(self, others: Columns) -> Columns:
        """Returns the columns whose sets are not among those of `others`."""
        _, is_among_others = indices_in(np.sort(others.hashes), self.hashes)
        return self[~is_among_others]

    @cached_property
    def hashes(self) -> Ints:
        """Each column's hash, which is equal for equal sets. No bound rests on different sets having different ones."""
        mixed = self.sets * _HASH_FACTORS
        mixed ^= mixed >> _HASH_SHIFT
        return (mixed @ _HASH_FACTORS).view(np.int64)

    def distinct(self) -> Ints:
        """Returns the index of the cheapest column on each set."""
        by_cost = np.argsort(self.costs, kind="stable")
        _, firsts = np.unique(self.hashes[by_cost], return_index=True)
        return by_cost[firsts]


def least(values: Floats, count: int) -> Ints:
    """Returns the indices of the `count` least values, in rising order of index. Of equal values it takes the first."""
    if len(values) <= count:
        return np.arange(len(values))
    limit = np.partition(values, count - 1)[count - 1]
    below = np.flatnonzero(values < limit)
    at_limit = np.flatnonzero(values == limit)[: count - len(below)]
    return np.sort(np.append(below, at_limit))


def is_partition(columns: Columns, size: int) -> bool:
    """Returns whether the columns hold each terminal of a network of `size` nodes exactly once."""
    times_held = columns.members(size)[:, 1:].sum(axis=0)
    return bool((times_held == 1).all())


def labels_of(parts: Columns, size: int) -> Ints:
    """Returns, for each node, the index of the part that holds it. The root gets 0."""
    return parts.members(size).argmax(axis=0)
