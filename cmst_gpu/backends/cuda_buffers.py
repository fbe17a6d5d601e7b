"""Puts a batch's arrays on a GPU, and brings back what the kernels have written.

The small arrays of a batch cross together. A large one goes up only when a launch points into it, so that a launch on
a stack can send and fetch its rows while the device works on others.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import BackendError
from .base import Binding
from .gpu import Gpu
from .records import Access, Buffer, Records, Strided, as_bytes
from .stopwatch import kernel_time
from .transfers import Segment, Transfers, bytes_of

ALIGNMENT = 64  # bytes, of each array on the device
LARGE_BYTES = 1 << 20  # of an array that crosses by itself
GOING_UP = (Access.READ, Access.UPDATE)
COMING_DOWN = (Access.UPDATE, Access.WRITE)


class LargeArray:
    """A large host array that is bound on a device, and which of its two copies are up to date."""

    def __init__(self, buffer: Buffer, address: int, allocation: Any) -> None:
        self.memory = bytes_of(buffer.array)
        self.access = buffer.access
        self.address = address
        self._allocation = allocation  # so that no other array gets the address while this one lives
        self.needs_upload = buffer.access in GOING_UP
        self.needs_download = False

    def segment(self, start: int = 0, stop: int | None = None) -> Segment:
        """Returns these bytes of the array, by default all."""
        return self.address + start, self.memory[start:stop]


# The large arrays of all live bindings. No two devices have an address in common.
_large_arrays: weakref.WeakSet[LargeArray] = weakref.WeakSet()
_large_arrays_lock = threading.Lock()


def bind_on_device(gpu: Gpu, buffers: Sequence[Buffer]) -> Binding:
    """Returns where the device finds each buffer. Raises BackendError for an array that is on another device."""
    addresses: dict[int, int] = {}  # by the buffer's index, as are the next two
    constants: dict[int, Any] = {}
    to_place: dict[int, Buffer] = {}
    for index, buffer in enumerate(buffers):
        array = buffer.array
        if not isinstance(array, np.ndarray):
            if array.device.id != gpu.index:
                raise BackendError(f"an array is on cuda:{array.device.id}, but the work is on {gpu.name}")
            addresses[index] = array.data.ptr
        elif buffer.access is Access.CONSTANT:
            constants[index] = array
        else:
            to_place[index] = buffer
    with gpu.working() as transfers:
        copies = gpu.constants(list(constants.values()), transfers)
        placed = _PlacedArrays(gpu, to_place)
        placed.start(transfers)
    addresses |= {index: copy.data.ptr for index, copy in zip(constants, copies, strict=True)}
    addresses |= placed.addresses
    return Binding([addresses[index] for index in range(len(buffers))], placed.fetch, (placed, buffers))


class _PlacedArrays:
    """Copies of some host arrays in one allocation on a device."""

    def __init__(self, gpu: Gpu, buffers: dict[int, Buffer]) -> None:
        """Allocates on the current device. The buffers are keyed by their index in the binding."""
        self._gpu = gpu
        self._small: dict[int, Buffer] = {}
        large: dict[int, Buffer] = {}
        scratch: dict[int, Buffer] = {}
        # In this order, the small arrays that go up lie together, as do those that come down.
        for access in (Access.READ, Access.UPDATE, Access.WRITE, Access.SCRATCH):
            for index, buffer in buffers.items():
                if buffer.access is not access:
                    continue
                if access is Access.SCRATCH:
                    scratch[index] = buffer
                elif buffer.array.nbytes >= LARGE_BYTES:
                    large[index] = buffer
                else:
                    self._small[index] = buffer

        offsets: dict[int, int] = {}
        size = 0
        for index, buffer in (scratch | self._small | large).items():
            offsets[index] = size
            size += _aligned(buffer.array.nbytes)
        self._scratch_bytes = sum(_aligned(buffer.array.nbytes) for buffer in scratch.values())
        # With the spare bytes, even an empty array has an address inside the allocation.
        self._allocation = gpu.cupy.empty(size + ALIGNMENT, np.uint8)
        base = self._allocation.data.ptr
        self.addresses = {index: base + offset for index, offset in offsets.items()}
        self._large = [LargeArray(buffer, self.addresses[index], self._allocation) for index, buffer in large.items()]
        with _large_arrays_lock:
            _large_arrays.update(self._large)

    def start(self, transfers: Transfers) -> None:
        """Queues the copying of the small arrays that kernels read, and the filling of scratch arrays with zeros."""
        if self._scratch_bytes:
            self._allocation[: self._scratch_bytes].fill(0)
        transfers.upload(self._small_segments(GOING_UP))

    def fetch(self) -> None:
        """Copies the arrays that kernels have written back into the host's."""
        with self._gpu.working() as transfers, kernel_time:
            transfers.download(self._small_segments(COMING_DOWN))
            for array in self._large:
                if array.needs_download:
                    transfers.download([array.segment()])
                    array.needs_download = False

    def _small_segments(self, accesses: tuple[Access, ...]) -> Iterable[Segment]:
        for index, (array, access) in self._small.items():
            if access in accesses:
                yield self.addresses[index], bytes_of(array)


def large_arrays_in(tasks: Records) -> dict[LargeArray, int]:
    """Returns the large arrays that the records point into, each with the number of such pointers.

    A number that merely looks like such a pointer counts too, which at worst causes a needless copy.
    """
    with _large_arrays_lock:
        arrays = list(_large_arrays)
    if not arrays:
        return {}
    words = np.sort(as_bytes(tasks).view(np.int64), axis=None)
    extents = [(array.address, array.address + len(array.memory)) for array in arrays]
    firsts, ends = words.searchsorted(extents).T
    return {array: count for array, count in zip(arrays, (ends - firsts).tolist(), strict=True) if count}


def prepare_for_launch(arrays: Iterable[LargeArray], transfers: Transfers) -> None:
    """Copies up those arrays that the device lacks, and notes which of them a launch may change."""
    for array in arrays:
        if array.needs_upload:
            transfers.upload([array.segment()])
            transfers.wait()  # Another thread may launch on the same binding, from a stream of its own.
            array.needs_upload = False
        array.needs_download = array.access in COMING_DOWN


def stacks_among(arrays: dict[LargeArray, int], tasks: Strided) -> dict[LargeArray, int]:
    """Returns those arrays of which each task has just its own row, each with the bytes of a row."""
    strides = {int(tasks.first[name][0]): stride for name, stride in tasks.strides.items()}
    stacks = {}
    for array, pointers in arrays.items():
        stride = strides.get(array.address, 0)
        if pointers == 1 and stride * tasks.tasks == len(array.memory):
            stacks[array] = stride
    return stacks


def _aligned(size: int) -> int:
    """Rounds a number of bytes up to a multiple of the alignment."""
    return (size + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
