"""What the members of a stack begin with, as arrays: a caller's starts, or the stack's own quick bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Flags, Ints, Ragged
from ...core.tree import NO_PARENT
from ...cuts.table import CutTable
from .cut_rows import CutRows
from .members import Members
from .models import Relaxation

NO_RELAXATION = -1


@dataclass(frozen=True, eq=False)
class StackPrices:
    """Multipliers and cuts for each member, on a relaxation of its own."""

    relaxations: tuple[Relaxation, ...]
    numbers: Ints  # for each member the index of its relaxation, or NO_RELAXATION if it has no prices
    multipliers: Ragged
    cuts: CutRows

    @staticmethod
    def none(count: int) -> StackPrices:
        no_multipliers = Ragged(np.empty(0), np.zeros(count + 1, np.int64))
        no_cuts = CutRows.of([CutTable()], np.zeros(count, np.int64))
        return StackPrices((), np.full(count, NO_RELAXATION), no_multipliers, no_cuts)

    @property
    def exist(self) -> Flags:
        return self.numbers != NO_RELAXATION

    def are_on(self, relaxation: Relaxation) -> Flags:
        if relaxation not in self.relaxations:
            return np.zeros(len(self.numbers), bool)
        return self.numbers == self.relaxations.index(relaxation)

    def only(self, rows: Ints) -> StackPrices:
        return StackPrices(self.relaxations, self.numbers[rows], self.multipliers.rows(rows), self.cuts.only(rows))

    def overlaid(self, other: StackPrices) -> StackPrices:
        """Returns the other's prices for the members that have some there, and these for the rest."""
        if not self.exist.any():
            return other
        relaxations = tuple(dict.fromkeys(self.relaxations + other.relaxations))
        numbers = self.numbers.copy()
        for relaxation in other.relaxations:
            numbers[other.are_on(relaxation)] = relaxations.index(relaxation)
        multipliers = self.multipliers.where(other.exist, other.multipliers)
        return StackPrices(relaxations, numbers, multipliers, self.cuts.where(other.exist, other.cuts))


@dataclass(frozen=True, eq=False)
class Starts:
    """Prices and a tree for each member, either of which it may lack, and what this call has done for it so far."""

    prices: StackPrices
    parents: NDArray[np.int16]  # [member, node] with the root as node 0. A row need not be a feasible tree, or any tree
    is_carried: Flags  # whether the multipliers come from the caller's earlier result, and so perhaps another instance
    iterations: Ints
    history: Ragged  # as in StackResults

    @staticmethod
    def none(members: Members) -> Starts:
        count = len(members)
        parents = np.full(members.demands.shape, NO_PARENT, np.int16)
        history = Ragged(np.empty((0, 4)), np.zeros(count + 1, np.int64))
        return Starts(StackPrices.none(count), parents, np.zeros(count, bool), np.zeros(count, np.int64), history)

    def only(self, rows: Ints) -> Starts:
        arrays = self.parents[rows], self.is_carried[rows], self.iterations[rows]
        return Starts(self.prices.only(rows), *arrays, self.history.rows(rows))
