"""Sheets from what is no text: Excel workbooks, DataFrames and arrays."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ...._util.notes import gathering, note
from ...._util.optional import require
from ....errors import CmstError, FormatError
from ...files import sources
from ...labels.frames import column_of, headings_of, index_of, only_counts, words_in
from ...labels.ids import counts_from, plain_id
from ..options import ReadOptions
from ..parsed import ParsedInstance
from .cells import Record, Sheet, counted_as
from .kinds import parse_sheet

MOST_ROWS = 1 << 20  # as in Excel
CELLS_PER_BYTE = 4  # of the unpacked workbook; a far cell makes blanks of all before it


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def _cell(value: Any, decimal: str | None) -> str:
    if isinstance(value, float):
        return plain_id(repr(value)).replace(".", decimal or ".")
    return "" if value is None else str(value).strip()


def workbook_sheets(data: bytes, decimal: str | None) -> dict[str, Sheet]:
    """The visible ones that hold something. A formula gives the value that was saved with it."""
    size = sum(member.file_size for member in sources.archive_of(data).infolist())
    sources.check_limit(size, "unpacked, the workbook is")
    openpyxl, sheets = require("openpyxl", "excel"), {}
    with sources.damage_in(".xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions, which hold no data
        for page in openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        ).worksheets:
            page.reset_dimensions()  # some writers state them wrongly
            rows = (
                _within(page.iter_rows(values_only=True), CELLS_PER_BYTE * size)
                if page.sheet_state == "visible"
                else ()
            )
            records = [
                Record(line, [_cell(value, decimal) for value in row]) for line, row in enumerate(rows, 1) if row
            ]
            if records := [record for record in records if any(record.cells)]:
                sheets[page.title] = _as_block(records, CELLS_PER_BYTE * size)
    if not sheets:
        raise FormatError("the workbook is empty")
    return sheets


def _within(rows: Iterable[tuple[Any, ...]], cells: int) -> Iterator[tuple[Any, ...]]:
    for line, row in enumerate(rows, 1):
        cells -= len(row)
        if cells < 0 or line > MOST_ROWS:
            raise FormatError(f"row {line}: cells lie far outside the table; clear them")
        yield row


def _as_block(records: list[Record], cells: int) -> Sheet:
    """Without blank columns at the left, and with rows of one length."""
    left = min(next(place for place, cell in enumerate(record.cells) if cell) for record in records)
    width = max(len(record.cells) for record in records)
    if width * len(records) > cells:
        raise FormatError("cells lie far outside the table; clear them")
    return Sheet([Record(line, row[left:] + [""] * (width - len(row))) for line, row in records])


def read_workbook(data: bytes, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Where several sheets hold an instance, they are a bundle."""
    drafts, refusals = {}, []
    for title, sheet in workbook_sheets(data, options.decimal).items():
        try:
            with gathering() as notes, counted_as("row"):
                draft = parse_sheet(sheet, title, options)
            drafts[title] = replace(draft, notes=notes, layout=f"{draft.layout} on the sheet {title!r}", alias=title)
        except CmstError as error:
            refusals.append(f"the sheet {title!r}: {error}")
    if not drafts:
        raise FormatError("; ".join(refusals))
    for refusal in refusals:
        note(f"passed over {refusal}")
    return [replace(draft, name=stem) if len(drafts) == 1 else draft for draft in drafts.values()]


def _words(values: Any, decimal: str | None) -> list[str]:
    words = words_in(values)
    return [plain_id(word).replace(".", decimal or ".") for word in words] if values.dtype.kind == "f" else words


def frame_sheet(frame: Any, decimal: str | None) -> Sheet:
    """As `to_csv` would write it, but with no header and no index that only count."""
    headings, index = list(map(str, headings_of(frame))), index_of(frame)
    columns = [_words(column_of(frame, place), decimal) for place in range(len(headings))]
    if has_index := index is not None and not only_counts(index):
        headings = [str(frame.index.name or ""), *headings]
        columns = [list(map(str, index or ())), *columns]
    rows = [list(cells) for cells in zip(*columns, strict=True)]
    has_header = has_index or counts_from(headings) != 0
    records = [Record(line, cells) for line, cells in enumerate([headings] * has_header + rows, 1)]
    return Sheet([record for record in records if any(record.cells)])


def own_nodes(frame: Any, draft: ParsedInstance) -> dict[str, Any]:
    """The frame's own value for each id that is no string there."""
    headings, wanted = headings_of(frame), set(draft.ids or ())
    columns = [column_of(frame, place) for place, heading in enumerate(headings) if str(heading) in draft.used]
    labels = chain(index_of(frame) or (), *(column.tolist() for column in columns)) if columns else headings
    # A coordinate may equal an id, so a string wins, and then an integer.
    values = sorted(labels, key=lambda value: (isinstance(value, str), isinstance(value, int)))
    found = {name: value for value in values if (name := plain_id(value)) in wanted}
    return {name: value for name, value in found.items() if not isinstance(value, str)}


def array_sheet(array: Any, decimal: str | None) -> Sheet:
    rows = (_words(row, decimal) for row in np.reshape(array, (len(array), -1)))
    return Sheet([Record(line, cells) for line, cells in enumerate(rows, 1) if any(cells)])
