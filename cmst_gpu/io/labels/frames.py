"""DataFrames, Series and mappings, taken by their labels. pandas is not imported."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.notes import note
from ..._util.validation import real_array
from ...errors import CmstError
from .headings import all_roles, axis_scales, bare, column_named, has_pair
from .ids import listed, mismatch, plain_id
from .roots import UNKNOWN_KIND, marked_roots, roots_among, unclear_kinds

HEIGHTS = ("z", "height", "elevation", "depth", "alt", "altitude")


class Labelled(NamedTuple):
    """An array, with all else that its frame says of the nodes."""

    values: Any
    rows: list[Any] | None = None  # the labels that a Series is aligned with
    ids: list[Any] | None = None
    roots: Sequence[int] = ()
    demands: Any = None


def is_frame(given: Any) -> bool:
    is_structured = isinstance(given, np.ndarray) and bool(given.dtype.names) and given.ndim == 1
    return is_structured or (hasattr(given, "columns") and len(getattr(given, "shape", ())) == 2)


def index_of(given: Any) -> list[Any] | None:
    index = getattr(given, "index", None)
    return None if index is None or callable(index) else list(index)


def headings_of(frame: Any) -> list[Any]:
    return list(frame.dtype.names if isinstance(frame, np.ndarray) else getattr(frame, "column_names", frame.columns))


def column_of(frame: Any, place: int) -> Any:
    return np.asarray(frame.iloc[:, place] if hasattr(frame, "iloc") else frame[headings_of(frame)[place]])


def column_or(frame: Any, given: Any) -> Any:
    """The column that is named, or else what was given."""
    if isinstance(given, str) and is_frame(frame):
        return column_of(frame, column_named(given, list(map(str, headings_of(frame)))))
    return given


def words_in(values: Any) -> list[str]:
    """As a CSV file would hold them."""
    words = np.asarray(values).astype(str).tolist()
    return ["" if word in ("nan", "None", "<NA>", "NaT") else word.strip() for word in words]


def only_counts(labels: Sequence[Any]) -> bool:
    """As the index of a frame that was given none."""
    return all(isinstance(label, numbers.Integral) and label == number for number, label in enumerate(labels))


def _order(labels: Sequence[Any], wanted: Sequence[Any]) -> list[int] | None:
    """Where each wanted label stands, if both hold the same ones once each."""
    places = {plain_id(label): place for place, label in enumerate(labels)}
    order = [places.get(plain_id(label), -1) for label in wanted]
    return order if sorted(order) == list(range(len(labels))) else None


def labelled_matrix(given: Any, *, find_roots: bool) -> Labelled:
    if not is_frame(given):
        return Labelled(given)
    columns = headings_of(given)
    rows = index_of(given) or list(range(len(given)))
    if len(rows) != len(columns):
        raise CmstError(
            f"costs must be a square matrix, not a table with the columns {listed(columns)}; `read` takes such tables"
        )
    values, ids = real_array("costs", given), rows
    if (order := _order(columns, rows)) is not None:
        values = values[:, order]
    elif only_counts(rows) or only_counts(columns):
        ids = columns if only_counts(rows) else rows
    elif set(map(plain_id, rows)) & set(map(plain_id, columns)):
        raise CmstError(
            f"the labels of costs do not match: {_how_they_differ(rows, 'the rows', columns, 'the columns')}"
        )
    else:
        note("the rows and the columns of costs share no label, so they are taken to be in the same order")
    roots = roots_among(list(map(str, ids)), numbered=False) if find_roots else []
    return Labelled(values, ids, None if only_counts(ids) else ids, roots)


def _how_they_differ(first: Sequence[Any], first_role: str, second: Sequence[Any], second_role: str) -> str:
    return mismatch(map(plain_id, first), first_role, map(plain_id, second), second_role) or "one appears twice"


def labelled_points(given: Any, *, find_roots: bool, find_demands: bool) -> Labelled:
    """A mapping is from ids to positions."""
    if isinstance(given, Mapping):
        return Labelled(list(given.values()), list(given), list(given))
    if not is_frame(given):
        return Labelled(given)
    headings, rows = list(map(str, headings_of(given))), index_of(given)
    roles = all_roles(headings)
    axes = _axes(headings, roles)
    columns = {role: column_of(given, roles[role]) for role in ("id", "demand", "kind") if role in roles}
    others = {
        heading: column_of(given, place)
        for place, heading in enumerate(headings)
        if place not in axes and place not in roles.values()
    }
    numeric = [heading for heading, column in others.items() if column.dtype.kind in "iuf"]
    if find_demands and numeric and "demand" not in roles:
        note(f"every demand is 1, and {listed(numeric)} ignored; if one holds the demands, name it as demands=")
    ids = columns["id"].tolist() if "id" in roles else None if rows is None or only_counts(rows) else rows
    roots = _roots_of_points(ids, columns.get("kind"), others) if find_roots else []
    points = np.column_stack([real_array(f"the column {headings[place]!r}", column_of(given, place)) for place in axes])
    if has_pair(roles, "x"):
        points[:, :2] *= axis_scales(headings[axes[0]], headings[axes[1]])
    return Labelled(points, rows, ids, roots, columns.get("demand"))


def _axes(headings: list[str], roles: Mapping[str, int]) -> list[int]:
    heights = [place for place, heading in enumerate(headings) if bare(heading) in HEIGHTS][:1]
    if has_pair(roles, "x"):
        return [roles["x"], roles["y"], *heights]
    if has_pair(roles, "longitude"):
        note("degrees are taken as plane coordinates here; `read` takes this table and gives great-circle metres")
    axes = [place for place in range(len(headings)) if place not in map(roles.get, ("id", "demand", "kind"))]
    if len(axes) not in (2, 3):
        raise CmstError(f"points need the columns x and y, not {listed(headings)}")
    if len(axes) == 3 and not heights:
        note(f"{headings[axes[2]]!r} is taken for a third coordinate; if it is none, name the other columns x and y")
    return axes


def _roots_of_points(ids: list[Any] | None, kinds: Any, others: Mapping[str, Any]) -> list[int]:
    marks = None if kinds is None else words_in(kinds)
    for node in np.flatnonzero(unclear_kinds(marks or []))[:1]:
        raise CmstError(f"the kind {kinds[node]!r} {UNKNOWN_KIND}")
    return marked_roots(list(map(str, ids or ())), marks, {name: words_in(column) for name, column in others.items()})


def aligned_demands(demands: Any, size: int, roots: Sequence[int], *label_lists: Sequence[Any] | None) -> Any:
    """In the order of the first list of the nodes' labels that fits. A root needs no entry."""
    if is_frame(demands) and len(headings_of(demands)) == 1 and hasattr(demands, "iloc"):
        demands = demands.iloc[:, 0]
    is_mapping = isinstance(demands, Mapping)
    labels = list(demands) if is_mapping else index_of(demands)
    if labels is None:
        return demands
    values = np.asarray(list(demands.values()) if is_mapping else demands)
    known = [nodes for nodes in label_lists if nodes is not None] or ([range(size)] if is_mapping else [])
    own = set(map(plain_id, labels))
    for nodes in known:
        unlisted_roots = [nodes[root] for root in roots if plain_id(nodes[root]) not in own]
        if (order := _order([*labels, *unlisted_roots], nodes)) is not None:
            return values[np.minimum(order, len(labels) - 1)]  # whatever a root gets is ignored
    is_unlabelled = not is_mapping and only_counts(labels)
    if known and not is_unlabelled and (is_mapping or own & set(map(plain_id, known[-1]))):
        nodes = [name for node, name in enumerate(known[-1]) if node not in roots or plain_id(name) in own]
        raise CmstError(
            f"the demands do not match the nodes: {_how_they_differ(labels, 'the demands', nodes, 'the nodes')}"
        )
    if not is_unlabelled and (known or _order(labels, range(size))):
        note("the demands are taken in their own order, as their labels name no nodes; pass ids= to go by labels")
    return values
