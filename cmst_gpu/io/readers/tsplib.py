"""Reads TSPLIB and CVRPLIB files. The depot is the root, and the file's node numbers are the ids."""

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
from .grids import costs_from_grid
from .options import ReadOptions
from .parsed import ParsedInstance

SAMPLED_CHARACTERS = 20_000  # how much of a text is searched for a keyword of the format
MAX_KEYWORD_LINE = 2000  # characters of a line that are split into a keyword and its value
MAX_QUOTED_TEXT = 40  # characters that an error shows

_TELLING_LINE = re.compile(
    r"^[^\S\n]*(DIMENSION[:=\s]+[0-9]|EDGE_WEIGHT_|NODE_COORD_SECTION|(NAME|TYPE)\s*:\s*\S+\s*\n\s*[A-Z_]+\s*:)",
    re.IGNORECASE | re.MULTILINE,
)
_KEYWORD_AND_VALUE = re.compile(r"^\s*([A-Za-z_]*)\s*[:=]?\s*(.*?)\s*$")  # Every line matches, as both may be empty.
_WEIGHT_FORMAT = re.compile(r"FULL_MATRIX|(?P<side>UPPER|LOWER)(?P<diagonal>_DIAG)?_(?P<order>ROW|COL)")
_SINGLE_VALUED_KEYS = ("DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE")
_END_OF_DEPOTS = -1


def recognises(text: str) -> bool:
    """Tells whether a line near the start of the text has a keyword of this format."""
    return _TELLING_LINE.search(text[:SAMPLED_CHARACTERS]) is not None


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Returns the file's one instance, which is named `stem` unless the file has a NAME."""
    file = _split(text)
    is_explicit = file.value("EDGE_WEIGHT_TYPE").upper() == "EXPLICIT"
    dimension = file.key("DIMENSION")
    size = node_count_in(dimension.text, dimension.number, matrix=is_explicit)
    _refuse_unsupported_sections(file)
    capacity = _capacity(file)
    metric = None if is_explicit else _metric(file)

    point_rows = _point_rows(file, size, metric)
    points = None if point_rows is None else checked_points(point_rows[:, 1:])
    costs: Callable[[], Floats | Costs]
    if metric is not None and points is not None:
        costs = partial(PointCosts, points, metric, options.rounding)
    else:
        costs = partial(costs_from_grid, _explicit_weights(file, size), options, benchmark=True)

    demand_rows = _demand_rows(file, size)
    demands = None if demand_rows is None else demand_rows[:, 1]
    first_number = _first_node_number(point_rows, demand_rows)
    ids = [str(first_number + node) for node in range(size)]
    roots = _depots(file, size, first_number, demands)
    name = file.value("NAME") or stem
    return [ParsedInstance(name, costs, roots, capacity=capacity, demands=demands, points=points, ids=ids)]


@dataclass
class _File:
    """A file's text, sorted into the values of its keys and the lines of its sections."""

    keys: dict[str, Line] = field(default_factory=dict)  # each key's value, with the number of its line
    sections: dict[str, list[Line]] = field(default_factory=dict)  # by their names without "_SECTION"
    has_eof: bool = False
    last_line: int = 0

    def value(self, name: str) -> str:
        """Returns the value of an optional key, which is empty if the file lacks it."""
        return self.keys[name].text if name in self.keys else ""

    def key(self, name: str) -> Line:
        """Returns the value of a key that the file must have, with the number of its line."""
        if name not in self.keys:
            raise FormatError(f"{name} is missing")
        return self.keys[name]

    def section(self, name: str) -> list[Line]:
        """Returns the lines of a section that the file must have, and that must not be empty."""
        if not self.sections.get(name):
            raise FormatError(f"line {self.last_line}: the file ends with no {name}_SECTION; is it truncated?")
        return self.sections[name]

    def add_key(self, name: str, value: str, line_number: int) -> None:
        value = value.strip('"')
        if name in _SINGLE_VALUED_KEYS and name in self.keys and self.keys[name].text != value:
            raise FormatError(f"line {line_number}: {name} is given twice, with different values")
        self.keys[name] = Line(line_number, value)
        if name == "DIMENSION":
            node_count_in(value, line_number, matrix=False)  # This refuses a huge file before all of it is split.

    def add_section(self, keyword: str, line_number: int) -> list[Line]:
        """Starts the section of a keyword such as DEMAND_SECTION, and returns the list that is to take its lines."""
        name = keyword.removesuffix("_SECTION")
        if name in self.sections:
            raise FormatError(f"line {line_number}: {keyword} appears twice")
        self.sections[name] = []
        return self.sections[name]


