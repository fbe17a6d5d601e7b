"""All arcs between terminals, in the form in which kernels/prices/all_arcs.hpp searches them with no list."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints, arc_keys
from ..backends.records import as_bytes, problem_records
from ..costs.metrics import METRICS
from ..costs.points import PointCosts

MATRIX, POINTS = 1, 2  # as in kernels/tasks.hpp
NORMS = ("euclidean", "manhattan", "maximum")  # likewise
UNROUNDED, DOWN, UP = range(3)  # likewise
LEAF_SIZE = 12  # the most points in a leaf of the k-d tree
NO_PAIR_LIMIT = 2**62


@dataclass(frozen=True, eq=False)
class AllArcs:
    """Fields of a Problem record: numbers, and arrays that never change."""

    numbers: dict[str, Any]
    arrays: dict[str, Any]

    def record(self, demands: Ints) -> Any:
        """It points into this object's arrays and the demands, which must outlive it."""
        arrays = self.arrays | {"true_demands": demands}
        fields = self.numbers | {name: _native.address(array) for name, array in arrays.items()}
        return as_bytes(problem_records([fields | {"size": len(demands), "pair_limit": NO_PAIR_LIMIT}]))

    def nearest(self, demands: Ints, count: int) -> tuple[Ints, Floats]:
        """[head, rank]: the tails of the cheapest arcs, with 0 for none, and lower bounds on their costs."""
        tails, costs = _native.nearest(self.record(demands), count)
        return tails.reshape(-1, count).astype(np.int64), costs.reshape(-1, count)


def in_matrix(padded_costs: Floats) -> AllArcs:
    return AllArcs({"source": MATRIX}, {"matrix": padded_costs, "cost_limits": np.full(len(padded_costs), np.inf)})


def between_points(costs: PointCosts, original: Ints) -> AllArcs:
    """`original` is the caller's number for each node."""
    metric, size, number = METRICS[costs.metric], costs.size, np.argsort(original)
    points = metric.in_space(costs.coordinates[original])
    depth = max(0, math.ceil(math.log2((size - 1) / LEAF_SIZE)))
    leaf_size, boxes = -(-(size - 1) // 2**depth), np.zeros((2 << depth, 6))
    slot_nodes = _native.split_into_boxes(points, depth, leaf_size, boxes)
    limits = np.full(size, np.inf)
    limits[number[costs.required[:, 1]]] = -np.inf  # their one arc is on every list
    barred = np.sort(arc_keys(size, *number[costs.forbidden.T]))
    numbers = {
        "source": POINTS,
        "depth": depth,
        "leaf_size": leaf_size,
        "norm": NORMS.index(metric.norm),
        "rounding": UNROUNDED if not costs.rounded else UP if metric.rounds_up else DOWN,
        "curvature": (2 * metric.radius) ** -2 if metric.radius else 0,
        "stretch": metric.stretch,
        "shift": metric.rounding_shift * costs.rounded - metric.slack,
        "barred_count": len(barred),
    }
    arrays = {"points": points[slot_nodes], "slot_nodes": slot_nodes, "boxes": boxes, "cost_limits": limits}
    return AllArcs(numbers, arrays | {"barred": barred})
