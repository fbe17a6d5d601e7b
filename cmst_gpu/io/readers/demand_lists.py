"""Reads demands that are given apart from their instance, as bare numbers or as a table of nodes."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ..._util.validation import real_array
from ...errors import CmstError, FormatError
from ..files import sources
from ..files.text import decode
from ..labels.frames import aligned_demands, headings_of, is_frame
from ..labels.headings import all_roles, column_named, has_pair, usual_roles
from ..labels.ids import listed, positions_among
from .array_files import NPY_MARK, npy_array
from .options import ReadOptions
from .parsed import NodeData, Positions
from .tables.cells import BLANKS, Record, Sheet, column_in, trimmed
from .tables.csv_text import sheet_of
from .tables.numerals import looks_numeric, numbers_of
from .tables.points import positions_in
from .tables.sheets import frame_sheet, workbook_sheets
from .tables.table import Table

MAX_LISTED_HEADINGS = 20  # in an error message


def demands_option(options: ReadOptions, companions: sources.Companions) -> NodeData | None:
    """Reads the option `demands` once, and returns what fits it to any instance's nodes.

    Returns None if the option is not given.
    """
    given = options.demands
    if given is None:
        return None
    label = sources.label_of(given)
    with sources.naming(label):
        if isinstance(given, str | os.PathLike | bytes) or hasattr(type(given), "read"):
            data = companions.read_elsewhere(given)
            given = _parse_file(data, options)
        elif is_frame(given) and len(headings_of(given)) > 1:
            given = frame_sheet(given, options.decimal)
    return _GivenDemands(given, label, options)


@dataclass(frozen=True)
class _GivenDemands:
    """A Sheet, an array or a mapping of demands. `label` is what messages call it."""

    given: Any
    label: str
    options: ReadOptions

    def demands_for(self, labels: Sequence[str], roots: Sequence[int]) -> Floats:
        return _demands_for(self.given, self.label, self.options, labels, roots)

    def positions_for(self, labels: Sequence[str]) -> Positions | None:
        """The problem does not depend on them. So coordinates that cannot be used get a note, and no error."""
        if not isinstance(self.given, Sheet):
            return None
        try:
            return _positions_in_sheet(self.given, labels, self.options)
        except CmstError as error:
            note(f"the coordinates in {self.label} are not used: {error}")
            return None


def _positions_in_sheet(sheet: Sheet, labels: Sequence[str], options: ReadOptions) -> Positions | None:
    """Returns the nodes' positions, or None if the sheet has no coordinates. Raises CmstError if they do not fit."""
    header, rows = _header_and_rows(sheet)
    roles = all_roles(header, options.demand_column)
    if not has_pair(roles, "x") and not has_pair(roles, "longitude"):
        return None
    points, origin = positions_in(Table(header, rows, roles, sheet.delimiter, options))
    id_column, _ = _columns(header, options)
    if id_column is None:
        if len(rows) != len(labels):
            raise FormatError(f"it has {len(rows):,} rows and no ids, for {len(labels):,} nodes")
        return Positions(points, origin)
    row_of_node = positions_among(labels, column_in(rows, id_column))
    missing = [label for label, row in zip(labels, row_of_node, strict=True) if row < 0]
    if missing:
        raise FormatError(f"it has no row for {listed(missing)}")
    return Positions(points[row_of_node], origin)


def _parse_file(data: bytes, options: ReadOptions) -> Any:
    """Returns the array in a .npy file, or the Sheet in a workbook or a text."""
    if data.startswith(NPY_MARK):
        return npy_array(data)
    if data.startswith(sources.ZIP_MARK):
        sheets = workbook_sheets(data, options.decimal)
        first_title = next(iter(sheets))
        if len(sheets) > 1:
            note(f"the demands are those of the first sheet, {first_title!r}")
        return sheets[first_title]
    return sheet_of(decode(data, options.encoding))