def _split(text: str) -> _File:
    """Sorts the lines up to EOF into keys and sections, and drops the comments."""
    file = _File()
    section: list[Line] | None = None
    for line in lines_of(text):
        file.last_line = line.number
        if line.text.lstrip().startswith("#"):
            continue
        keyword, value = _KEYWORD_AND_VALUE.findall(line.text[:MAX_KEYWORD_LINE])[0]
        keyword = keyword.upper()
        is_data = not keyword or is_number(keyword) or keyword == "NAN"
        if is_data:
            if section is None:
                quoted = line.text.strip()[:MAX_QUOTED_TEXT]
                raise FormatError(f"line {line.number}: {quoted!r} stands outside any section")
            section.append(line)
        elif keyword == "EOF":
            file.has_eof = True
            break
        elif keyword.endswith("_SECTION"):
            section = file.add_section(keyword, line.number)
            if value:  # The data starts on the keyword's line, of which `value` may hold only the start.
                after_keyword = line.text.lstrip()[len(keyword) :]
                section.append(Line(line.number, after_keyword.lstrip(": \t")))
        else:
            file.add_key(keyword, value, line.number)
            section = None
    return file


def _refuse_unsupported_sections(file: _File) -> None:
    for name in ("FIXED_EDGES", "EDGE_DATA"):
        lines = file.sections.get(name)
        if lines:
            raise FormatError(f"line {lines[0].number}: {name}_SECTION is not supported")


def _capacity(file: _File) -> float | None:
    stated = file.keys.get("CAPACITY")
    if stated is None:
        return None
    if not is_number(stated.text) or not 0 < float(stated.text) <= MAX_CAPACITY:
        quoted = stated.text[:MAX_QUOTED_TEXT]
        raise FormatError(f"line {stated.number}: CAPACITY must be a positive number, not {quoted!r}")
    return capacity_amount("CAPACITY", float(stated.text))


def _metric(file: _File) -> str:
    """Returns the key in TSPLIB_METRICS for a file whose weights are not explicit."""
    stated = file.key("EDGE_WEIGHT_TYPE")
    metric = stated.text.upper()
    if metric not in TSPLIB_METRICS:
        known = ", ".join(TSPLIB_METRICS)
        raise FormatError(f"line {stated.number}: EDGE_WEIGHT_TYPE {stated.text} is none of EXPLICIT, {known}")
    return metric


def _point_rows(file: _File, size: int, metric: str | None) -> Floats | None:
    """Returns each node's number and coordinates, or None if the file has none and no metric needs them."""
    if metric is not None:
        return _rows_by_node(file, "NODE_COORD", size, TSPLIB_METRICS[metric].dimensions[0])
    if file.sections.get("NODE_COORD"):
        return _rows_by_node(file, "NODE_COORD", size, None)
    if file.sections.get("DISPLAY_DATA"):
        return _rows_by_node(file, "DISPLAY_DATA", size, 2)
    return None


def _demand_rows(file: _File, size: int) -> Floats | None:
    """Returns each node's number and demand, or None if the file has no demands and is no routing problem."""
    is_routing = "VRP" in file.value("TYPE").upper()
    if is_routing or "DEMAND" in file.sections:
        return _rows_by_node(file, "DEMAND", size, 1)
    return None


