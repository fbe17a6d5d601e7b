"""The linear programme of a set partitioning, on a core of its columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices
from . import tuning
from .residues import ColumnPrices, Residues
from .sets import Columns

# How a run of the simplex method ends, as in kernels/host/columns/simplex.hpp.
SOLVED = 0
BEYOND_CUTOFF = 1  # the value has passed the cutoff, or the programme has no solution
UNFINISHED = 2  # the pivots have run out


class Scales(NamedTuple):
    """The two sizes, in units of cost, that turn the columns' costs into those that the simplex method sees."""

    costs: float  # the size of the differences that matter, by which all costs are divided
    perturbation: float  # the most by which a cost is lowered, against stalling


@dataclass(frozen=True, eq=False)
class Basis:
    """The cuts of a programme and its basic variables, from which the next programme starts."""

    columns: Columns
    forbidden: Flags  # by column; those that a branching has forbidden stay until the simplex method moves them out
    slack_terminals: Flags  # by terminal, whether the slack variable of its row is basic
    cuts: Residues
    slack_cuts: Flags  # by cut, whether the slack variable of its row is basic

    @staticmethod
    def empty(size: int) -> Basis:
        """Returns the basis with no columns and no cuts, for a network of `size` nodes."""
        return Basis(
            columns=Columns.none(),
            forbidden=np.empty(0, bool),
            slack_terminals=np.ones(size - 1, bool),
            cuts=Residues.none(size),
            slack_cuts=np.empty(0, bool),
        )

    def tight_cuts(self) -> Residues:
        return self.cuts[~self.slack_cuts]

    def with_cuts(self, added: Residues) -> Basis:
        """Returns a basis that has these cuts instead of those that are not tight."""
        tight = self.tight_cuts()
        cuts = tight + added
        is_added = np.arange(len(cuts)) >= len(tight)
        return replace(self, cuts=cuts, slack_cuts=is_added)

    def variables(self, core_size: int) -> Indices:
        """Returns the indices of the basic variables, in a programme whose core starts with this basis's columns."""
        slack_rows = np.flatnonzero(np.append(self.slack_terminals, self.slack_cuts))
        return np.append(np.arange(len(self.columns)), core_size + slack_rows).astype(np.int32)


class Programme:
    """A linear programme with a row for each terminal and each cut, and a count of the work spent on it.

    Its variables are the columns of its core, and then a slack variable for each row.
    """

    def __init__(self, start: Basis, others: Columns, scales: Scales) -> None:
        """Sets it up, unsolved, on the cuts and columns of `start` and on those of `others` that `start` lacks."""
        added = others.but(start.columns)
        self.size = len(start.slack_terminals) + 1  # of the network
        self.cuts = start.cuts
        self.scales = scales
        self.core = start.columns + added
        self.forbidden = np.append(start.forbidden, np.zeros(len(added), bool))
        self.simplex = self._simplex_at(start)
        self.outcome = UNFINISHED

        rows = self.size + len(self.cuts)
        self._pivot_work = tuning.WORK_PER_CELL * rows * (len(self.core) + 2 * rows)
        self.work = self._pivot_work * rows * tuning.INVERSION_PIVOTS_PER_ROW

    def _simplex_at(self, start: Basis) -> _native.Simplex:
        core = self.core
        cuts = self.cuts
        # The noise, between 0 and 1, follows from the set, so a column has the same cost in every programme.
        noise = 0.5 + core.hashes / 2.0**64
        costs = (core.costs - self.scales.perturbation * noise) / self.scales.costs
        variables = start.variables(len(core))
        simplex = _native.Simplex(core.sets, costs, cuts.weights, cuts.moduli, cuts.right_sides, variables)
        return simplex.without(self.forbidden) if self.forbidden.any() else simplex

    def solve(self, cutoff: float) -> None:
        """Runs the simplex method, at most until the value passes the cutoff, and sets `outcome`."""
        self.outcome = self.run(self.simplex, tuning.MAX_PIVOTS, cutoff)

    def run(self, simplex: _native.Simplex, max_pivots: int, cutoff: float) -> int:
        """Runs this programme's simplex, or a copy that forbids more columns. Counts the work, returns the outcome."""
        pivots_before = simplex.pivots
        outcome = simplex.run(max_pivots, cutoff / self.scales.costs)
        pivots = simplex.pivots - pivots_before
        self.work += (pivots + tuning.OVERHEAD_PIVOTS) * self._pivot_work
        return outcome

    @property
    def value(self) -> float:
        """The objective in units. It is not exact, so bounds come from `prices` instead."""
        return self.simplex.objective * self.scales.costs

    def prices(self) -> ColumnPrices:
        """Returns the current duals as prices in whole units."""
        terminals = self.size - 1
        duals = self.simplex.duals() * self.scales.costs
        of_nodes = np.append(0, duals[:terminals])
        of_cuts = duals[terminals:] / self.cuts.moduli  # the simplex method divides each cut's row by its modulus
        return ColumnPrices.rounded(of_nodes, self.cuts, of_cuts)

    def basis(self) -> Basis:
        first_terminal = len(self.core)
        first_cut = first_terminal + self.size - 1
        is_basic = np.zeros(first_cut + len(self.cuts), bool)
        is_basic[self.simplex.basis()] = True
        basic_columns = is_basic[:first_terminal]
        return Basis(
            columns=self.core[basic_columns],
            forbidden=self.forbidden[basic_columns],
            slack_terminals=is_basic[first_terminal:first_cut],
            cuts=self.cuts,
            slack_cuts=is_basic[first_cut:],
        )

    def support(self) -> tuple[Columns, Floats]:
        """Returns the columns that have a positive value in the current solution, and those values."""
        values = self.simplex.values()
        is_positive = values > tuning.TOLERANCE
        return self.core[is_positive], values[is_positive]
