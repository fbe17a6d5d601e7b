"""Tells from a table's headings which column plays which role, such as `x` or `demand`, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from ..._util.notes import note
from ...errors import CmstError
from .ids import listed

Roles = Mapping[str, int]  # the index of the column for each role that a table fills

MAX_HEADING_CHARACTERS = 200  # the rest is ignored, which keeps the patterns quick
MAX_LISTED_HEADINGS = 20  # in a message

METRES_PER_UNIT = {
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
    "ft": 0.3048,
    "yd": 0.9144,
    "mi": 1609.344,
    "nmi": 1852.0,
}
_UNIT_NAMES = {
    "meter": "m",
    "metre": "m",
    "kilometer": "km",
    "kilometre": "km",
    "feet": "ft",
    "mile": "mi",
    "°": "deg",
    "degree": "deg",
    "dd": "deg",
}

# The usual headings for each role, in their bare form. Where a table has several, the earliest here wins.
_USUAL_HEADINGS = {
    "id": ("id", "name", "label", "node", "nodeid", "turbine", "turbineid"),
    "x": ("x", "easting", "east", "xcoord", "coordx", "utmx", "xm"),
    "y": ("y", "northing", "north", "ycoord", "coordy", "utmy", "ym"),
    "longitude": ("lon", "long", "lng", "longitude"),
    "latitude": ("lat", "latitude"),
    "demand": ("demand", "load"),
    "kind": ("kind", "type", "role", "root", "isroot", "depot", "isdepot", "substation", "issubstation"),
    "from": ("from", "source", "src", "u", "i", "tail", "parent", "node1"),
    "to": ("to", "target", "dst", "v", "j", "head", "child", "node2"),
    "cost": ("cost", "weight", "length", "distance", "dist", "w", "c"),
}
_AXIS = "(coord|coordinate|pos|position|point|utm)"
# Patterns for rarer headings, in their bare form and without a unit at the end.
_RARER_HEADINGS = {
    "x": f"(x|eastings?|east){_AXIS}?|{_AXIS}(x|e|easting)",
    "y": f"(y|northings?|north){_AXIS}?|{_AXIS}(y|n|northing)",
    "longitude": "(lon|long|lng)(wgs84)?|longitude.*",
    "latitude": "lat(wgs84)?|latitude.*",
    "from": "(from|source|src|start|origin)(node|id|nodeid|bus)?|node(a|from)",
    "to": "(to|target|dst|dest|end|destination)(node|id|nodeid|bus)?|node(b|to)",
    "cost": "(edge|arc|cable)?(cost|weight|length|dist).*|wgt|wt|len|price|value",
}
_SECOND_OF_PAIR = {"x": "y", "longitude": "latitude", "from": "to"}

_BRACKETS_OR_PUNCTUATION = re.compile(r"[(\[].*|[\W_]")
_WORD_OR_DEGREE_SIGN = re.compile(r"[^\W\d_]+|°")
_LAST_WORD = re.compile(r"[\W_]+[^\W_]+\W*$")


def bare(heading: str) -> str:
    """Returns a heading in lower case, without spaces, punctuation or a unit in brackets."""
    return _BRACKETS_OR_PUNCTUATION.sub("", heading[:MAX_HEADING_CHARACTERS].casefold())


def unit_of(heading: str) -> str | None:
    """Returns the last unit that follows a heading's first word: a key of METRES_PER_UNIT, "deg", or None."""
    words = _WORD_OR_DEGREE_SIGN.findall(heading[:MAX_HEADING_CHARACTERS].casefold())
    for word in reversed(words[1:]):
        unit = _UNIT_NAMES.get(word.removesuffix("s"), word)
        if unit in METRES_PER_UNIT or unit == "deg":
            return unit
    return None


def has_pair(roles: Roles, first: str) -> bool:
    """Says whether a table has both columns of a pair: x and y, longitude and latitude, or from and to."""
    return first in roles and _SECOND_OF_PAIR[first] in roles


def usual_roles(headings: Sequence[str], demand_column: str | None = None) -> dict[str, int]:
    """Finds the columns that have one of the usual headings. Raises CmstError if two share the heading that wins.

    With a `demand_column`, no column gets the role `demand`, since the caller looks that one up by its name.
    """
    names = [bare(heading) for heading in headings]
    if demand_column is None:
        names = ["demand" if name.startswith("demand") else name for name in names]  # such as demand_kw
    roles = {}
    for role, spellings in _USUAL_HEADINGS.items():
        if role == "demand" and demand_column is not None:
            continue
        present = [spelling for spelling in spellings if spelling in names]
        if not present:
            continue
        name = present[0]
        if names.count(name) > 1:
            advice = "; choose one with --demand-column" if role == "demand" else ""
            raise CmstError(f"two columns are named {name}{advice}")
        roles[role] = names.index(name)
    return roles


def all_roles(headings: Sequence[str], demand_column: str | None = None) -> dict[str, int]:
    """Finds the usual roles, and if those give no coordinates, also each role that exactly one rarer heading fits."""
    roles = usual_roles(headings, demand_column)
    if has_pair(roles, "x") or has_pair(roles, "longitude"):
        return roles
    names = [bare(_without_unit(heading)) for heading in headings]
    for role, pattern in _RARER_HEADINGS.items():
        if role in roles:
            continue
        taken = set(roles.values())
        matches = [index for index, name in enumerate(names) if index not in taken and re.fullmatch(pattern, name)]
        if len(matches) == 1:
            roles[role] = matches[0]
    return roles


def _without_unit(heading: str) -> str:
    """Drops the last word of a heading that names a unit."""
    if unit_of(heading) is None:
        return heading
    return _LAST_WORD.sub("", heading[:MAX_HEADING_CHARACTERS])


def column_named(wanted: str, headings: Sequence[str]) -> int:
    """Returns the index of the one column with this heading, or raises CmstError.

    It first ignores the spaces around a heading, then its case instead, and last all that `bare` drops.
    """
    for spelling in (str.strip, str.casefold, bare):
        matches = [index for index, heading in enumerate(headings) if heading and spelling(heading) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
    named = [heading for heading in headings if heading]
    raise CmstError(f"no single column is named {wanted!r}; there are {listed(named, MAX_LISTED_HEADINGS)}")


def axis_scales(x_heading: str, y_heading: str) -> tuple[float, float]:
    """Returns the factors that bring x and y to one unit. Raises CmstError if they mix degrees with a length."""
    x_unit = unit_of(x_heading)
    y_unit = unit_of(y_heading)
    if x_unit == y_unit:
        return 1, 1
    if x_unit is None or y_unit is None:
        note(f"only one of {x_heading!r} and {y_heading!r} names a unit, so both are taken to be in {x_unit or y_unit}")
        return 1, 1
    if "deg" in (x_unit, y_unit):
        raise CmstError(f"{x_heading!r} and {y_heading!r} mix degrees with a length")
    note(f"{x_heading!r} is in {x_unit} and {y_heading!r} in {y_unit}, so both are turned into metres")
    return METRES_PER_UNIT[x_unit], METRES_PER_UNIT[y_unit]
