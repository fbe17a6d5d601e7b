"""Readers and writers. The format is recognised by content."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import CmstError, FormatError
from ..instance import Instance
from . import documents, orlib, stored, tables, tsplib
from .draft import Draft, ReadOptions
from .text import decode

MAX_FILE_BYTES = 2 << 30
_TEXT_READERS = {
    "orlib": orlib.read,
    "tsplib": tsplib.read,
    "json": stored.read_json,
    **dict.fromkeys(("csv", "points", "edges", "matrix"), tables.read),
}
FORMATS = (*_TEXT_READERS, "npz")


def read(
    path: str | os.PathLike[str],
    name: str | None = None,
    capacity: int | None = None,
    *,
    format: str | None = None,
    root: str | int | Sequence[str | int] | None = None,
    rounding: bool = True,
    directed: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Reads one instance. `name` picks it from a bundle, and `capacity` and `root` override the file's.

    `root` is one id or several. `rounding=False` keeps TSPLIB distances real, `directed` reads an
    edge list as arcs, and `encoding` and `decimal` settle what a text file leaves open.
    """
    options = ReadOptions(format, root, rounding, directed, encoding, decimal)
    with naming(path):
        return pick(drafts_in(file_bytes(path), Path(path).stem, options), name).finish(capacity, options)


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Stores an instance whole: as .npz if the name ends so, and otherwise as JSON."""
    binary = Path(path).suffix.lower() == ".npz"
    stored.write_atomically(path, stored.to_npz(instance) if binary else stored.to_json(instance).encode())


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored result or certificate."""
    with naming(path):
        document = stored.parse_json(decode(file_bytes(path)))
        documents.check_kind(document)
    return document


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except CmstError as error:
        raise FormatError(f"{path}: {error}") from None


def file_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so it is cut off at the limit.
            data = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror}") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise FormatError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
    return data


def drafts_in(data: bytes, stem: str, options: ReadOptions) -> list[Draft]:
    if options.format not in (None, *FORMATS):
        raise FormatError(f"unknown format {options.format!r}; choose from {', '.join(FORMATS)}")
    if options.format == "npz" or (options.format is None and data.startswith(b"PK\x03\x04")):
        return stored.read_npz(data, stem)
    text = decode(data, options.encoding)
    if not text or text.isspace():
        raise FormatError("the file is empty")
    return _TEXT_READERS[options.format or _recognise(text)](text, stem, options)


def _recognise(text: str) -> str:
    if re.match(r"\s*[{\[]", text):
        return "json"
    return "tsplib" if tsplib.recognises(text) else "orlib" if orlib.recognises(text) else "csv"


def matches(draft: Draft, name: str) -> bool:
    return draft.name.casefold() in (name.casefold(), Path(name).stem.casefold())


def pick(drafts: list[Draft], name: str | None) -> Draft:
    found = drafts if name is None else [draft for draft in drafts if matches(draft, name)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(draft.name for draft in drafts)
    if name is None:
        raise FormatError(f"holds {len(drafts)} instances; choose one with --name (in Python, name=): {names}")
    raise FormatError(f"holds {len(found) or 'no'} instances named {name!r}; it has {names}")
