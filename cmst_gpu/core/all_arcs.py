"""All arcs between terminals, in the form in which kernels/prices/all_arcs.hpp searches them with no list."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, arc_keys
from ..backends.base import bind_tasks
from ..backends.cpu import one_core
from ..backends.records import ARC_SPACE, Fields, as_bytes, constant
from ..costs.metrics import METRICS
from ..costs.points import PointCosts

NORMS = ("euclidean", "manhattan", "maximum")  # as in kernels/records.hpp
LEAF_SIZE = 12  # the most points in a leaf of the k-d tree
BOX_COORDINATES = 6  # of its low and its high corner, in three dimensions
NO_PAIR_LIMIT = 2**62


class SpaceKind(IntEnum):
    """Where the costs come from, as in kernels/records.hpp."""

    NONE = 0
    MATRIX = 1
    POINTS = 2


class Rounding(IntEnum):
    """How a distance is made whole, as in kernels/records.hpp."""

    NONE = 0
    DOWN = 1
    UP = 2


@dataclass(frozen=True, eq=False)
class ArcSpace:
    """The record of that name in kernels/records.hpp, which says what each field means. Its arrays never change."""

    kind: SpaceKind
    demands: Ints
    cost_limits: Floats | None = None
    pair_limit: int = NO_PAIR_LIMIT
    matrix: Floats | None = None
    points: Floats | None = None
    slot_nodes: Indices | None = None
    boxes: Floats | None = None
    depth: int = 0
    leaf_size: int = 0
    norm: int = 0
    rounding: Rounding = Rounding.NONE
    curvature: float = 0.0
    stretch: float = 1.0
    shift: float = 0.0
    price: float = 1.0
    forbidden: Ints | None = None

    def fields(self) -> Fields:
        """Its part of a kernel's task."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values |= {name: constant(value) for name, value in values.items() if isinstance(value, np.ndarray)}
        values["size"] = len(self.demands)
        values["forbidden_count"] = 0 if self.forbidden is None else len(self.forbidden)
        return values

    def host_record(self) -> Any:
        """For the host's loops. It points into this object's arrays, which must outlive it."""
        [record], _ = bind_tasks(one_core(), (ARC_SPACE, [self.fields()]))
        return as_bytes(record)

    def nearest(self, count: int) -> tuple[Ints, Floats]:
        """[head, rank]: the tails of the cheapest arcs, with 0 for none, and lower bounds on their costs."""
        tails, costs = _native.nearest(self.host_record(), count)
        return tails.reshape(-1, count).astype(np.int64), costs.reshape(-1, count)


def in_matrix(padded_costs: Floats, demands: Ints) -> ArcSpace:
    return ArcSpace(SpaceKind.MATRIX, demands, np.full(len(demands), np.inf), matrix=padded_costs)


def between_points(costs: PointCosts, original: Ints, demands: Ints, price: float) -> ArcSpace:
    """The arcs in a k-d tree. `original` is the caller's number for each node, and `price` that of a unit of length."""
    metric = METRICS[costs.metric]
    size = len(original)
    points = metric.in_space(costs.coordinates[original])
    depth = max(0, math.ceil(math.log2((size - 1) / LEAF_SIZE)))
    leaf_size = math.ceil((size - 1) / 2**depth)
    boxes = np.zeros((2 << depth, BOX_COORDINATES))
    slot_nodes = _native.split_into_boxes(points, depth, leaf_size, boxes)

    node_of = np.zeros(costs.size, np.int64)  # every root is node 0
    node_of[original] = np.arange(size)
    cost_limits = np.full(size, np.inf)
    cost_limits[node_of[costs.required[:, 1]]] = -np.inf  # their one arc is on every list
    rounding = Rounding.UP if metric.rounds_up else Rounding.DOWN
    return ArcSpace(
        SpaceKind.POINTS,
        demands,
        cost_limits,
        points=points[slot_nodes],
        slot_nodes=slot_nodes,
        boxes=boxes,
        depth=depth,
        leaf_size=leaf_size,
        norm=NORMS.index(metric.norm),
        rounding=rounding if costs.rounded else Rounding.NONE,
        curvature=(2 * metric.radius) ** -2 if metric.radius else 0,
        stretch=metric.stretch,
        shift=(metric.rounding_shift if costs.rounded else 0) - metric.slack,
        price=price,
        forbidden=np.sort(arc_keys(size, *node_of[costs.forbidden.T])),
    )
