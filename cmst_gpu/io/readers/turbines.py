"""Reads Fischetti and Pisinger's wind farms: positions in a .turb file, and cable types in the .cbl file beside it."""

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

MAX_QUOTED_LINE = 60  # characters of a bad line that an error shows
_WORD = re.compile(r"[^\s\x1a]+")  # DOS ends a file with \x1a.


def recognises(name: str) -> bool:
    """Tells whether a file is one of such a pair. Its name decides, since three numbers to a line could be anything."""
    return Path(name).suffix.lower() in (".turb", ".cbl")


def cables_beside(name: str) -> str:
    """Returns the name, without a folder, of the .cbl file that goes with a .turb file."""
    path = Path(name)
    suffix = ".CBL" if path.suffix.isupper() else ".cbl"
    return path.stem + suffix


def read(text: str, stem: str, options: ReadOptions, companions: Companions) -> list[ParsedInstance]:
    """Returns the farm in a .turb file, with the cables of its .cbl file unless the options give others."""
    if Path(companions.own_name).suffix.lower() == ".cbl":
        raise FormatError(f"this holds cable types; give {stem}.turb, and they are read with it")
    rows = _rows(text, "x, y and 1 for a turbine or -1 for a substation")
    marks = rows[:, 2]
    if not np.isin(marks, (1, -1)).all():
        raise FormatError("a line's last number must be 1 for a turbine or -1 for a substation")
    points = checked_points(rows[:, :2])
    roots = np.flatnonzero(marks < 0).tolist()
    turbine_count = len(rows) - len(roots)
    cables = None if options.cables else _cables(companions, turbine_count, options)
    return [ParsedInstance(stem, partial(PointCosts, points), roots, points=points, rules={"cables": cables})]


def _cables(companions: Companions, turbine_count: int, options: ReadOptions) -> list[tuple[float, float]] | None:
    """Returns the capacity and the price of each cable type in the .cbl file, or None if there is no such file."""
    name = cables_beside(companions.own_name)
    if not companions.exists(name):
        note(f"there is no {name} beside it to give the types of cable")
        return None
    try:
        text = decode(companions.read(name), options.encoding)
        rows = _rows(text, "a capacity, a price and a stock")
    except FormatError as error:
        raise FormatError(f"{name}: {error}") from None
    smallest_stock = rows[:, 2].min()
    if smallest_stock < turbine_count:
        note(f"{name}: a cable's stock is not modelled, and {smallest_stock:g} may be too few")
    return [(capacity, price) for capacity, price, _ in rows.tolist()]


def _rows(text: str, expected: str) -> Floats:
    """Returns the three numbers of each line, apart from comments. `expected` tells an error what they mean."""
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        before_comment = line.partition("#")[0]
        words = _WORD.findall(before_comment)
        if not words:
            continue
        try:
            first, second, third = words
            rows.append((float(first), float(second), float(third)))
        except ValueError:
            raise FormatError(f"line {number}: expected {expected}, not {line.strip()[:MAX_QUOTED_LINE]!r}") from None
    if not rows:
        raise FormatError("the file is empty")
    return np.array(rows)
