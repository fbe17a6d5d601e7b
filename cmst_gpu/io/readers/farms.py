"""Reads wind farms in YAML, as OptiWindNet and windIO keep them. The substations are the roots."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.given import check_size, checked_points
from ...costs.points import PointCosts
from ...errors import FormatError
from ..files.sources import Companions
from .degrees import MAX_LATITUDE, MAX_SIGNED_LONGITUDE, angle_in, in_degrees
from .parsed import ParsedInstance
from .yaml_files import YamlMapping, top_mapping

MAX_POSITION_LINE = 200  # characters of a line that are read as a name and two angles

_OPTIWINDNET_KEYS = ("TURBINES", "SUBSTATIONS")
_WINDIO_KEYS = ("wind_farm", "layouts", "electrical_substations")
_AREA_KEYS = ("EXTENTS", "OBSTACLES", "site", "boundaries", "exclusions")
_ANY_FARM_KEY = "|".join(_OPTIWINDNET_KEYS + _WINDIO_KEYS)
_TELLING_LINE = re.compile(rf"""^["']?({_ANY_FARM_KEY})["']?\s*:""", re.MULTILINE)

_ANGLE = r"[0-9][0-9.]*\s*[°º][0-9.\s'′’\"″”]*"
_POSITION = re.compile(rf"(?:(?P<name>.*?)[\s,;]+)??(?P<latitude>{_ANGLE}[NS])[\s,;]+(?P<longitude>{_ANGLE}[EW])")
_GEOGRAPHIC_CRS = re.compile(r"proj=(longlat|latlong)|EPSG:4326", re.IGNORECASE)


class _Group(NamedTuple):
    """The substations or the turbines of a farm. A name is None or empty where the file gives none."""

    names: Sequence[str | None]
    positions: Floats


def recognises(name: str, text: str) -> bool:
    """Tells whether a file has the suffix of YAML, or a line that starts with a key of a wind farm."""
    return PurePath(name).suffix.lower() in (".yaml", ".yml") or _TELLING_LINE.search(text) is not None


def read(text: str, stem: str, companions: Companions) -> list[ParsedInstance]:
    """Returns an instance for each layout of turbines in the file. `companions` opens the files that it includes."""
    top = top_mapping(text, companions)
    is_optiwindnet = any(key in top.entries for key in _OPTIWINDNET_KEYS)
    instances = [_optiwindnet_farm(top, stem)] if is_optiwindnet else _windio_farms(top, stem)
    if any(key in top.entries for key in _AREA_KEYS):
        note("borders and obstacles are not modelled, so a cable may pass through one")
    return instances


def _farm(name: str, substations: _Group, turbines: _Group, *, degrees: bool) -> ParsedInstance:
    """Returns the instance whose nodes are the substations and then the turbines."""
    check_size(len(substations.names) + len(turbines.names))
    ids = _ids(substations, "S") + _ids(turbines, "T")
    if len(set(ids)) < len(ids):
        repeated, _ = Counter(ids).most_common(1)[0]
        raise FormatError(f"two positions are named {repeated!r}")
    points = checked_points(np.vstack((substations.positions, turbines.positions)))
    roots = range(len(substations.names))
    if degrees:
        return in_degrees(name, points, roots, None, ids)
    return ParsedInstance(name, partial(PointCosts, points), roots, points=points, ids=ids)


def _ids(group: _Group, letter: str) -> list[str]:
    """Returns the group's names, with the letter and a number from 1 for each position that has none."""
    return [name or f"{letter}{number}" for number, name in enumerate(group.names, 1)]


def _numbers(role: str, values: Any) -> list[float]:
    """Returns a list's entries as numbers, or raises a FormatError that starts with `role`.

    Strings are converted too, because YAML 1.1 takes 1e6 for text.
    """
    try:
        if isinstance(values, list) and not any(isinstance(value, bool) for value in values):
            return [float(value) for value in values]
    except (TypeError, ValueError, OverflowError):
        pass
    raise FormatError(f"{role} must be a list of numbers")


def _optiwindnet_farm(top: YamlMapping, stem: str) -> ParsedInstance:
    coordinate_format = top.entries.get("COORDINATE_FORMAT", "latlon")
    if coordinate_format not in ("latlon", "planar"):
        raise FormatError("COORDINATE_FORMAT must be latlon or planar")
    degrees = coordinate_format == "latlon"
    substations = _optiwindnet_group(top, "SUBSTATIONS", degrees=degrees)
    turbines = _optiwindnet_group(top, "TURBINES", degrees=degrees)
    return _farm(stem, substations, turbines, degrees=degrees)


def _optiwindnet_group(top: YamlMapping, key: str, *, degrees: bool) -> _Group:
    """Reads the entry `key`: a text with a line for each position, or on a plane also a list of pairs."""
    given = top[key]
    if isinstance(given, str):
        lines = [line.strip() for line in given.splitlines()]
        parse_line = _geographic_line if degrees else _planar_line
        named = [parse_line(key, line) for line in lines if line and not line.startswith("#")]
    elif isinstance(given, list) and not degrees:
        named = [(None, _numbers(f"each of {key}", pair)) for pair in given]
    else:
        raise FormatError(f"{key} must be lines such as A01 56°30.477'N 11°11.026'E, or give COORDINATE_FORMAT: planar")
    names = [name for name, _ in named]
    positions = [position for _, position in named]
    if not positions or any(len(position) != 2 for position in positions):
        raise FormatError(f"{key} must hold at least one position, each of two numbers")
    return _Group(names, np.array(positions))


def _planar_line(key: str, line: str) -> tuple[str | None, list[float]]:
    """Returns the name and the position in a line that ends with x and y."""
    words = re.split(r"[\s,;]+", line)
    name = " ".join(words[:-2])
    position = _numbers(f"the end of the line {line!r} of {key}", words[-2:])
    return name, position


def _geographic_line(key: str, line: str) -> tuple[str | None, list[float]]:
    """Returns the name and the position in a line such as A01 56°30.477'N 11°11.026'E, with the longitude first."""
    found = _POSITION.fullmatch(line[:MAX_POSITION_LINE])
    if found is None:
        raise FormatError(f"the line {line!r} of {key} is not like A01 56°30.477'N 11°11.026'E")
    longitude = angle_in(found["longitude"], "EW")
    latitude = angle_in(found["latitude"], "NS")
    if longitude is None or latitude is None or abs(longitude) > MAX_SIGNED_LONGITUDE or abs(latitude) > MAX_LATITUDE:
        raise FormatError(f"the line {line!r} of {key} is out of range")
    return found["name"], [longitude, latitude]


def _windio_farms(top: YamlMapping, stem: str) -> list[ParsedInstance]:
    """Returns an instance for each layout of a windIO farm. All of them have the same substations."""
    farm = top.mappings("wind_farm")[0] if "wind_farm" in top.entries else top
    layouts = _windio_layouts(farm)
    stations = _windio_substations(farm)
    if not layouts or not stations:
        raise FormatError("the farm needs a layout and a substation")
    station_coordinates = [_coordinates(station) for station in stations]
    station_positions = np.vstack([positions for positions, _ in station_coordinates])
    substations = _Group([None] * len(station_positions), station_positions)

    instances = []
    for key, layout in layouts.items():
        positions, degrees = _coordinates(layout)
        if any(station_degrees != degrees for _, station_degrees in station_coordinates):
            raise FormatError("some coordinates are in degrees and some are not")
        turbines = _Group(_turbine_names(layout, len(positions)), positions)
        name = stem if len(layouts) == 1 else f"{stem}-{key}"
        instances.append(_farm(name, substations, turbines, degrees=degrees))
    return instances


def _windio_layouts(farm: YamlMapping) -> dict[str, YamlMapping]:
    """Returns the layouts by their numbers from 1, or by their names where they have those, as in windIO 1."""
    layouts = farm.mappings("layouts")
    has_names = len(layouts) == 1 and "coordinates" not in layouts[0].entries
    if not has_names:
        return {str(number): layout for number, layout in enumerate(layouts, 1)}
    by_name = {}
    for name in layouts[0].entries:
        found = layouts[0].mappings(name)
        if found:
            by_name[str(name)] = found[0]
    return by_name


def _windio_substations(farm: YamlMapping) -> list[YamlMapping]:
    """Returns the mappings that hold the substations' coordinates, with or without a key around each."""
    stations = []
    for entry in farm.mappings("electrical_substations"):
        if "electrical_substation" in entry.entries:
            stations += entry.mappings("electrical_substation")
        else:
            stations.append(entry)
    return stations


def _turbine_names(layout: YamlMapping, count: int) -> Sequence[str | None]:
    names = layout.entries.get("turbine_identifiers")
    if names is None:
        return [None] * count
    if not isinstance(names, list) or len(names) != count:
        raise FormatError(f"`turbine_identifiers` must list {count} names")
    if any(isinstance(name, list | dict) for name in names):
        raise FormatError("`turbine_identifiers` must list plain names")
    return [str(name) for name in names]


def _coordinates(owner: YamlMapping) -> tuple[Floats, bool]:
    """Returns the positions of a windIO layout or substation, and whether they are longitudes and latitudes."""
    found = owner.mappings("coordinates")
    coordinates = found[0] if found else owner
    x = _numbers(f"`x` of {owner.role}", coordinates["x"])
    y = _numbers(f"`y` of {owner.role}", coordinates["y"])
    if len(x) != len(y) or not x:
        raise FormatError(f"{owner.role} has {len(x)} numbers in `x` and {len(y)} in `y`")
    crs = coordinates.entries.get("crs")
    degrees = isinstance(crs, str) and _GEOGRAPHIC_CRS.search(crs) is not None
    return np.column_stack((x, y)), degrees
