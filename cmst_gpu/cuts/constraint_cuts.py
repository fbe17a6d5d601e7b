"""Keeps the arc cuts in a problem's table: the first ones, the violated ones, and the arcs that each counts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices
from ..constraints.base import NOT_VALID, ArcCuts, Constraint
from ..core.arcs import Arcs
from .arc_cuts import as_rows
from .families import NUMBER, first_arc_cut, table_of
from .family import Candidate, Family, Inequality
from .primal import Primal
from .separation import MIN_VIOLATION, most_violated_new
from .table import FAMILY, FIRST, SECOND, CutTable


def first_cuts(constraints: Sequence[Constraint]) -> CutTable:
    return table_of(row for constraint in constraints for row in as_rows(constraint, constraint.first_cuts()))


def separate(constraints: Sequence[Constraint], primal: Primal, active: CutTable) -> tuple[CutTable, Floats]:
    """Up to one new cut for each node, and their violations."""
    mean = primal.by_arc()
    rows: list[tuple[Family, Candidate, Inequality]] = []
    violations = []
    for constraint in constraints:
        cuts, amounts = constraint.violated_cuts(mean, MIN_VIOLATION)
        rows += as_rows(constraint, cuts)
        violations += amounts.tolist()
    return most_violated_new(table_of(rows), np.array(violations), active[first_arc_cut(active) :], primal.size)


def may_be_dropped(constraints: Sequence[Constraint], table: CutTable) -> Flags:
    """Which cuts of the table are arc cuts that should go once they are idle."""
    families = [NUMBER[one.cut_family] for one in constraints if one.cut_family and one.has_many_cuts]
    return np.isin(table.records[:, FAMILY], families)


def cuts_by_arc(constraints: Sequence[Constraint], table: CutTable, arcs: Arcs) -> tuple[Indices, Indices]:
    """For a table of arc cuts alone: where each arc's group starts, and the cuts that count it, grouped by arc."""
    terminals = np.zeros(len(table), np.int64)
    terminals[table.sizes > 0] = table.members
    all_cuts = ArcCuts(table.records[:, FIRST], table.records[:, SECOND], terminals)
    cuts = [np.empty(0, np.int64)]
    counted = [np.empty(0, np.int64)]
    for constraint in constraints:
        if constraint.cut_family is None:
            continue
        own = np.flatnonzero(table.records[:, FAMILY] == NUMBER[constraint.cut_family])
        own = own[constraint.cut_limits(all_cuts.only(own)) != NOT_VALID]  # two constraints may share a family
        if len(own):
            cut_indexes, arc_indexes = constraint.counted_arcs(all_cuts.only(own), arcs)
            cuts.append(own[cut_indexes])
            counted.append(arc_indexes)
    starts, order = _native.group_by(np.concatenate(counted).astype(np.int32), len(arcs))
    return starts, np.concatenate(cuts)[order].astype(np.int32)
