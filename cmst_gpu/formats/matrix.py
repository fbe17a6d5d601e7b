"""A cost matrix in CSV: full or triangular, with or without labels."""

from __future__ import annotations

from ..costs.given import check_size
from ..errors import FormatError
from .cells import Record, Sheet, looks_numeric, numbers_of
from .draft import Draft, ReadOptions, roots_by_name


def read_matrix(sheet: Sheet, stem: str, options: ReadOptions) -> Draft:
    records = list(sheet.records)
    while records and sum(map(bool, records[0].cells)) == 1 and not looks_numeric("".join(records[0].cells)):
        del records[0]  # a title
    if len(records) < 2:
        raise FormatError("found no instance: expected OR-Library, TSPLIB, CSV, JSON or .npz content")
    check_size(len(records) - 1, matrix=True)
    width = max(max(place for place, cell in enumerate(record.cells) if cell) + 1 for record in records)
    rows = [Record(record.line, (record.cells + [""] * width)[:width]) for record in records]
    ids, rows = _without_labels(rows)
    size = len(rows)
    if len(rows[0].cells) != size:
        raise FormatError(
            f"line {rows[-1].line}: {size} rows of {len(rows[0].cells)} fields are no square matrix, and no header "
            "names x and y, or from, to and cost"
        )
    mirrored = not any(cell for node, row in enumerate(rows) for cell in row.cells[node + 1 :])
    flipped = not any(cell for node, row in enumerate(rows) for cell in row.cells[:node])
    for node, row in enumerate(rows):
        row.cells[node] = row.cells[node] if looks_numeric(row.cells[node]) else "0"
        for other in range(node + 1, size) if mirrored else range(node) if flipped else ():
            row.cells[other] = rows[other].cells[node]
    costs = numbers_of(rows, sheet.delimiter, options.decimal)
    if (mirrored or flipped) and len(set(costs.diagonal())) > 1:
        raise FormatError(
            f"line {rows[0].line}: a triangular matrix needs its diagonal, with the same number all along"
        )
    if size == 3 and ids is None and len(set(costs.diagonal())) > 1 and options.format != "matrix":
        raise FormatError(f"line {rows[0].line}: three columns need a header, or --format matrix")
    return Draft(stem, lambda: costs, roots_by_name(ids or []) or [0], ids=ids)


def _without_labels(rows: list[Record]) -> tuple[list[str] | None, list[Record]]:
    """Labels may stand above, beside or both. With both, the columns follow their labels."""
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    above, beside = ([name.casefold() for name in names[1:]] for names in (top, side))
    # A symmetric matrix with a blank diagonal also starts with a blank and two equal lines of numbers.
    blank_diagonal = not top[0] and not any(rows[1].cells[1:2]) and all(map(looks_numeric, above))
    if sorted(above) == sorted(beside) and not looks_numeric(top[0]) and not blank_diagonal:
        places = {name: place for place, name in enumerate(above, 1)}
        if len(places) < len(above):
            raise FormatError(f"line {rows[0].line}: a label appears twice")
        return side[1:], [Record(row.line, [row.cells[places[name]] for name in beside]) for row in rows[1:]]
    if len(rows) == len(top) + 1 and (top == list(map(str, range(len(top)))) or not any(map(looks_numeric, top))):
        return top, rows[1:]
    if len(rows) == len(top) - 1 and not any(map(looks_numeric, side)):
        return side, [Record(row.line, row.cells[1:]) for row in rows]
    return None, rows
