"""Copies between the host and a GPU through a few slots of pinned memory.

A GPU copies by itself only from and to pinned memory, which is scarce and slow to get. So arrays of any size pass
through the same slots, and the host fills or empties one while the device copies another.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOT_BYTES = 2 << 20
SLOTS = 4  # for each direction

Bytes = NDArray[np.uint8]
# Some memory of the host, and the address of its counterpart on the device.
Segment = tuple[int, Bytes]


def bytes_of(array: NDArray[Any]) -> Bytes:
    """Returns a flat view of a contiguous array's memory."""
    return array.reshape(-1).view(np.uint8)


class _Slot(NamedTuple):
    memory: Bytes  # pinned
    address: int
    copied: Any  # the event that follows its last copy


class _Copy(NamedTuple):
    """A range of the device's memory that fits in a slot."""

    address: int
    size: int
    parts: list[tuple[int, Bytes]]  # the host's memory, each with its offset in the range


class Transfers:
    """The slots and the streams for one thread's copies. Its device must be current whenever it is used.

    The segments of one call must rise by address within one allocation. What lies between them is copied too, so it
    must be padding.
    """

    def __init__(self, cupy: Any) -> None:
        self._cuda = cupy.cuda
        # These streams do not wait for the default one, so that copies can run beside its launches.
        self.up_stream = cupy.cuda.Stream(non_blocking=True)
        self.down_stream = cupy.cuda.Stream(non_blocking=True)
        self._up_slots = self._new_slots()
        self._down_slots = self._new_slots()

    def _new_slots(self) -> deque[_Slot]:
        size = SLOTS * SLOT_BYTES
        pinned = np.frombuffer(self._cuda.alloc_pinned_memory(size), np.uint8, size)
        rows = pinned.reshape(SLOTS, SLOT_BYTES)
        return deque(_Slot(row, row.ctypes.data, self._cuda.Event(disable_timing=True)) for row in rows)

    def upload(self, segments: Iterable[Segment], stream: Any = None) -> None:
        """Queues copies to the device, by default on the current stream. The host's memory is then free to change."""
        runtime = self._cuda.runtime
        if stream is None:
            stream = self._cuda.get_current_stream()
        for copy in _in_slots(segments):
            slot = _next_of(self._up_slots)
            slot.copied.synchronize()
            for offset, part in copy.parts:
                slot.memory[offset : offset + len(part)] = part
            runtime.memcpyAsync(copy.address, slot.address, copy.size, runtime.memcpyHostToDevice, stream.ptr)
            slot.copied.record(stream)

    def download(self, segments: Iterable[Segment], stream: Any = None) -> None:
        """Copies to the host after the earlier work of a stream, by default the current one, and waits for that."""
        runtime = self._cuda.runtime
        if stream is None:
            stream = self._cuda.get_current_stream()
        under_way: deque[tuple[_Slot, _Copy]] = deque()
        for copy in _in_slots(segments):
            if len(under_way) == SLOTS:
                _take_out(*under_way.popleft())
            slot = _next_of(self._down_slots)
            runtime.memcpyAsync(slot.address, copy.address, copy.size, runtime.memcpyDeviceToHost, stream.ptr)
            slot.copied.record(stream)
            under_way.append((slot, copy))
        for slot, copy in under_way:
            _take_out(slot, copy)

    def wait(self) -> None:
        """Waits for all work on the current stream and on the two of its own."""
        try:
            self._cuda.get_current_stream().synchronize()
        finally:
            self.up_stream.synchronize()
            self.down_stream.synchronize()


def _next_of(slots: deque[_Slot]) -> _Slot:
    """Returns the slot that has been out of use for longest."""
    slots.rotate()
    return slots[0]


def _take_out(slot: _Slot, copy: _Copy) -> None:
    """Waits for a copy into a slot, and passes it on to the host's arrays."""
    slot.copied.synchronize()
    for offset, part in copy.parts:
        part[:] = slot.memory[offset : offset + len(part)]


def _in_slots(segments: Iterable[Segment]) -> Iterator[_Copy]:
    """Joins small segments and divides large ones, so that each copy fits in a slot."""
    first = 0
    end = 0
    parts: list[tuple[int, Bytes]] = []
    for address, memory in segments:
        for offset in range(0, len(memory), SLOT_BYTES):
            part = memory[offset : offset + SLOT_BYTES]
            start = address + offset
            if parts and start + len(part) - first > SLOT_BYTES:
                yield _Copy(first, end - first, parts)
                parts = []
            if not parts:
                first = start
            parts.append((start - first, part))
            end = start + len(part)
    if parts:
        yield _Copy(first, end - first, parts)
