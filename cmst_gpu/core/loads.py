"""The loads that a relaxation tells apart."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Indices, Ints, Words

WORD_BITS = 64


@dataclass(frozen=True, eq=False)
class LoadGrid:
    """Demands and the capacity as whole numbers of one step, such that every feasible tree stays feasible.

    The loads are 0 to `capacity`, and a set of them is a row of words with one bit for each. The kernels get the grid
    as their record of the same name, and the checker derives it again from `unit`.
    """

    demands: Ints
    capacity: int
    unit: int = 1  # of the instance's whole demands
    lift: int = 1  # the loads to a unit

    def in_unit(self, unit: int, *, lifted: bool = False) -> LoadGrid:
        """The exact grid made coarser. Rounding the demands and the capacity down keeps every feasible branch feasible.

        Lifting makes all demands positive: each zero becomes 1, and the unit splits finely enough for all of those
        together to weigh less than it.
        """
        demands = self.demands // unit
        capacity = self.capacity // unit
        if not lifted:
            return LoadGrid(demands, capacity, unit)
        zeros = int((demands[1:] == 0).sum())
        lift = zeros + 1
        demands = np.maximum(demands * lift, 1)
        demands[0] = 0
        return LoadGrid(demands, capacity * lift + zeros, unit, lift)

    @property
    def layers(self) -> int:
        """The number of loads."""
        return self.capacity + 1

    def least_demands(self, loads: Ints) -> Ints:
        """The least true demand that an arc with each of these loads carries."""
        return loads // self.lift * self.unit

    def sets_below(self) -> Words:
        """Row q is the set of the loads below q, for q up to `layers`."""
        bits = math.ceil(self.layers / WORD_BITS) * WORD_BITS
        is_below = np.arange(bits) < np.arange(self.layers + 1)[:, None]
        return np.packbits(is_below, axis=1, bitorder="little").view(np.uint64)

    def possible_loads(self, tails: Indices, heads: Indices) -> Words:
        """For each arc, the set of loads from its head's demand to the capacity less its tail's."""
        below = self.sets_below()
        return below[self.layers - self.demands[tails]] & ~below[self.demands[heads]]

    def as_flags(self, sets: Words) -> Flags:
        """[set, load]"""
        return np.unpackbits(sets.view(np.uint8), axis=1, count=self.layers, bitorder="little").view(np.bool_)
