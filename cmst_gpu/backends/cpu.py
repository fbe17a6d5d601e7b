"""Runs the compiled kernels on the host's cores."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

from .. import _native
from .._util.arrays import aligned
from ..errors import BackendError
from .ascent_queues import LONE_KERNEL, MIN_QUEUE_LENGTH, launch_in_lanes
from .base import Binding, Processor
from .records import Buffer, Records, Strided, as_bytes
from .stopwatch import kernel_time

LEVEL_VARIABLE = "CMST_GPU_VECTOR_LEVEL"  # the environment variable that overrides the choice of vector level
BATCH_BYTES = 256 << 20  # for the arrays of one batch
SCRATCH_BYTES = 1 << 30  # for all threads together; fewer run where each needs much
FIRST_LAUNCH_WORK = 5e8  # operations for each thread, in a launch of iterations that have not been timed
THREAD_WORK = 1e6  # operations that take about as long as starting a thread
NODES_PER_THREAD = 200  # With fewer of one problem's nodes each, threads mostly wait for one another.


class CpuBackend(Processor):
    """The host's cores as a processor. Its kernels work on the host's arrays in place."""

    name = "cpu"
    node_batch = 8
    launch_seconds = 1.0  # so that Ctrl-C is soon heard

    def __init__(self, threads: int, reason: str) -> None:
        """Raises BackendError if the environment asks for a vector level that the cores do not have."""
        self.threads = threads
        self.reason = reason
        levels = _native.vector_levels()
        self.level = os.environ.get(LEVEL_VARIABLE) or levels[0]
        if self.level not in levels:
            raise BackendError(f"{LEVEL_VARIABLE} is {self.level!r}, but this processor runs only {', '.join(levels)}")

    def describe(self) -> dict[str, Any]:
        return {"vector_level": self.level}

    def lanes(self) -> int:
        return self.threads

    def memory_budget(self) -> int:
        return BATCH_BYTES

    def first_launch_length(self, work: float, problems: int) -> int:
        problems_per_thread = math.ceil(problems / self.threads)
        return max(1, int(FIRST_LAUNCH_WORK / work / problems_per_thread))

    def searchers(self, nodes: int) -> int:
        return max(1, min(self.threads, nodes // NODES_PER_THREAD))

    def empty(self, shape: tuple[int, ...], dtype: type) -> Any:
        return aligned(shape, dtype)

    def put(self, array: Any) -> Any:
        return array

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        addresses = [_native.address(array) for array, _ in buffers]
        return Binding(addresses, fetch=lambda: None, memory=buffers)

    def wait(self) -> None:
        return  # The cores have no queue.

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        if kernel == LONE_KERNEL and len(tasks) >= MIN_QUEUE_LENGTH * self.threads:
            launch_in_lanes(self.launch_as_given, self.threads, tasks, work)
        else:
            self.launch_as_given(kernel, tasks, work)

    def launch_as_given(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs this very kernel, even where another gives the same results sooner."""
        threads, max_group_size = self._threads_for(tasks, len(tasks), work)
        with kernel_time:
            _native.run(self.level, kernel, as_bytes(tasks), threads, max_group_size, SCRATCH_BYTES)

    def launch_strided(self, kernel: str, tasks: Strided, work: float) -> None:
        first, strides_by_name, count = tasks
        threads, max_group_size = self._threads_for(first, count, work)
        fields: Any = first.dtype.fields  # the type and the offset of each
        strides = [(fields[name][1], stride) for name, stride in strides_by_name.items()]
        record = first.tobytes()
        with kernel_time:
            _native.run_strided(self.level, kernel, record, strides, count, threads, max_group_size, SCRATCH_BYTES)

    def _threads_for(self, records: Records, count: int, work: float) -> tuple[int, int]:
        """Returns how many threads `count` tasks like these get, and how many of those may share one task."""
        threads = self.threads if work * count > THREAD_WORK else 1
        if 0 < count < threads:  # The spare threads can join the tasks.
            return threads, min(records["size"].tolist()) // NODES_PER_THREAD
        return threads, 1


def one_core() -> CpuBackend:
    """Returns the processor for a kernel whose result only the host needs."""
    return CpuBackend(1, "the host reads the result")
