"""The loads that a relaxation tells apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._util.arrays import Flags, Floats, Indices, Ints, Words

WORD_BITS = 64
LOAD_PARTS = 256  # of a coarse load, as in kernels/cuts/extended_terms.hpp. Stored bounds depend on this number.


@dataclass(frozen=True, eq=False)
class Coarsening:
    """What a grid of coarse loads knows beside the whole loads. "Coarse loads" in docs/relaxations.md has the model."""

    parts: Ints  # by node, its demand in LOAD_PARTS of a load; at least one load if it has any demand
    full_load: int  # the load that stands for the true capacity
    true_capacity: int
    raises: Floats  # by node, the share of a load that was added to a light demand

    @property
    def remainders(self) -> Floats:
        """By node, the share of a load that its demand has beyond whole ones."""
        return self.parts % LOAD_PARTS / LOAD_PARTS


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
    coarsening: Coarsening | None = None  # or None unless the loads are coarse

    def in_unit(self, unit: int, *, lifted: bool = False) -> LoadGrid:
        """The exact grid in a larger unit. Rounding the demands and the capacity down keeps every branch feasible.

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

    def coarse(self, unit: int) -> LoadGrid:
        """The exact grid on coarse loads, where each demand becomes some loads and a remainder.

        A load is at most `unit`, such that a whole number of them make the capacity. A positive demand below one load
        is raised to it, and the grid's capacity by the most that this can add to one branch.
        """
        full_load = -(-self.capacity // unit)
        full_parts = full_load * LOAD_PARTS
        # Python's integers cannot overflow.
        given_parts = (self.demands.astype(object) * full_parts // self.capacity).astype(np.int64)
        parts = np.where(self.demands > 0, np.maximum(given_parts, LOAD_PARTS), 0)
        coarsening = Coarsening(parts, full_load, self.capacity, (parts - given_parts) / LOAD_PARTS)

        # The lightest terminals are raised the most, and the most of them fit in a branch.
        light = np.sort(given_parts[given_parts < parts])
        in_one_branch = light[light.cumsum() <= full_parts]
        max_raise = math.ceil((LOAD_PARTS - in_one_branch).sum() / LOAD_PARTS)
        return LoadGrid(parts // LOAD_PARTS, full_load + max_raise, unit, coarsening=coarsening)

    @property
    def layers(self) -> int:
        """The number of loads."""
        return self.capacity + 1

    @cached_property
    def weightless_count(self) -> int:
        """The number of terminals whose demands count for no load."""
        return int((self.demands[1:] == 0).sum())

    @property
    def counts_one_by_one(self) -> bool:
        """Whether nothing is rounded, and a load is one unit of the demands."""
        return self.unit == 1 and self.coarsening is None

    def least_demands(self, loads: Ints) -> Ints:
        """The least true demand that an arc with each of these loads carries."""
        coarsening = self.coarsening
        if coarsening is None:
            return loads // self.lift * self.unit
        # Rounding adds less than one load, and raising at most what it has added to the capacity.
        exceeded = loads - 1 - (self.capacity - coarsening.full_load)
        below = exceeded.astype(object) * coarsening.true_capacity // coarsening.full_load
        return np.where(exceeded < 0, 0, below + 1).astype(np.int64)

    @property
    def parts(self) -> Ints:
        """The demands with their remainders, as whole numbers of which `parts_per_load` make a load."""
        return self.demands if self.coarsening is None else self.coarsening.parts

    @property
    def parts_per_load(self) -> int:
        return 1 if self.coarsening is None else LOAD_PARTS

    @property
    def raised_share(self) -> float:
        """The share of all demand that coarse loads have added by raising the light ones."""
        if self.coarsening is None or not self.parts.any():
            return 0.0
        return float(self.coarsening.raises.sum() * LOAD_PARTS / self.parts.sum())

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
