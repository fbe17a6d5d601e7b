"""Costs that are distances between points, computed when they are asked for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, arc_keys, places_in
from .base import Costs
from .metrics import METRICS


def _no_arcs() -> Ints:
    return np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class PointCosts(Costs):
    coordinates: Floats
    metric: str = "euclidean"
    rounded: bool = False
    hub: int | None = None  # a node that stands for several roots
    hub_costs: Floats | None = None  # between it and each node
    required: Ints = field(default_factory=_no_arcs)  # [arc, (tail, head)], sorted by head
    forbidden: Ints = field(default_factory=_no_arcs)  # likewise, sorted by tail and then by head

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", len(self.coordinates))

    def between(self, tails: Ints, heads: Ints) -> Floats:
        costs = self.lengths(self.coordinates.take(tails, axis=0), self.coordinates.take(heads, axis=0))
        if self.hub_costs is not None:
            costs = np.where(tails == self.hub, self.hub_costs[heads], costs)
            costs = np.where(heads == self.hub, self.hub_costs[tails], costs)
        if len(self.forbidden):
            _, barred = places_in(arc_keys(self.size, *self.forbidden.T), arc_keys(self.size, tails, heads))
            costs[barred] = np.inf
        if len(self.required):
            places, fixed = places_in(self.required[:, 1], heads)
            costs[fixed & (self.required[places, 0] != tails)] = np.inf
        costs[tails == heads] = 0
        return costs

    def lengths(self, first: Floats, second: Floats) -> Floats:
        metric = METRICS[self.metric]
        lengths = metric.length(first, second)
        return metric.round(lengths) if self.rounded else lengths

    def longest(self) -> float:
        """No two points are further apart."""
        metric = METRICS[self.metric]
        if metric.radius:
            return 4 * metric.radius
        return float(self.lengths(self.coordinates.min(axis=0)[None], self.coordinates.max(axis=0)[None])[0])

    def definition(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "size" and value is not None}

    def integral(self, root: int) -> bool:
        by_axes = METRICS[self.metric].norm != "euclidean" and (self.coordinates == np.floor(self.coordinates)).all()
        whole_hub = self.hub_costs is None or (self.hub_costs == np.floor(self.hub_costs)).all()
        return bool((self.rounded or by_axes) and whole_hub) or super().integral(root)

    def is_symmetric(self) -> bool:
        barred = set(map(tuple, self.forbidden.tolist()))
        return not len(self.required) and barred == {arc[::-1] for arc in barred}

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        required, forbidden = (
            np.unique(np.concatenate(arcs), axis=0) for arcs in ((self.required, required), (self.forbidden, forbidden))
        )
        return replace(self, required=required[required[:, 1].argsort()], forbidden=forbidden)

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        if self.hub is not None or len(self.required) or len(self.forbidden):
            return super().merged(roots, keep)
        nearest = self.between(np.array(roots)[:, None], keep).min(axis=0)
        return replace(self, coordinates=self.coordinates[keep], hub=roots[0], hub_costs=nearest)
