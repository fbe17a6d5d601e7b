"""Which column of a table is which, by its heading."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from ..._util.notes import note
from ...errors import CmstError
from .ids import listed

Roles = Mapping[str, int]  # the place of each column that has a meaning
LONGEST_HEADING = 200
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344, "nmi": 1852.0}
_UNIT_NAMES = {"meter": "m", "metre": "m", "kilometer": "km", "kilometre": "km", "feet": "ft", "mile": "mi", "°": "deg"}
_UNIT_NAMES |= {"degree": "deg", "dd": "deg"}
_USUAL = {
    "id": "id name label node nodeid turbine turbineid",
    "x": "x easting east xcoord coordx utmx xm",
    "y": "y northing north ycoord coordy utmy ym",
    "longitude": "lon long lng longitude",
    "latitude": "lat latitude",
    "demand": "demand load",
    "kind": "kind type role root isroot depot isdepot substation issubstation",
    "from": "from source src u i tail parent node1",
    "to": "to target dst v j head child node2",
    "cost": "cost weight length distance dist w c",
}
_AXIS = "(coord|coordinate|pos|position|point|utm)"
# Tried only where the usual ones give no layout, and without a unit at the end.
_RARER = {
    "x": f"(x|eastings?|east){_AXIS}?|{_AXIS}(x|e|easting)",
    "y": f"(y|northings?|north){_AXIS}?|{_AXIS}(y|n|northing)",
    "longitude": "(lon|long|lng)(wgs84)?|longitude.*",
    "latitude": "lat(wgs84)?|latitude.*",
    "from": "(from|source|src|start|origin)(node|id|nodeid|bus)?|node(a|from)",
    "to": "(to|target|dst|dest|end|destination)(node|id|nodeid|bus)?|node(b|to)",
    "cost": "(edge|arc|cable)?(cost|weight|length|dist).*|wgt|wt|len|price|value",
}
LAYOUTS = {"x": "y", "longitude": "latitude", "from": "to"}


def bare(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading[:LONGEST_HEADING].casefold())


def unit_of(heading: str) -> str | None:
    """A key of METRES, or deg."""
    for word in re.findall(r"[^\W\d_]+|°", heading[:LONGEST_HEADING].casefold())[:0:-1]:
        unit = _UNIT_NAMES.get(word.removesuffix("s"), word)
        if unit in METRES or unit == "deg":
            return unit
    return None


def has_pair(roles: Roles, first: str) -> bool:
    return first in roles and LAYOUTS[first] in roles


def usual_roles(headings: Sequence[str], demand_column: str | None = None) -> dict[str, int]:
    """With `demand_column`, no other column is taken for the demands."""
    names = [bare(heading) for heading in headings]
    if demand_column is None:
        names = [re.sub("^demand.*", "demand", name) for name in names]  # such as demand_kw
    roles = {}
    for role, spellings in _USUAL.items():
        name = next((spelling for spelling in spellings.split() if spelling in names), None)
        if name is not None and not (role == "demand" and demand_column is not None):
            if names.count(name) > 1:
                advice = "; choose one with --demand-column" * (role == "demand")
                raise CmstError(f"two columns are named {name}{advice}")
            roles[role] = names.index(name)
    return roles


def all_roles(headings: Sequence[str], demand_column: str | None = None) -> dict[str, int]:
    roles = usual_roles(headings, demand_column)
    if has_pair(roles, "x") or has_pair(roles, "longitude"):
        return roles
    names = [
        bare(re.sub(r"[\W_]+[^\W_]+\W*$", "", name[:LONGEST_HEADING]) if unit_of(name) else name) for name in headings
    ]
    for role, pattern in _RARER.items():
        found = [
            place for place, name in enumerate(names) if re.fullmatch(pattern, name) and place not in roles.values()
        ]
        if role not in roles and len(found) == 1:
            roles[role] = found[0]
    return roles


def column_named(wanted: str, headings: Sequence[str]) -> int:
    for spelling in (str.strip, str.casefold, bare):
        found = [place for place, heading in enumerate(headings) if heading and spelling(heading) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
    raise CmstError(f"no single column is named {wanted!r}; there are {listed(filter(None, headings), 20)}")


def axis_scales(x_heading: str, y_heading: str) -> tuple[float, float]:
    """What brings both coordinates to one unit."""
    x_unit, y_unit = unit_of(x_heading), unit_of(y_heading)
    if x_unit == y_unit:
        return 1, 1
    if x_unit is None or y_unit is None:
        note(f"only one of {x_heading!r} and {y_heading!r} names a unit, so both are taken to be in {x_unit or y_unit}")
        return 1, 1
    if "deg" in (x_unit, y_unit):
        raise CmstError(f"{x_heading!r} and {y_heading!r} mix degrees with a length")
    note(f"{x_heading!r} is in {x_unit} and {y_heading!r} in {y_unit}, so both are turned into metres")
    return METRES[x_unit], METRES[y_unit]