def _first_node_number(*tables: Floats | None) -> int:
    """Returns the number, 0 or 1, from which these results of `_rows_by_node` count. With none of them it is 1."""
    first_numbers = {int(rows[0, 0]) for rows in tables if rows is not None}
    if len(first_numbers) > 1:
        raise FormatError("the sections number their nodes differently")
    return first_numbers.pop() if first_numbers else 1


def _rows_by_node(file: _File, name: str, size: int, width: int | None) -> Floats:
    """Returns a section's rows in the order of their node numbers, which stay in column 0.

    Each node has `width` further numbers, or if that is None, as many as the section's first line has.
    """
    lines = file.section(name)
    if width is None:
        width = len(lines[0].text.split()) - 1
    for line in lines:
        if len(line.text.split()) % (width + 1) != 0:
            raise FormatError(f"line {line.number}: expected a node and {width} number(s) in {name}_SECTION")
    rows = all_numbers(lines).reshape(-1, width + 1)
    if len(rows) != size:
        hint = "; is the file truncated?" if len(rows) < size else ""
        raise FormatError(
            f"line {lines[-1].number}: {name}_SECTION has {len(rows)} nodes, but DIMENSION is {size}{hint}"
        )

    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    node_numbers = rows[:, 0]
    first_number = 0 if node_numbers[0] == 0 else 1
    is_wrong = node_numbers != first_number + np.arange(size)
    if is_wrong.any():
        wrong_number = node_numbers[is_wrong.argmax()]
        raise FormatError(f"line {lines[0].number}: {name}_SECTION repeats or misplaces node {wrong_number:g}")
    return rows


def _explicit_weights(file: _File, size: int) -> Floats:
    """Returns the EDGE_WEIGHT_SECTION as a full matrix."""
    stated = file.key("EDGE_WEIGHT_FORMAT")
    lines = file.section("EDGE_WEIGHT")
    shape = _WEIGHT_FORMAT.fullmatch(stated.text.upper())
    if shape is None:
        raise FormatError(f"line {stated.number}: unknown EDGE_WEIGHT_FORMAT {stated.text}")
    is_full = shape["side"] is None
    has_diagonal = shape["diagonal"] is not None

    if is_full:
        expected = size * size
    elif has_diagonal:
        expected = size * (size + 1) // 2
    else:
        expected = size * (size - 1) // 2
    values = all_numbers(lines)
    if len(values) != expected:
        hint = "; is the file truncated?" if len(values) < expected else ""
        raise FormatError(f"line {lines[-1].number}: {len(values)} weights where {stated.text} needs {expected}{hint}")
    if is_full:
        return values.reshape(size, size)

    # One triangle by columns lists the same numbers as the other by rows.
    is_lower_by_rows = (shape["side"], shape["order"]) in (("LOWER", "ROW"), ("UPPER", "COL"))
    lower = np.tri(size, k=0 if has_diagonal else -1, dtype=bool)
    triangle = lower if is_lower_by_rows else lower.T
    matrix = np.zeros((size, size))
    matrix[triangle] = values
    matrix.T[triangle] = values
    return matrix


def _depots(file: _File, size: int, first_number: int, demands: Floats | None) -> list[int]:
    """Returns the sorted indices of the depots, or the first node if the file has no DEPOT_SECTION.

    A file with demands, but with neither that section nor EOF, is refused as truncated.
    """
    if "DEPOT" not in file.sections and (file.has_eof or demands is None):
        return [0]
    depots = set()
    for line in file.section("DEPOT"):
        for number in numbers_in(line.text.split(), line.number):
            if number == _END_OF_DEPOTS:
                continue
            if not first_number <= number < first_number + size or number % 1 != 0:
                raise FormatError(f"line {line.number}: depot {number:g} is not a node")
            node = int(number) - first_number
            if demands is not None and demands[node] != 0:
                raise FormatError(f"line {line.number}: depot {number:g} has a demand")
            depots.add(node)
    return sorted(depots)
