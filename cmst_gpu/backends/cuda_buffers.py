"""Copies a batch's arrays to a GPU and back, with one transfer each way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .base import Binding
from .gpu import Gpu
from .records import Access, Buffer
from .stopwatch import kernel_time

ALIGNMENT = 64  # bytes, of each array on the device
# In this order, the arrays that go up (READ and UPDATE) lie together, as do those that come down (UPDATE and WRITE).
SECTIONS = (Access.READ, Access.UPDATE, Access.WRITE, Access.SCRATCH)


def bind_on_device(gpu: Gpu, buffers: Sequence[Buffer]) -> Binding:
    """Returns where the device finds each buffer, after copying up those that it does not have yet."""
    addresses = [0] * len(buffers)
    to_pack: dict[int, Buffer] = {}
    with gpu.current():
        for index, buffer in enumerate(buffers):
            if not isinstance(buffer.array, np.ndarray):  # It is on the device already.
                addresses[index] = buffer.array.data.ptr
            elif buffer.access is Access.CONSTANT:
                addresses[index] = gpu.constant(buffer.array).data.ptr
            else:
                to_pack[index] = buffer
        packed = _PackedArrays(gpu, to_pack)
        packed.upload()
    for index in to_pack:
        addresses[index] = packed.address(index)
    return Binding(addresses, packed.download, (packed, buffers))


class _PackedArrays:
    """Copies of some host arrays in one allocation on a device, which has a section for each kind of access."""

    def __init__(self, gpu: Gpu, buffers: dict[int, Buffer]) -> None:
        """Allocates on the current device. The buffers are keyed by their index in the binding."""
        self._gpu = gpu
        self._buffers = buffers
        self._extents: dict[int, slice] = {}  # the bytes of the allocation that each array has
        self._section_ends: dict[Access, int] = {}
        size = 0
        for section in SECTIONS:
            for index, (array, access) in buffers.items():
                if access is section:
                    self._extents[index] = slice(size, size + array.nbytes)
                    size += _aligned(array.nbytes)
            self._section_ends[section] = size
        # With the spare bytes, even an empty array has an address inside the allocation.
        self._on_device = gpu.cupy.empty(size + ALIGNMENT, np.uint8)
        self._on_host = np.empty(self._section_ends[Access.WRITE], np.uint8)  # the same layout, less the scratch

    def address(self, index: int) -> int:
        return self._on_device.data.ptr + self._extents[index].start

    def upload(self) -> None:
        """Copies the arrays that kernels read to the current device, and fills the scratch arrays with zeros."""
        scratch = slice(self._section_ends[Access.WRITE], self._section_ends[Access.SCRATCH])
        self._on_device[scratch].fill(0)
        for index, (array, access) in self._buffers.items():
            if access in (Access.READ, Access.UPDATE):
                self._on_host[self._extents[index]] = _bytes_of(array)
        end = self._section_ends[Access.UPDATE]
        if end:
            self._on_device[:end].set(self._on_host[:end])

    def download(self) -> None:
        """Waits for the kernels, and copies the arrays that they write back into the host's."""
        start = self._section_ends[Access.READ]
        end = self._section_ends[Access.WRITE]
        if start < end:
            with self._gpu.current(), kernel_time:
                self._on_device[start:end].get(out=self._on_host[start:end])
        for section in (Access.UPDATE, Access.WRITE):
            for index, (array, access) in self._buffers.items():
                if access is section:
                    _bytes_of(array)[:] = self._on_host[self._extents[index]]


def _aligned(size: int) -> int:
    """Rounds a number of bytes up to a multiple of the alignment."""
    return (size + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """Returns a flat view of a contiguous array's memory."""
    return array.reshape(-1).view(np.uint8)
