"""Longitudes and latitudes: great circles give the costs, and a flat map around the first node the points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._util.arrays import Floats
from ...costs.metrics import EARTH_RADIUS
from ...costs.points import PointCosts
from ...errors import FormatError
from .parsed import ParsedInstance

LONGEST_ANGLE = 60
DEGREE_SPAN, DEGREE_DISTANCE = 2, 10  # of a site: at most so wide, and so many times that from (0, 0)
_PART = r"([0-9]+(?:[.,][0-9]*)?)"
_SECONDS = rf"""(?:{_PART} ?(?:["″”]|''|′′)?)?"""
_MINUTES = rf"(?:{_PART}(?: ?[:'′’M ] ?{_SECONDS})?)?"
_ANGLE = re.compile(rf"([-+−NSEW]?) ?{_PART}(?: ?(?:[°º˚D: ]|DEG) ?{_MINUTES})? ?([NSEW]?)")


def angle_in(text: str, sides: str) -> float | None:
    """Of such as 55°30.5'N or 7 48 30 W, where `sides` is NS or EW. None if it is no angle on that axis."""
    spaced = " ".join(text[: LONGEST_ANGLE + 1].split())
    # In 55d30m36s the s is for seconds, and not for south.
    if len(text) > LONGEST_ANGLE or not (found := _ANGLE.fullmatch(re.sub("(m ?[0-9.,]+)s", r"\1″", spaced).upper())):
        return None
    first, *parts, last = found.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if (first and last) or (first or last) not in ("", *"+-−", *sides) or max(minutes, seconds) >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if (first or last) in ("-", "−", sides[1]) else 1)


def look_like_degrees(points: Floats) -> bool:
    span, distance = np.ptp(points, axis=0).max(), np.abs(points).max()
    return bool(0 < span < DEGREE_SPAN and max(DEGREE_SPAN, DEGREE_DISTANCE * span) < distance <= 180)


def in_degrees(
    name: str, angles: Floats, roots: Sequence[int], demands: Floats | None, ids: Sequence[str] | None
) -> ParsedInstance:
    if (np.abs(angles) > (360, 90)).any():
        raise FormatError("a longitude or a latitude is out of range")
    origin, offsets = (float(angles[0, 0]), float(angles[0, 1])), (angles - angles[0] + 180) % 360 - 180
    flat = EARTH_RADIUS * np.radians(offsets) * _squeeze(origin)
    return ParsedInstance(
        name, partial(PointCosts, angles, "great-circle"), roots, None, demands, flat, ids, origin=origin
    )


def to_degrees(points: Floats, origin: tuple[float, float]) -> Floats:
    return (np.degrees(points[:, :2] / _squeeze(origin) / EARTH_RADIUS) + origin + 180) % 360 - 180


def _squeeze(origin: tuple[float, float]) -> Floats:
    return np.array([np.cos(np.radians(origin[1])), 1])
