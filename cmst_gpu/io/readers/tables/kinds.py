"""Tells whether a sheet holds points, edges or a matrix, and hands it to the reader of that."""

from __future__ import annotations

from ...._util.notes import note
from ....errors import CmstError, FormatError
from ...labels.headings import Roles, all_roles, has_pair, usual_roles
from ...labels.ids import listed, plain_id
from ..options import TABLE_FORMATS, ReadOptions, TableFormat
from ..parsed import ParsedInstance
from .cells import Record, Sheet, trimmed
from .csv_text import sheet_of
from .edges import parse_edges
from .headless import guess_layout, parse_headless
from .matrix import parse_matrix
from .matrix_labels import NoMatrixError
from .numerals import looks_numeric
from .points import GLOBE, PLANE, parse_points
from .table import ListLayout, Table, check_rows, joined_headings

MAX_HEADER_SEARCH = 50  # how many of a sheet's first records may be its header

_ROLES: dict[ListLayout, tuple[str, ...]] = {
    "points": ("id", *PLANE, *GLOBE, "demand", "kind"),
    "edges": ("id", "from", "to", "cost", "demand"),
}


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Returns the one instance in a CSV text."""
    return [parse_sheet(sheet_of(text), stem, options)]


def parse_sheet(sheet: Sheet, name: str, options: ReadOptions) -> ParsedInstance:
    """Returns the instance in a sheet, by the first reading that fits and that the option `format` allows.

    The readings are: points or edges under the usual headings, the same under rarer headings, a matrix, and points
    or edges whose columns go by their order.
    """
    wanted = options.format if options.format in TABLE_FORMATS else None
    if wanted != "matrix":
        parsed = _parse_under_header(sheet, name, options, wanted, rare_headings=False)
        if parsed is not None:
            return parsed

    body = _without_titles(sheet)
    if not body.records:
        raise FormatError("found no instance: expected a table, OR-Library, TSPLIB or JSON content")
    if wanted == "matrix":
        return parse_matrix(body, name, options)

    # The labels of a matrix, such as "start" and "end", might pass for the rarer headings of edges.
    allowed: TableFormat | None = "points" if wanted is None and _has_diagonal(body.records) else wanted
    parsed = _parse_under_header(sheet, name, options, allowed, rare_headings=True)
    if parsed is not None:
        return parsed

    if wanted is not None:
        return parse_headless(body, name, options, wanted)
    try:
        return parse_matrix(body, name, options)
    except NoMatrixError as error:
        why_no_matrix = str(error)
    layout = guess_layout(body, why_no_matrix)
    return parse_headless(body, name, options, layout)


def _parse_under_header(
    sheet: Sheet, name: str, options: ReadOptions, wanted: TableFormat | None, *, rare_headings: bool
) -> ParsedInstance | None:
    """Reads the points or edges below the first record that is a header for them. Returns None if none is."""
    find_roles = all_roles if rare_headings else usual_roles
    for index, header in enumerate(sheet.records[:MAX_HEADER_SEARCH]):
        is_numeric = _numeric_cells(header)
        is_edge = is_numeric == [False, False, True]  # Its nodes may have names such as x and y.
        if is_edge or (rare_headings and any(is_numeric)):
            continue
        headings = header.cells
        if sheet.delimiter == " ":
            headings = joined_headings(headings, len(sheet.records[-1].cells))
        try:
            roles = find_roles(headings, options.demand_column)
        except CmstError as error:
            if any(is_numeric):  # It is a row of data, in which a word may well appear twice.
                continue
            raise FormatError(f"line {header.line}: {error}") from None
        layout = _layout_of(roles, wanted, needs_cost=not rare_headings)
        if layout is None:
            continue

        # Files that were joined end to end repeat their header.
        rows = [row for row in sheet.records[index + 1 :] if row.cells != header.cells]
        layout_roles = {role: column for role, column in roles.items() if role in _ROLES[layout]}
        table = Table(headings, rows, layout_roles, sheet.delimiter, options)
        check_rows(table, header.line)
        _note_data_above_header(sheet.records[:index], rows[0])
        return parse_points(table, name) if layout == "points" else parse_edges(table, name)
    return None


def _layout_of(roles: Roles, wanted: TableFormat | None, *, needs_cost: bool) -> ListLayout | None:
    """Returns what columns with these roles make, if that is wanted. With `needs_cost`, edges must name their costs."""
    has_coordinates = has_pair(roles, "x") or has_pair(roles, "longitude")
    if has_coordinates and wanted != "edges":
        return "points"
    has_edges = has_pair(roles, "from") and ("cost" in roles or not needs_cost)
    if has_edges and wanted != "points":
        return "edges"
    return None


def _numeric_cells(record: Record) -> list[bool]:
    """Tells for each cell, up to the last that is not empty, whether it is a number."""
    return [looks_numeric(cell) for cell in trimmed(record).cells]


def _note_data_above_header(above: list[Record], first_row: Record) -> None:
    """Notes the records above the header that have numbers in the same columns as the first row below it."""
    row_pattern = _numeric_cells(first_row)
    lines = [record.line for record in above if _numeric_cells(record) == row_pattern]
    if lines:
        note(f"the line(s) {listed(lines)} look like data, but stand above the header and are ignored")


def _without_titles(sheet: Sheet) -> Sheet:
    """Returns the sheet from its first record that is no title."""
    for index, record in enumerate(sheet.records):
        if not _is_title(record, sheet.delimiter):
            return Sheet(sheet.records[index:], sheet.delimiter)
    return Sheet([], sheet.delimiter)


def _is_title(record: Record, delimiter: str) -> bool:
    """Tells whether the record is a single cell of text, or a comment that was split at its spaces."""
    words = [cell for cell in record.cells if cell]
    if delimiter == " " and words[0].startswith(("#", "%")):
        return True
    return len(words) == 1 and not looks_numeric(words[0])


def _has_diagonal(records: list[Record]) -> bool:
    """Tells whether the records are shaped like a matrix under labels, with one value all along its diagonal."""
    width = len(trimmed(records[0]).cells)
    if len(records) <= 2 or len(records) not in (width, width + 1):
        return False
    # The diagonal is followed up from the last cell, since there may be a column of labels on the left.
    rows_upwards = reversed(records[1:])
    diagonal = {plain_id(row.cell(width - step)) for step, row in enumerate(rows_upwards, 1)}
    return len(diagonal) == 1
