"""Tells what a sheet holds: points or edges, with a header or without, or a matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...._util.notes import note
from ....errors import CmstError, FormatError
from ...labels.headings import Roles, all_roles, has_pair, usual_roles
from ...labels.ids import counts_from, listed, plain_id
from ..options import TABLE_FORMATS, ReadOptions
from ..parsed import ParsedInstance
from .cells import BLANKS, Record, Sheet, looks_numeric, sheet_of, trimmed
from .edges import parse_edges
from .matrix import parse_matrix
from .matrix_labels import NoMatrixError
from .points import GLOBE, PLANE, parse_points
from .table import Table, check_rows, joined_headings

MOST_TITLE_LINES = 50
_ROLES = {"points": ("id", *PLANE, *GLOBE, "demand", "kind"), "edges": ("id", "from", "to", "cost", "demand")}
FindRoles = Callable[[Sequence[str], str | None], Roles]


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    return [parse_sheet(sheet_of(text), stem, options)]


def parse_sheet(sheet: Sheet, name: str, options: ReadOptions) -> ParsedInstance:
    wanted = options.format if options.format in TABLE_FORMATS else None
    if wanted != "matrix" and (draft := _under_header(sheet, name, options, usual_roles, wanted)):
        return draft
    body = sheet._replace(records=_without_titles(sheet))
    if not body.records:
        raise FormatError("found no instance: expected a table, OR-Library, TSPLIB or JSON content")
    if wanted == "matrix":
        return parse_matrix(body, name, options)
    may_be_edges = wanted is not None or not _has_diagonal(body.records)
    if draft := _under_header(sheet, name, options, all_roles, wanted if may_be_edges else "points"):
        return draft
    return _matrix_or_else(body, name, options) if wanted is None else _headless(body, name, options, wanted)


def _layout_of(roles: Roles, wanted: str | None, *, strict: bool) -> str | None:
    if wanted != "edges" and (has_pair(roles, "x") or has_pair(roles, "longitude")):
        return "points"
    return "edges" if wanted != "points" and has_pair(roles, "from") and ("cost" in roles or not strict) else None


def _under_header(
    sheet: Sheet, name: str, options: ReadOptions, find_roles: FindRoles, wanted: str | None
) -> ParsedInstance | None:
    for index, header in enumerate(sheet.records[:MOST_TITLE_LINES]):
        headings, numbers = header.cells, list(map(looks_numeric, trimmed(header).cells))
        if numbers == [False, False, True] or (any(numbers) and find_roles is all_roles):
            continue  # an edge between nodes with names such as x and y
        if sheet.delimiter == " ":
            headings = joined_headings(headings, len(sheet.records[-1].cells))
        try:
            roles = find_roles(headings, options.demand_column)
        except CmstError as error:
            if any(numbers):
                continue
            raise FormatError(f"line {header.line}: {error}") from None
        if layout := _layout_of(roles, wanted, strict=find_roles is usual_roles):
            rows = [row for row in sheet.records[index + 1 :] if row.cells != header.cells]
            own = {role: place for role, place in roles.items() if role in _ROLES[layout]}
            table = Table(headings, rows, own, sheet.delimiter, options)
            check_rows(table, header.line)
            _doubt_titles(sheet.records[:index], table.rows[0])
            return (parse_points if layout == "points" else parse_edges)(table, name)
    return None


def _doubt_titles(titles: list[Record], row: Record) -> None:
    def outline(record: Record) -> list[bool]:
        return list(map(looks_numeric, trimmed(record).cells))

    if lines := [title.line for title in titles if outline(title) == outline(row)]:
        note(f"the line(s) {listed(lines)} look like data, but stand above the header and are ignored")


def _without_titles(sheet: Sheet) -> list[Record]:
    def is_title(record: Record) -> bool:
        words = list(filter(None, record.cells))
        if sheet.delimiter == " " and words[0][0] in "#%":
            return True
        return len(words) == 1 and not looks_numeric(words[0])

    first = next((index for index, record in enumerate(sheet.records) if not is_title(record)), len(sheet.records))
    return sheet.records[first:]


def _has_diagonal(records: list[Record]) -> bool:
    """Whether one value runs up from the last cell, as in a matrix whose labels might pass for headings."""
    width = len(trimmed(records[0]).cells)
    diagonal = ["".join(record.cells[width - step : width - step + 1]) for step, record in enumerate(records[:0:-1], 1)]
    return len(records) > 2 and len(records) - width in (0, 1) and len(set(map(plain_id, diagonal))) == 1


def _matrix_or_else(sheet: Sheet, name: str, options: ReadOptions) -> ParsedInstance:
    try:
        return parse_matrix(sheet, name, options)
    except NoMatrixError as error:
        refusal = str(error)
    header, rows = _header_and_rows(sheet)
    widths = {len(row.cells) for row in rows}
    if widths == {3} and len(sheet.records) == 3 and all(map(looks_numeric, sheet.records[0].cells[:3])):
        raise FormatError("three rows of three numbers need a header, or --format matrix, edges or points")
    if widths == {3} and _is_connected(rows):
        return _headless(sheet, name, options, "edges")
    if widths == {2} and _is_connected(rows):
        raise FormatError("this seems to be an edge list with no costs; add them, or give --format points")
    if widths == {2} and all(looks_numeric(cell) for row in rows for cell in row.cells):
        return _headless(sheet, name, options, "points")
    if (widths == {1} or len(rows) == 1) and all(map(looks_numeric, rows[-1].cells)):
        raise FormatError("this seems to be one list of numbers, and no instance; if they are demands, give --demands")
    advice = "; for points or edges in that order, give --format points or --format edges" * (widths <= {3, 4, 5})
    found = f" among {listed(header)}" if header else ""
    raise FormatError(f"{refusal}, and no header names x and y, or from, to and cost{found}{advice}")


def _header_and_rows(sheet: Sheet) -> tuple[list[str] | None, list[Record]]:
    """A first line of another kind is a header that names no known column, or the counts of nodes and edges."""
    first, *rest = map(trimmed, sheet.records)
    if rest and not any(map(looks_numeric, first.cells)) and any(map(looks_numeric, rest[0].cells)):
        return first.cells, rest
    counts = len(first.cells) == 2 and first.cells[1] == str(len(rest)) and {len(row.cells) for row in rest} == {3}
    return None, rest if counts else [first, *rest]


def _is_connected(rows: list[Record]) -> bool:
    """Whether the first two columns make one graph with no loops, as coordinates hardly do."""
    leaders: dict[str, str] = {}

    def leader(name: str) -> str:
        while leaders.setdefault(name, name) != name:
            leaders[name] = leaders[leaders[name]]
            name = leaders[name]
        return name

    for row in rows:
        tail, head = map(plain_id, row.cells[:2])
        if tail == head:
            return False
        leaders[leader(tail)] = leader(head)
    return len(rows) > 1 and len(set(map(leader, list(leaders)))) == 1


def _headless(sheet: Sheet, name: str, options: ReadOptions, layout: str) -> ParsedInstance:
    """The columns go by their order."""
    header, rows = _header_and_rows(sheet)
    width = max(len(row.cells) for row in rows)
    order = ["from", "to", "cost"] if layout == "edges" else _order_of_points(rows, width)
    if width < len(order):
        raise FormatError(f"line {rows[0].line}: {layout} need the columns {', '.join(order)}, and there are {width}")
    numbered = [f"column {place + 1}" for place in range(width)]
    headings = header if header and len(header) == width else order + numbered[len(order) :]
    if header or options.format != layout or (layout == "points" and width > 2):
        note(f"no header names the columns, so they are taken for {', '.join(order)}; a header or --format decides")
    table = Table(headings, rows, {role: place for place, role in enumerate(order)}, sheet.delimiter, options)
    if layout == "edges":
        return parse_edges(table, name)
    draft = parse_points(table, name)
    if draft.roots or options.root is not None:
        return draft
    note("the first point is taken for the root; --root overrides that")
    return replace(draft, roots=[0])


def _order_of_points(rows: list[Record], width: int) -> list[str]:
    columns = [["".join(row.cells[place : place + 1]) for row in rows] for place in range(min(width, 5))]
    numeric = [all(looks_numeric(word) or word in BLANKS for word in column) for column in columns]
    counted = counts_from(columns[0]) in (0, 1) or (width > 3 and len(set(columns[0])) == len(rows))
    has_ids = width > 2 and (not numeric[0] or (counted and numeric[2]))
    order = ["id"] * has_ids + ["x", "y"]
    for is_numeric in numeric[len(order) :]:
        role = "demand" if is_numeric else "kind"
        if role in order:
            break
        order.append(role)
    return order
