"""Gives a tree as the cables to lay: as a schedule, a networkx graph, or a CSV or GeoJSON file."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Hashable, Mapping, Sequence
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
from ..constraints.cables import cable_for, prices_for
from ..errors import CmstError, NotApplicableError
from ..instance import Instance, MergedRoots, checked_instance
from .files.text import as_cell
from .files.writing import check_writable, write_atomically
from .readers.degrees import to_degrees
from .stored.documents import named_edges

COLUMNS = ("from", "to", "load", "cable", "length", "cost")  # what files call the fields of a Span
DEGREE_DIGITS = 9  # decimals, which resolve a tenth of a millimetre


class Span(NamedTuple):
    """One arc, from parent to child. `cable` is an index into the instance's `cables`, or None if it has none."""

    parent: str
    child: str
    load: Amount
    cable: int | None
    length: float
    cost: float


def cable_schedule(instance: Instance, parent: ArrayLike) -> list[Span]:
    """Lists a tree as the cables to lay.

    Args:
        instance: The problem.
        parent: Each node's parent, with -1 for a root; or a result that holds a tree.

    Returns:
        A Span for each terminal of the tree, in their order.

    Raises:
        CmstError: If the tree is not feasible.
    """
    parents = feasible_tree(instance, parent)
    terminals = np.flatnonzero(parents >= 0)
    whole = instance.whole
    whole_loads = subtree_sums(parents, whole.demands)[terminals]
    lengths = instance.arc_costs.between(parents[terminals], terminals)
    cables = cable_for(whole.cables, whole_loads).tolist() if whole.cables else [None] * len(terminals)
    costs = lengths * prices_for(whole.cables, whole_loads)
    edges = named_edges(instance, parents)
    loads = whole.in_own_unit(whole_loads)
    rows = zip(edges, loads.tolist(), cables, lengths.tolist(), costs.tolist(), strict=True)
    return [Span(tail, head, load, cable, length, cost) for (tail, head), load, cable, length, cost in rows]


def to_networkx(instance: Instance, parent: ArrayLike) -> Any:
    """Builds a tree as a networkx DiGraph from parents to children, on the caller's own nodes.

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
    spans = cable_schedule(instance, parent)
    parents = feasible_tree(instance, parent)
    graph = require("networkx", "graphs").DiGraph(name=instance.name)
    whole_loads = subtree_sums(parents, instance.whole.demands)
    _add_nodes(graph, instance, parents, whole_loads)
    if instance.roots is not None:
        _add_merged_roots(graph, instance, instance.roots, parents, whole_loads)
    for span in spans:
        attributes: dict[str, object] = {"weight": span.cost, "load": span.load}
        if instance.cables:
            attributes["cable"] = span.cable
            attributes["length"] = span.length
        graph.add_edge(_graph_node(instance, span.parent), _graph_node(instance, span.child), **attributes)
    return graph


def _graph_node(instance: Instance, name: str) -> Hashable:
    """Returns what the caller knows a node as: its original label, or its number if the nodes have no ids."""
    if not instance.ids:
        return int(name)
    if instance.originals:
        return instance.originals.get(name, name)
    return name


def _add_nodes(graph: Any, instance: Instance, parents: Ints, whole_loads: Ints) -> None:
    """Adds the tree's nodes to the graph, but for a root that only stands for several merged ones."""
    is_left_out = instance.is_optional & (parents < 0)
    for node, name in enumerate(instance.node_names):
        if is_left_out[node] or (instance.roots is not None and node == instance.root):
            continue
        load = instance.whole.in_own_unit(whole_loads[node].item())
        attributes = {"demand": instance.demands[node].item(), "load": load}
        if instance.points is not None:
            attributes["pos"] = tuple(instance.points[node].tolist())
        graph.add_node(_graph_node(instance, name), **attributes)


def _add_merged_roots(graph: Any, instance: Instance, merged: MergedRoots, parents: Ints, whole_loads: Ints) -> None:
    """Adds each of the roots that were merged to the graph, with the load of the branches that it serves."""
    gates = np.flatnonzero(parents == instance.root)
    serving_roots = np.array(merged.nearest)[gates]
    root_loads = np.bincount(serving_roots, weights=whole_loads[gates], minlength=len(merged.ids)).astype(np.int64)
    for index, name in enumerate(merged.ids):
        load = instance.whole.in_own_unit(root_loads[index].item())
        attributes: dict[str, object] = {"demand": 0, "load": load}
        if merged.points:
            attributes["pos"] = merged.points[index]
        graph.add_node(_graph_node(instance, name), **attributes)


def root_and_tail_points(instance: Instance, parents: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Returns where the roots stand, and for each node where the arc into it starts, which means nothing for a root.

    Roots that were merged stand at their own points, if those are known.
    """
    root_points = points[list(instance.all_roots)]
    tail_points = points[parents]
    merged = instance.roots
    if merged is not None and merged.points is not None:
        root_points = np.array(merged.points)
        is_gate = parents == instance.root
        serving_roots = np.array(merged.nearest)[is_gate]
        tail_points[is_gate] = root_points[serving_roots]
    return root_points, tail_points


def check_schedule_path(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Raises what `write_schedule` would for this path, so that a caller can find out before it seeks a tree."""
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
        data = _to_csv(spans)
    else:
        parents = feasible_tree(instance, parent)
        data = _to_geojson(instance, parents, instance.points[:, :2], spans)
    write_atomically(path, data)


def _to_csv(spans: list[Span]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for span in spans:
        writer.writerow([as_cell(value) for value in span])
    return text.getvalue().encode(errors="backslashreplace")


def _to_geojson(instance: Instance, parents: Ints, points: Floats, spans: list[Span]) -> bytes:
    """Returns a file with a line for each span, and then a point for each root and each terminal."""
    if instance.origin is None:
        note("the GeoJSON has the instance's own x and y, not degrees; give your GIS their projection")
    terminals = np.flatnonzero(parents >= 0)
    root_points, tail_points = root_and_tail_points(instance, parents, points)
    root_positions = _geojson_positions(instance, root_points)
    starts = _geojson_positions(instance, tail_points[terminals])
    ends = _geojson_positions(instance, points[terminals])

    features = []
    for span, start, end in zip(spans, starts, ends, strict=True):
        properties = dict(zip(COLUMNS, span, strict=True))
        features.append(_feature("LineString", [start, end], properties))
    for name, position in zip(_root_ids(instance), root_positions, strict=True):
        features.append(_feature("Point", position, {"id": name, "kind": "root"}))
    for span, position in zip(spans, ends, strict=True):
        features.append(_feature("Point", position, {"id": span.child, "kind": "terminal"}))
    return json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n"


def _geojson_positions(instance: Instance, points: Floats) -> list[list[float]]:
    """Returns the points in degrees if the instance knows where on the earth it lies, and else as they are."""
    if instance.origin is None:
        return points.tolist()
    return to_degrees(points, instance.origin).round(DEGREE_DIGITS).tolist()


def _root_ids(instance: Instance) -> Sequence[str]:
    """Returns the id of each root that `root_and_tail_points` gives a point."""
    if instance.roots is not None and instance.roots.points:
        return instance.roots.ids
    ids = instance.node_names
    return [ids[root] for root in instance.all_roots]


def _feature(shape: str, coordinates: object, properties: Mapping[str, object]) -> dict[str, object]:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
