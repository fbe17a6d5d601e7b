"""Reads a table of points, on a plane or in longitudes and latitudes."""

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
from ..degrees import MAX_LATITUDE, MAX_LONGITUDE, Hemispheres, angle_in, in_degrees, look_like_degrees, on_flat_map
from ..parsed import ParsedInstance, Positions
from .cells import BLANKS
from .numerals import looks_numeric
from .table import MAX_STUDIED_COLUMNS, Table

Axes = tuple[str, str]  # the roles of the two columns of coordinates
PLANE: Axes = ("x", "y")
GLOBE: Axes = ("longitude", "latitude")

MAX_COORDINATE = 1e100  # on a plane
MAX_ROUNDING_DEGREES = 0.06  # how far rounding may move a copy of an angle
ANGLE_DECIMALS = 14  # how many are kept of an angle that was written with minutes or a letter

_ID_HEADING = re.compile(r".*(id|no|nr|num|number|index|name|label)|cust|customer|unnamed0|")  # It may be empty.
_ZERO_OR_EMPTY = re.compile("[0.,]*")


def parse_points(table: Table, name: str) -> ParsedInstance:
    """Returns the instance in a table that has the roles of PLANE or of GLOBE. It may still lack a root."""
    check_size(len(table.rows))
    has_id_heading = "id" in table.roles
    table = _with_demand_column(table)
    table = _with_id_column(table)
    ids = _ids(table)
    roots = _roots(table, ids) if table.options.root is None else []
    axes = _axes(table)
    coordinates, demands = _coordinates_and_demands(table, axes, roots)
    degrees = _are_degrees(table, axes)
    points = _points(table, axes, coordinates, degrees=degrees)
    if degrees:
        parsed = in_degrees(name, points, roots, demands, ids)
    else:
        parsed = ParsedInstance(name, partial(PointCosts, points), roots, demands=demands, points=points, ids=ids)
    used_roles = ("id", *axes, "demand", "kind")
    return replace(
        parsed,
        layout="points in degrees" if degrees else "points",
        used=table.used_headings(*used_roles),
        ignored=table.ignored_headings(*used_roles),
        guessed_ids=not has_id_heading,
        demands_hint=_hint_on_demands(table),
    )


def positions_in(table: Table) -> Positions:
    """Returns only where the rows lie, for a table of nodes whose costs come from elsewhere."""
    axes = _axes(table)
    coordinates = table.numbers(*(_coordinate_words(table, axis) for axis in axes))
    degrees = _are_degrees(table, axes)
    points = _points(table, axes, coordinates, degrees=degrees)
    return Positions(*on_flat_map(points)) if degrees else Positions(points, None)


def _with_demand_column(table: Table) -> Table:
    """Returns the table with the role "demand" where the options put it, or without it if the demands come apart."""
    options = table.options
    if options.demands is not None:
        other_roles = {role: index for role, index in table.roles.items() if role != "demand"}
        return replace(table, roles=other_roles)
    if options.demand_column is not None:
        return table.with_role("demand", column_named(options.demand_column, table.headings))
    return table


def _with_id_column(table: Table) -> Table:
    """Gives the role "id" to the first column if that names or counts the rows, and no heading says otherwise."""
    if "id" in table.roles or 0 in table.roles.values():
        return table
    words = table.column(0)
    counts_rows = counts_from(words) in (0, 1) and _ID_HEADING.fullmatch(bare(table.headings[0])) is not None
    names_rows = all(words) and len(set(words)) == len(words) and not all(map(looks_numeric, words))
    if counts_rows or names_rows:
        return table.with_role("id", 0)
    return table


def _ids(table: Table) -> list[str] | None:
    """Returns the ids, if the table has any. Raises for one that is empty or repeated, or that heads a row of sums."""
    if "id" not in table.roles:
        return None
    ids = table.words("id")
    first_row: dict[str, int] = {}
    for row, name in enumerate(ids):
        first_row.setdefault(name, row)
    is_unusable = [not name or first_row[name] != row for row, name in enumerate(ids)]
    table.refuse(is_unusable, "id", "is empty or repeated")
    is_total = [bare(name) in ("total", "totals", "sum") for name in ids]
    table.refuse(is_total, "id", "is no node; remove the row")
    return ids


def _roots(table: Table, ids: list[str] | None) -> list[int]:
    """Returns the nodes that the table marks as roots, by their kinds, ids or demands, or in another column."""
    kinds = None
    if "kind" in table.roles:
        kinds = table.words("kind")
        table.refuse(unclear_kinds(kinds), "kind", UNKNOWN_KIND)
    studied = table.other_columns(*table.roles)[:MAX_STUDIED_COLUMNS]
    others = {table.headings[index]: table.column(index) for index in studied}
    roots = marked_roots(ids or [], kinds, others)
    if not roots and kinds is None and "demand" in table.roles:
        return _root_by_demand(table, ids)
    return roots


