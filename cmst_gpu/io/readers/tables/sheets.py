"""Makes sheets from sources that are no text: Excel workbooks, DataFrames and arrays."""

from __future__ import annotations

import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from ...._util.notes import gathering, note
from ...._util.optional import require
from ....errors import CmstError, FormatError
from ...files import sources
from ...labels.frames import column_of, headings_of, index_of, only_counts, words_in
from ...labels.ids import counts_from, plain_id
from ..options import DecimalMark, ReadOptions
from ..parsed import ParsedInstance
from .cells import Record, Sheet, counted_as
from .kinds import parse_sheet

MAX_ROWS = 1 << 20  # as in Excel

# One far cell makes blanks of all before it, so a sheet's cells are limited by the size of the unpacked workbook.
MAX_CELLS_PER_BYTE = 4


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def read_workbook(data: bytes, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Returns an instance for each sheet that holds one, and notes why each other sheet does not.

    Several instances are named by their sheets' titles, and a single one by `stem`.
    """
    instances = []
    refusals = []
    for title, sheet in workbook_sheets(data, options.decimal).items():
        try:
            with gathering() as notes, counted_as("row"):
                parsed = parse_sheet(sheet, title, options)
        except CmstError as error:
            refusals.append(f"the sheet {title!r}: {error}")
        else:
            layout = f"{parsed.layout} on the sheet {title!r}"
            instances.append(replace(parsed, notes=notes, layout=layout, alias=title))
    if not instances:
        raise FormatError("; ".join(refusals))
    for refusal in refusals:
        note(f"passed over {refusal}")
    if len(instances) == 1:
        return [replace(instances[0], name=stem)]
    return instances


def workbook_sheets(data: bytes, decimal: DecimalMark | None) -> dict[str, Sheet]:
    """Returns, by their titles, the visible sheets that hold something. Raises a FormatError if there are none.

    A formula gives the value that was saved with it.
    """
    unpacked_bytes = sum(member.file_size for member in sources.archive_of(data).infolist())
    sources.check_limit(unpacked_bytes, "unpacked, the workbook is")
    max_cells = MAX_CELLS_PER_BYTE * unpacked_bytes
    openpyxl = require("openpyxl", "excel")
    sheets = {}
    with sources.damage_in(".xlsx workbook"), warnings.catch_warnings():
        # Its warnings are about styles and extensions, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        for worksheet in workbook.worksheets:
            if worksheet.sheet_state != "visible":
                continue
            records = _worksheet_records(worksheet, max_cells, decimal)
            if records:
                sheets[worksheet.title] = _as_block(records, max_cells)
    if not sheets:
        raise FormatError("the workbook is empty")
    return sheets


def _worksheet_records(worksheet: Any, max_cells: int, decimal: DecimalMark | None) -> list[Record]:
    """Returns the rows of an openpyxl worksheet that hold something, or raises once it has too many rows or cells."""
    worksheet.reset_dimensions()  # Some programs state them wrongly.
    records = []
    cell_count = 0
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        cell_count += len(values)
        if cell_count > max_cells or line > MAX_ROWS:
            raise FormatError(f"row {line}: cells lie far outside the table; clear them")
        cells = [_workbook_cell(value, decimal) for value in values]
        if any(cells):
            records.append(Record(line, cells))
    return records


def _workbook_cell(value: Any, decimal: DecimalMark | None) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return _float_cell(repr(value), decimal)
    return str(value).strip()


def _float_cell(text: str, decimal: DecimalMark | None) -> str:
    """Rewrites a float's text with the decimal mark that it will be read with, and 1.0 as 1, since it may be an id."""
    return plain_id(text).replace(".", decimal or ".")


def _as_block(records: list[Record], max_cells: int) -> Sheet:
    """Returns the records without the empty columns on their left, and padded to one length."""
    margin = min(_first_filled_column(record) for record in records)
    width = max(len(record.cells) for record in records)
    if width * len(records) > max_cells:
        raise FormatError("cells lie far outside the table; clear them")
    block = []
    for record in records:
        padding = [""] * (width - len(record.cells))
        block.append(Record(record.line, record.cells[margin:] + padding))
    return Sheet(block)


def _first_filled_column(record: Record) -> int:
    return next(index for index, cell in enumerate(record.cells) if cell)


def frame_sheet(frame: Any, decimal: DecimalMark | None) -> Sheet:
    """Returns a DataFrame's cells as `to_csv` would write them, but without a header or an index that only counts."""
    headings = [str(heading) for heading in headings_of(frame)]
    row_labels = index_of(frame)
    columns = [_array_cells(column_of(frame, index), decimal) for index in range(len(headings))]
    has_header = counts_from(headings) != 0
    if row_labels is not None and not only_counts(row_labels):
        headings.insert(0, str(frame.index.name or ""))
        columns.insert(0, [str(label) for label in row_labels])
        has_header = True
    rows = [list(cells) for cells in zip(*columns, strict=True)]
    if has_header:
        rows.insert(0, headings)
    return _sheet_of_rows(rows)


def array_sheet(array: Any, decimal: DecimalMark | None) -> Sheet:
    """Returns an array's rows as a sheet with no header."""
    grid = np.reshape(array, (len(array), -1))
    return _sheet_of_rows([_array_cells(row, decimal) for row in grid])


def _array_cells(values: Any, decimal: DecimalMark | None) -> list[str]:
    """Returns the entries of a one-dimensional array as cells."""
    words = words_in(values)
    if values.dtype.kind == "f":
        return [_float_cell(word, decimal) for word in words]
    return words


def _sheet_of_rows(rows: list[list[str]]) -> Sheet:
    """Numbers the rows from 1, and leaves out the empty ones."""
    return Sheet([Record(line, cells) for line, cells in enumerate(rows, 1) if any(cells)])


def original_nodes(frame: Any, parsed: ParsedInstance) -> dict[str, Any]:
    """Returns the frame's own value for each id of the instance read from it, where that value is no string."""
    headings = headings_of(frame)
    used_columns = [column_of(frame, index) for index, heading in enumerate(headings) if str(heading) in parsed.used]
    if used_columns:
        values = list(index_of(frame) or ())
        for column in used_columns:
            values += column.tolist()
    else:  # The frame is a matrix, whose headings are its nodes.
        values = headings

    # A coordinate may equal an id, so a string wins, and then an integer. They come last and overwrite the others.
    ranked = sorted(values, key=lambda value: (isinstance(value, str), isinstance(value, int)))
    ids = set(parsed.ids or ())
    originals = {}
    for value in ranked:
        name = plain_id(value)
        if name in ids:
            originals[name] = value
    return {name: value for name, value in originals.items() if not isinstance(value, str)}
