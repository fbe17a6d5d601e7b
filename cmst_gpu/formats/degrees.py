"""Longitudes and latitudes: great circles give the costs, and a flat map around the first node the points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Floats
from ..costs.metrics import EARTH_RADIUS
from ..costs.points import PointCosts
from ..errors import FormatError
from .draft import Draft


def in_degrees(
    name: str, angles: Floats, roots: Sequence[int], demands: Floats | None, ids: Sequence[str] | None
) -> Draft:
    if (np.abs(angles) > (360, 90)).any():
        raise FormatError("a longitude or a latitude is out of range")
    origin, offsets = (float(angles[0, 0]), float(angles[0, 1])), (angles - angles[0] + 180) % 360 - 180
    flat = EARTH_RADIUS * np.radians(offsets) * _squeeze(origin)
    return Draft(name, partial(PointCosts, angles, "great-circle"), roots, None, demands, flat, ids, origin=origin)


def to_degrees(points: Floats, origin: tuple[float, float]) -> Floats:
    return (np.degrees(points[:, :2] / _squeeze(origin) / EARTH_RADIUS) + origin + 180) % 360 - 180


def _squeeze(origin: tuple[float, float]) -> Floats:
    return np.array([np.cos(np.radians(origin[1])), 1])