def _root_by_demand(table: Table, ids: list[str] | None) -> list[int]:
    """Returns the node that has no demand if there is just one such, or else no node."""
    nodes = [node for node, word in enumerate(table.words("demand")) if _ZERO_OR_EMPTY.fullmatch(word)]
    if len(nodes) != 1:
        return []
    name = ids[nodes[0]] if ids else nodes[0]
    note(f"the root is taken to be {name!r}, the one node with no demand; --root overrides that")
    return nodes


def _axes(table: Table) -> Axes:
    """Chooses the columns of coordinates. Where there are both pairs, x and y win unless they repeat the degrees."""
    if not has_pair(table.roles, "x"):
        return GLOBE
    if has_pair(table.roles, "longitude") and _plane_repeats_degrees(table):
        headings = [table.heading(axis) for axis in PLANE]
        note(f"{listed(headings)} only repeat the degrees, so costs are great-circle metres")
        return GLOBE
    return PLANE


def _plane_repeats_degrees(table: Table) -> bool:
    """Tells whether x and y hold the longitude and the latitude again, in either order."""
    try:
        columns = [_coordinate_words(table, axis) for axis in (*PLANE, *GLOBE)]
        values = table.numbers(*columns)
    except FormatError:
        return False
    plane = values[:, :2]
    globe = values[:, 2:]
    swapped = globe[:, ::-1]
    return any(np.allclose(plane, angles, rtol=0, atol=MAX_ROUNDING_DEGREES) for angles in (globe, swapped))


def _coordinate_words(table: Table, axis: str) -> list[str]:
    """Returns the cells of one axis, with each angle that has minutes or a letter rewritten as a plain number."""
    words = table.words(axis)
    may_hold_angles = axis in GLOBE or "°" in words[0]
    if not may_hold_angles or all(map(looks_numeric, words)):
        return words
    hemispheres: Hemispheres = "EW" if axis in ("x", "longitude") else "NS"
    is_unreadable = [False] * len(words)
    for row, word in enumerate(words):
        if not word or looks_numeric(word):
            continue
        angle = angle_in(word, hemispheres)
        if angle is None:
            is_unreadable[row] = True
        else:
            # An exponent stands in for a decimal mark, since the other cells may use either one.
            digits = round(angle * 10**ANGLE_DECIMALS)
            words[row] = f"{digits}e-{ANGLE_DECIMALS}"
    table.refuse(is_unreadable, axis, f"is not a number, nor an angle such as 55°30.5'{hemispheres[0]}")
    return words


def _coordinates_and_demands(table: Table, axes: Axes, roots: list[int]) -> tuple[Floats, Floats | None]:
    """Returns the coordinates as they are written, and the demands if there are any. A blank demand becomes NaN."""
    columns = [_coordinate_words(table, axis) for axis in axes]
    if "demand" not in table.roles:
        return table.numbers(*columns), None

    # Only a root's demand may be blank. If the roots are not known yet, the instance checks the demands later.
    words = table.words("demand")
    blanks = [node for node, word in enumerate(words) if word in BLANKS and (node in roots or not roots)]
    for node in blanks:
        words[node] = "0"
    values = table.numbers(*columns, words)
    demands = values[:, 2]
    if roots:
        is_terminal = ~np.isin(np.arange(len(words)), roots)
        is_valid = (demands >= 0) & (demands < np.inf)
        table.refuse(is_terminal & ~is_valid, "demand", "must be at least 0")
    demands[blanks] = np.nan
    return values[:, :2], demands


def _are_degrees(table: Table, axes: Axes) -> bool:
    """Tells whether the coordinates are angles, by their roles, by a heading's unit or by the first cell."""
    units = [unit_of(table.heading(axis)) for axis in axes]
    first_cell = table.words(axes[0])[0]
    return axes == GLOBE or "deg" in units or "°" in first_cell


def _points(table: Table, axes: Axes, coordinates: Floats, *, degrees: bool) -> Floats:
    """Returns the coordinates in one unit and checked for their range. Notes if a plane's look like degrees."""
    headings = [table.heading(axis) for axis in axes]
    if axes == PLANE:
        coordinates = coordinates * axis_scales(*headings)
    limits = (MAX_LONGITUDE, MAX_LATITUDE) if degrees else (MAX_COORDINATE, MAX_COORDINATE)
    for axis, values, limit in zip(axes, coordinates.T, limits, strict=True):
        table.refuse(np.abs(values) > limit, axis, "is out of range")
    points = checked_points(coordinates)
    has_unit = any(map(unit_of, headings))
    if not degrees and not has_unit and look_like_degrees(points):
        note(f"{listed(headings)} look like degrees, but are read as a plane; if they are, name them lon and lat")
    return points


def _hint_on_demands(table: Table) -> str | None:
    """Returns a hint that names the ignored columns of numbers, which may hold demands, or None if there are none."""
    numeric_columns = table.numeric_among(table.other_columns(*table.roles))
    if not numeric_columns:
        return None
    headings = [table.headings[index] for index in numeric_columns]
    verb = "is" if len(headings) == 1 else "are"
    return f"{listed(headings)} {verb} ignored, unless --demand-column names it"
