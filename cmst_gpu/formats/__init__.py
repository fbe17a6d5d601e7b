"""Readers and writers. The format is recognised by content, and a wind farm's also by its suffix."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import CmstError, FormatError
from ..instance import Instance
from . import documents, farms, orlib, proofs, stored, tables, tsplib, turbines
from .companions import Companions, file_bytes
from .draft import Draft, ReadOptions
from .text import decode

RECOGNISED_CHARACTERS = 1 << 20
_TEXT_READERS = {
    "orlib": orlib.read,
    "tsplib": tsplib.read,
    "json": stored.read_json,
    **dict.fromkeys(("csv", "points", "edges", "matrix"), tables.read),
}
FORMATS = (*_TEXT_READERS, "npz", "yaml", "turb")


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
    cables: Sequence[tuple[int, float]] | None = None,
    max_feeders: int | Sequence[int] | None = None,
    max_children: int | None = None,
    crossings: str | None = None,
) -> Instance:
    """Reads one instance. `name` picks it from a bundle, and `capacity` and `root` override the file's.

    `root` is one id or several. `rounding=False` keeps TSPLIB distances real, `directed` reads an
    edge list as arcs, and `encoding` and `decimal` settle what a text file leaves open.
    The last four are the rules of `Instance`, and each overrides the file's own.
    """
    options = ReadOptions(
        format, root, rounding, directed, encoding, decimal, cables, max_feeders, max_children, crossings
    )
    with naming(path):
        drafts = drafts_in(file_bytes(path), Path(path).stem, options, Companions(path))
        return pick(drafts, name).finish(capacity, options)


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Stores an instance whole: as .npz if the name ends so, and otherwise as JSON."""
    binary = Path(path).suffix.lower() == ".npz"
    stored.write_atomically(path, stored.to_npz(instance) if binary else stored.to_json(instance).encode())


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored result, certificate or proof."""
    with naming(path):
        document = proofs.load(path)
        documents.check_kind(document)
    return document


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except CmstError as error:
        raise FormatError(f"{path}: {error}") from None


def drafts_in(data: bytes, stem: str, options: ReadOptions, companions: Companions | None = None) -> list[Draft]:
    companions = companions or Companions()
    if options.format not in (None, *FORMATS):
        raise FormatError(f"unknown format {options.format!r}; choose from {', '.join(FORMATS)}")
    if options.format == "npz" or (options.format is None and data.startswith(b"PK\x03\x04")):
        return stored.read_npz(data, stem)
    if b"OSMHeader" in data[:32]:
        raise FormatError(
            "this is OpenStreetMap's .osm.pbf format, which is not read; export its positions as CSV or YAML"
        )
    text = decode(data, options.encoding)
    if not text or text.isspace():
        raise FormatError("the file is empty")
    format = options.format or _recognise(companions.own_name, text)
    if format == "yaml":
        return farms.read(text, stem, companions)
    if format == "turb":
        return turbines.read(text, stem, options, companions)
    return _TEXT_READERS[format](text, stem, options)


def _recognise(name: str, text: str) -> str:
    if re.match(r'\s*\{\s*"format"', text):  # as `write` makes it, under any name
        return "json"
    if turbines.recognises(name):
        return "turb"
    if farms.recognises(name, text[:RECOGNISED_CHARACTERS]):
        return "yaml"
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
