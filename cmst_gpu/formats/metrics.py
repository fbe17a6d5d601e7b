"""Distances from coordinates: TSPLIB's metrics, and great circles."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..instance import Floats

EARTH_RADIUS = 6_371_008.8  # the mean, in metres


class Metric(NamedTuple):
    dimensions: int
    length: Callable[[Floats, Floats], Floats]
    rounded: Callable[[Floats], Floats]


def _half_up(lengths: Floats) -> Floats:
    return np.floor(lengths + 0.5)


def _euclidean(a: Floats, b: Floats) -> Floats:
    return np.sqrt(((a - b) ** 2).sum(axis=-1))


def _geographical(a: Floats, b: Floats) -> Floats:
    """Kilometres between degrees.minutes, with the constants that TSPLIB prescribes."""
    a, b = (3.141592 * (np.trunc(x) + 5 * (x - np.trunc(x)) / 3) / 180 for x in (a, b))
    across = np.cos(a[..., 1] - b[..., 1])
    cosine = ((1 + across) * np.cos(a[..., 0] - b[..., 0]) - (1 - across) * np.cos(a[..., 0] + b[..., 0])) / 2
    return 6378.388 * np.arccos(np.clip(cosine, -1, 1))


def great_circle(a: Floats, b: Floats) -> Floats:
    """Metres between (longitude, latitude) in degrees."""
    a, b = np.radians(a), np.radians(b)
    halves = np.sin((a - b) / 2) ** 2
    haversine = halves[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * halves[..., 0]
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


METRICS = {
    **{f"EUC_{d}D": Metric(d, _euclidean, _half_up) for d in (2, 3)},
    **{f"MAN_{d}D": Metric(d, lambda a, b: np.abs(a - b).sum(axis=-1), _half_up) for d in (2, 3)},
    **{f"MAX_{d}D": Metric(d, lambda a, b: np.abs(a - b).max(axis=-1), _half_up) for d in (2, 3)},
    "CEIL_2D": Metric(2, _euclidean, np.ceil),
    "FLOOR_2D": Metric(2, _euclidean, np.floor),
    "ATT": Metric(2, lambda a, b: np.sqrt(((a - b) ** 2).sum(axis=-1) / 10), np.ceil),
    "GEO": Metric(2, _geographical, lambda lengths: np.floor(lengths + 1)),
}


def pairwise(points: Floats, length: Callable[[Floats, Floats], Floats]) -> Floats:
    matrix = np.empty((len(points), len(points)))
    for start in range(0, len(points), 256):
        matrix[start : start + 256] = length(points[start : start + 256, None], points)
    return matrix
