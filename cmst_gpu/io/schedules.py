"""A tree as the cables to lay: a schedule, and its files."""

from __future__ import annotations

import csv
import io
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.arrays import Floats, Ints, subtree_sums
from .._util.notes import note
from .._util.optional import require
from .._util.validation import checked_path
from ..amounts import Amount
from ..checking.tree import feasible_tree
from ..constraints.rules import cable_for, prices_for
from ..errors import CmstError, NotApplicableError
from ..instance import Instance, checked_instance
from .files.text import as_cell
from .readers.degrees import to_degrees
from .stored.documents import named_edges
from .stored.instances import check_writable, write_atomically

COLUMNS = "from", "to", "load", "cable", "length", "cost"
DEGREE_DIGITS = 9  # a tenth of a millimetre


class Span(NamedTuple):
    """One arc, from parent to child. `cable` is a place in the instance's `cables`, or None if it has none."""

    parent: str
    child: str
    load: Amount
    cable: int | None
    length: float
    cost: float


def cable_schedule(instance: Instance, parent: ArrayLike) -> list[Span]:
    """A tree as the cables to lay.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.

    Returns:
        A Span for each terminal, in their order.

    Raises:
        CmstError: If the tree is not feasible.
    """
    parents = feasible_tree(instance, parent)
    terminals = np.flatnonzero(parents >= 0)
    whole = instance.whole
    loads = subtree_sums(parents, whole.demands)[terminals]
    lengths = instance.arc_costs.between(parents[terminals], terminals)
    cables = cable_for(whole.cables, loads).tolist() if whole.cables else [None] * len(loads)
    costs = lengths * prices_for(whole.cables, loads)
    tails, heads = zip(*named_edges(instance, parents), strict=True)
    return list(map(Span, tails, heads, whole.in_own_unit(loads).tolist(), cables, lengths.tolist(), costs.tolist()))


def to_networkx(instance: Instance, parent: ArrayLike) -> Any:
    """A tree as a networkx DiGraph from parents to children, on the caller's own nodes.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.

    Returns:
        A graph whose nodes have their `demand`, the `load` of their subtree, and `pos` if there are points. An edge has
        its `load`, its cost as `weight`, and with cables its `cable` and `length`. Several roots give a forest.

    Raises:
        CmstError: If the tree is not feasible.
        NotApplicableError: Without networkx.
    """
    spans, parents = cable_schedule(instance, parent), feasible_tree(instance, parent)
    tree, originals, whole = (
        require("networkx", "graphs").DiGraph(name=instance.name),
        instance.originals or {},
        instance.whole,
    )

    def own(name: str) -> Any:
        return originals.get(name, name) if instance.ids else int(name)

    ids = instance.node_names
    loads = subtree_sums(parents, whole.demands)
    for node, name in enumerate(ids):
        if instance.roots is None or node != instance.root:
            tree.add_node(own(name), demand=instance.demands[node].item(), load=whole.in_own_unit(loads[node].item()))
            if instance.points is not None:
                tree.nodes[own(name)]["pos"] = tuple(instance.points[node].tolist())
    if merged := instance.roots:
        gates = np.flatnonzero(parents == instance.root)
        served = np.bincount(np.array(merged.nearest)[gates], loads[gates], len(merged.ids)).astype(np.int64).tolist()
        for place, name in enumerate(merged.ids):
            position = {"pos": merged.points[place]} if merged.points else {}
            tree.add_node(own(name), demand=0, load=whole.in_own_unit(served[place]), **position)
    for span in spans:
        cable = {"cable": span.cable, "length": span.length} if instance.cables else {}
        tree.add_edge(own(span.parent), own(span.child), weight=span.cost, load=span.load, **cable)
    return tree


def placed(instance: Instance, parents: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Where the roots stand, and where the arc into each node starts."""
    merged, roots, starts = instance.roots, points[list(instance.all_roots)], points[parents]
    if merged is not None and merged.points is not None:
        roots, is_gate = np.array(merged.points), parents == instance.root
        starts[is_gate] = roots[np.array(merged.nearest)[is_gate]]
    return roots, starts


def check_schedule_path(instance: Instance, path: str | os.PathLike[str]) -> None:
    suffix = checked_path(path).suffix.lower()
    if suffix not in (".csv", ".geojson"):
        raise CmstError(f"{path} must end in .csv or .geojson")
    if suffix == ".geojson" and checked_instance(instance).points is None:
        raise NotApplicableError("GeoJSON needs coordinates, and this instance has none; write .csv")
    check_writable(path)


def write_schedule(instance: Instance, parent: ArrayLike, path: str | os.PathLike[str]) -> None:
    """Writes a tree as the cables to lay.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.
        path: Ends in .csv or .geojson.

    Raises:
        CmstError: If the tree is not feasible, or the file cannot be written.
        NotApplicableError: For GeoJSON of an instance with no points.
    """
    check_schedule_path(instance, path)
    spans = cable_schedule(instance, parent)
    if instance.points is None or Path(path).suffix.lower() == ".csv":
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(as_cell, row) for row in (COLUMNS, *spans))
        write_atomically(path, text.getvalue().encode(errors="backslashreplace"))
    else:
        features = _features(instance, feasible_tree(instance, parent), instance.points[:, :2], spans)
        write_atomically(path, json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n")


def _features(instance: Instance, parents: Ints, points: Floats, spans: list[Span]) -> list[dict[str, object]]:
    terminals, ids = np.flatnonzero(parents >= 0), instance.node_names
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
