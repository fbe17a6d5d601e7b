"""The OR-Library layouts. The root is last, and the cheaper of two mirrored entries is the edge's cost."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...errors import FormatError
from ..files.text import Line, all_numbers, count_in, is_number, lines_of, node_count_in
from .grids import settled
from .options import ReadOptions
from .parsed import ParsedInstance

SLIP_SHARE = 0.25  # of the entries; the library's own files differ from their mirrors in fewer
_FIELDS = re.compile(r"(?:[0-9]{4}| [0-9]{3}|  [0-9]{2}|   [0-9])+")


def recognises(text: str) -> bool:
    lines = [line.text.split() for line in lines_of(text[:4000])[:8]]
    for index, words in enumerate(lines[:-1]):
        if all(map(is_number, words)):
            named_demands = index > 0 and lines[index - 1][0].lower().startswith("priz")
            is_size = len(words) <= 2 and words[0].isdigit() and len(lines[index + 1]) > len(words)
            # Rows of three under the counts of nodes and edges are an edge list, unless they fit the matrix.
            is_edges = len(words) == 2 and words[0] != "2" and {len(row) for row in lines[index + 1 : -1]} == {3}
            return named_demands or (is_size and not is_edges)
    return False


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    blocks: list[tuple[str, list[Line]]] = []
    for line in lines_of(text):
        words = line.text.split()
        if set(words[0]) == {"-"} or words[0].startswith("#"):
            continue
        if (
            words[0][0].isalpha()
            and not is_number(words[0])
            and not (len(words) > 1 and is_number(words[-1]) and blocks)
        ):
            blocks.append((re.sub(r"\.(txt|dat)$", "", line.text.strip(), flags=re.IGNORECASE), []))
        elif blocks:
            blocks[-1][1].append(line)
        else:
            blocks.append((stem, [line]))
    if not blocks or not blocks[-1][1]:
        raise FormatError(f"the file ends before the matrix of {blocks[-1][0] if blocks else stem}; is it truncated?")
    drafts, demands = [], None
    for name, lines in blocks:
        if name.lower().startswith("priz"):
            demands = all_numbers(lines)
        elif lines:
            drafts.append(_draft(name, lines, demands, options))
    if blocks[-1][0].lower().startswith("priz"):
        raise FormatError(f"line {blocks[-1][1][-1].number}: the file ends after the demands; is it truncated?")
    return drafts


def _draft(name: str, lines: list[Line], demands: Floats | None, options: ReadOptions) -> ParsedInstance:
    header, body = lines[0], lines[1:]
    words = header.text.split()
    if len(words) > 2:
        raise FormatError(f"line {header.number}: expected the number of terminals, and at most a capacity after it")
    stated = node_count_in(words[0], header.number, matrix=True)
    capacity = count_in(words[1], "the capacity", header.number) if len(words) == 2 else None
    size = stated if demands is not None else stated + 1
    if capacity is not None:
        body = _without_padding(body, size * size)
    values = all_numbers(body)
    # Without its demands, a matrix whose size line counts the root is known by its constant diagonal.
    if len(values) == stated**2 > 4 and len(set(values[:: stated + 1])) == 1:
        size = stated
    if len(values) != size * size:
        hint = "; is the file truncated?" if len(values) < size * size else ""
        raise FormatError(
            f"line {lines[-1].number}: {name} has {len(values)} costs where {size} nodes need {size * size}{hint}"
        )
    if demands is not None:
        if len(demands) not in (size - 1, size):
            raise FormatError(f"line {header.number}: {name} has {size - 1} terminals but {len(demands)} demands")
        demands = np.append(demands[: size - 1], 0)
    lacking = "OR-Library keeps those of such a matrix in a file priz*.dat, which --demands FILE takes"
    costs = partial(_costs, values.reshape(size, size), options)
    return ParsedInstance(name, costs, [size - 1], capacity, demands, lacks_demands=lacking if size == stated else None)


def _costs(grid: Floats, options: ReadOptions) -> Floats:
    matrix = settled(grid, options, benchmark=True)
    if (matrix != matrix.T).mean() > SLIP_SHARE:
        if options.directed:
            return matrix
        note("the matrix is not symmetric, and the cheaper of two mirrored entries counts; --directed keeps both")
    return np.minimum(matrix, matrix.T)


def _without_padding(body: list[Line], expected: int) -> list[Line]:
    """Parts fields of four characters that touch, and drops the stray number that ends some files."""
    rows = [line.text.rstrip() for line in body]
    if sum(len(row.split()) for row in rows) != expected and all(map(_FIELDS.fullmatch, rows)):
        body = [Line(line.number, " ".join(re.findall("....", row))) for line, row in zip(body, rows, strict=True)]
    counts = [len(line.text.split()) for line in body]
    return body[:-1] if sum(counts) == expected + 1 and counts[-1] == 1 else body
