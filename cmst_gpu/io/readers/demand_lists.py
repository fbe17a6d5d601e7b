"""Demands that come apart from their instance: bare numbers, or a table with ids."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import real_array
from ...errors import FormatError
from ..files import sources
from ..files.text import decode
from ..labels.frames import aligned_demands, headings_of, is_frame
from ..labels.headings import column_named, usual_roles
from ..labels.ids import listed
from .array_files import NPY_MARK, npy_array
from .options import ReadOptions
from .parsed import DemandsFor
from .tables.cells import BLANKS, Record, Sheet, looks_numeric, numbers_of, sheet_of, trimmed
from .tables.sheets import frame_sheet, workbook_sheets


def demands_option(options: ReadOptions, companions: sources.Companions) -> DemandsFor | None:
    """Reads them once, for any number of instances."""
    given = options.demands
    if given is None:
        return None
    label = sources.label_of(given)
    with sources.naming(label):
        if isinstance(given, str | os.PathLike | bytes) or hasattr(type(given), "read"):
            given = _stored(companions.read_elsewhere(given), options)
        elif is_frame(given) and len(headings_of(given)) > 1:
            given = frame_sheet(given, options.decimal)
    return partial(_demands_for, given, label, options)


def _stored(data: bytes, options: ReadOptions) -> Any:
    if data.startswith(NPY_MARK):
        return npy_array(data)
    if data.startswith(sources.ZIP_MARK):
        first, *others = (sheets := workbook_sheets(data, options.decimal))
        if others:
            note(f"the demands are those of the first sheet, {first!r}")
        return sheets[first]
    return sheet_of(decode(data, options.encoding))


def _demands_for(given: Any, label: str, options: ReadOptions, labels: Sequence[str], roots: Sequence[int]) -> Floats:
    with sources.naming(label):
        counts = len(labels), len(labels) - len(roots)
        demands = _in_sheet(given, counts, options) if isinstance(given, Sheet) else given
        values = real_array("demands", aligned_demands(demands, len(labels), roots, labels))
        if values.ndim != 1 or len(values) not in counts:
            raise FormatError(f"has {values.size:,} demands, for {counts[1]:,} terminals among {counts[0]:,} nodes")
    if len(values) == len(labels):
        return values
    spread = np.zeros(len(labels))
    spread[np.delete(np.arange(len(labels)), roots)] = values
    return spread


def _in_sheet(sheet: Sheet, counts: tuple[int, int], options: ReadOptions) -> Floats | dict[str, float]:
    rows, header = list(map(trimmed, sheet.records)), None
    while rows and not any(looks_numeric(cell) for cell in rows[0].cells) and (header is None or len(header) == 1):
        header = rows.pop(0).cells
    if not rows:
        raise FormatError("holds no numbers")
    if header is not None and len(header) == 1 and sheet.delimiter == "," and all(len(row.cells) < 3 for row in rows):
        rows = [Record(row.line, [",".join(row.cells)]) for row in rows]  # one column, with decimal commas
    width = max(len(row.cells) for row in rows)
    if header is not None and len(header) > 1:
        ids, column = _columns(header, options)
    elif width == 2 and (len(rows) in counts or not looks_numeric(rows[0].cells[0])):
        ids, column = 0, 1
    else:
        cells = [Record(row.line, [cell]) for row in rows for cell in row.cells]
        return numbers_of(cells, sheet.delimiter, options.decimal)[:, 0]

    def words(place: int) -> list[str]:
        return ["".join(row.cells[place : place + 1]) for row in rows]

    cells = [Record(row.line, ["0" if word in BLANKS else word]) for row, word in zip(rows, words(column), strict=True)]
    values = numbers_of(cells, sheet.delimiter, options.decimal)[:, 0]
    values[[word in BLANKS for word in words(column)]] = np.nan  # which only a root may have
    if ids is None:
        return values
    if repeated := [name for name, count in Counter(words(ids)).items() if count > 1]:
        raise FormatError(f"the first column is read as ids, and repeats {listed(repeated)}")
    return dict(zip(words(ids), values.tolist(), strict=True))


def _columns(header: list[str], options: ReadOptions) -> tuple[int | None, int]:
    """The places of the ids and of the demands."""
    roles = usual_roles(header, options.demand_column)
    if options.demand_column is not None:
        roles["demand"] = column_named(options.demand_column, header)
    if "demand" not in roles and len(header) != 2:
        raise FormatError(f"no column is named demand; choose one of {listed(header, 20)} with --demand-column")
    column = roles.get("demand", int(roles.get("id") != 1))
    return roles.get("id", 0 if column and 0 not in roles.values() else None), column
