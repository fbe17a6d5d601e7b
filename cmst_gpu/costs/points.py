"""Costs that are distances between points, computed when they are asked for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, arc_keys, indices_in
from .base import SMALL_NODES, Costs, all_whole, range_of_positive
from .metrics import METRICS


def _no_arcs() -> Ints:
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class PointCosts(Costs):
    """The distances between points, which take no matrix to hold.

    Attributes:
        coordinates: [node, axis], the points.
        metric: The metric's name in `METRICS`.
        rounded: Whether distances are rounded to whole numbers, in the metric's way.
        hub: The node that stands for several merged roots, if there is one.
        hub_costs: The cost between the hub and each node, which replaces their distance.
        required: A row (tail, head) for each required arc, sorted by head.
        forbidden: A row (tail, head) for each forbidden arc, sorted by tail and then by head.
    """

    coordinates: Floats
    metric: str = "euclidean"
    rounded: bool = False
    hub: int | None = None
    hub_costs: Floats | None = None
    required: Ints = field(default_factory=_no_arcs)
    forbidden: Ints = field(default_factory=_no_arcs)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", len(self.coordinates))  # The class is frozen.

    def between(self, tails: Ints, heads: Ints) -> Floats:
        tail_points = self.coordinates.take(tails, axis=0)
        head_points = self.coordinates.take(heads, axis=0)
        costs = self.lengths(tail_points, head_points)
        if self.hub_costs is not None:
            costs = np.where(tails == self.hub, self.hub_costs[heads], costs)
            costs = np.where(heads == self.hub, self.hub_costs[tails], costs)
        if len(self.forbidden):
            forbidden_keys = arc_keys(self.size, *self.forbidden.T)
            _, is_forbidden = indices_in(forbidden_keys, arc_keys(self.size, tails, heads))
            costs[is_forbidden] = np.inf
        if len(self.required):
            indices, has_fixed_head = indices_in(self.required[:, 1], heads)
            required_tails = self.required[indices, 0]
            costs[has_fixed_head & (required_tails != tails)] = np.inf
        costs[tails == heads] = 0
        return costs

    def lengths(self, first: Floats, second: Floats) -> Floats:
        """Returns the distances between two arrays of points, rounded if the costs are."""
        metric = METRICS[self.metric]
        lengths = metric.length(first, second)
        return metric.round(lengths) if self.rounded else lengths

    def longest(self) -> float:
        """Returns an upper bound on the distance between any two of the points."""
        metric = METRICS[self.metric]
        if metric.radius:
            return 4 * metric.radius  # This is safely above half of the circumference.
        low_corner = self.coordinates.min(axis=0, keepdims=True)
        high_corner = self.coordinates.max(axis=0, keepdims=True)
        return float(self.lengths(low_corner, high_corner)[0])

    def definition(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "size" and value is not None}

    def negative_arc(self) -> tuple[int, int, float] | None:
        has_negative_hub_cost = self.hub_costs is not None and self.hub_costs.min() < 0
        return super().negative_arc() if has_negative_hub_cost else None

    def positive_range(self) -> tuple[float, float]:
        if self.size <= SMALL_NODES:
            return super().positive_range()
        # Two different points are at least as far apart as two different values on one axis.
        gaps = np.diff(np.sort(self.coordinates, axis=0), axis=0).ravel()
        hub_costs = np.empty(0) if self.hub_costs is None else self.hub_costs
        return range_of_positive(np.concatenate((gaps, hub_costs, [self.longest()])))

    def integral(self, root: int) -> bool:
        # The Manhattan and the maximum norm of whole coordinates are whole.
        whole_by_norm = METRICS[self.metric].norm != "euclidean" and all_whole(self.coordinates)
        whole_hub_costs = self.hub_costs is None or all_whole(self.hub_costs)
        if (self.rounded or whole_by_norm) and whole_hub_costs:
            return True
        return super().integral(root)

    def is_symmetric(self) -> bool:
        if len(self.required):
            return False
        forbidden = {(tail, head) for tail, head in self.forbidden.tolist()}
        return all((head, tail) in forbidden for tail, head in forbidden)

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        all_required = np.unique(np.concatenate((self.required, required)), axis=0)
        all_forbidden = np.unique(np.concatenate((self.forbidden, forbidden)), axis=0)
        by_head = all_required[:, 1].argsort()
        return replace(self, required=all_required[by_head], forbidden=all_forbidden)

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        if self.hub is not None or len(self.required) or len(self.forbidden):
            return super().merged(roots, keep)
        from_each_root = self.between(np.array(roots)[:, None], keep)
        return replace(self, coordinates=self.coordinates[keep], hub=roots[0], hub_costs=from_each_root.min(axis=0))
