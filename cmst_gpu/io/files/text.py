"""Turns bytes into lines and words into numbers, for every text format, and values into the cells of a CSV file."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._util.arrays import Floats
from ..._util.notes import note
from ...costs.base import MAX_MATRIX_NODES, MAX_NODES
from ...errors import FormatError

SAMPLED_BYTES = 400  # of a file's start, by which UTF-16 with no byte-order mark is recognised
LINES_PER_BLOCK = 256  # converted to numbers at once, which is much quicker than one at a time
MAX_SHOWN_CHARACTERS = 40  # of a word in a message
MAX_COUNT = 2**62

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f]")
# A spreadsheet runs text from here on as a formula, also where it splits the line at semicolons.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")


class Line(NamedTuple):
    """One line of a file, with its number counted from 1."""

    number: int
    text: str


def decode(data: bytes, encoding: str | None = None) -> str:
    """Returns a file's text, with a line feed for every line ending. Raises FormatError if it is no text.

    A byte-order mark overrides `encoding`. With neither, the text is taken for UTF-16, UTF-8 or Windows-1252.
    """
    encoding = _marked_encoding(data) or encoding
    if encoding is None:
        encoding = _unmarked_utf16(data)
    text = _decode_as(data, encoding)
    text = text.replace("\ufeff", "")  # byte-order marks
    text = text.rstrip("\x1a\0")  # the end-of-file mark of DOS, and padding
    if "\0" in text:
        raise FormatError("this is a binary file of no known format")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """Returns the UTF-16 encoding that fits if over a quarter of the first bytes are zeros, and else None."""
    sample = data[:SAMPLED_BYTES]
    if 4 * sample.count(0) <= len(sample):
        return None
    zeros_at_even_offsets = sample[::2].count(0)
    zeros_at_odd_offsets = sample[1::2].count(0)
    return "utf-16-le" if zeros_at_odd_offsets > zeros_at_even_offsets else "utf-16-be"


def _decode_as(data: bytes, encoding: str | None) -> str:
    """Decodes strictly in a known encoding. With none, it tries UTF-8 and falls back on Windows-1252 with a note."""
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise FormatError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise FormatError(f"the file is not valid {encoding}: {error}") from None
        # Numbers read alike in every legacy code page, so only names can come out wrong.
        note("the file is not UTF-8 and is read as Windows-1252; --encoding overrides that")
        return data.decode("cp1252", errors="replace")


def lines_of(text: str) -> list[Line]:
    """Returns the lines that are not blank."""
    return [Line(number, line) for number, line in enumerate(text.split("\n"), 1) if line and not line.isspace()]


def is_number(word: str) -> bool:
    """Says whether a word is a decimal number or an infinity. Unlike `float`, it takes no NaN and no underscores."""
    return _NUMBER.fullmatch(word) is not None


def numbers_in(words: Sequence[str], line: int) -> Floats:
    """Converts words to floats, or raises a FormatError that names the line and the first word that is no number."""
    try:
        values = np.array(words, np.float64)
        if not np.isnan(values).any() and "_" not in "".join(words):
            return values
    except ValueError:
        pass
    bad_word = next(word for word in words if not is_number(word))
    raise FormatError(f"line {line}: {bad_word[:MAX_SHOWN_CHARACTERS]!r} is not a number")


def all_numbers(lines: Iterable[Line]) -> Floats:
    """Returns the numbers of all the lines in one flat array, or raises a FormatError that names a bad line."""
    lines = list(lines)
    arrays = [np.empty(0)]
    for start in range(0, len(lines), LINES_PER_BLOCK):
        block = lines[start : start + LINES_PER_BLOCK]
        words = " ".join(line.text for line in block).split()
        try:
            arrays.append(numbers_in(words, line=0))
        except FormatError:
            # This raises again, and now with the number of the line.
            for line in block:
                arrays.append(numbers_in(line.text.split(), line.number))
    return np.concatenate(arrays)


def count_in(word: str, what: str, line: int, maximum: float = MAX_COUNT) -> int:
    """Converts a word to a whole number from 1 to `maximum`, or raises a FormatError that calls it `what`."""
    shown = word[:MAX_SHOWN_CHARACTERS]
    value = float(word) if is_number(word) else None
    if value is None or not 1 <= value < np.inf or value % 1:
        raise FormatError(f"line {line}: {what} must be a positive whole number, not {shown!r}")
    if value > maximum:
        raise FormatError(f"line {line}: {what} is {shown}, above the limit of {maximum:,}")
    return int(value)


def node_count_in(word: str, line: int, *, matrix: bool) -> int:
    """Converts a word to a number of nodes, whose limit is lower if the costs are a `matrix`."""
    max_nodes = MAX_MATRIX_NODES if matrix else MAX_NODES
    return count_in(word, "the number of nodes", line, max_nodes)


def as_cell(value: Any) -> Any:
    """Prepares a value for a CSV file. A list or a dict becomes JSON, and text is made safe for a spreadsheet."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = _CONTROL_CHARACTER.sub(" ", value)
    return _FORMULA_START.sub(r"\1'", text)
