"""A mixed-integer programme in HiGHS, whose first columns choose the arcs of a tree."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Flags, Floats, Indices, Ints
from .._util.clock import Clock
from ..core.loads import LoadGrid
from ..core.network import Network
from ..core.nodes import tails_of
from ..cuts.families import family_of, weights_of
from ..cuts.family import Kind
from ..cuts.table import COUNTED, FAMILY, FIRST, RHS, SECOND, SENSE, CutTable
from ..errors import CmstError
from ..results import Status
from .highs import Highs

MAX_COLUMNS = 3_000_000
# The bits of a load cut's COUNTED, as in kernels/records.hpp.
_ROOT_ARCS = 1
_INNER_ARCS = 2


def check_columns(count: int) -> None:
    """Raises CmstError if a model may not have so many columns."""
    if count > MAX_COLUMNS:
        raise CmstError(f"this model would have at least {count:,} columns, above the limit of {MAX_COLUMNS:,}")


def source_costs(network: Network) -> Floats:
    """Returns [head, source] the cost of each arc, with the roots told apart."""
    if not network.has_several_roots:
        return network.costs
    feeder_costs = network.feeder_lengths.T * network.min_price
    from_first_root = feeder_costs[:, :1]
    from_terminals = network.costs[:, 1:]
    from_other_roots = feeder_costs[:, 1:]
    return np.hstack((from_first_root, from_terminals, from_other_roots))


class ArcProgramme:
    """Starts with a binary column for each given arc, and rows that choose one arc into each terminal.

    Column k stands for the arc sources[k] -> heads[k], at the load loads[k] if the model has loads.

    Attributes:
        arcs: The indices of those columns.
        flow_names: The names of the columns of flows, which follow the arcs. Whoever adds the columns sets them.
        sum_names: The names of the columns that sum an arc's loads, which come last.
    """

    def __init__(self, network: Network, heads: Ints, sources: Ints, loads: Ints | None = None) -> None:
        check_columns(len(heads))
        self.network = network
        self.heads = heads
        self.sources = sources
        self.tails = tails_of(network.size, sources)
        self.loads = loads
        self.flow_names: Iterable[str] = ()
        self.sum_names: Iterable[str] = ()
        self.highs = Highs()
        self.arcs = self.add_columns(len(heads), upper=1)
        self.set_costs(source_costs(network)[heads, sources])
        self.set_integral(True)
        self.add_rows(heads - 1, self.arcs, values=1, lower=np.ones(network.size - 1), upper=1)

    def set_costs(self, costs: Floats) -> None:
        """Sets the cost of each arc's column."""
        self.highs.changeColsCost(len(self.arcs), self.arcs, costs)

    def set_integral(self, integral: bool) -> None:
        """Makes the arcs' columns binary, or relaxes them."""
        self.integral = integral
        column_types = np.full(len(self.arcs), integral, np.uint8)
        self.highs.changeColsIntegrality(len(self.arcs), self.arcs, column_types)

    def add_columns(self, count: int, upper: float) -> Indices:
        """Adds continuous columns that range from 0 to `upper` and cost nothing, and returns their indices."""
        first = self.highs.getNumCol()
        check_columns(first + count)
        self.highs.addVars(count, np.zeros(count), np.full(count, float(upper)))
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(
        self, rows: Ints | Indices, columns: Indices, values: ArrayLike, lower: Floats, upper: ArrayLike
    ) -> None:
        """Adds a row for each entry of `lower`, from entries that have a row, a column and a value.

        The new rows count from 0 here, and an entry with a negative row is skipped. `values` and `upper` may each be
        one number for all.
        """
        row_count = len(lower)
        all_values = np.broadcast_to(values, rows.shape).astype(np.float64)
        all_upper = np.broadcast_to(upper, lower.shape).astype(np.float64)
        kept = np.flatnonzero((rows >= 0) & (all_values != 0))
        by_row = kept[np.argsort(rows[kept], kind="stable")]
        row_starts = rows[by_row].searchsorted(np.arange(row_count)).astype(np.int32)
        entry_columns = columns[by_row].astype(np.int32)
        self.highs.addRows(row_count, lower, all_upper, len(by_row), row_starts, entry_columns, all_values[by_row])

    def add_arc_row(self, coefficients: ArrayLike, sense: int, rhs: float) -> None:
        """Adds one row on the arcs' columns, whose sum is at least `rhs` for a `sense` of 1, and at most for -1."""
        lower = rhs if sense > 0 else -np.inf
        upper = np.inf if sense > 0 else rhs
        rows = np.zeros(len(self.arcs), np.int64)
        self.add_rows(rows, self.arcs, coefficients, np.array([lower], np.float64), upper)

    def entering(self, members: Flags) -> Flags:
        """Flags the arcs that enter a set, which has a flag for each node."""
        return members[self.heads] & ~members[self.tails]

    def add_cuts(self, table: CutTable, loads: LoadGrid) -> None:
        """Adds each of the engine's cuts as a row. `loads` is the grid from which the cuts' weights are derived.

        A cut on loads needs a model with loads, in the unit of the cut.
        """
        for index, record in enumerate(table.records):
            coefficients = self._cut_coefficients(table, index, loads)
            self.add_arc_row(coefficients, int(record[SENSE]), int(record[RHS]))

    def _cut_coefficients(self, table: CutTable, index: int, loads: LoadGrid) -> ArrayLike:
        record = table.records[index]
        kind = family_of(record[FAMILY]).kind
        if kind is Kind.WEIGHTED:
            weights = weights_of(self.network, loads, table, index)
            return weights.on_arcs(self.network.demands, table.nodes(index), self.tails, self.heads)
        if kind is Kind.LOAD:
            return self._counted_by_load_cut(record[FIRST], record[SECOND], record[COUNTED])
        members = np.isin(np.arange(self.network.size), table.nodes(index))
        if record[FIRST]:
            return self._extended_cut_coefficients(members, record[FIRST], record[SECOND])
        return self.entering(members)

    def _counted_by_load_cut(self, min_load: int, max_load: int, counted_arcs: int) -> Flags:
        """Flags the columns with a load in this range, on the kinds of arc that the bits of `counted_arcs` name."""
        assert self.loads is not None
        is_in_range = (min_load <= self.loads) & (self.loads <= max_load)
        kind_bits = np.where(self.tails == 0, _ROOT_ARCS, _INNER_ARCS)
        is_counted_kind = (kind_bits & counted_arcs) != 0
        return is_in_range & is_counted_kind

    def _extended_cut_coefficients(self, members: Flags, numerator: int, modulus: int) -> Ints:
        """Returns the coefficients of the extended capacity cut on a set, for the ratio `numerator` / `modulus`."""
        assert self.loads is not None
        leaving = members[self.tails] & ~members[self.heads]
        on_entering = np.where(self.entering(members), -numerator * self.loads % modulus, 0)
        on_leaving = np.where(leaving, numerator * self.loads % modulus, 0)
        return on_entering + on_leaving

    def run(self, clock: Clock) -> tuple[Status, Floats]:
        """Solves the model in the time left. Returns the status, and the arcs' values or zeros if it has none."""
        self.highs.limit_time(clock.remaining(), integral=self.integral)
        status = self.highs.run()
        solution = self.highs.getSolution()
        if not solution.value_valid:
            return status, np.zeros(len(self.arcs))
        return status, np.array(solution.col_value[: len(self.arcs)])

    def name_columns(self) -> None:
        """Gives all columns their names, for a file."""
        for column, name in enumerate([*self._arc_names(), *self.flow_names, *self.sum_names]):
            self.highs.passColName(column, name)

    def _arc_names(self) -> list[str]:
        """Returns y_parent_child for each arc's column, or z_parent_child_load, in the caller's node numbers."""
        parents = self.network.source_numbers[self.sources].tolist()
        children = self.network.source_numbers[self.heads].tolist()
        if self.loads is None:
            return [f"y_{parent}_{child}" for parent, child in zip(parents, children, strict=True)]
        loads = self.loads.tolist()
        return [f"z_{parent}_{child}_{load}" for parent, child, load in zip(parents, children, loads, strict=True)]
