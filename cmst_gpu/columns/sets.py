"""Columns: sets of terminals with their costs, in a unit that makes all sums exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._util.arrays import Flags, Floats, Ints, Words, places_in
from ..core.network import Network

WORDS = 4  # as in kernels/host/columns/node_set.hpp
MOST_NODES = 64 * WORDS
# A good tree costs at most 2^40 units. With no cost or price above 2^42, sums of 1,024 stay below 2^53.
TREE_BITS, MOST_UNITS = 40, 2.0**42
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93], np.uint64)


def unit_for(network: Network, cutoff: float) -> float:
    """A power of two. No cost may be negative."""
    return math.ldexp(1, math.frexp(max(cutoff, network.cost_scale))[1] - TREE_BITS)


def in_units(costs: Floats, unit: float) -> Floats:
    """Rounded down."""
    return np.floor(np.minimum(costs, MOST_UNITS * unit) / unit)


def packed(members: Flags) -> Words:
    """From [column, node]."""
    padded = np.zeros((len(members), MOST_NODES), bool)
    padded[:, : members.shape[1]] = members
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


@dataclass(frozen=True, eq=False)
class Columns:
    sets: Words  # [column, word]
    costs: Floats

    @staticmethod
    def none() -> Columns:
        return Columns(np.empty((0, WORDS), np.uint64), np.empty(0))

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, chosen: Ints | Flags) -> Columns:
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Columns(self.sets.take(places, axis=0), self.costs[places])

    def __add__(self, other: Columns) -> Columns:
        return Columns(np.concatenate((self.sets, other.sets)), np.concatenate((self.costs, other.costs)))

    def members(self, size: int) -> Flags:
        """[column, node]"""
        return np.unpackbits(self.sets.view(np.uint8), axis=1, count=size, bitorder="little").view(bool)

    def holding(self, node: int) -> Flags:
        return self.sets[:, node // 64] & np.uint64(1 << node % 64) != 0

    def meeting(self, nodes: Words) -> Flags:
        return np.bitwise_or.reduce(self.sets & nodes, axis=1) != 0

    def but(self, others: Columns) -> Columns:
        """Those on sets that none of the others has."""
        return self[~places_in(np.sort(others.hashes), self.hashes)[1]]

    @cached_property
    def hashes(self) -> Ints:
        """Equal sets have equal ones. Nothing that is proven rests on others differing."""
        mixed = self.sets * _MIXERS
        return ((mixed ^ mixed >> np.uint64(29)) @ _MIXERS).view(np.int64)

    def distinct(self) -> Ints:
        """The place of the cheapest column on each set."""
        order = np.argsort(self.costs, kind="stable")
        return order[np.unique(self.hashes[order], return_index=True)[1]]


def least(values: Floats, count: int) -> Ints:
    """The places of so many of the least values, in rising order of place."""
    if len(values) <= count:
        return np.arange(len(values))
    limit = np.partition(values, count - 1)[count - 1]
    below = np.flatnonzero(values < limit)
    return np.sort(np.append(below, np.flatnonzero(values == limit)[: count - len(below)]))


def labels_of(parts: Columns, size: int) -> Ints:
    """By node, its part."""
    return parts.members(size).argmax(axis=0)
