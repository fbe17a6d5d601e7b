"""Fischetti and Pisinger's pairs of files: positions in a .turb file, and cable types in the .cbl file beside it."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.given import checked_points
from ...costs.points import PointCosts
from ...errors import FormatError
from ..files.sources import Companions
from ..files.text import decode
from .options import ReadOptions
from .parsed import ParsedInstance


def recognises(name: str) -> bool:
    """By name, since three numbers to a line could be anything."""
    return Path(name).suffix.lower() in (".turb", ".cbl")


def cables_beside(name: str) -> str:
    path = Path(name)
    return path.stem + (".CBL" if path.suffix.isupper() else ".cbl")


def read(text: str, stem: str, options: ReadOptions, companions: Companions) -> list[ParsedInstance]:
    if Path(companions.own_name).suffix.lower() == ".cbl":
        raise FormatError(f"this holds cable types; give {stem}.turb, and they are read with it")
    rows = _rows(text, "x, y and 1 for a turbine or -1 for a substation")
    if not np.isin(rows[:, 2], (1, -1)).all():
        raise FormatError("a line's last number must be 1 for a turbine or -1 for a substation")
    points, roots = checked_points(rows[:, :2]), np.flatnonzero(rows[:, 2] < 0).tolist()
    cables = None if options.cables else _cables(companions, len(rows) - len(roots), options)
    return [ParsedInstance(stem, partial(PointCosts, points), roots, points=points, rules={"cables": cables})]


def _cables(companions: Companions, turbines: int, options: ReadOptions) -> list[tuple[float, float]] | None:
    name = cables_beside(companions.own_name)
    if not companions.exists(name):
        note(f"there is no {name} beside it to give the types of cable")
        return None
    try:
        rows = _rows(decode(companions.read(name), options.encoding), "a capacity, a price and a stock")
    except FormatError as error:
        raise FormatError(f"{name}: {error}") from None
    if rows[:, 2].min() < turbines:
        note(f"{name}: a cable's stock is not modelled, and {rows[:, 2].min():g} may be too few")
    return [(capacity, price) for capacity, price, _ in rows.tolist()]


def _rows(text: str, expected: str) -> Floats:
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        if words := re.findall(r"[^\s\x1a]+", line.partition("#")[0]):
            try:
                first, second, third = map(float, words)
            except ValueError:
                raise FormatError(f"line {number}: expected {expected}, not {line.strip()[:60]!r}") from None
            rows.append((first, second, third))
    if not rows:
        raise FormatError("the file is empty")
    return np.array(rows)
