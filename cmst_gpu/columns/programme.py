"""The linear programme of a set partitioning, on a core of its columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats
from . import tuning
from .residues import ColumnPrices, Residues
from .sets import Columns

SOLVED, BEYOND_CUTOFF, UNFINISHED = range(3)  # as in kernels/host/columns/simplex.hpp


class Scales(NamedTuple):
    """In units of cost."""

    costs: float  # of the differences that matter
    perturbation: float


@dataclass(frozen=True, eq=False)
class Basis:
    """Where a programme starts. Columns that a branching has barred stay until the simplex method moves them out."""

    columns: Columns
    barred: Flags
    slack_terminals: Flags
    cuts: Residues
    slack_cuts: Flags

    @staticmethod
    def empty(size: int) -> Basis:
        return Basis(Columns.none(), np.empty(0, bool), np.ones(size - 1, bool), Residues.none(size), np.empty(0, bool))

    def with_cuts(self, added: Residues) -> Basis:
        """In place of those that have slack."""
        tight = self.cuts[~self.slack_cuts]
        return replace(self, cuts=tight + added, slack_cuts=np.arange(len(tight) + len(added)) >= len(tight))


class Programme:
    def __init__(self, start: Basis, others: Columns, scales: Scales) -> None:
        self.cuts, self.scales = start.cuts, scales
        others = others.but(start.columns)
        self.core, self.barred = start.columns + others, np.append(start.barred, np.zeros(len(others), bool))
        costs = (self.core.costs - scales.perturbation * (0.5 + self.core.hashes / 2.0**64)) / scales.costs
        slacks = len(self.core) + np.flatnonzero(np.append(start.slack_terminals, start.slack_cuts))
        variables, cuts = np.append(np.arange(len(start.columns)), slacks).astype(np.int32), self.cuts
        self.simplex = _native.Simplex(self.core.sets, costs, cuts.weights, cuts.moduli, cuts.right_sides, variables)
        if self.barred.any():
            self.simplex = self.simplex.without(self.barred)
        self.size = len(start.slack_terminals) + 1
        rows = self.size + len(cuts)
        self._pivot_work = tuning.WORK_PER_CELL * rows * (len(self.core) + 2 * rows)
        self.work, self.outcome = self._pivot_work * rows / 4, UNFINISHED

    def solve(self, cutoff: float) -> None:
        self.outcome = self.run(self.simplex, tuning.MOST_PIVOTS, cutoff)

    def run(self, simplex: _native.Simplex, pivots: int, cutoff: float) -> int:
        """This programme's own, or a copy with more columns barred."""
        before = simplex.pivots
        outcome = simplex.run(pivots, cutoff / self.scales.costs)
        self.work += (simplex.pivots - before + 2) * self._pivot_work
        return outcome

    @property
    def value(self) -> float:
        return self.simplex.objective * self.scales.costs

    def prices(self) -> ColumnPrices:
        duals = self.simplex.duals() * self.scales.costs
        return ColumnPrices.near(
            np.append(0, duals[: self.size - 1]), self.cuts, duals[self.size - 1 :] / self.cuts.moduli
        )

    def basis(self) -> Basis:
        basic = np.zeros(len(self.core) + self.size - 1 + len(self.cuts), bool)
        basic[self.simplex.basis()] = True
        columns, terminals, cuts = np.split(basic, np.cumsum([len(self.core), self.size - 1]))
        return Basis(self.core[columns], self.barred[columns], terminals, self.cuts, cuts)

    def support(self) -> tuple[Columns, Floats]:
        values = self.simplex.values()
        return self.core[values > tuning.NEARLY], values[values > tuning.NEARLY]
