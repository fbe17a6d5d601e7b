"""The costs in our own instance files: a matrix, points with a metric, or a list of arcs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.arrays import Floats, Ints
from ..._util.validation import real_array, whole_number
from ...costs.base import MAX_COST, MAX_NODES, Costs
from ...costs.given import checked_points
from ...costs.graph import GraphCosts
from ...costs.metrics import METRICS
from ...costs.points import PointCosts
from ...errors import FormatError

ARRAYS = ("coordinates", "hub_costs", "required", "forbidden", "tails", "heads", "arc_costs")


def costs_in(document: dict[str, Any]) -> tuple[int, Floats | Costs]:
    """With the number of nodes."""
    if "costs" in document:
        matrix = real_array("costs", document["costs"])
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
            raise FormatError(f"costs must be a square matrix, not shape {matrix.shape}")
        return len(matrix), matrix
    if not document.keys() & {"coordinates", "arc_costs"}:
        raise FormatError("the file has none of `costs`, `coordinates` and `arc_costs`")
    costs = _points(document) if "coordinates" in document else _graph(document)
    return costs.size, costs


def _nodes(document: dict[str, Any], field: str, size: int) -> Ints:
    nodes = real_array(field, document.get(field, ()))
    if not ((nodes >= 0) & (nodes < size) & (nodes == np.floor(nodes))).all():
        raise FormatError(f"`{field}` must hold node numbers below {size}")
    return nodes.astype(np.int64)


def _arcs(document: dict[str, Any], field: str, size: int) -> Ints:
    arcs = _nodes(document, field, size)
    if arcs.size and (arcs.ndim != 2 or arcs.shape[1] != 2):
        raise FormatError(f"`{field}` must list pairs of nodes")
    return arcs.reshape(-1, 2)


def _points(document: dict[str, Any]) -> Costs:
    coordinates, metric = checked_points(document["coordinates"]), str(document.get("metric"))
    size, hub, hub_costs = len(coordinates), document.get("hub"), None
    if metric not in METRICS or coordinates.shape[1] not in METRICS[metric].dimensions:
        raise FormatError(f"`metric` must be one of {', '.join(METRICS)} that suits the coordinates, not {metric!r}")
    if hub is not None:
        hub, hub_costs = whole_number("hub", hub, 0, size - 1), real_array("hub_costs", document.get("hub_costs", ()))
        if hub_costs.shape != (size,) or not (np.abs(hub_costs) <= MAX_COST).all():
            raise FormatError(f"`hub_costs` must hold a finite cost for each of the {size} nodes")
    required = _arcs(document, "required", size)
    if len(np.unique(required[:, 1])) < len(required):
        raise FormatError("`required` gives a node two parents")
    costs = PointCosts(coordinates, metric, bool(document.get("rounded")), hub, hub_costs)
    return costs.restricted(required, _arcs(document, "forbidden", size))


def _graph(document: dict[str, Any]) -> Costs:
    size = whole_number("size", document.get("size"), 2, MAX_NODES)
    tails, heads = (_nodes(document, field, size) for field in ("tails", "heads"))
    costs = real_array("arc_costs", document["arc_costs"])
    if costs.ndim != 1 or not tails.shape == heads.shape == costs.shape:
        raise FormatError("`tails`, `heads` and `arc_costs` must be lists of one length")
    return GraphCosts(size, tails, heads, costs)
