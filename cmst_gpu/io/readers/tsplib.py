"""TSPLIB and CVRPLIB files. The depot is the root, and the file's node numbers are the ids."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._util.arrays import Floats
from ...amounts import MAX_CAPACITY, capacity_amount
from ...costs.base import Costs
from ...costs.given import checked_points
from ...costs.metrics import TSPLIB_METRICS
from ...costs.points import PointCosts
from ...errors import FormatError
from ..files.text import Line, all_numbers, is_number, lines_of, node_count_in, numbers_in
from .grids import settled
from .options import ReadOptions
from .parsed import ParsedInstance


def recognises(text: str) -> bool:
    key = r"^[^\S\n]*(DIMENSION[:=\s]+[0-9]|EDGE_WEIGHT_|NODE_COORD_SECTION|(NAME|TYPE)\s*:\s*\S+\s*\n\s*[A-Z_]+\s*:)"
    return re.search(key, text[:20_000], re.IGNORECASE | re.MULTILINE) is not None


@dataclass
class _File:
    keys: dict[str, Line] = field(default_factory=dict)
    sections: dict[str, list[Line]] = field(default_factory=dict)
    ended: bool = False
    last_line: int = 0

    def key(self, name: str) -> Line:
        if name not in self.keys:
            raise FormatError(f"{name} is missing")
        return self.keys[name]

    def section(self, name: str) -> list[Line]:
        if not self.sections.get(name):
            raise FormatError(f"line {self.last_line}: the file ends with no {name}_SECTION; is it truncated?")
        return self.sections[name]


def _split(text: str) -> _File:
    file, section = _File(), None
    for line in lines_of(text):
        file.last_line = line.number
        word, rest = re.findall(r"^\s*([A-Za-z_]*)\s*[:=]?\s*(.*?)\s*$", line.text[:2000])[0]
        word = word.upper()
        if line.text.lstrip().startswith("#"):
            continue
        if not word or is_number(word) or word == "NAN":
            if section is None:
                raise FormatError(f"line {line.number}: {line.text.strip()[:40]!r} stands outside any section")
            section.append(line)
        elif word == "EOF":
            file.ended = True
            break
        elif word.endswith("_SECTION"):
            if word.removesuffix("_SECTION") in file.sections:
                raise FormatError(f"line {line.number}: {word} appears twice")
            section = file.sections[word.removesuffix("_SECTION")] = []
            if rest:
                section.append(Line(line.number, line.text.lstrip()[len(word) :].lstrip(": \t")))
        else:
            if (
                word in ("DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE")
                and file.keys.get(word, Line(0, rest)).text != rest
            ):
                raise FormatError(f"line {line.number}: {word} is given twice, with different values")
            file.keys[word], section = Line(line.number, rest.strip('"')), None
            if word == "DIMENSION":  # before a huge file has been gone through
                node_count_in(file.keys[word].text, line.number, matrix=False)
    return file


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    file = _split(text)
    explicit = file.keys.get("EDGE_WEIGHT_TYPE", Line(0, "")).text.upper() == "EXPLICIT"
    size = node_count_in(file.key("DIMENSION").text, file.key("DIMENSION").number, matrix=explicit)
    for name in ("FIXED_EDGES", "EDGE_DATA"):
        if file.sections.get(name):
            raise FormatError(f"line {file.sections[name][0].number}: {name}_SECTION is not supported")
    capacity = None
    if stated := file.keys.get("CAPACITY"):
        if not is_number(stated.text) or not 0 < float(stated.text) <= MAX_CAPACITY:
            raise FormatError(f"line {stated.number}: CAPACITY must be a positive number, not {stated.text[:40]!r}")
        capacity = capacity_amount("CAPACITY", float(stated.text))
    kind = file.key("EDGE_WEIGHT_TYPE")
    metric = TSPLIB_METRICS.get(kind.text.upper())
    if metric is None and not explicit:
        raise FormatError(
            f"line {kind.number}: EDGE_WEIGHT_TYPE {kind.text} is none of EXPLICIT, {', '.join(TSPLIB_METRICS)}"
        )

    tables = {}
    if metric or file.sections.get("NODE_COORD"):
        tables["points"] = _by_node(file, "NODE_COORD", size, metric.dimensions[0] if metric else None)
    elif file.sections.get("DISPLAY_DATA"):
        tables["points"] = _by_node(file, "DISPLAY_DATA", size, 2)
    points = checked_points(tables["points"][:, 1:]) if tables else None
    costs: Callable[[], Floats | Costs]
    if metric and points is not None:
        costs = partial(PointCosts, points, kind.text.upper(), options.rounding)
    else:
        costs = partial(settled, _explicit(file, size), options, benchmark=True)
    routing = "VRP" in file.keys.get("TYPE", Line(0, "")).text.upper()
    if routing or "DEMAND" in file.sections:
        tables["demands"] = _by_node(file, "DEMAND", size, 1)
    if len({table[0, 0] for table in tables.values()}) > 1:
        raise FormatError("the sections number their nodes differently")
    first = int(next((table[0, 0] for table in tables.values()), 1))
    demands = tables["demands"][:, 1] if "demands" in tables else None

    name = file.keys["NAME"].text if "NAME" in file.keys else stem
    ids = [str(first + node) for node in range(size)]
    return [ParsedInstance(name or stem, costs, _depots(file, size, first, demands), capacity, demands, points, ids)]


def _by_node(file: _File, name: str, size: int, width: int | None) -> Floats:
    """A section's rows in the order of their node numbers, which stay in column 0."""
    lines = file.section(name)
    width = width or len(lines[0].text.split()) - 1
    for line in lines:
        if len(line.text.split()) % (width + 1):
            raise FormatError(f"line {line.number}: expected a node and {width} number(s) in {name}_SECTION")
    rows = all_numbers(lines).reshape(-1, width + 1)
    if len(rows) != size:
        hint = "; is the file truncated?" if len(rows) < size else ""
        raise FormatError(
            f"line {lines[-1].number}: {name}_SECTION has {len(rows)} nodes, but DIMENSION is {size}{hint}"
        )
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    wrong = rows[:, 0] != np.arange(size) + (rows[0, 0] != 0)
    if wrong.any():
        raise FormatError(
            f"line {lines[0].number}: {name}_SECTION repeats or misplaces node {rows[wrong.argmax(), 0]:g}"
        )
    return rows