def _demands_for(given: Any, label: str, options: ReadOptions, labels: Sequence[str], roots: Sequence[int]) -> Floats:
    """Returns a demand for each node, from those given for all nodes or for the terminals alone.

    `label` is what errors call the demands' source, and `labels` are the nodes' ids.
    """
    node_count = len(labels)
    terminal_count = node_count - len(roots)
    fitting_counts = (node_count, terminal_count)
    with sources.naming(label):
        demands = _demands_in_sheet(given, fitting_counts, options) if isinstance(given, Sheet) else given
        aligned = aligned_demands(demands, node_count, roots, labels)
        values = real_array("demands", aligned)
        if values.ndim != 1 or len(values) not in fitting_counts:
            raise FormatError(
                f"has {values.size:,} demands, for {terminal_count:,} terminals among {node_count:,} nodes"
            )
    if len(values) == node_count:
        return values
    terminals = np.delete(np.arange(node_count), roots)
    with_roots = np.zeros(node_count)
    with_roots[terminals] = values
    return with_roots


def _demands_in_sheet(sheet: Sheet, fitting_counts: tuple[int, int], options: ReadOptions) -> Floats | dict[str, float]:
    """Returns a sheet's demands by id if it has ids, or else in its order.

    Two columns with no header hold ids and demands if they start with a name, or have one of `fitting_counts` rows.
    """
    header, rows = _header_and_rows(sheet)
    width = max(len(row.cells) for row in rows)
    if len(header) > 1:
        id_column, demand_column = _columns(header, options)
    elif width == 2 and (len(rows) in fitting_counts or not looks_numeric(rows[0].cells[0])):
        id_column = 0
        demand_column = 1
    else:
        cells = [Record(row.line, [cell]) for row in rows for cell in row.cells]
        return numbers_of(cells, sheet.delimiter, options.decimal)[:, 0]

    values = _numbers_in_column(rows, demand_column, sheet.delimiter, options)
    if id_column is None:
        return values
    ids = column_in(rows, id_column)
    repeated = [name for name, count in Counter(ids).items() if count > 1]
    if repeated:
        raise FormatError(f"the first column is read as ids, and repeats {listed(repeated)}")
    return dict(zip(ids, values.tolist(), strict=True))


def _header_and_rows(sheet: Sheet) -> tuple[list[str], list[Record]]:
    """Returns the headings, which are none if the sheet starts with a number, and the rows below them."""
    rows = [trimmed(record) for record in sheet.records]
    header: list[str] = []
    # A line of one cell may be a title, with the header still to come.
    while rows and len(header) <= 1 and not any(map(looks_numeric, rows[0].cells)):
        header = rows.pop(0).cells
    if not rows:
        raise FormatError("holds no numbers")
    if len(header) == 1 and sheet.delimiter == "," and all(len(row.cells) <= 2 for row in rows):
        # There is only one column, so the commas that split it were decimal commas.
        rows = [Record(row.line, [",".join(row.cells)]) for row in rows]
    return header, rows


def _numbers_in_column(rows: list[Record], index: int, delimiter: str, options: ReadOptions) -> Floats:
    """Returns one column as numbers. A blank becomes NaN, which the instance later allows only for a root."""
    words = column_in(rows, index)
    cells = [Record(row.line, ["0" if word in BLANKS else word]) for row, word in zip(rows, words, strict=True)]
    values = numbers_of(cells, delimiter, options.decimal)[:, 0]
    is_blank = [word in BLANKS for word in words]
    values[is_blank] = np.nan
    return values


def _columns(header: list[str], options: ReadOptions) -> tuple[int | None, int]:
    """Returns the index of the ids' column, or None if there is none, and the index of the demands' column."""
    roles = usual_roles(header, options.demand_column)
    if options.demand_column is not None:
        roles["demand"] = column_named(options.demand_column, header)

    id_column = roles.get("id")
    if "demand" in roles:
        demand_column = roles["demand"]
    elif len(header) == 2:
        demand_column = 0 if id_column == 1 else 1
    else:
        headings = listed(header, MAX_LISTED_HEADINGS)
        raise FormatError(f"no column is named demand; choose one of {headings} with --demand-column")

    if id_column is None and 0 not in roles.values():
        id_column = 0
    return id_column, demand_column
