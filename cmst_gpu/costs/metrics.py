"""Distances from coordinates: TSPLIB's metrics, and great circles. Fingerprints depend on their last bits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._util.arrays import Floats

EARTH_RADIUS = 6_371_008.8  # the mean, in metres
GEO_RADIUS = 6378.388  # TSPLIB's, in kilometres


@dataclass(frozen=True)
class Metric:
    """Beside its own function, each says how to get a lower bound from a norm, which is all that the kernels know.

    That bound is stretch * norm - slack. On a sphere the norm is that of the chord, bent to its arc.
    """

    dimensions: tuple[int, ...]
    length: Callable[[Floats, Floats], Floats]
    rounds_up: bool = False
    rounding_shift: float = 0.5  # added before rounding
    norm: str = "euclidean"
    stretch: float = 1.0
    slack: float = 0.0
    radius: float = 0.0
    angles: Callable[[Floats], tuple[Floats, Floats]] | None = None  # latitudes and longitudes, in radians

    def round(self, lengths: Floats) -> Floats:
        return (np.ceil if self.rounds_up else np.floor)(lengths + self.rounding_shift)

    def in_space(self, coordinates: Floats) -> Floats:
        """[node, 3]"""
        if self.angles is None:
            return np.pad(coordinates, ((0, 0), (0, 3 - coordinates.shape[1])))
        latitudes, longitudes = self.angles(coordinates)
        rings = np.cos(latitudes)
        return self.radius * np.stack((rings * np.cos(longitudes), rings * np.sin(longitudes), np.sin(latitudes)), 1)


def _offsets(a: Floats, b: Floats) -> list[Floats]:
    return [a[..., axis] - b[..., axis] for axis in range(a.shape[-1])]


def _squares(a: Floats, b: Floats) -> Floats:
    return reduce(np.add, [offset * offset for offset in _offsets(a, b)])


def _euclidean(a: Floats, b: Floats) -> Floats:
    return np.sqrt(_squares(a, b))


def _unrounded(a: Floats, b: Floats) -> Floats:
    if a.shape[-1] == 2:
        return _euclidean(a, b)
    offsets = a - b  # einsum adds three squares in an order of its own
    return np.sqrt(np.einsum("...k,...k->...", offsets, offsets))


def _manhattan(a: Floats, b: Floats) -> Floats:
    return reduce(np.add, map(np.abs, _offsets(a, b)))


def _maximum(a: Floats, b: Floats) -> Floats:
    return reduce(np.maximum, map(np.abs, _offsets(a, b)))


def _geo_angles(coordinates: Floats) -> tuple[Floats, Floats]:
    """From degrees.minutes, with the constant that TSPLIB prescribes."""
    angles = 3.141592 * (np.trunc(coordinates) + 5 * (coordinates - np.trunc(coordinates)) / 3) / 180
    return angles[..., 0], angles[..., 1]


def _geographical(a: Floats, b: Floats) -> Floats:
    (north_a, east_a), (north_b, east_b) = _geo_angles(a), _geo_angles(b)
    across = np.cos(east_a - east_b)
    cosine = ((1 + across) * np.cos(north_a - north_b) - (1 - across) * np.cos(north_a + north_b)) / 2
    return GEO_RADIUS * np.arccos(np.clip(cosine, -1, 1))


def _great_circle(a: Floats, b: Floats) -> Floats:
    """Metres between (longitude, latitude) in degrees."""
    a, b = np.radians(a), np.radians(b)
    halves = np.sin((a - b) / 2) ** 2
    haversine = halves[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * halves[..., 0]
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def _degree_angles(coordinates: Floats) -> tuple[Floats, Floats]:
    return np.radians(coordinates[:, 1]), np.radians(coordinates[:, 0])


_JUST_BELOW = 1 - 2.0**-50
TSPLIB_METRICS = {
    **{f"EUC_{d}D": Metric((d,), _euclidean) for d in (2, 3)},
    **{f"MAN_{d}D": Metric((d,), _manhattan, norm="manhattan") for d in (2, 3)},
    **{f"MAX_{d}D": Metric((d,), _maximum, norm="maximum") for d in (2, 3)},
    "CEIL_2D": Metric((2,), _euclidean, rounds_up=True, rounding_shift=0),
    "FLOOR_2D": Metric((2,), _euclidean, rounding_shift=0),
    "ATT": Metric((2,), lambda a, b: np.sqrt(_squares(a, b) / 10), True, 0, stretch=_JUST_BELOW * 0.1**0.5),
    # Near 0 the arccosine loses half of its digits.
    "GEO": Metric((2,), _geographical, rounding_shift=1, slack=1e-3, radius=GEO_RADIUS, angles=_geo_angles),
}
METRICS = TSPLIB_METRICS | {
    "euclidean": Metric((2, 3), _unrounded, stretch=_JUST_BELOW),
    "great-circle": Metric((2,), _great_circle, slack=1e-7, radius=EARTH_RADIUS, angles=_degree_angles),
}
