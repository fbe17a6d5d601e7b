"""Reads GeoJSON, whose points become a table with their properties as further columns."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from ..._util.notes import note
from ...errors import FormatError
from ..labels.headings import usual_roles
from ..labels.ids import listed
from .degrees import MAX_LATITUDE, MAX_LONGITUDE, MAX_SIGNED_LONGITUDE
from .options import ReadOptions
from .parsed import ParsedInstance
from .tables.cells import Record, counted_as
from .tables.points import GLOBE, PLANE, Axes, parse_points
from .tables.table import MAX_STUDIED_COLUMNS, Table

_TYPES = ("FeatureCollection", "Feature", "MultiPoint", "GeometryCollection")

# Matches the name of a coordinate system in degrees. Most of those have an EPSG number from 4000 to 4999.
_GEOGRAPHIC_CRS = re.compile(r"CRS:*84|\b4[0-9]{3}\b")


class _Point(NamedTuple):
    """One position in the file, with the number and the properties of its feature."""

    feature: int
    x: float
    y: float
    properties: dict[str, Any]


def recognises(document: Any) -> bool:
    """Tells whether a JSON document is GeoJSON of a type that can hold several points."""
    return isinstance(document, dict) and "format" not in document and document.get("type") in _TYPES


def read(document: Any, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Returns the one instance whose nodes are the document's points."""
    if not recognises(document):
        raise FormatError(f"GeoJSON must have the `type` {' or '.join(_TYPES)}")
    points = _points(document)
    axes = _axes(document, points)
    table = _table(points, axes, options)
    with counted_as("feature"):
        parsed = parse_points(table, stem)
    return [replace(parsed, layout=f"GeoJSON {parsed.layout}")]


def _table(points: list[_Point], axes: Axes, options: ReadOptions) -> Table:
    """Returns a table with a row for each point, which holds its properties and then its two coordinates."""
    all_names = dict.fromkeys(name for point in points for name in point.properties)
    names = list(all_names)[:MAX_STUDIED_COLUMNS]

    # Only the geometry says where a point is, even if a property is named like a coordinate.
    property_roles = usual_roles(names, options.demand_column)
    roles = {role: index for role, index in property_roles.items() if role in ("id", "demand", "kind")}
    roles[axes[0]] = len(names)
    roles[axes[1]] = len(names) + 1

    rows = []
    for point in points:
        cells = [_cell(point.properties.get(name)) for name in names]
        rows.append(Record(point.feature, [*cells, repr(point.x), repr(point.y)]))
    return Table([*names, *axes], rows, roles, delimiter=",", options=replace(options, decimal="."))


def _cell(value: Any) -> str:
    """Returns a property's value as text, which is blank for a null, a list or an object."""
    return str(value).strip() if isinstance(value, str | int | float) else ""


def _points(document: dict[str, Any]) -> list[_Point]:
    """Returns the points of all features, and notes the features of other shapes."""
    points = []
    other_shapes = Counter[str]()
    for number, feature in enumerate(_features(document), 1):
        geometry = feature.get("geometry", feature)
        shape = str(geometry.get("type")) if isinstance(geometry, dict) else "empty"
        if shape not in ("Point", "MultiPoint"):
            other_shapes[shape] += 1
            continue
        coordinates = geometry.get("coordinates")
        positions = [coordinates] if shape == "Point" else coordinates
        if not isinstance(positions, list) or not all(map(_is_position, positions)):
            raise FormatError(f"feature {number}: `coordinates` must hold a longitude and a latitude")
        properties = _properties(feature)
        points += [_Point(number, position[0], position[1], properties) for position in positions]
    if not points:
        raise FormatError(f"this is GeoJSON, but with no points; its shapes are {listed(other_shapes)}")
    if other_shapes:
        note(f"{other_shapes.total():,} feature(s) of the shapes {listed(other_shapes)} are ignored")
    return points


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Returns the features or the geometries of a collection, or else the document as its only feature."""
    features = document.get("features", document.get("geometries", [document]))
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise FormatError("`features` must be a list of objects")
    return features


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    """Returns a copy of the feature's properties, with the feature's own id unless a property serves as one."""
    given = feature.get("properties")
    properties = dict(given) if isinstance(given, dict) else {}
    # Naming a demand column keeps `usual_roles` from looking for one, and so from refusing two.
    if "id" in feature and "id" not in usual_roles(list(properties), ""):
        properties["id"] = feature["id"]
    return properties


def _is_position(position: Any) -> bool:
    """Tells whether this is a list that starts with two numbers. A boolean is no number here."""
    return isinstance(position, list) and len(position) > 1 and all(type(one) in (int, float) for one in position[:2])


def _axes(document: dict[str, Any], points: list[_Point]) -> Axes:
    """Decides between degrees and a plane. The standard has only degrees, but a GIS also writes projected positions."""
    if document.get("crs"):
        return GLOBE if _GEOGRAPHIC_CRS.search(str(document["crs"])) else PLANE
    if all(abs(point.x) <= MAX_LONGITUDE and abs(point.y) <= MAX_LATITUDE for point in points):
        return GLOBE
    if all(abs(point.x) <= MAX_LATITUDE and abs(point.y) <= MAX_SIGNED_LONGITUDE for point in points):
        raise FormatError("a latitude is out of range; GeoJSON has the longitude first")
    note("the positions are beyond degrees and the file names no `crs`, so they are read as a plane")
    return PLANE
