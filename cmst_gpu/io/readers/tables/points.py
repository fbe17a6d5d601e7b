"""A table of points: on a plane, or in longitudes and latitudes."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...._util.arrays import Floats
from ...._util.notes import note
from ....costs.given import check_size, checked_points
from ....costs.points import PointCosts
from ....errors import FormatError
from ...labels.headings import axis_scales, bare, column_named, has_pair, unit_of
from ...labels.ids import counts_from, listed
from ...labels.roots import UNKNOWN_KIND, marked_roots, unclear_kinds
from ..degrees import angle_in, in_degrees, look_like_degrees
from ..parsed import ParsedInstance
from .cells import BLANKS, looks_numeric
from .table import MOST_STUDIED_COLUMNS, Table

PLANE, GLOBE = ("x", "y"), ("longitude", "latitude")
SAME_DEGREES = 0.06  # as far as rounding moves a copy
_ID_HEADING = re.compile(r".*(id|no|nr|num|number|index|name|label)|cust|customer|unnamed0|")


def parse_points(table: Table, name: str) -> ParsedInstance:
    check_size(len(table.rows))
    has_ids, table = "id" in table.roles, _with_ids(_with_demands(table))
    ids = _ids(table)
    roots = _roots(table, ids) if table.options.root is None else []
    axes = _axes(table)
    points, demands = _numbers(table, axes, roots)
    headings = table.heading(axes[0]), table.heading(axes[1])
    angles = axes == GLOBE or "deg" in map(unit_of, headings) or "°" in table.words(axes[0])[0]
    if axes == PLANE:
        points = points * axis_scales(*headings)
    for axis, column, limit in zip(axes, points.T, (360, 90) if angles else (1e100, 1e100), strict=True):
        table.refuse(np.abs(column) > limit, axis, "is out of range")
    points = checked_points(points)
    if not angles and not any(map(unit_of, headings)) and look_like_degrees(points):
        note(f"{listed(headings)} look like degrees, but are read as a plane; if they are, name them lon and lat")
    draft = (
        in_degrees(name, points, roots, demands, ids)
        if angles
        else ParsedInstance(name, partial(PointCosts, points), roots, None, demands, points, ids)
    )
    columns = table.columns_read("id", *axes, "demand", "kind")
    layout = "points in degrees" if angles else "points"
    return replace(draft, layout=layout, guessed_ids=not has_ids, lacks_demands=_idle_columns(table), **columns)  # type: ignore[arg-type]


def _with_demands(table: Table) -> Table:
    roles, options = dict(table.roles), table.options
    if options.demands is not None:
        roles.pop("demand", None)
    elif options.demand_column is not None:
        roles["demand"] = column_named(options.demand_column, table.headings)
    return replace(table, roles=roles)


def _with_ids(table: Table) -> Table:
    """With no known heading for them, the first column gives the ids if it names or counts the rows."""
    if "id" in table.roles or 0 in table.roles.values():
        return table
    words = table.column(0)
    counts = counts_from(words) in (0, 1) and _ID_HEADING.fullmatch(bare(table.headings[0]))
    names = all(words) and len(set(words)) == len(words) and not all(map(looks_numeric, words))
    return replace(table, roles={**table.roles, "id": 0}) if counts or names else table


def _ids(table: Table) -> list[str] | None:
    if "id" not in table.roles:
        return None
    ids = table.words("id")
    first = {name: node for node, name in reversed(list(enumerate(ids)))}
    table.refuse([not name or first[name] != node for node, name in enumerate(ids)], "id", "is empty or repeated")
    table.refuse([bare(name) in ("total", "totals", "sum") for name in ids], "id", "is no node; remove the row")
    return ids


def _roots(table: Table, ids: list[str] | None) -> list[int]:
    kinds = table.words("kind") if "kind" in table.roles else None
    if kinds is not None:
        table.refuse(unclear_kinds(kinds), "kind", UNKNOWN_KIND)
    others = {table.headings[place]: table.column(place) for place in table.unused(*table.roles)[:MOST_STUDIED_COLUMNS]}
    roots = marked_roots(ids or [], kinds, others)
    if not roots and kinds is None and "demand" in table.roles:
        idle = [node for node, word in enumerate(table.words("demand")) if re.fullmatch("[0.,]*", word)]
        if len(idle) == 1:
            name = ids[idle[0]] if ids else idle[0]
            note(f"the root is taken to be {name!r}, the one node with no demand; --root overrides that")
            return idle
    return roots


def _axes(table: Table) -> tuple[str, str]:
    if not has_pair(table.roles, "x"):
        return GLOBE
    if has_pair(table.roles, "longitude") and _repeat_degrees(table):
        note(f"{listed(map(table.heading, PLANE))} only repeat the degrees, so costs are great-circle metres")
        return GLOBE
    return PLANE


def _repeat_degrees(table: Table) -> bool:
    try:
        plane, globe = np.hsplit(table.numbers(*(_coordinates(table, axis) for axis in (*PLANE, *GLOBE))), 2)
    except FormatError:
        return False
    return any(np.allclose(plane, copy, rtol=0, atol=SAME_DEGREES) for copy in (globe, globe[:, ::-1]))


def _coordinates(table: Table, axis: str) -> list[str]:
    """Degrees with minutes or a letter become plain numbers, in an exponent's form that suits either decimal mark."""
    words = table.words(axis)
    if (axis in PLANE and "°" not in words[0]) or all(map(looks_numeric, words)):
        return words
    sides = "EW" if axis in ("x", "longitude") else "NS"
    angles = [None if looks_numeric(word) else angle_in(word, sides) for word in words]
    unread = [
        angle is None and bool(word) and not looks_numeric(word) for word, angle in zip(words, angles, strict=True)
    ]
    table.refuse(unread, axis, f"is not a number, nor an angle such as 55°30.5'{sides[0]}")
    return [word if angle is None else f"{round(angle * 1e14)}e-14" for word, angle in zip(words, angles, strict=True)]


def _numbers(table: Table, axes: tuple[str, str], roots: list[int]) -> tuple[Floats, Floats | None]:
    columns = [_coordinates(table, axis) for axis in axes]
    if "demand" not in table.roles:
        return table.numbers(*columns), None
    words = table.words("demand")
    # Which blanks are a root's is not yet known if the root is named. The instance refuses any other.
    blanks = [node for node, word in enumerate(words) if word in BLANKS and (node in roots or not roots)]
    for node in blanks:
        words[node] = "0"
    values = table.numbers(*columns, words)
    demands, is_terminal = values[:, 2], ~np.isin(np.arange(len(words)), roots)
    table.refuse(is_terminal & bool(roots) & ~((demands >= 0) & (demands < np.inf)), "demand", "must be at least 0")
    demands[blanks] = np.nan
    return values[:, :2], demands


def _idle_columns(table: Table) -> str | None:
    headings = [table.headings[place] for place in table.numeric(table.unused(*table.roles))]
    if not headings:
        return None
    return f"{listed(headings)} {'is' if len(headings) == 1 else 'are'} ignored, unless --demand-column names it"
