"""A HiGHS model whose first columns choose arcs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from ..core.loads import LoadGrid
from ..core.network import Network
from ..core.nodes import tails_of
from ..cuts.families import family_of, weights_of
from ..cuts.family import Kind
from ..cuts.table import COUNTED, FAMILY, FIRST, RHS, SECOND, SENSE, CutTable
from ..errors import CmstError
from .highs import Highs

MAX_COLUMNS = 3_000_000


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise CmstError(f"this model would have at least {count:,} columns, above the limit of {MAX_COLUMNS:,}")


def source_costs(network: Network) -> Floats:
    """[head, source] the cost of each arc, with the roots told apart."""
    if not network.has_several_roots:
        return network.costs
    feeders = network.feeder_lengths.T * network.min_price
    return np.hstack((feeders[:, :1], network.costs[:, 1:], feeders[:, 1:]))


class Program:
    """Column k stands for the arc sources[k] -> heads[k], at loads[k] if the model has loads."""

    def __init__(self, network: Network, heads: Ints, sources: Ints, loads: Ints | None = None) -> None:
        check_columns(len(heads))
        self.network, self.heads, self.sources, self.loads = network, heads, sources, loads
        self.tails = tails_of(network.size, sources)
        self.highs = Highs()
        self.arcs = self.add_columns(len(heads), 1)
        self.set_costs(source_costs(network)[heads, sources])
        self.set_integral(True)
        self.add_rows(heads - 1, self.arcs, 1, np.ones(network.size - 1), 1)
        self.flow_names: Iterable[str] = ()
        self.sum_names: Iterable[str] = ()

    def set_costs(self, costs: Floats) -> None:
        self.highs.changeColsCost(len(self.arcs), self.arcs, costs)

    def set_integral(self, integral: bool) -> None:
        self.integral = integral
        self.highs.changeColsIntegrality(len(self.arcs), self.arcs, np.full(len(self.arcs), integral, np.uint8))

    def add_columns(self, count: int, upper: float) -> Any:
        first = self.highs.getNumCol()
        check_columns(first + count)
        self.highs.addVars(count, np.zeros(count), np.full(count, float(upper)))
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(self, rows: Ints, columns: Ints, values: Any, lower: Floats, upper: Any) -> None:
        """From (row, column, value) entries, where those with a negative row are skipped."""
        values = np.broadcast_to(values, rows.shape).astype(np.float64)
        order = np.flatnonzero((rows >= 0) & (values != 0))
        order = order[np.argsort(rows[order], kind="stable")]
        starts = rows[order].searchsorted(np.arange(len(lower))).astype(np.int32)
        upper = np.broadcast_to(upper, lower.shape).astype(np.float64)
        self.highs.addRows(len(lower), lower, upper, len(order), starts, columns[order].astype(np.int32), values[order])

    def add_arc_row(self, coefficients: Any, sense: int, rhs: float) -> None:
        lower, upper = (rhs, np.inf) if sense > 0 else (-np.inf, rhs)
        self.add_rows(np.zeros(len(self.arcs), np.int64), self.arcs, coefficients, np.array([lower], np.float64), upper)

    def entering(self, members: Flags) -> Flags:
        return members[self.heads] & ~members[self.tails]

    def add_cuts(self, table: CutTable, loads: LoadGrid) -> None:
        """The engine's. A cut on loads needs a model with loads in that unit."""
        for place in range(len(table)):
            self._add_cut(table, place, loads)

    def _add_cut(self, table: CutTable, place: int, loads: LoadGrid) -> None:
        record, members = table.records[place], np.isin(np.arange(self.network.size), table.nodes(place))
        kind = family_of(record[FAMILY]).kind
        first, second, heads, tails = record[FIRST], record[SECOND], self.heads, self.tails
        coefficients: Any = self.entering(members)
        if kind is Kind.WEIGHTED:
            weights = weights_of(self.network, loads, table, place)
            coefficients = weights.on_arcs(self.network.demands, table.nodes(place), tails, heads)
        elif kind is Kind.LOAD:
            coefficients = (first <= self.loads) * (self.loads <= second) * (record[COUNTED] >> (tails > 0) & 1)
        elif first:
            leaving = members[tails] & ~members[heads]
            coefficients = coefficients * (-first * self.loads % second) + leaving * (first * self.loads % second)
        self.add_arc_row(coefficients, int(record[SENSE]), int(record[RHS]))

    def name_columns(self) -> None:
        """By the caller's node numbers: y_parent_child, or z_parent_child_load."""
        ends = [self.network.source_numbers[nodes].tolist() for nodes in (self.sources, self.heads)]
        letter, indices = ("y", ends) if self.loads is None else ("z", [*ends, self.loads.tolist()])
        names = ["_".join([letter, *map(str, index)]) for index in zip(*indices, strict=True)]
        for column, name in enumerate([*names, *self.flow_names, *self.sum_names]):
            self.highs.passColName(column, name)
