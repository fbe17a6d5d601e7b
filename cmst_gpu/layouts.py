"""A tree as the cables to lay: a schedule, and its files."""

from __future__ import annotations

import csv
import io
import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, subtree_sums
from .checking.tree import tree_violations
from .errors import CmstError, NotApplicableError
from .formats.degrees import to_degrees
from .formats.documents import named_edges
from .formats.stored import check_writable, write_atomically
from .formats.text import as_cell
from .instance import Instance
from .notes import note
from .rules import cable_for, prices_for

COLUMNS = "from", "to", "load", "cable", "length", "cost"
DEGREE_DIGITS = 9  # a tenth of a millimetre


class Span(NamedTuple):
    """One arc, from parent to child. `cable` is a place in the instance's `cables`, or None if it has none."""

    parent: str
    child: str
    load: int
    cable: int | None
    length: float
    cost: float


def cable_schedule(instance: Instance, parent: ArrayLike) -> list[Span]:
    """A span for each terminal, in their order. Raises CmstError if the tree is not feasible."""
    if violations := tree_violations(instance, parent):
        raise CmstError(f"this is no feasible tree: {violations[0]}")
    parents = np.asarray(parent).astype(np.int64)
    terminals = np.flatnonzero(parents >= 0)
    loads = subtree_sums(parents, instance.demands)[terminals]
    lengths = instance.arc_costs.between(parents[terminals], terminals)
    cables = cable_for(instance.cables, loads).tolist() if instance.cables else [None] * len(loads)
    costs, (tails, heads) = (
        lengths * prices_for(instance.cables, loads),
        zip(*named_edges(instance, parents), strict=True),
    )
    return list(map(Span, tails, heads, loads.tolist(), cables, lengths.tolist(), costs.tolist()))


def placed(instance: Instance, parents: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Where the roots stand, and where the arc into each node starts."""
    merged, roots, starts = instance.roots, points[list(instance.all_roots)], points[parents]
    if merged is not None and merged.points is not None:
        roots, is_gate = np.array(merged.points), parents == instance.root
        starts[is_gate] = roots[np.array(merged.nearest)[is_gate]]
    return roots, starts


def check_schedule_path(instance: Instance, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".geojson"):
        raise CmstError(f"{path} must end in .csv or .geojson")
    if suffix == ".geojson" and instance.points is None:
        raise NotApplicableError("GeoJSON needs coordinates, and this instance has none; write .csv")
    check_writable(path)


def write_schedule(instance: Instance, parent: ArrayLike, path: str | os.PathLike[str]) -> None:
    """Writes a feasible tree's spans as CSV or as GeoJSON, as the suffix .csv or .geojson says."""
    check_schedule_path(instance, path)
    spans = cable_schedule(instance, parent)
    if instance.points is None or Path(path).suffix.lower() == ".csv":
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(as_cell, row) for row in (COLUMNS, *spans))
        write_atomically(path, text.getvalue().encode(errors="backslashreplace"))
    else:
        features = _features(instance, np.asarray(parent).astype(np.int64), instance.points[:, :2], spans)
        write_atomically(path, json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n")


def _features(instance: Instance, parents: Ints, points: Floats, spans: list[Span]) -> list[dict[str, object]]:
    terminals, ids = np.flatnonzero(parents >= 0), instance.ids or tuple(map(str, range(instance.size)))
    roots, starts = placed(instance, parents, points)
    root_ids = instance.roots.ids if instance.roots and instance.roots.points else [ids[n] for n in instance.all_roots]
    groups = [roots, starts[terminals], points[terminals]]
    if instance.origin is None:
        note("the GeoJSON has the instance's own x and y, not degrees; give your GIS their projection")
    else:
        groups = [to_degrees(group, instance.origin).round(DEGREE_DIGITS) for group in groups]
    at_roots, at_starts, at_ends = (group.tolist() for group in groups)

    def feature(shape: str, coordinates: object, properties: dict[str, object]) -> dict[str, object]:
        return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}

    features = [
        feature("LineString", [start, end], dict(zip(COLUMNS, span, strict=True)))
        for span, start, end in zip(spans, at_starts, at_ends, strict=True)
    ]
    for kind, names, places in (("root", root_ids, at_roots), ("terminal", [span.child for span in spans], at_ends)):
        features += [
            feature("Point", place, {"id": name, "kind": kind}) for name, place in zip(names, places, strict=True)
        ]
    return features
