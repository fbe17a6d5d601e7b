"""Readers and writers. The format is recognised by content, and a wind farm's also by its suffix."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from ..instance import Instance, checked_instance
from ..signatures import checked_arguments
from ..validation import checked_path
from . import documents, proofs, stored
from .contents import Contents, give_notes
from .options import ReadOptions
from .sources import label_of, naming


@checked_arguments
def read(
    path: Any,
    name: str | None = None,
    capacity: float | None = None,
    *,
    format: str | None = None,
    root: str | int | Sequence[str | int] | None = None,
    rounding: bool = True,
    directed: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    cables: Sequence[tuple[float, float]] | None = None,
    max_feeders: int | Sequence[int] | None = None,
    max_children: int | None = None,
    crossings: str | None = None,
    demand_column: str | None = None,
    demands: Any = None,
    zero_is_missing: bool | None = None,
    labels: bool | None = None,
) -> Instance:
    """Reads one instance from a `path`, "-" for standard input, an open file, bytes, a DataFrame or an array.

    `name` picks it from a bundle, and `capacity`, `root` and `format` override the file's. `root` is one id or several.
    `rounding=False` keeps TSPLIB distances real, `directed` reads edges as arcs and a triangle of zeros as costs, and
    `encoding` and `decimal` settle what a text file leaves open. `cables`, `max_feeders`, `max_children` and
    `crossings` are the rules of `Instance`, and each overrides the file's own.

    `demands` is a file of them, or an array, a Series or a mapping by id. `demand_column` names their column, in that
    file or else in the table of points. `zero_is_missing` says whether a cost of 0 means no edge, and `labels` whether
    a matrix has labels.

    Each judgement or doubt is a CmstWarning, and stays in the instance's `notes`. Raises FormatError with the cause
    if no reading fits.
    """
    options = ReadOptions(
        *(format, root, rounding, directed, encoding, decimal),
        *(cables, max_feeders, max_children, crossings),
        *(demand_column, demands, zero_is_missing, labels),
    )
    contents = Contents(path, options)
    with naming(contents.label):
        contents.load()
        instance = contents.instance(contents.pick(name), capacity)
    return give_notes(instance)


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Stores an instance whole: as .npz if the name ends so, and otherwise as JSON."""
    binary, instance = checked_path(path).suffix.lower() == ".npz", checked_instance(instance)
    stored.write_atomically(path, stored.to_npz(instance) if binary else stored.to_json(instance).encode())


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored result, certificate or proof."""
    with naming(label_of(path)):
        document = proofs.load(path)
        documents.check_kind(document)
    return document
