"""Wind farms in YAML, as windIO and OptiWindNet keep them."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import chain
from pathlib import PurePath, PureWindowsPath
from typing import Any

import numpy as np
import yaml

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.given import check_size, checked_points
from ...costs.points import PointCosts
from ...errors import FormatError
from ..files.sources import Companions
from ..files.text import decode
from .degrees import angle_in, in_degrees
from .parsed import ParsedInstance

DEEPEST_INCLUDE = 16
ALIAS_GROWTH = 20  # nodes for each character, once all aliases are written out
_KEYS = "TURBINES", "SUBSTATIONS", "wind_farm", "layouts", "electrical_substations"
_AREAS = "EXTENTS", "OBSTACLES", "site", "boundaries", "exclusions"
_ANGLE = r"[0-9][0-9.]*\s*[°º][0-9.\s'′’\"″”]*"
_POSITION = re.compile(rf"(?:(.*?)[\s,;]+)??({_ANGLE}[NS])[\s,;]+({_ANGLE}[EW])")

Group = tuple[list[str | None], Floats]  # names and positions


class _Include(str):
    """A file that is opened only if something in it is needed."""


class _Loader(yaml.SafeLoader):
    pass


def _include(loader: _Loader, node: Any) -> _Include:
    name = str(loader.construct_scalar(node))
    if PureWindowsPath(name).anchor or "://" in name or name.startswith("~") or "\0" in name:
        raise FormatError(f"!include takes a relative path, not {name!r}")
    return _Include(name.replace("\\", "/"))


_Loader.add_constructor("!include", _include)
_Loader.add_multi_constructor("!", lambda *_: None)  # such as windIO's for bathymetry, which no layout needs


class _Mapping:
    """Follows `!include` as its entries are read."""

    def __init__(self, value: Any, role: str, companions: Companions, trail: tuple[str, ...]) -> None:
        value, self._trail = _resolved(value, companions, trail)
        if not isinstance(value, Mapping):
            raise FormatError(f"{role} must be a mapping, not {type(value).__name__}")
        self.entries, self.role, self._companions = value, role, companions

    def __getitem__(self, key: str) -> Any:
        return self._found(key)[0]

    def _found(self, key: str) -> tuple[Any, tuple[str, ...]]:
        if self.entries.get(key) is None:
            raise FormatError(f"{self.role} has no `{key}`")
        return _resolved(self.entries[key], self._companions, self._trail)

    def mappings(self, key: str) -> list[_Mapping]:
        """The entry, which may be one mapping or a list of them."""
        value, trail = self._found(key)
        values = value if isinstance(value, list) else [value]
        return [_Mapping(one, f"`{key}`", self._companions, trail) for one in values]


def _parsed(text: str) -> Any:
    try:
        loader = _Loader(text)
        if (tree := loader.get_single_node()) is None:
            return None
        if _expanded_size(tree, {}) > ALIAS_GROWTH * len(text):
            raise FormatError("its aliases repeat too much")
        return loader.construct_document(tree)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # a bad tag or date surfaces as any of several types
        raise FormatError(f"not valid YAML: {' '.join(str(error).split())}") from None


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    if id(node) not in sizes:
        is_mapping, sizes[id(node)] = isinstance(node, yaml.MappingNode), 1  # for an alias within itself
        inner = [] if isinstance(node, yaml.ScalarNode) else chain(*node.value) if is_mapping else node.value
        sizes[id(node)] = 1 + sum(_expanded_size(one, sizes) for one in inner)
    return sizes[id(node)]


def _resolved(value: Any, companions: Companions, trail: tuple[str, ...]) -> tuple[Any, tuple[str, ...]]:
    """The trail holds the files that led here, as paths from the first one's folder."""
    while isinstance(value, _Include):
        name = posixpath.normpath(posixpath.join(posixpath.dirname(trail[-1]), value))
        if name in trail or len(trail) > DEEPEST_INCLUDE:
            raise FormatError(f"!include runs in a cycle, or too deep: {' -> '.join((*trail, name))}")
        try:
            value, trail = _parsed(decode(companions.read(name))), (*trail, name)
        except FormatError as error:
            raise FormatError(f"the included {name}: {error}") from None
    return value, trail


def recognises(name: str, text: str) -> bool:
    return PurePath(name).suffix.lower() in (".yaml", ".yml") or bool(
        re.search(rf"""^["']?({"|".join(_KEYS)})["']?\s*:""", text, re.MULTILINE)
    )


def read(text: str, stem: str, companions: Companions) -> list[ParsedInstance]:
    top = _Mapping(_parsed(text), "the file", companions, (companions.own_name,))
    drafts = [_optiwindnet(top, stem)] if top.entries.keys() & {"TURBINES", "SUBSTATIONS"} else _windio(top, stem)
    if top.entries.keys() & set(_AREAS):
        note("borders and obstacles are not modelled, so a cable may pass through one")
    return drafts


