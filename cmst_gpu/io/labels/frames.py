"""Takes costs, points and demands out of DataFrames, Series and mappings by their labels, without importing pandas.

A frame is any table with named columns, such as a DataFrame or a structured array.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import real_array
from ...errors import CmstError
from .headings import Roles, all_roles, axis_scales, bare, column_named, has_pair
from .ids import listed, mismatch, plain_id
from .roots import UNKNOWN_KIND, marked_roots, roots_among, unclear_kinds

HEIGHT_HEADINGS = ("z", "height", "elevation", "depth", "alt", "altitude")
_NON_COORDINATE_ROLES = ("id", "demand", "kind")  # in a table of points
_MISSING_VALUES = ("nan", "None", "<NA>", "NaT")  # as they print


class Labelled(NamedTuple):
    """An array of costs or points, with all else that its frame says of the nodes."""

    values: Any
    rows: list[Any] | None = None  # the labels that a Series is aligned with
    ids: list[Any] | None = None
    roots: Sequence[int] = ()
    demands: Any = None


def is_frame(given: Any) -> bool:
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        return True
    return hasattr(given, "columns") and len(getattr(given, "shape", ())) == 2


def index_of(given: Any) -> list[Any] | None:
    """Returns the row labels of a DataFrame or a Series, and None for anything else."""
    index = getattr(given, "index", None)
    if index is None or callable(index):  # The `index` of a list or a string is a method.
        return None
    return list(index)


def headings_of(frame: Any) -> list[Any]:
    if isinstance(frame, np.ndarray):
        return list(frame.dtype.names or ())
    # In an Arrow table, `columns` has the data and `column_names` the headings.
    return list(getattr(frame, "column_names", frame.columns))


def column_of(frame: Any, index: int) -> Any:
    """Returns the column at an index as an array."""
    if hasattr(frame, "iloc"):
        return np.asarray(frame.iloc[:, index])
    heading = headings_of(frame)[index]
    return np.asarray(frame[heading])


def column_or(frame: Any, given: Any) -> Any:
    """Returns the column that `given` names, if it is a string and `frame` is a frame. Else it returns `given`."""
    if not isinstance(given, str) or not is_frame(frame):
        return given
    headings = [str(heading) for heading in headings_of(frame)]
    return column_of(frame, column_named(given, headings))


def words_in(values: Any) -> list[str]:
    """Returns a column's values as a CSV file would hold them, with "" for a missing one."""
    words = np.asarray(values).astype(str).tolist()
    return ["" if word in _MISSING_VALUES else word.strip() for word in words]


def only_counts(labels: Sequence[Any]) -> bool:
    """Says whether the labels are 0, 1, 2 and so on, as they are in a frame that was given none."""
    return all(isinstance(label, numbers.Integral) and label == number for number, label in enumerate(labels))


def _positions_of(wanted: Sequence[Any], labels: Sequence[Any]) -> list[int] | None:
    """Returns the position of each wanted label among `labels`, or None unless both hold the same ones once each."""
    position_of = {plain_id(label): position for position, label in enumerate(labels)}
    positions = [position_of.get(plain_id(label), -1) for label in wanted]
    return positions if sorted(positions) == list(range(len(labels))) else None


