"""Reads longitudes and latitudes, and maps them to a plane around the first node and back."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np

from ..._util.arrays import Floats
from ...costs.metrics import EARTH_RADIUS
from ...costs.points import PointCosts
from ...errors import FormatError
from .parsed import ParsedInstance

Hemispheres = Literal["NS", "EW"]  # the letters of an axis's positive side and of its negative side

MAX_LATITUDE = 90
MAX_LONGITUDE = 360  # Some files count longitudes from 0 to 360.
MAX_SIGNED_LONGITUDE = 180
MAX_ANGLE_CHARACTERS = 60

# Plane coordinates look like the degrees of a site if they span little and lie far from (0, 0).
MAX_SITE_SPAN = 2
MIN_SPANS_FROM_ZERO = 10

_NUMBER = r"([0-9]+(?:[.,][0-9]*)?)"
_SECONDS = rf"""(?:{_NUMBER} ?(?:["″”]|''|′′)?)?"""
_MINUTES = rf"(?:{_NUMBER}(?: ?[:'′’M ] ?{_SECONDS})?)?"
# Its groups are a sign or a letter, the degrees, the minutes, the seconds, and a closing letter.
_ANGLE = re.compile(rf"([-+−NSEW]?) ?{_NUMBER}(?: ?(?:[°º˚D: ]|DEG) ?{_MINUTES})? ?([NSEW]?)")


def angle_in(text: str, hemispheres: Hemispheres) -> float | None:
    """Returns the degrees in a text such as 55°30.5'N or 7 48 30 W, or None if it is no angle on this axis."""
    if len(text) > MAX_ANGLE_CHARACTERS:
        return None
    text = " ".join(text.split())
    text = re.sub("(m ?[0-9.,]+)s", r"\1″", text)  # In 55d30m36s the s is for seconds, and not for south.
    found = _ANGLE.fullmatch(text.upper())
    if found is None:
        return None

    prefix = found[1]
    degrees = _number(found[2])
    minutes = _number(found[3])
    seconds = _number(found[4])
    suffix = found[5]
    if (prefix and suffix) or minutes >= 60 or seconds >= 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    sign = prefix or suffix
    if sign in ("", "+", hemispheres[0]):
        return angle
    if sign in ("-", "−", hemispheres[1]):
        return -angle
    return None


def _number(digits: str | None) -> float:
    """Reads one part of an angle, with either decimal mark. A part that is left out is 0."""
    return float(digits.replace(",", ".")) if digits else 0.0


def look_like_degrees(points: Floats) -> bool:
    """Tells whether coordinates that are said to be on a plane are more likely the degrees of one site."""
    span = np.ptp(points, axis=0).max()
    distance = np.abs(points).max()
    min_distance = max(MAX_SITE_SPAN, MIN_SPANS_FROM_ZERO * span)
    return bool(0 < span < MAX_SITE_SPAN and min_distance < distance <= MAX_SIGNED_LONGITUDE)


def in_degrees(
    name: str, angles: Floats, roots: Sequence[int], demands: Floats | None, ids: Sequence[str] | None
) -> ParsedInstance:
    """Returns the instance whose nodes lie at these longitudes and latitudes.

    Its costs are great-circle distances, and its points lie on a flat map in metres around the first node.
    """
    if (np.abs(angles) > (MAX_LONGITUDE, MAX_LATITUDE)).any():
        raise FormatError("a longitude or a latitude is out of range")
    points, origin = on_flat_map(angles)
    costs = partial(PointCosts, angles, "great-circle")
    return ParsedInstance(name, costs, roots, demands=demands, points=points, ids=ids, origin=origin)


def on_flat_map(angles: Floats) -> tuple[Floats, tuple[float, float]]:
    """Returns longitudes and latitudes as points in metres on a flat map, and the first pair, which is its origin."""
    origin = (float(angles[0, 0]), float(angles[0, 1]))
    offsets = _wrapped(angles - angles[0])
    return EARTH_RADIUS * np.radians(offsets) * _map_scales(origin), origin


def to_degrees(points: Floats, origin: tuple[float, float]) -> Floats:
    """Returns the longitudes and latitudes of points on the flat map that `in_degrees` lays around `origin`."""
    offsets = np.degrees(points[:, :2] / _map_scales(origin) / EARTH_RADIUS)
    return _wrapped(offsets + origin)


def _wrapped(angles: Floats) -> Floats:
    """Returns the same directions as angles from -180 up to 180."""
    return (angles + 180) % 360 - 180


def _map_scales(origin: tuple[float, float]) -> Floats:
    """Returns the lengths of a degree of longitude and of latitude at the origin, relative to those at the equator."""
    latitude = np.radians(origin[1])
    return np.array([np.cos(latitude), 1])