def _draft(name: str, substations: Group, turbines: Group, *, degrees: bool) -> ParsedInstance:
    check_size(len(substations[0]) + len(turbines[0]))
    ids = [
        given or f"{letter}{number}"
        for letter, (names, _) in (("S", substations), ("T", turbines))
        for number, given in enumerate(names, 1)
    ]
    if len(set(ids)) < len(ids):
        raise FormatError(f"two positions are named {Counter(ids).most_common(1)[0][0]!r}")
    points, roots = checked_points(np.vstack((substations[1], turbines[1]))), range(len(substations[0]))
    if degrees:
        return in_degrees(name, points, roots, None, ids)
    return ParsedInstance(name, partial(PointCosts, points), roots, points=points, ids=ids)


def _numbers(role: str, values: Any) -> list[float]:
    """YAML 1.1 takes 1e6 for text."""
    try:
        if isinstance(values, list) and not any(isinstance(value, bool) for value in values):
            return list(map(float, values))
    except (TypeError, ValueError, OverflowError):
        pass
    raise FormatError(f"{role} must be a list of numbers")


def _optiwindnet(top: _Mapping, stem: str) -> ParsedInstance:
    kind = top.entries.get("COORDINATE_FORMAT", "latlon")
    if kind not in ("latlon", "planar"):
        raise FormatError("COORDINATE_FORMAT must be latlon or planar")
    substations, turbines = (_positions(key, top[key], kind == "latlon") for key in ("SUBSTATIONS", "TURBINES"))
    return _draft(stem, substations, turbines, degrees=kind == "latlon")


def _positions(key: str, given: Any, degrees: bool) -> Group:
    if isinstance(given, str):
        lines = [line.strip() for line in given.splitlines() if line.strip() and not line.lstrip().startswith("#")]
        named = [(_geographic if degrees else _planar)(key, line) for line in lines]
    elif degrees or not isinstance(given, list):
        raise FormatError(f"{key} must be lines such as A01 56°30.477'N 11°11.026'E, or give COORDINATE_FORMAT: planar")
    else:
        named = [(None, _numbers(f"each of {key}", pair)) for pair in given]
    if not named or any(len(position) != 2 for _, position in named):
        raise FormatError(f"{key} must hold at least one position, each of two numbers")
    return [name for name, _ in named], np.array([position for _, position in named])


def _planar(key: str, line: str) -> tuple[str | None, list[float]]:
    words = re.split(r"[\s,;]+", line)
    return " ".join(words[:-2]), _numbers(f"the end of the line {line!r} of {key}", words[-2:])


def _geographic(key: str, line: str) -> tuple[str | None, list[float]]:
    if not (found := _POSITION.fullmatch(line[:200])):
        raise FormatError(f"the line {line!r} of {key} is not like A01 56°30.477'N 11°11.026'E")
    longitude, latitude = angle_in(found[3], "EW"), angle_in(found[2], "NS")
    if longitude is None or latitude is None or abs(longitude) > 180 or abs(latitude) > 90:
        raise FormatError(f"the line {line!r} of {key} is out of range")
    return found[1], [longitude, latitude]


def _windio(top: _Mapping, stem: str) -> list[ParsedInstance]:
    """A farm with several layouts is a bundle."""
    farm = top.mappings("wind_farm")[0] if "wind_farm" in top.entries else top
    layouts = {str(number): layout for number, layout in enumerate(farm.mappings("layouts"), 1)}
    if len(layouts) == 1 and "coordinates" not in (named := layouts["1"]).entries:  # as windIO 1 has them
        layouts = {str(key): layout for key in named.entries for layout in named.mappings(key)[:1]}
    stations = [
        inner
        for outer in farm.mappings("electrical_substations")
        for inner in (outer.mappings("electrical_substation") if "electrical_substation" in outer.entries else [outer])
    ]
    if not layouts or not stations:
        raise FormatError("the farm needs a layout and a substation")
    positions, degrees = zip(*map(_coordinates, stations), strict=True)
    substations: Group = [None] * sum(map(len, positions)), np.vstack(positions)
    drafts = []
    for key, layout in layouts.items():
        (points, in_angles), names = _coordinates(layout), layout.entries.get("turbine_identifiers")
        if set(degrees) != {in_angles}:
            raise FormatError("some coordinates are in degrees and some are not")
        if names is not None and not (isinstance(names, list) and len(names) == len(points)):
            raise FormatError(f"`turbine_identifiers` must list {len(points)} names")
        if any(isinstance(name, list | dict) for name in names or ()):
            raise FormatError("`turbine_identifiers` must list plain names")
        turbines: Group = [None] * len(points) if names is None else list(map(str, names)), points
        drafts.append(_draft(stem if len(layouts) == 1 else f"{stem}-{key}", substations, turbines, degrees=in_angles))
    return drafts


def _coordinates(owner: _Mapping) -> tuple[Floats, bool]:
    """And whether they are longitudes and latitudes."""
    given = next(iter(owner.mappings("coordinates")), owner)
    x, y = (_numbers(f"`{axis}` of {owner.role}", given[axis]) for axis in "xy")
    if len(x) != len(y) or not x:
        raise FormatError(f"{owner.role} has {len(x)} numbers in `x` and {len(y)} in `y`")
    crs = given.entries.get("crs")
    degrees = isinstance(crs, str) and bool(re.search(r"proj=(longlat|latlong)|EPSG:4326", crs, re.IGNORECASE))
    return np.column_stack((x, y)), degrees
