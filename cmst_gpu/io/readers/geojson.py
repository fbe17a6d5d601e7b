"""GeoJSON: its points become a table, with their properties as further columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from ..._util.notes import note
from ...errors import FormatError
from ..labels.headings import usual_roles
from ..labels.ids import listed
from .options import ReadOptions
from .parsed import ParsedInstance
from .tables.cells import Record, counted_as
from .tables.points import GLOBE, PLANE, parse_points
from .tables.table import MOST_STUDIED_COLUMNS, Table

_TYPES = ("FeatureCollection", "Feature", "MultiPoint", "GeometryCollection")
_GEOGRAPHIC = r"CRS:*84|\b4[0-9]{3}\b"  # EPSG numbers most systems in degrees so
Point = tuple[int, list[float], dict[str, Any]]  # with its feature's number and properties


def recognises(document: Any) -> bool:
    return isinstance(document, dict) and "format" not in document and document.get("type") in _TYPES


def read(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    if not recognises(document):
        raise FormatError(f"GeoJSON must have the `type` {' or '.join(_TYPES)}")
    points = _points(document)
    axes = _axes(document, points)
    names = list(dict.fromkeys(name for _, _, properties in points for name in properties))[:MOST_STUDIED_COLUMNS]
    # The geometry has the last word on where a point is.
    known = usual_roles(names, options.demand_column)
    roles = {role: place for role, place in known.items() if role in ("id", "demand", "kind")}
    roles |= {axis: len(names) + place for place, axis in enumerate(axes)}
    rows = [
        Record(number, [*(_word(properties.get(name)) for name in names), *map(repr, position)])
        for number, position, properties in points
    ]
    with counted_as("feature"):
        draft = parse_points(Table([*names, *axes], rows, roles, ",", replace(options, decimal=".")), stem)
    return [replace(draft, layout=f"GeoJSON {draft.layout}")]


def _word(value: Any) -> str:
    return str(value).strip() if isinstance(value, str | int | float) else ""


def _points(document: dict[str, Any]) -> list[Point]:
    features = document.get("features", document.get("geometries", [document]))
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise FormatError("`features` must be a list of objects")
    points, others = [], Counter[str]()
    for number, feature in enumerate(features, 1):
        geometry, properties = feature.get("geometry", feature), feature.get("properties")
        shape = str(geometry.get("type")) if isinstance(geometry, dict) else "empty"
        if shape not in ("Point", "MultiPoint"):
            others[shape] += 1
            continue
        positions = [geometry.get("coordinates")] if shape == "Point" else geometry.get("coordinates")
        if not isinstance(positions, list) or not all(map(_is_position, positions)):
            raise FormatError(f"feature {number}: `coordinates` must hold a longitude and a latitude")
        properties = dict(properties) if isinstance(properties, dict) else {}
        if "id" in feature and "id" not in usual_roles(list(properties), ""):
            properties["id"] = feature["id"]
        points += [(number, position[:2], properties) for position in positions]
    if not points:
        raise FormatError(f"this is GeoJSON, but with no points; its shapes are {listed(others)}")
    if others:
        note(f"{others.total():,} feature(s) of the shapes {listed(others)} are ignored")
    return points


def _is_position(position: Any) -> bool:
    return isinstance(position, list) and len(position) > 1 and {*map(type, position[:2])} <= {int, float}


def _axes(document: dict[str, Any], points: list[Point]) -> tuple[str, str]:
    """The standard has only degrees, but a GIS also writes projected positions."""
    if document.get("crs"):
        return GLOBE if re.search(_GEOGRAPHIC, str(document["crs"])) else PLANE
    if all(abs(x) <= 360 and abs(y) <= 90 for _, (x, y), _ in points):
        return GLOBE
    if all(abs(x) <= 90 and abs(y) <= 180 for _, (x, y), _ in points):
        raise FormatError("a latitude is out of range; GeoJSON has the longitude first")
    note("the positions are beyond degrees and the file names no `crs`, so they are read as a plane")
    return PLANE
