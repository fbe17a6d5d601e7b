"""Describes tasks whose arrays belong to the host as one stack, and lends those arrays to a processor.

A field of such a stack is one value for all tasks, or a list or an array with a value for each. A pointer's value is a
Buffer or None. HostRows also give each task a pointer.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import CACHE_LINE, Ints
from .base import Binding, Processor
from .records import Access, Buffer, Fields, Layout, Records
from .rows import table_of_columns

Owner = TypeVar("Owner", bound=Hashable)

_PER_TASK = (list, np.ndarray)  # the types of a field with a number for each task


class HostRows:
    """One array of the host with a row for each task, for kernels to write to."""

    def __init__(self, lengths: list[int], dtype: type, access: Access, *, zeroed: bool = False) -> None:
        """The rows are uninitialised unless `zeroed`. They are spaced by whole cache lines, as in `Rows.empty`."""
        per_line = CACHE_LINE // np.dtype(dtype).itemsize
        self.lengths = lengths
        self.absent: list[int] = []  # the tasks that get a null pointer instead
        self._starts = []
        total = 0
        for length in lengths:
            self._starts.append(total)
            total += (length // per_line + 1) * per_line
        self.array: NDArray[Any] = np.zeros(total, dtype) if zeroed else np.empty(total, dtype)
        self.buffer = Buffer(self.array, access)

    @staticmethod
    def copies_of(arrays: Sequence[NDArray[Any]], spare: Sequence[int], dtype: type) -> HostRows:
        """Returns flat copies for kernels to update, each with so many more entries at its end."""
        lengths = [array.size + more for array, more in zip(arrays, spare, strict=True)]
        rows = HostRows(lengths, dtype, Access.UPDATE)
        for task, start in enumerate(rows._starts):
            array = arrays[task]
            rows.array[start : start + array.size] = array.ravel()
        return rows

    def addresses(self, base: int) -> list[int]:
        """Returns each task's pointer, if the array lies at this address."""
        itemsize = self.array.itemsize
        addresses = [base + start * itemsize for start in self._starts]
        for task in self.absent:
            addresses[task] = 0
        return addresses

    def row(self, task: int) -> NDArray[Any]:
        """Returns a view of a task's whole row."""
        start = self._starts[task]
        return self.array[start : start + self.lengths[task]]

    def first(self, task: int, count: int) -> NDArray[Any]:
        """Returns a copy of the first entries of a task's row, which does not keep the other rows alive."""
        start = self._starts[task]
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
    if len(owners) == 1:
        return describe(owners[0])
    described = {owner: describe(owner) for owner in dict.fromkeys(owners)}
    return stacked([described[owner] for owner in owners])


def bind_stack(processor: Processor, count: int, *tables: tuple[Layout, Fields]) -> tuple[list[Records], Binding]:
    """Puts the arrays of so many tasks where the processor finds them, and returns the records of each table.

    An array that several fields point to is bound once, so they must agree on its access.
    """
    flat_tables = [(layout, layout.flatten(fields)) for layout, fields in tables]
    buffers: dict[int, Buffer] = {}  # by the id of the array
    pointers = []  # where the tables have one that is not null
    for layout, columns in flat_tables:
        for index in layout.pointers:
            if columns[index] is None:
                columns[index] = 0
            else:
                _note_buffers(columns[index], buffers)
                pointers.append((columns, index))
    binding = processor.bind(list(buffers.values()))
    addresses = dict(zip(buffers, binding.addresses, strict=True))
    for columns, index in pointers:
        columns[index] = _addresses_of(columns[index], addresses)
    return [_records_of(layout, count, columns) for layout, columns in flat_tables], binding


def bound_by_owner(processor: Processor, described: Sequence[Fields], owners: Ints) -> tuple[Fields, Binding]:
    """Puts the arrays of some owners where the processor finds them, and returns Fields for `table_of`.

    `described` has the Fields of each owner, and `owners` says which is each task's. Each result is an array with an
    entry for each task, in which addresses stand for Buffers; or it is None, if it is that for every owner.
    """
    buffers = {id(buffer.array): buffer for fields in described for buffer in _buffers_in(fields)}
    binding = processor.bind(list(buffers.values()))
    addresses = dict(zip(buffers, binding.addresses, strict=True))

    def by_task(values: Sequence[Any]) -> Any:
        example = next((value for value in values if value is not None), None)
        if example is None:
            return None
        if isinstance(example, dict):
            return {name: by_task([None if part is None else part[name] for part in values]) for name in example}
        if isinstance(example, Buffer):
            values = [None if buffer is None else addresses[id(buffer.array)] for buffer in values]
        return np.array([0 if value is None else value for value in values])[owners]

    return by_task(described), binding


def _buffers_in(fields: Fields) -> Iterator[Buffer]:
    for value in fields.values():
        if isinstance(value, Buffer):
            yield value
        elif isinstance(value, dict):
            yield from _buffers_in(value)


def _note_buffers(pointer: Any, buffers: dict[int, Buffer]) -> None:
    """Adds the buffers that a field points to."""
    if isinstance(pointer, Buffer):
        buffers[id(pointer.array)] = pointer
    elif isinstance(pointer, HostRows):
        buffers[id(pointer.array)] = pointer.buffer
    else:
        buffers |= {id(buffer.array): buffer for buffer in pointer if buffer is not None}


def _addresses_of(pointer: Any, addresses: dict[int, int]) -> int | list[int]:
    """Returns one address for all tasks, or a list of them. `addresses` says where each array lies, by its `id`."""
    if isinstance(pointer, Buffer):
        return addresses[id(pointer.array)]
    if isinstance(pointer, HostRows):
        return pointer.addresses(addresses[id(pointer.array)])
    return [0 if buffer is None else addresses[id(buffer.array)] for buffer in pointer]


def _records_of(layout: Layout, count: int, columns: list[Any]) -> Records:
    if count > 1:
        return table_of_columns(layout, count, columns)
    # NumPy takes one whole record far sooner than its fields one by one.
    record = tuple([value[0] if isinstance(value, _PER_TASK) else value for value in columns])
    return np.array([record], layout.dtype)