def _explicit(file: _File, size: int) -> Floats:
    layout, lines = file.key("EDGE_WEIGHT_FORMAT"), file.section("EDGE_WEIGHT")
    shape = re.fullmatch(r"FULL_MATRIX|(UPPER|LOWER)(_DIAG)?_(ROW|COL)", layout.text.upper())
    if not shape:
        raise FormatError(f"line {layout.number}: unknown EDGE_WEIGHT_FORMAT {layout.text}")
    values = all_numbers(lines)
    expected = size * (size + (1 if shape[2] else -1)) // 2 if shape[1] else size * size
    if len(values) != expected:
        hint = "; is the file truncated?" if len(values) < expected else ""
        raise FormatError(f"line {lines[-1].number}: {len(values)} weights where {layout.text} needs {expected}{hint}")
    if not shape[1]:
        return values.reshape(size, size)
    # One triangle by columns lists the same numbers as the other by rows.
    lower = np.tri(size, k=0 if shape[2] else -1, dtype=bool)
    triangle = lower if (shape[1] == "LOWER") == (shape[3] == "ROW") else lower.T
    matrix = np.zeros((size, size))
    matrix[triangle] = matrix.T[triangle] = values
    return matrix


def _depots(file: _File, size: int, first: int, demands: Floats | None) -> list[int]:
    if "DEPOT" not in file.sections and (file.ended or demands is None):
        return [0]
    depots = set()
    for line in file.section("DEPOT"):
        for number in numbers_in(line.text.split(), line.number):
            if number == -1:
                continue
            if not first <= number < first + size or number % 1:
                raise FormatError(f"line {line.number}: depot {number:g} is not a node")
            if demands is not None and demands[int(number) - first]:
                raise FormatError(f"line {line.number}: depot {number:g} has a demand")
            depots.add(int(number) - first)
    return sorted(depots)
