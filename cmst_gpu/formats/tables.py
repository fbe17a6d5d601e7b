"""CSV and TSV: a list of points or of edges, known by its header."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..costs.given import check_size, checked_points
from ..costs.graph import GraphCosts
from ..costs.points import PointCosts
from ..errors import FormatError
from .cells import Record, Sheet, numbers_of, sheet_of
from .degrees import in_degrees
from .draft import ROOT_WORDS, Draft, ReadOptions, roots_by_name
from .matrix import read_matrix

_COLUMNS = {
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
_YES = {"1", "1.0", "true", "yes", "y", "x", "wahr", "vrai"}
_NO = {"", "0", "0.0", "false", "no", "n", "falsch", "faux"}
_TERMINAL_WORDS = {"turbine", "wtg", "wt", "windturbine", "terminal", "customer", "client", "node"}


def _bare(cell: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", cell.casefold())


@dataclass
class _Table:
    header: Record
    rows: list[Record]
    columns: dict[str, int]
    delimiter: str
    options: ReadOptions

    def words(self, column: str) -> list[str]:
        return [row.cells[self.columns[column]] for row in self.rows]

    def numbers(self, *columns: str) -> Floats:
        records = [Record(row.line, [row.cells[self.columns[name]] for name in columns]) for row in self.rows]
        return numbers_of(records, self.delimiter, self.options.decimal)

    def refuse(self, bad: ArrayLike, column: str, cause: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            raise FormatError(f"line {self.rows[index].line}: {column} {self.words(column)[index]!r} {cause}")


def read(text: str, stem: str, options: ReadOptions) -> list[Draft]:
    sheet = sheet_of(text)
    wanted = options.format if options.format in ("points", "edges", "matrix") else None
    for index, record in enumerate(sheet.records[:50] if wanted != "matrix" else []):
        columns = _columns_in(record)
        placed = {"x", "y"} <= columns.keys() or {"longitude", "latitude"} <= columns.keys()
        if placed and wanted != "edges":
            return [_points(_table(sheet, index, columns, options), stem)]
        if {"from", "to", "cost"} <= columns.keys() and wanted != "points":
            return [_edges(_table(sheet, index, columns, options), stem)]
    if wanted in ("points", "edges"):
        raise FormatError(f"no header row names the columns {'x and y' if wanted == 'points' else 'from, to and cost'}")
    return [read_matrix(sheet, stem, options)]


def _columns_in(record: Record) -> dict[str, int]:
    names = [re.sub("^demand.*", "demand", _bare(cell)) for cell in record.cells]  # such as demand_kw
    columns = {}
    for column, spellings in _COLUMNS.items():
        name = next((spelling for spelling in spellings.split() if spelling in names), None)
        if name is not None:
            if names.count(name) > 1:
                raise FormatError(f"line {record.line}: two columns are named {name}")
            columns[column] = names.index(name)
    return columns


def _table(sheet: Sheet, start: int, columns: dict[str, int], options: ReadOptions) -> _Table:
    header = sheet.records[start]
    rows = [row for row in sheet.records[start + 1 :] if row.cells != header.cells]
    if not rows:
        raise FormatError(f"line {header.line}: the header has no rows below it")
    for row in rows:
        # A blank mark may be left off the end, but not a number.
        needed = max(place for name, place in columns.items() if name != "kind" or "kind" in _bare(header.cells[place]))
        if len(row.cells) <= needed or any(row.cells[len(header.cells) :]):
            raise FormatError(f"line {row.line}: {len(row.cells)} fields, but the header has {len(header.cells)}")
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return _Table(header, rows, columns, sheet.delimiter, options)


def _points(table: _Table, stem: str) -> Draft:
    check_size(len(table.rows))
    ids = None
    if "id" in table.columns:
        ids = table.words("id")
        first = {name: node for node, name in reversed(list(enumerate(ids)))}
        table.refuse([not name or first[name] != node for node, name in enumerate(ids)], "id", "is empty or repeated")
        table.refuse([_bare(name) in ("total", "totals", "sum") for name in ids], "id", "is no node; remove the row")
    roots = roots_by_name(ids or [])
    if "kind" in table.columns and table.options.root is None:
        marks = [word.casefold().replace(" ", "") for word in table.words("kind")]
        known = ROOT_WORDS | _YES | _NO | _TERMINAL_WORDS
        table.refuse([mark not in known for mark in marks], "kind", "is unknown; use root or terminal, or give --root")
        roots = [node for node, mark in enumerate(marks) if mark in ROOT_WORDS | _YES]
    axes = ("x", "y") if {"x", "y"} <= table.columns.keys() else ("longitude", "latitude")
    if "demand" in table.columns:
        for node in roots:
            table.rows[node].cells[table.columns["demand"]] = table.words("demand")[node] or "0"
    values = table.numbers(*axes, *(["demand"] if "demand" in table.columns else []))
    points, demands = values[:, :2], values[:, 2] if "demand" in table.columns else None
    if demands is not None:
        table.refuse(
            ~np.isfinite(demands) | (demands < 0) | (demands != np.floor(demands)),
            "demand",
            "must be a whole number, at least 0",
        )
    angles = axes[0] == "longitude" or "deg" in table.header.cells[table.columns["x"]].casefold()
    for axis, column, limit in zip(axes, points.T, (360, 90) if angles else (1e100, 1e100), strict=True):
        table.refuse(np.abs(column) > limit, axis, "is out of range")
    if not angles:
        return Draft(stem, partial(PointCosts, checked_points(points)), roots, None, demands, points, ids)
    return in_degrees(stem, checked_points(points), roots, demands, ids)


def _edges(table: _Table, stem: str) -> Draft:
    if "demand" in table.columns:
        raise FormatError(f"line {table.header.line}: an edge list cannot hold demands; use points, TSPLIB or JSON")
    for end in ("from", "to"):
        table.refuse([not name for name in table.words(end)], end, "is empty")
    arcs = list(zip(table.words("from"), table.words("to"), strict=True))
    ids = list(dict.fromkeys(name for arc in arcs for name in arc))
    check_size(len(ids))
    if all(name.isascii() and name.isdigit() and len(name) < 19 for name in ids):
        ids.sort(key=int)
    number = {name: node for node, name in enumerate(ids)}
    tails, heads = np.array([(number[tail], number[head]) for tail, head in arcs]).T
    weights = table.numbers("cost")[:, 0]
    # Of two lines for one arc the later is the reference, so that the earlier is named.
    keys = tails * len(ids) + heads
    order = np.argsort(keys, kind="stable")
    latest = order[keys[order].searchsorted(keys, "right") - 1]
    table.refuse(weights[latest] != weights, "cost", "differs from another line's for the same arc")
    costs = GraphCosts(len(ids), tails, heads, weights)
    if not table.options.directed and _bare(table.header.cells[table.columns["from"]]) not in ("parent", "tail"):
        back = np.where(tails == heads, weights, costs.between(heads, tails))
        if not (back < np.inf).all():
            table.refuse(
                (back < np.inf) & (back != weights), "cost", "differs from the way back; for arcs, give --directed"
            )
            costs = costs.both_ways()
    return Draft(stem, lambda: costs, roots_by_name(ids), ids=ids)
