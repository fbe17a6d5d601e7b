"""Distances from coordinates: TSPLIB's metrics, and great circles. Fingerprints depend on their last bits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from .._util.arrays import Floats

EARTH_RADIUS = 6_371_008.8  # the mean, in metres
GEO_RADIUS = 6378.388  # TSPLIB's, in kilometres
GEO_PI = 3.141592  # TSPLIB prescribes these digits.
_JUST_BELOW_ONE = 1 - 2.0**-50  # As a stretch, it keeps a bound below a length that is rounded another way.

Norm = Literal["euclidean", "manhattan", "maximum"]


@dataclass(frozen=True)
class Metric:
    """A way to measure the distance between points, with a lower bound on it that the kernels can compute.

    The kernels know only norms. Their bound is stretch * norm - slack, where the norm is that of the offset between the
    points `in_space`. On a sphere that offset is a chord, whose length they convert to that of its arc.

    Attributes:
        dimensions: The numbers of coordinates that a point may have.
        length: Gives the unrounded distances between two arrays of points, whose last axis is the coordinates.
        rounds_up: Whether `round` goes up to a whole number, and not down.
        rounding_shift: What `round` adds first.
        norm: The norm in the lower bound.
        stretch: The factor in the lower bound.
        slack: What the lower bound subtracts, to allow for rounding error in `length`.
        radius: That of the sphere on which the points lie, or 0 if there is none.
        angles: For a sphere, gives the latitudes and the longitudes of points in radians.
    """

    dimensions: tuple[int, ...]
    length: Callable[[Floats, Floats], Floats]
    rounds_up: bool = False
    rounding_shift: float = 0.5
    norm: Norm = "euclidean"
    stretch: float = 1.0
    slack: float = 0.0
    radius: float = 0.0
    angles: Callable[[Floats], tuple[Floats, Floats]] | None = None

    def round(self, lengths: Floats) -> Floats:
        """Rounds lengths to whole numbers in this metric's way."""
        shifted = lengths + self.rounding_shift
        return np.ceil(shifted) if self.rounds_up else np.floor(shifted)

    def in_space(self, coordinates: Floats) -> Floats:
        """Returns each point's three Cartesian coordinates. Points in the plane get a height of 0."""
        if self.angles is None:
            missing_axes = 3 - coordinates.shape[1]
            return np.pad(coordinates, ((0, 0), (0, missing_axes)))
        latitudes, longitudes = self.angles(coordinates)
        from_axis = np.cos(latitudes)
        x = from_axis * np.cos(longitudes)
        y = from_axis * np.sin(longitudes)
        z = np.sin(latitudes)
        return self.radius * np.stack((x, y, z), axis=1)


def _offsets(a: Floats, b: Floats) -> list[Floats]:
    """Returns the differences of the points along each axis."""
    return [a[..., axis] - b[..., axis] for axis in range(a.shape[-1])]


def _squared_distance(a: Floats, b: Floats) -> Floats:
    return reduce(np.add, [offset * offset for offset in _offsets(a, b)])


def _euclidean(a: Floats, b: Floats) -> Floats:
    return np.sqrt(_squared_distance(a, b))


def _euclidean_by_einsum(a: Floats, b: Floats) -> Floats:
    """Differs from `_euclidean` only in the last bits: einsum adds three squares in an order of its own."""
    if a.shape[-1] == 2:
        return _euclidean(a, b)
    offsets = a - b
    return np.sqrt(np.einsum("...k,...k->...", offsets, offsets))


def _pseudo_euclidean(a: Floats, b: Floats) -> Floats:
    """Returns TSPLIB's distance ATT."""
    return np.sqrt(_squared_distance(a, b) / 10)


def _manhattan(a: Floats, b: Floats) -> Floats:
    return reduce(np.add, map(np.abs, _offsets(a, b)))


def _maximum(a: Floats, b: Floats) -> Floats:
    return reduce(np.maximum, map(np.abs, _offsets(a, b)))


def _geo_angles(coordinates: Floats) -> tuple[Floats, Floats]:
    """Returns latitudes and longitudes in radians, from TSPLIB's (latitude, longitude) written as degrees.minutes."""
    degrees = np.trunc(coordinates)
    minutes = coordinates - degrees  # 0.30 stands for 30 minutes, which is 5 / 3 times that in degrees.
    angles = GEO_PI * (degrees + 5 * minutes / 3) / 180
    return angles[..., 0], angles[..., 1]


def _geographical(a: Floats, b: Floats) -> Floats:
    """Returns TSPLIB's distance GEO, in kilometres."""
    latitude_a, longitude_a = _geo_angles(a)
    latitude_b, longitude_b = _geo_angles(b)
    cos_across = np.cos(longitude_a - longitude_b)
    cos_difference = np.cos(latitude_a - latitude_b)
    cos_sum = np.cos(latitude_a + latitude_b)
    cosine = ((1 + cos_across) * cos_difference - (1 - cos_across) * cos_sum) / 2
    return GEO_RADIUS * np.arccos(np.clip(cosine, -1, 1))


def _great_circle(a: Floats, b: Floats) -> Floats:
    """Returns the metres between points that are (longitude, latitude) in degrees."""
    a, b = np.radians(a), np.radians(b)
    by_axis = np.sin((a - b) / 2) ** 2  # the haversines of the differences in longitude and in latitude
    haversine = by_axis[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * by_axis[..., 0]
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def _degree_angles(coordinates: Floats) -> tuple[Floats, Floats]:
    """Returns latitudes and longitudes in radians, from (longitude, latitude) in degrees."""
    return np.radians(coordinates[:, 1]), np.radians(coordinates[:, 0])


TSPLIB_METRICS = {
    "EUC_2D": Metric((2,), _euclidean),
    "EUC_3D": Metric((3,), _euclidean),
    "MAN_2D": Metric((2,), _manhattan, norm="manhattan"),
    "MAN_3D": Metric((3,), _manhattan, norm="manhattan"),
    "MAX_2D": Metric((2,), _maximum, norm="maximum"),
    "MAX_3D": Metric((3,), _maximum, norm="maximum"),
    "CEIL_2D": Metric((2,), _euclidean, rounds_up=True, rounding_shift=0),
    "FLOOR_2D": Metric((2,), _euclidean, rounding_shift=0),
    "ATT": Metric((2,), _pseudo_euclidean, rounds_up=True, rounding_shift=0, stretch=_JUST_BELOW_ONE * 0.1**0.5),
    # This slack is large because the arccosine loses half of its digits for points that are close.
    "GEO": Metric((2,), _geographical, rounding_shift=1, slack=1e-3, radius=GEO_RADIUS, angles=_geo_angles),
}
METRICS = TSPLIB_METRICS | {
    "euclidean": Metric((2, 3), _euclidean_by_einsum, stretch=_JUST_BELOW_ONE),
    "great-circle": Metric((2,), _great_circle, slack=1e-7, radius=EARTH_RADIUS, angles=_degree_angles),
}
