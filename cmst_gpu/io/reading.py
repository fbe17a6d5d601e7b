"""The public functions that read an instance from any source and write one to a file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, cast

from .._util.signatures import checked_arguments
from .._util.validation import checked_path
from ..instance import Instance, checked_instance
from .files.sources import naming
from .files.writing import replacing
from .readers import instance_files
from .readers.contents import Contents, warn_of_notes
from .readers.options import DecimalMark, Format, ReadOptions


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
    optional: Any = None,
) -> Instance:
    """Reads one instance; docs/formats.md has the formats.

    The format is recognised by content, and a wind farm's also by its suffix. Whatever the reader had to guess, or
    finds suspect, is reported as a CmstWarning.

    Args:
        path: A path, "-" for standard input, an open file, bytes, a DataFrame or an array.
        name: Picks the instance from a bundle, a workbook or a stack.
        capacity: Overrides the file's capacity.
        format: Overrides the format that is recognised.
        root: One id or several, in place of the file's root.
        rounding: False keeps TSPLIB's distances real.
        directed: Reads edges as arcs, and a triangle of zeros as costs.
        encoding: The encoding of a text file with no byte-order mark.
        decimal: The decimal mark, "." or ",", where a table leaves it open.
        cables: This and the next three are the rules of `Instance`, and each overrides the file's own.
        max_feeders: The most arcs out of each root, or one number for each.
        max_children: The most arcs out of each terminal.
        crossings: Which edges may cross: all if allowed, only feeders, or none.
        demand_column: The column of the demands, in `demands` or else in the table of points.
        demands: A file of demands, or an array, or a Series or dict by id.
        zero_is_missing: Whether a cost of 0 means no edge. By default it does not, with a note.
        labels: Whether a matrix has labels. By default its cells decide.
        optional: The nodes that a tree may leave out: ids, a boolean mask, or "zero-demand". It overrides the file's.

    Returns:
        The instance, which keeps the warnings' texts in `notes`.

    Raises:
        CmstError: For a bad argument.
        FormatError: If no reading fits, with the cause.
    """
    # ReadOptions refuses any other string for the format and the decimal mark.
    options = ReadOptions(
        format=cast(Format | None, format),
        root=root,
        rounding=rounding,
        directed=directed,
        encoding=encoding,
        decimal=cast(DecimalMark | None, decimal),
        cables=cables,
        max_feeders=max_feeders,
        max_children=max_children,
        crossings=crossings,
        demand_column=demand_column,
        demands=demands,
        zero_is_missing=zero_is_missing,
        labels=labels,
        optional=optional,
    )
    contents = Contents(path, options)
    with naming(contents.label):
        contents.load()
        parsed = contents.pick(name)
        instance = contents.instance(parsed, capacity)
    return warn_of_notes(instance)


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Stores an instance whole.

    Args:
        instance: The problem.
        path: Ends in .npz for NumPy's archive; any other name gets JSON.

    Raises:
        CmstError: If the file cannot be written.
    """
    is_npz = checked_path(path).suffix.lower() == ".npz"
    instance = checked_instance(instance)
    # The file is opened first so that a bad path fails at once, since a large matrix takes long to encode.
    with replacing(path) as file:
        data = instance_files.to_npz(instance) if is_npz else instance_files.to_json(instance).encode()
        file.write(data)
