"""Reads the costs in our own instance files: a matrix, points with a metric, or a list of arcs."""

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

# The arrays that may stand in a file instead of the matrix `costs`.
ARRAYS = ("coordinates", "hub_costs", "required", "forbidden", "tails", "heads", "arc_costs")


def costs_in(document: dict[str, Any]) -> tuple[int, Floats | Costs]:
    """Returns the number of nodes and the costs of a stored instance. A matrix's entries are not yet checked."""
    if "costs" in document:
        matrix = real_array("costs", document["costs"])
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
            raise FormatError(f"costs must be a square matrix, not shape {matrix.shape}")
        return len(matrix), matrix
    if "coordinates" in document:
        costs = _point_costs(document)
    elif "arc_costs" in document:
        costs = _graph_costs(document)
    else:
        raise FormatError("the file has none of `costs`, `coordinates` and `arc_costs`")
    return costs.size, costs


def _point_costs(document: dict[str, Any]) -> Costs:
    coordinates = checked_points(document["coordinates"])
    size = len(coordinates)
    metric = str(document.get("metric"))
    if metric not in METRICS or coordinates.shape[1] not in METRICS[metric].dimensions:
        raise FormatError(f"`metric` must be one of {', '.join(METRICS)} that suits the coordinates, not {metric!r}")
    hub, hub_costs = _hub(document, size)
    required = _arcs(document, "required", size)
    if len(np.unique(required[:, 1])) < len(required):
        raise FormatError("`required` gives a node two parents")
    costs = PointCosts(coordinates, metric, bool(document.get("rounded")), hub, hub_costs)
    forbidden = _arcs(document, "forbidden", size)
    return costs.restricted(required, forbidden)


def _hub(document: dict[str, Any], size: int) -> tuple[int | None, Floats | None]:
    """Returns the node that stands for several roots and its cost to each node, or None for both if there is none."""
    if document.get("hub") is None:
        return None, None
    hub = whole_number("hub", document["hub"], 0, size - 1)
    hub_costs = real_array("hub_costs", document.get("hub_costs", ()))
    if hub_costs.shape != (size,) or not (np.abs(hub_costs) <= MAX_COST).all():
        raise FormatError(f"`hub_costs` must hold a finite cost for each of the {size} nodes")
    return hub, hub_costs


def _graph_costs(document: dict[str, Any]) -> Costs:
    size = whole_number("size", document.get("size"), 2, MAX_NODES)
    tails = _nodes(document, "tails", size)
    heads = _nodes(document, "heads", size)
    costs = real_array("arc_costs", document["arc_costs"])
    if costs.ndim != 1 or not tails.shape == heads.shape == costs.shape:
        raise FormatError("`tails`, `heads` and `arc_costs` must be lists of one length")
    return GraphCosts(size, tails, heads, costs)


def _nodes(document: dict[str, Any], field: str, size: int) -> Ints:
    """Returns the node numbers in a field, in whatever shape it has. An absent field holds none."""
    nodes = real_array(field, document.get(field, ()))
    is_node = (nodes >= 0) & (nodes < size) & (nodes == np.floor(nodes))
    if not is_node.all():
        raise FormatError(f"`{field}` must hold node numbers below {size}")
    return nodes.astype(np.int64)


def _arcs(document: dict[str, Any], field: str, size: int) -> Ints:
    """Returns a (tail, head) row for each arc in a field."""
    arcs = _nodes(document, field, size)
    if arcs.size and (arcs.ndim != 2 or arcs.shape[1] != 2):
        raise FormatError(f"`{field}` must list pairs of nodes")
    return arcs.reshape(-1, 2)
