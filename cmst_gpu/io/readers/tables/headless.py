"""Reads points or edges from a sheet in which no header names the columns, so that they go by their order."""

from __future__ import annotations

from dataclasses import replace

from ...._util.notes import note
from ....errors import FormatError
from ...labels.ids import counts_from, listed, plain_id
from ..options import ReadOptions
from ..parsed import ParsedInstance
from .cells import BLANKS, Record, Sheet, column_in, trimmed
from .edges import parse_edges
from .numerals import looks_numeric
from .points import parse_points
from .table import ListLayout, Table

MAX_HEADLESS_COLUMNS = 5  # an id, x, y, a demand and a kind


def guess_layout(sheet: Sheet, why_no_matrix: str) -> ListLayout:
    """Tells from its cells alone whether a sheet that is no matrix holds edges or points.

    If that is not clear, it raises a FormatError that says what the sheet seems to be, or else `why_no_matrix`.
    """
    header, rows = _header_and_rows(sheet)
    widths = {len(row.cells) for row in rows}
    if widths == {3}:
        if len(sheet.records) == 3 and all(map(looks_numeric, sheet.records[0].cells[:3])):
            raise FormatError("three rows of three numbers need a header, or --format matrix, edges or points")
        if _is_connected(rows):
            return "edges"
    if widths == {2}:
        if _is_connected(rows):
            raise FormatError("this seems to be an edge list with no costs; add them, or give --format points")
        if all(looks_numeric(cell) for row in rows for cell in row.cells):
            return "points"

    is_one_list = widths == {1} or len(rows) == 1
    if is_one_list and all(map(looks_numeric, rows[-1].cells)):
        raise FormatError("this seems to be one list of numbers, and no instance; if they are demands, give --demands")
    may_go_by_order = all(3 <= width <= MAX_HEADLESS_COLUMNS for width in widths)
    advice = "; for points or edges in that order, give --format points or --format edges" if may_go_by_order else ""
    found = f" among {listed(header)}" if header else ""
    raise FormatError(f"{why_no_matrix}, and no header names x and y, or from, to and cost{found}{advice}")


def parse_headless(sheet: Sheet, name: str, options: ReadOptions, layout: ListLayout) -> ParsedInstance:
    """Reads the sheet as points or as edges. Of points with no root marked or named, the first is the root."""
    table = _table_by_order(sheet, options, layout)
    if layout == "edges":
        return parse_edges(table, name)
    parsed = parse_points(table, name)
    if parsed.roots or options.root is not None:
        return parsed
    note("the first point is taken for the root; --root overrides that")
    return replace(parsed, roots=[0])


def _table_by_order(sheet: Sheet, options: ReadOptions, layout: ListLayout) -> Table:
    """Gives the columns their roles by their order, with a note unless the option `format` leaves no choice."""
    header, rows = _header_and_rows(sheet)
    width = max(len(row.cells) for row in rows)
    order = ["from", "to", "cost"] if layout == "edges" else _roles_of_point_columns(rows, width)
    if width < len(order):
        raise FormatError(f"line {rows[0].line}: {layout} need the columns {', '.join(order)}, and there are {width}")
    if header or options.format != layout or (layout == "points" and width > 2):
        note(f"no header names the columns, so they are taken for {', '.join(order)}; a header or --format decides")

    further_headings = [f"column {index + 1}" for index in range(len(order), width)]
    headings = header if len(header) == width else order + further_headings
    roles = {role: index for index, role in enumerate(order)}
    return Table(headings, rows, roles, sheet.delimiter, options)


def _header_and_rows(sheet: Sheet) -> tuple[list[str], list[Record]]:
    """Returns the headings, if a line of unknown words stands above the numbers, and the rows of data.

    A first line that holds the counts of an edge list's nodes and edges is dropped.
    """
    records = [trimmed(record) for record in sheet.records]
    first = records[0]
    rest = records[1:]
    if rest and not _has_number(first) and _has_number(rest[0]):
        return first.cells, rest
    counts_the_rest = len(first.cells) == 2 and first.cells[1] == str(len(rest))
    if counts_the_rest and {len(row.cells) for row in rest} == {3}:
        return [], rest
    return [], records


def _has_number(record: Record) -> bool:
    return any(map(looks_numeric, record.cells))


def _is_connected(rows: list[Record]) -> bool:
    """Tells whether the first two columns make one graph with no loops, as coordinates hardly ever do."""
    parents: dict[str, str] = {}  # a union-find structure over the nodes' ids

    def representative(node: str) -> str:
        parents.setdefault(node, node)
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    for row in rows:
        tail = plain_id(row.cells[0])
        head = plain_id(row.cells[1])
        if tail == head:
            return False
        parents[representative(tail)] = representative(head)
    components = {representative(node) for node in list(parents)}
    return len(rows) > 1 and len(components) == 1


def _roles_of_point_columns(rows: list[Record], width: int) -> list[str]:
    """Returns the roles of the leading columns: perhaps an id, then x and y, then perhaps a demand and a kind."""
    columns = [column_in(rows, index) for index in range(min(width, MAX_HEADLESS_COLUMNS))]
    is_numeric = [all(looks_numeric(word) or word in BLANKS for word in column) for column in columns]

    first_counts_rows = counts_from(columns[0]) in (0, 1)
    first_is_distinct = len(set(columns[0])) == len(rows)
    numbers_may_be_ids = first_counts_rows or (width > 3 and first_is_distinct)
    has_ids = width > 2 and (not is_numeric[0] or (numbers_may_be_ids and is_numeric[2]))

    order = ["id", "x", "y"] if has_ids else ["x", "y"]
    for index in range(len(order), len(columns)):
        role = "demand" if is_numeric[index] else "kind"
        if role in order:
            break
        order.append(role)
    return order
