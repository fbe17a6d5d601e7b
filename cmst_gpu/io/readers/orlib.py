"""Reads OR-Library's files. The root is the last node, and the cheaper of two mirrored entries is the edge's cost."""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...errors import FormatError
from ..files.text import Line, all_numbers, count_in, is_number, lines_of, node_count_in
from .grids import costs_from_grid
from .options import ReadOptions
from .parsed import ParsedInstance

# How much of a text decides whether it has this format.
SAMPLED_CHARACTERS = 4000
SAMPLED_LINES = 8

# Up to this share of a matrix's entries may differ from their mirrors by mistake, as in the library's own files.
MAX_ASYMMETRIC_SHARE = 0.25

_FIXED_WIDTH_ROW = re.compile(r"(?:[0-9]{4}| [0-9]{3}|  [0-9]{2}|   [0-9])+")  # four characters to a number
_WHERE_DEMANDS_ARE = "OR-Library keeps those of such a matrix in a file priz*.dat, which --demands FILE takes"


class _Block(NamedTuple):
    """One named part of a bundle: a matrix under its size line, or the demands for the matrices that follow."""

    name: str
    lines: list[Line]


def recognises(text: str) -> bool:
    """Tells whether the text's first line of numbers is the size line of a matrix, or starts named demands."""
    sample = lines_of(text[:SAMPLED_CHARACTERS])[:SAMPLED_LINES]
    rows = [line.text.split() for line in sample]
    for index, words in enumerate(rows[:-1]):  # The sample's last line may be cut short.
        if not all(map(is_number, words)):
            continue
        if index > 0 and _names_demands(rows[index - 1][0]):
            return True
        is_size_line = len(words) <= 2 and words[0].isdigit() and len(rows[index + 1]) > len(words)
        # Rows of three under the counts of nodes and edges are an edge list, unless they fit the matrix.
        widths_below = {len(row) for row in rows[index + 1 : -1]}
        is_edge_list = len(words) == 2 and words[0] != "2" and widths_below == {3}
        return is_size_line and not is_edge_list
    return False


def read(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Returns an instance for each matrix in the text, with the demands that were last listed before it."""
    blocks = _blocks(text, stem)
    last = blocks[-1] if blocks else _Block(stem, [])
    if not last.lines:
        raise FormatError(f"the file ends before the matrix of {last.name}; is it truncated?")
    instances = []
    demands = None
    for block in blocks:
        if _names_demands(block.name):
            demands = all_numbers(block.lines)
        elif block.lines:
            instances.append(_parse_matrix(block, demands, options))
    if _names_demands(last.name):
        raise FormatError(f"line {last.lines[-1].number}: the file ends after the demands; is it truncated?")
    return instances


def _names_demands(name: str) -> bool:
    """Tells whether a name is like those of the library's files of demands, priz*.dat."""
    return name.lower().startswith("priz")


def _blocks(text: str, stem: str) -> list[_Block]:
    """Splits the text at its names, and drops comments and lines of dashes. Lines before any name go under `stem`."""
    blocks: list[_Block] = []
    for line in lines_of(text):
        words = line.text.split()
        if set(words[0]) == {"-"} or words[0].startswith("#"):
            continue
        starts_with_word = words[0][0].isalpha() and not is_number(words[0])
        # Within a block, a line that ends in a number is a row, so that a damaged first entry is reported as such.
        is_row = bool(blocks) and len(words) > 1 and is_number(words[-1])
        if starts_with_word and not is_row:
            name = re.sub(r"\.(txt|dat)$", "", line.text.strip(), flags=re.IGNORECASE)
            blocks.append(_Block(name, []))
        elif blocks:
            blocks[-1].lines.append(line)
        else:
            blocks.append(_Block(stem, [line]))
    return blocks


def _parse_matrix(block: _Block, demands: Floats | None, options: ReadOptions) -> ParsedInstance:
    """Reads a size line and its matrix. The size counts the root in the files with demands, and not in the others."""
    size_line = block.lines[0]
    stated_size, capacity = _size_and_capacity(size_line)
    size = stated_size + 1 if demands is None else stated_size
    body = block.lines[1:]
    if capacity is not None:  # Only the files that state a capacity have fields of a fixed width.
        body = _with_fields_apart(body, size * size)
        body = _without_stray_number(body, size * size)
    values = all_numbers(body)
    if _size_counts_root(values, stated_size):
        size = stated_size

    if len(values) != size * size:
        hint = "; is the file truncated?" if len(values) < size * size else ""
        raise FormatError(
            f"line {block.lines[-1].number}: {block.name} has {len(values)} costs "
            f"where {size} nodes need {size * size}{hint}"
        )
    root = size - 1
    if demands is not None:
        if len(demands) not in (size - 1, size):
            raise FormatError(
                f"line {size_line.number}: {block.name} has {size - 1} terminals but {len(demands)} demands"
            )
        demands = np.append(demands[:root], 0)
    costs = partial(_costs, values.reshape(size, size), options)
    demands_hint = _WHERE_DEMANDS_ARE if size == stated_size else None
    return ParsedInstance(block.name, costs, [root], capacity=capacity, demands=demands, demands_hint=demands_hint)


def _size_and_capacity(line: Line) -> tuple[int, int | None]:
    words = line.text.split()
    if len(words) > 2:
        raise FormatError(f"line {line.number}: expected the number of terminals, and at most a capacity after it")
    size = node_count_in(words[0], line.number, matrix=True)
    capacity = count_in(words[1], "the capacity", line.number) if len(words) == 2 else None
    return size, capacity


def _size_counts_root(values: Floats, stated_size: int) -> bool:
    """Tells whether the values are a matrix of just the stated size, which its constant diagonal confirms."""
    if stated_size <= 2 or len(values) != stated_size**2:
        return False
    diagonal = values[:: stated_size + 1]
    return len(set(diagonal)) == 1


def _with_fields_apart(body: list[Line], expected: int) -> list[Line]:
    """Puts spaces between fields of four characters, if the lines consist of those and have not `expected` words."""
    rows = [line.text.rstrip() for line in body]
    word_count = sum(len(row.split()) for row in rows)
    if word_count == expected or not all(map(_FIXED_WIDTH_ROW.fullmatch, rows)):
        return body
    return [Line(line.number, " ".join(re.findall("....", row))) for line, row in zip(body, rows, strict=True)]


def _without_stray_number(body: list[Line], expected: int) -> list[Line]:
    """Drops a last line that holds a single number beyond the `expected` ones, as in some of the library's files."""
    word_counts = [len(line.text.split()) for line in body]
    if sum(word_counts) == expected + 1 and word_counts[-1] == 1:
        return body[:-1]
    return body


def _costs(grid: Floats, options: ReadOptions) -> Floats:
    """Returns symmetric costs, unless the matrix is clearly not symmetric and the options ask for directed ones."""
    matrix = costs_from_grid(grid, options, benchmark=True)
    asymmetric_share = (matrix != matrix.T).mean()
    if asymmetric_share > MAX_ASYMMETRIC_SHARE:
        if options.directed:
            return matrix
        note("the matrix is not symmetric, and the cheaper of two mirrored entries counts; --directed keeps both")
    return np.minimum(matrix, matrix.T)