def _share_a_label(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return not set(map(plain_id, first)).isdisjoint(map(plain_id, second))


def _how_they_differ(first: Sequence[Any], first_role: str, second: Sequence[Any], second_role: str) -> str:
    """Says why two lists of labels do not match one to one."""
    difference = mismatch(map(plain_id, first), first_role, map(plain_id, second), second_role)
    return difference or "one appears twice"


def labelled_matrix(given: Any, *, find_roots: bool) -> Labelled:
    """Takes a frame as a square matrix of costs, with its columns put in the order of its rows.

    Anything but a frame passes as it is. Raises CmstError if the labels of the rows and the columns match only in part.
    """
    if not is_frame(given):
        return Labelled(given)
    columns = headings_of(given)
    rows = index_of(given) or list(range(len(given)))
    if len(rows) != len(columns):
        raise CmstError(
            f"costs must be a square matrix, not a table with the columns {listed(columns)}; `read` takes such tables"
        )
    values = real_array("costs", given)
    column_order = _positions_of(rows, columns)
    if column_order is None:
        labels = _labels_of_unmatched_matrix(rows, columns)
    else:
        labels = rows
        values = values[:, column_order]
    roots = roots_among([str(label) for label in labels], numbered=False) if find_roots else []
    ids = None if only_counts(labels) else labels
    return Labelled(values, rows=labels, ids=ids, roots=roots)


def _labels_of_unmatched_matrix(rows: list[Any], columns: list[Any]) -> list[Any]:
    """Chooses the nodes' labels where those of the rows are not those of the columns."""
    if only_counts(rows):
        return columns
    if only_counts(columns):
        return rows
    if _share_a_label(rows, columns):
        difference = _how_they_differ(rows, "the rows", columns, "the columns")
        raise CmstError(f"the labels of costs do not match: {difference}")
    note("the rows and the columns of costs share no label, so they are taken to be in the same order")
    return rows


def labelled_points(given: Any, *, find_roots: bool, find_demands: bool) -> Labelled:
    """Takes a frame, or a mapping from ids to positions, as points. Anything else passes as it is.

    With `find_demands`, a frame with no column of demands gets a note if another column might hold them.
    """
    if isinstance(given, Mapping):
        return Labelled(list(given.values()), rows=list(given), ids=list(given))
    if not is_frame(given):
        return Labelled(given)
    headings = [str(heading) for heading in headings_of(given)]
    rows = index_of(given)
    roles = all_roles(headings)
    axes = _coordinate_columns(headings, roles)
    columns = {role: column_of(given, roles[role]) for role in _NON_COORDINATE_ROLES if role in roles}
    used = {*axes, *roles.values()}
    others = {heading: column_of(given, index) for index, heading in enumerate(headings) if index not in used}
    if find_demands and "demand" not in roles:
        _note_possible_demands(others)
    ids = _ids_of_points(columns.get("id"), rows)
    roots = _roots_of_points(ids, columns.get("kind"), others) if find_roots else []
    points = _coordinates(given, headings, axes)
    if has_pair(roles, "x"):
        points[:, :2] *= axis_scales(headings[roles["x"]], headings[roles["y"]])
    return Labelled(points, rows=rows, ids=ids, roots=roots, demands=columns.get("demand"))


def _coordinate_columns(headings: list[str], roles: Roles) -> list[int]:
    """Returns the indices of the two or three columns that hold the coordinates, or raises CmstError."""
    heights = [index for index, heading in enumerate(headings) if bare(heading) in HEIGHT_HEADINGS]
    if has_pair(roles, "x"):
        return [roles["x"], roles["y"], *heights[:1]]
    if has_pair(roles, "longitude"):
        note("degrees are taken as plane coordinates here; `read` takes this table and gives great-circle metres")
    non_coordinates = {roles[role] for role in _NON_COORDINATE_ROLES if role in roles}
    axes = [index for index in range(len(headings)) if index not in non_coordinates]
    if len(axes) not in (2, 3):
        raise CmstError(f"points need the columns x and y, not {listed(headings)}")
    if len(axes) == 3 and not heights:
        note(f"{headings[axes[2]]!r} is taken for a third coordinate; if it is none, name the other columns x and y")
    return axes


def _coordinates(frame: Any, headings: list[str], axes: list[int]) -> Floats:
    """Returns the columns at these indices side by side, in a new array."""
    columns = [real_array(f"the column {headings[index]!r}", column_of(frame, index)) for index in axes]
    return np.column_stack(columns)


def _note_possible_demands(others: Mapping[str, Any]) -> None:
    numeric = [heading for heading, column in others.items() if column.dtype.kind in "iuf"]
    if numeric:
        note(f"every demand is 1, and {listed(numeric)} ignored; if one holds the demands, name it as demands=")


def _ids_of_points(id_column: Any, rows: list[Any] | None) -> list[Any] | None:
    """Returns the column of ids if there is one, or else the rows' labels unless they only count."""
    if id_column is not None:
        return id_column.tolist()
    if rows is None or only_counts(rows):
        return None
    return rows


def _roots_of_points(ids: list[Any] | None, kind_column: Any, others: Mapping[str, Any]) -> list[int]:
    """Finds the roots as in a CSV file of these columns. Raises CmstError for a kind that is unclear."""
    kinds = None
    if kind_column is not None:
        kinds = words_in(kind_column)
        unclear = np.flatnonzero(unclear_kinds(kinds))
        if len(unclear):
            raise CmstError(f"the kind {kind_column[unclear[0]]!r} {UNKNOWN_KIND}")
    names = [str(label) for label in ids or ()]
    other_words = {heading: words_in(column) for heading, column in others.items()}
    return marked_roots(names, kinds, other_words)


def aligned_demands(demands: Any, size: int, roots: Sequence[int], *label_lists: Sequence[Any] | None) -> Any:
    """Puts the demands of a Series or a mapping in the nodes' order. Any others pass as they are.

    Each of `label_lists` is None or has a label for each node, and the first that matches the demands' labels decides.
    A root needs no entry. If none matches, a Series keeps its own order, unless it matches the last list in part. That,
    or a mapping that does not match, raises CmstError.
    """
    if is_frame(demands) and len(headings_of(demands)) == 1 and hasattr(demands, "iloc"):
        demands = demands.iloc[:, 0]
    is_mapping = isinstance(demands, Mapping)
    labels = list(demands) if is_mapping else index_of(demands)
    if labels is None:
        return demands
    values = np.asarray(list(demands.values()) if is_mapping else demands)

    candidates = [node_labels for node_labels in label_lists if node_labels is not None]
    if is_mapping and not candidates:
        candidates = [range(size)]
    for node_labels in candidates:
        order = _demand_order(labels, node_labels, roots)
        if order is not None:
            return values[order]

    if not is_mapping and only_counts(labels):
        return values
    if candidates and (is_mapping or _share_a_label(labels, candidates[-1])):
        raise _unmatched_demands_error(labels, candidates[-1], roots)
    if candidates or _positions_of(range(size), labels):
        note("the demands are taken in their own order, as their labels name no nodes; pass ids= to go by labels")
    return values


def _demand_order(labels: Sequence[Any], node_labels: Sequence[Any], roots: Sequence[int]) -> Any:
    """Returns the position of each node's demand among the demands' `labels`, or None if the labels do not match."""
    with_demand = set(map(plain_id, labels))
    unlisted_roots = [node_labels[root] for root in roots if plain_id(node_labels[root]) not in with_demand]
    positions = _positions_of(node_labels, [*labels, *unlisted_roots])
    if positions is None:
        return None
    # A root with no entry gets the last demand, which does no harm since a root's demand is ignored.
    return np.minimum(positions, len(labels) - 1)


def _unmatched_demands_error(labels: Sequence[Any], node_labels: Sequence[Any], roots: Sequence[int]) -> CmstError:
    with_demand = set(map(plain_id, labels))
    expected = [label for node, label in enumerate(node_labels) if node not in roots or plain_id(label) in with_demand]
    difference = _how_they_differ(labels, "the demands", expected, "the nodes")
    return CmstError(f"the demands do not match the nodes: {difference}")
