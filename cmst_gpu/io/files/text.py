"""Bytes to lines and words to numbers, for every text format."""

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

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class Line(NamedTuple):
    number: int
    text: str


def decode(data: bytes, encoding: str | None = None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:400]
    if encoding is None and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise FormatError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise FormatError(f"the file is not valid {encoding}: {error}") from None
        # Numbers read alike in every legacy code page, so only names can come out wrong.
        note("the file is not UTF-8 and is read as Windows-1252; --encoding overrides that")
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise FormatError("this is a binary file of no known format")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def lines_of(text: str) -> list[Line]:
    """The lines that hold something."""
    return [Line(number, line) for number, line in enumerate(text.split("\n"), 1) if line and not line.isspace()]


def is_number(word: str) -> bool:
    return (
        re.fullmatch(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", word, re.IGNORECASE)
        is not None
    )


def numbers_in(words: Sequence[str], line: int) -> Floats:
    try:
        values = np.array(words, np.float64)
        if not np.isnan(values).any() and "_" not in "".join(words):
            return values
    except ValueError:
        pass
    raise FormatError(f"line {line}: {next(word for word in words if not is_number(word))[:40]!r} is not a number")


def all_numbers(lines: Iterable[Line]) -> Floats:
    lines = list(lines)
    blocks = [np.empty(0)]
    for start in range(0, len(lines), 256):
        block = lines[start : start + 256]
        try:
            blocks.append(numbers_in(" ".join(line.text for line in block).split(), 0))
        except FormatError:
            blocks += [numbers_in(line.text.split(), line.number) for line in block]  # raises, with the line
    return np.concatenate(blocks)


def count_in(word: str, what: str, line: int, most: float = 2**62) -> int:
    if not is_number(word) or not 1 <= float(word) < np.inf or float(word) % 1:
        raise FormatError(f"line {line}: {what} must be a positive whole number, not {word[:40]!r}")
    if float(word) > most:
        raise FormatError(f"line {line}: {what} is {word[:40]}, above the limit of {most:,}")
    return int(float(word))


def node_count_in(word: str, line: int, *, matrix: bool) -> int:
    return count_in(word, "the number of nodes", line, MAX_MATRIX_NODES if matrix else MAX_NODES)


def as_cell(value: Any) -> Any:
    """For a CSV file that we write."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = re.sub(r"[\x00-\x1f]", " ", value)
    # A spreadsheet would run such text as a formula, also where it splits the line at semicolons.
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", text)
