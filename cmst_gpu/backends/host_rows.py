"""Describes tasks whose arrays belong to the host as one stack, and lends those arrays to a processor.

A field of such a stack is one value for all tasks, or has a value for each. For a pointer, the first is a Buffer or
None, and the second is a list of those, or HostRows.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import CACHE_LINE, Flags
from .base import Binding, Processor
from .records import Access, Buffer, Fields, Layout, Records
from .rows import table_of_columns

Owner = TypeVar("Owner", bound=Hashable)


class HostRows:
    """One array of the host with a row for each task, for kernels to write to."""

    def __init__(self, lengths: Sequence[int], dtype: type, access: Access, *, zeroed: bool = False) -> None:
        """The rows are uninitialised unless `zeroed`. They are spaced by whole cache lines, as in `Rows.empty`."""
        per_line = CACHE_LINE // np.dtype(dtype).itemsize
        spaces = [(length // per_line + 1) * per_line for length in lengths]
        *self.starts, total = accumulate(spaces, initial=0)
        self.lengths = lengths
        self.array: NDArray[Any] = np.zeros(total, dtype) if zeroed else np.empty(total, dtype)
        self.buffer = Buffer(self.array, access)
        self.is_given: Flags | bool = True  # Where this is false, the task gets a null pointer.

    @staticmethod
    def copies_of(arrays: Sequence[NDArray[Any]], spare: Sequence[int], dtype: type) -> HostRows:
        """Returns flat copies for kernels to update, each with so many more entries at its end."""
        lengths = [array.size + more for array, more in zip(arrays, spare, strict=True)]
        rows = HostRows(lengths, dtype, Access.UPDATE)
        for array, start in zip(arrays, rows.starts, strict=True):
            rows.array[start : start + array.size] = array.ravel()
        return rows

    def row(self, task: int) -> NDArray[Any]:
        """Returns a view of a task's whole row."""
        start = self.starts[task]
        return self.array[start : start + self.lengths[task]]

    def first(self, task: int, count: int) -> NDArray[Any]:
        """Returns a copy of the first entries of a task's row, which does not keep the other rows alive."""
        start = self.starts[task]
        return self.array[start : start + count].copy()


def stacked(values: Sequence[Any]) -> Any:
    """Turns each task's own value of a field, or its own Fields, into those of the stack.

    A task that lacks a part that others have gets zeros for it.
    """
    first = values[0]
    if len(values) == 1 or all(value is first for value in values):
        return first
    example = next(value for value in values if value is not None)
    if isinstance(example, dict):
        return {name: stacked([None if part is None else part[name] for part in values]) for name in example}
    if isinstance(example, Buffer):
        return list(values)
    return np.array([0 if value is None else value for value in values])


def stacked_by(owners: Sequence[Owner], describe: Callable[[Owner], Any]) -> Any:
    """Stacks what `describe` returns for each task's owner. An owner that several tasks share is described once."""
    described = {owner: describe(owner) for owner in dict.fromkeys(owners)}
    return stacked([described[owner] for owner in owners])


def bind_stack(processor: Processor, count: int, *tables: tuple[Layout, Fields]) -> tuple[list[Records], Binding]:
    """Puts the arrays of so many tasks where the processor finds them, and returns the records of each table.

    An array that several fields point to is bound once, so they must agree on its access.
    """
    flat_tables = [(layout, layout.flatten(fields)) for layout, fields in tables]
    pointers = {id(columns[index]): columns[index] for layout, columns in flat_tables for index in layout.pointers}
    buffers = {id(buffer.array): buffer for pointer in pointers.values() for buffer in _buffers_of(pointer)}
    binding = processor.bind(list(buffers.values()))
    array_addresses = dict(zip(buffers, binding.addresses, strict=True))
    addresses = {key: _addresses_of(pointer, array_addresses) for key, pointer in pointers.items()}
    for layout, columns in flat_tables:
        for index in layout.pointers:
            columns[index] = addresses[id(columns[index])]
    return [table_of_columns(layout, count, columns) for layout, columns in flat_tables], binding


def _buffers_of(pointer: Any) -> list[Buffer]:
    if isinstance(pointer, Buffer):
        return [pointer]
    if isinstance(pointer, HostRows):
        return [pointer.buffer]
    return [] if pointer is None else [buffer for buffer in pointer if buffer is not None]


def _addresses_of(pointer: Any, addresses: dict[int, int]) -> Any:
    """Returns one address for all tasks, or a list of them. `addresses` says where each array lies, by its `id`."""
    if pointer is None:
        return 0
    if isinstance(pointer, Buffer):
        return addresses[id(pointer.array)]
    if isinstance(pointer, HostRows):
        array = pointer.array
        base = addresses[id(array)]
        rows = [base + start * array.itemsize for start in pointer.starts]
        return rows if pointer.is_given is True else np.where(pointer.is_given, rows, 0)
    return [0 if buffer is None else addresses[id(buffer.array)] for buffer in pointer]
