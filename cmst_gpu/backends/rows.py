"""Arrays that stay with a processor and have a row for each task, and the tables of records that point into them.

With these, the host's work for a launch is a few operations on arrays, however many tasks the launch has.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._util.arrays import CACHE_LINE, Flags, Ints, Ragged, Words, starts_of
from .base import Processor
from .device_arrays import device_of, to_host
from .records import COPY_TASK, Fields, Layout, Records

COPY_KERNEL = "copy_bytes"
REGROWTH = 1.3  # An array that proved too short is made this much longer than it now needs to be.


class Rows:
    """One array on a processor, and where each task's row starts in it. The addresses live as long as this object."""

    def __init__(self, array: Any, starts: Ints) -> None:
        """`starts` count entries of the array, which must be contiguous."""
        self.array = array
        address = _native.address(array) if device_of(array) is None else array.data.ptr
        self.addresses: Ints = address + starts * array.itemsize

    @staticmethod
    def empty(processor: Processor, lengths: Ints, dtype: type, *, reusing: Rows | None = None) -> Rows:
        """Returns uninitialised rows of these lengths. Each starts on a cache line, which no other row shares.

        They take over the array of `reusing`, which must have the same type, if that is long enough.
        """
        per_line = CACHE_LINE // np.dtype(dtype).itemsize
        starts = starts_of((lengths // per_line + 1) * per_line)
        total = int(starts[-1])
        if reusing is None:
            return Rows(processor.empty((total,), dtype), starts[:-1])
        if reusing.array.size >= total:
            return Rows(reusing.array, starts[:-1])
        return Rows(processor.empty((int(REGROWTH * total),), dtype), starts[:-1])

    @staticmethod
    def of(processor: Processor, array: Any, starts: Ints | None = None) -> Rows:
        """Puts a contiguous array on the processor. Unless `starts` says otherwise, its rows are the tasks'."""
        if starts is None:
            starts = np.arange(len(array)) * (array.size // len(array))
        if not array.size:  # An empty array may have no address.
            array = np.zeros(1, array.dtype)
        return Rows(processor.put(array), starts)


def table_of(layout: Layout, count: int, fields: Fields) -> Records:
    """Returns so many records. Each field is one value for all, an array with a value for each, or Rows."""
    return table_of_columns(layout, count, layout.flatten(fields))


def table_of_columns(layout: Layout, count: int, columns: list[Any]) -> Records:
    """Returns so many records from fields that `Layout.flatten` has put in order."""
    records = np.zeros((count, len(layout.columns)), np.uint64).view(layout.dtype)[:, 0]
    for (column, _), value in zip(layout.columns, columns, strict=True):
        if isinstance(value, Rows):
            records[column] = value.addresses
        elif isinstance(value, np.ndarray) or value:
            records[column] = value
    return records


def fields_in(layout: Layout, records: Records, part: str = "") -> Fields:
    """Returns views of the records' columns as Fields. With `part`, the layout is that of this part of each record."""
    fields: Fields = {}
    for member, kind in layout.members.items():
        name = f"{part}.{member}" if part else member
        fields[member] = fields_in(kind, records, name) if isinstance(kind, Layout) else records[name]
    return fields


def fields_at(fields: Any, tasks: Ints) -> Any:
    """Returns the Fields of these tasks alone. Rows become bare addresses."""
    if isinstance(fields, dict):
        return {name: fields_at(value, tasks) for name, value in fields.items()}
    if isinstance(fields, Rows):
        return fields.addresses[tasks]
    return fields[tasks] if isinstance(fields, np.ndarray) else fields


def words_of(records: Records) -> Words:
    """Returns a view of the records by [task, field]. NumPy copies these far sooner than it does records."""
    return np.ndarray((len(records), records.itemsize // 8), np.uint64, records)


def part_of(records: Records, name: str) -> Words:
    """Returns a view of the words of one part of each record, such as its table of cuts."""
    return words_of(records)[:, _columns_of(records.dtype, name)]


@cache
def _columns_of(dtype: np.dtype[Any], part: str) -> slice:
    indices = [index for index, name in enumerate(dtype.names or ()) if name.startswith(f"{part}.")]
    return slice(indices[0], indices[-1] + 1)


def launch_chosen(processor: Processor, kernel: str, records: Records, chosen: Flags, work: float) -> None:
    """Runs the kernel on the chosen records alone, so that no thread or block is given an idle one."""
    count = np.count_nonzero(chosen)
    if count == len(chosen):
        processor.launch(kernel, records, work)
    elif count:
        words = words_of(records)
        some = words[chosen]
        processor.launch(kernel, some.view(records.dtype)[:, 0], work)
        words[chosen] = some


def fetched(processor: Processor, addresses: NDArray[Any], lengths: Ints, dtype: type) -> Ragged:
    """Brings so many entries from each of these addresses to the host, in one transfer."""
    starts = starts_of(lengths)
    packed = Rows(processor.empty((int(starts[-1]) + 1,), dtype), starts[:-1])
    fields = {"size": lengths * np.dtype(dtype).itemsize, "source": addresses, "destination": packed}
    copies = table_of(COPY_TASK, len(lengths), fields)
    launch_chosen(processor, COPY_KERNEL, copies, lengths > 0, float(lengths.max(initial=0)))
    return Ragged(to_host(packed.array)[:-1], starts)
