"""Runs a kernel on a stack: the device writes the records, and rows cross while it works on others."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .cuda_buffers import large_arrays_in, prepare_for_launch, stacks_among
from .cuda_shape import MAX_THREADS
from .cuda_source import RECORD_WRITER
from .gpu import Gpu
from .records import Access, Strided, as_bytes
from .transfers import Transfers

CHUNK_BYTES = 4 << 20  # that should cross for one launch: enough to hide the host's calls, and little to wait for
WORD_BYTES = 8  # Every field of a record is one word.


def written_on_device(gpu: Gpu, tasks: Strided, transfers: Transfers) -> Any:
    """Returns the records as rows of bytes on the current device. Only the first record and the strides are sent."""
    record_bytes = tasks.first.itemsize
    first_and_strides = np.zeros(2, tasks.first.dtype)
    as_bytes(first_and_strides)[0] = as_bytes(tasks.first)[0]
    for name, stride in tasks.strides.items():
        first_and_strides[name][1] = stride
    pattern = gpu.copy_of(as_bytes(first_and_strides), transfers)
    records = gpu.cupy.empty((tasks.tasks, record_bytes), np.uint8)
    record_words = record_bytes // WORD_BYTES
    blocks = math.ceil(tasks.tasks * record_words / MAX_THREADS)
    arguments = (records, np.int32(tasks.tasks), pattern, np.int32(record_words))
    gpu.kernel(RECORD_WRITER)((blocks,), (MAX_THREADS,), arguments)
    return records


class _Chunk(NamedTuple):
    """The tasks of one launch."""

    start: int
    stop: int
    done: Any  # the event that follows the launch


class RowPipeline:
    """Takes a stack through the device in chunks. While one runs, the next goes up and the last comes down.

    The launches are on the current stream, and the copies on two others. The first rows can go up at once, since `bind`
    has waited for all earlier work that could use their memory.
    """

    def __init__(self, gpu: Gpu, tasks: Strided, transfers: Transfers) -> None:
        """Copies up the large arrays that cannot go by rows."""
        self._count = tasks.tasks
        self._transfers = transfers
        self._stream = gpu.cupy.cuda.get_current_stream()
        arrays = large_arrays_in(tasks.first)
        stacks = stacks_among(arrays, tasks)
        self._inputs = {array: stride for array, stride in stacks.items() if array.needs_upload}
        # An array that the kernel also reads stays as it is until `fetch`, so that failed tasks can be run again.
        self._outputs = {array: stride for array, stride in stacks.items() if array.access is Access.WRITE}
        prepare_for_launch([array for array in arrays if array not in self._inputs], transfers)

    def chunk_size(self, wave: int, max_tasks: int) -> int:
        """Returns the tasks of a launch. `wave` of them fill the device."""
        row_bytes = sum(self._inputs.values()) + sum(self._outputs.values())
        if not row_bytes:
            return max_tasks
        waves = math.ceil(CHUNK_BYTES / (wave * row_bytes))
        return min(waves * wave, max_tasks)

    def run(self, launch: Callable[[int, int], None], chunk_size: int) -> None:
        """Calls launch(start, stop) for each chunk, with its rows on the device in time."""
        previous = None
        for start in range(0, self._count, chunk_size):
            stop = min(start + chunk_size, self._count)
            self._send(start, stop)
            launch(start, stop)
            if self._outputs:
                chunk = _Chunk(start, stop, self._stream.record())
                if previous is not None:
                    self._fetch(previous)
                previous = chunk
        if previous is not None:
            self._fetch(previous)
        self._note_what_has_crossed()

    def _send(self, start: int, stop: int) -> None:
        """Queues the copying of these tasks' inputs, which the next launch then waits for."""
        if not self._inputs:
            return
        up_stream = self._transfers.up_stream
        for array, stride in self._inputs.items():
            self._transfers.upload([array.segment(start * stride, stop * stride)], up_stream)
        self._stream.wait_event(up_stream.record())

    def _fetch(self, chunk: _Chunk) -> None:
        """Waits for a chunk, and copies its outputs to the host."""
        down_stream = self._transfers.down_stream
        down_stream.wait_event(chunk.done)
        for array, stride in self._outputs.items():
            self._transfers.download([array.segment(chunk.start * stride, chunk.stop * stride)], down_stream)

    def _note_what_has_crossed(self) -> None:
        for array in self._inputs:
            array.needs_upload = False
            array.needs_download = array.access is Access.UPDATE
        for array in self._outputs:
            array.needs_download = False
