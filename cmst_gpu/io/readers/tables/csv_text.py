"""Splits CSV into cells as spreadsheets and people write it, with any of the usual delimiters."""

from __future__ import annotations

import csv
import io
import re
from itertools import islice

from ....errors import FormatError
from ...files.text import Line, lines_of
from .cells import Record, Sheet
from .numerals import looks_numeric

SAMPLED_LINES = 40  # how many lines decide the delimiter

_DELIMITERS = ("\t", ";", "|", ",")  # Commas come last, as they may be decimal.
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # a first line that Excel knows
_QUOTED_TEXT = re.compile(r'(?<![0-9])"[^"]*"')  # After a digit, a quote marks the seconds of an angle.
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')  # in quotes, or else plain

# The attributes that networkx writes after an edge, such as {'weight': 3}. The group is the weight.
_NETWORKX_DATA = re.compile(r"\{[^{}\n]{0,500}'weight': (?:np\.\w+\()?([^,(){}\s]+)[^{}\n]{0,500}\}$", re.MULTILINE)


def sheet_of(text: str) -> Sheet:
    """Returns the cells of a text, without its empty lines and its comments."""
    stated = _STATED_DELIMITER.match(text)
    if stated:
        text = text[stated.end() - 1 :]  # The line break stays, so that the lines keep their numbers.
    if "'weight': " in text:
        text = _NETWORKX_DATA.sub(r"\1", text)
    delimiter = stated[1] if stated else _delimiter(text)
    records = _split_at_spaces(lines_of(text)) if delimiter == " " else _split_at(delimiter, text)
    kept = [record for record in records if any(record.cells) and not _is_comment(record)]
    return Sheet(kept, delimiter)


def _is_comment(record: Record) -> bool:
    """Tells whether the record is a single cell that starts with #. An id may start so too, but numbers follow it."""
    return record.cells[0].startswith("#") and not any(record.cells[1:])


def _delimiter(text: str) -> str:
    """Returns the first delimiter that most of the leading lines have outside quotes, or else a space."""
    lines = (found[0] for found in re.finditer(r"[^\n]+", text) if not found[0].isspace())
    sample = [_QUOTED_TEXT.sub("", line) for line in islice(lines, SAMPLED_LINES)]
    for delimiter in _DELIMITERS:
        split_lines = sum(delimiter in line for line in sample)
        if 2 * split_lines > len(sample):
            return delimiter
    return " "


def _split_at(delimiter: str, text: str) -> list[Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [Record(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: {error}") from None


def _split_at_spaces(lines: list[Line]) -> list[Record]:
    """Splits lines at white space. Names may hold single spaces where wider gaps part the columns."""
    by_words = [Record(line.number, _words(line.text)) for line in lines]
    width = len(by_words[-1].cells) if by_words else 0
    if all(len(record.cells) == width for record in by_words):
        return by_words

    by_gaps = [Record(line.number, re.split(r"\s\s+", line.text.strip())) for line in lines]
    gap_width = len(by_gaps[0].cells)
    if gap_width > 1 and all(len(record.cells) == gap_width for record in by_gaps):
        return by_gaps

    # The header alone may have wide gaps, above rows that are parted by single spaces.
    records = []
    for word_record, gap_record in zip(by_words, by_gaps, strict=True):
        is_header = len(gap_record.cells) == width and not any(map(looks_numeric, word_record.cells))
        records.append(gap_record if is_header else word_record)
    return records


def _words(line: str) -> list[str]:
    """Splits a line at white space, except within double quotes."""
    if '"' not in line:
        return line.split()
    return [quoted or plain for quoted, plain in _WORD.findall(line)]
