"""Runs the kernels on an NVIDIA GPU, through CuPy.

Work goes after whatever the device's current stream holds, and each call returns only when its own work is done.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from .. import _native
from .base import Binding, Processor
from .cuda_buffers import ALIGNMENT, bind_on_device, large_arrays_in, prepare_for_launch
from .cuda_shape import SEPARATING_KERNEL, block_threads, choose_shape
from .cuda_source import WIDE
from .cuda_stacks import RowPipeline, written_on_device
from .gpu import Gpu
from .pace import BLOCK_SLOWDOWN
from .records import EVALUATION_TASK, Buffer, Records, Strided, as_bytes
from .stopwatch import kernel_time
from .transfers import bytes_of

LAUNCH_WORK = 1e8  # operations for one block in one launch: far below what a display's watchdog allows
BLOCKS_PER_MULTIPROCESSOR = 4  # that the kernels' use of registers allows, at 65 to 128 nodes
WAVES = 2  # of blocks in a batch, so that little of the device idles while the last ones end
MAX_BATCH_BYTES = 2 << 30
# A stack's slowest members end alone on a nearly idle device, which costs less the more members it has.
MAX_STACK_BYTES = 16 << 30  # of all that run at once
STACK_MEMORY_DIVISOR = 6  # With their scratch and what CuPy's pool keeps, stacks take over twice their own bytes.
STACKS_AT_ONCE = 4
FREE_MEMORY_DIVISOR = 3  # A batch takes at most the free memory divided by this.

MIN_SEARCHERS = 32
MAX_SEARCHERS_OF_MANY = 4000  # for a problem that is small enough to share the device with many others
SEARCHERS_PER_MULTIPROCESSOR = 64  # for a larger one: four in each of the 16 warps that a multiprocessor holds
# The memory of one searcher, as in kernels/cuts/searcher.hpp.
SEARCHER_BYTES_PER_NODE = 2
SEARCHER_ROW_BYTES = 50_000  # at most, for its rows by slot and by ratio

GROUP_STATE_BYTES = 8 + 8 * 4096  # as in kernels/cuda/group_state.hpp
COUNTER_BYTES = 4  # of `ended` in kernels/cuda/entry.cu


class CudaBackend(Processor):
    """One GPU as a processor. Where the device fails, its methods raise MemoryError or BackendError."""

    launch_seconds = 0.1
    lane_speed = 1 / BLOCK_SLOWDOWN
    stacks_at_once = STACKS_AT_ONCE
    proposals_at_once = 16  # One of the first few is mostly accepted, and more would only hold that one up.

    def __init__(self, gpu: Gpu, threads: int, reason: str) -> None:
        self.gpu = gpu
        self.cupy = gpu.cupy
        self.threads = threads
        self.reason = reason
        self.name = gpu.name
        self.node_batch = BLOCKS_PER_MULTIPROCESSOR * gpu.multiprocessors

    def describe(self) -> dict[str, Any]:
        runtime = self.cupy.cuda.runtime
        return {
            "device": self.gpu.properties["name"].decode(),
            "compute_capability": str(self.gpu.capability),
            "multiprocessors": self.gpu.multiprocessors,
            "cupy": self.cupy.__version__,
            "cuda_driver": runtime.driverGetVersion(),
            "cuda_runtime": runtime.runtimeGetVersion(),
        }

    def lanes(self) -> int:
        return WAVES * self.node_batch

    def memory_budget(self) -> int:
        return min(self.gpu.free_bytes() // FREE_MEMORY_DIVISOR, MAX_BATCH_BYTES)

    def stack_budget(self) -> int:
        return min(self.gpu.free_bytes() // STACK_MEMORY_DIVISOR, MAX_STACK_BYTES)

    def first_launch_length(self, work: float, problems: int) -> int:
        problems_per_block = math.ceil(problems / self.node_batch)
        return max(1, int(LAUNCH_WORK / work / problems_per_block))

    def searchers(self, nodes: int) -> int:
        if nodes <= MAX_SEARCHERS_OF_MANY:
            return max(nodes, block_threads(SEPARATING_KERNEL, nodes))
        filling = max(SEARCHERS_PER_MULTIPROCESSOR * self.gpu.multiprocessors, MAX_SEARCHERS_OF_MANY)
        fitting = self.memory_budget() // (SEARCHER_BYTES_PER_NODE * nodes + SEARCHER_ROW_BYTES)
        return max(min(nodes, filling, fitting), MIN_SEARCHERS)

    def empty(self, shape: tuple[int, ...], dtype: type) -> Any:
        with self.gpu.current():
            return self.cupy.empty(shape, dtype)

    def put(self, array: Any) -> Any:
        if not isinstance(array, np.ndarray):
            with self.gpu.current():
                return self.cupy.asarray(array)  # This copies only an array of another device.
        with self.gpu.working() as transfers:
            return self.gpu.copy_of(array, transfers)

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        return bind_on_device(self.gpu, buffers)

    def wait(self) -> None:
        with self.gpu.working():
            pass

    def own_stream(self) -> AbstractContextManager[None]:
        return self.gpu.own_stream()

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs the tasks, under a watchdog in as many launches as it takes to keep each near LAUNCH_WORK.

        Launches divide the tasks. A pass over all arcs is the only task that can itself be divided, into parts.
        The records of every kernel come back, which costs little beside the wait for its end.
        """
        if not len(tasks):
            return  # CuPy would run one block for a grid of 0.
        launcher = _Launcher(self, kernel, tasks, len(tasks), work)
        parts = launcher.parts if _is_pricing_pass(tasks) else 1
        with kernel_time, self.gpu.working() as transfers:
            prepare_for_launch(large_arrays_in(tasks), transfers)
            launcher.allocate()
            records = self.gpu.copy_of(as_bytes(tasks), transfers)
            for start in range(0, len(tasks), launcher.max_tasks):
                stop = min(start + launcher.max_tasks, len(tasks))
                for part in range(parts):
                    if parts > 1:
                        asked = _at_part(tasks[start:stop], part, parts)
                        transfers.upload([(records[start:].data.ptr, bytes_of(as_bytes(asked)))])
                    launcher.launch(records, start, stop)
            if parts == 1:  # A pass changes no record, and the device's now ask for its last part.
                transfers.download([(records.data.ptr, bytes_of(as_bytes(tasks)))])

    def launch_strided(self, kernel: str, tasks: Strided, work: float) -> None:
        if not tasks.tasks:
            return
        if _is_pricing_pass(tasks.first):  # Its records change from part to part.
            self.launch(kernel, tasks.records(), work)
            return
        launcher = _Launcher(self, kernel, tasks.first, tasks.tasks, work)
        with kernel_time, self.gpu.working() as transfers:
            launcher.allocate()
            records = written_on_device(self.gpu, tasks, transfers)
            pipeline = RowPipeline(self.gpu, tasks, transfers)
            chunk_size = pipeline.chunk_size(launcher.shape.groups, launcher.max_tasks)
            pipeline.run(partial(launcher.launch, records), chunk_size)


class _Launcher:
    """The entry point of kernels/cuda/entry.cu that suits a table of tasks, with its shape and its scratch memory."""

    def __init__(self, backend: CudaBackend, kernel: str, samples: Records, count: int, work: float) -> None:
        """Plans for `count` tasks, none of which is larger than the largest of `samples`."""
        gpu = backend.gpu
        self._cupy = backend.cupy
        self._vector_bytes, self._table_bytes = _native.scratch_bytes(kernel, as_bytes(samples))
        # Where memory allows only a few tasks at a time, those few get all the blocks.
        fitting = gpu.free_bytes() // FREE_MEMORY_DIVISOR // max(1, self._vector_bytes + self._table_bytes)
        self.shape = choose_shape(
            kernel,
            max(1, min(count, fitting)),
            int(samples["size"].max()),
            self._vector_bytes,
            gpu.multiprocessors,
            gpu.resident,
            cooperative=gpu.cooperative,
        )
        self._function = gpu.kernel(self.shape.entry)
        self._is_wide = self.shape.entry.endswith(WIDE)
        self.max_tasks = count  # in one launch
        self.parts = 1  # into which a task is divided, if it can be
        # Each launch ends with blocks that wait for the last, so tasks are divided only where they must be.
        if gpu.has_watchdog:
            launches_per_task = max(work, 1) / (LAUNCH_WORK * self.shape.group_blocks)
            self.max_tasks = self.shape.groups * max(1, int(1 / launches_per_task))
            self.parts = math.ceil(launches_per_task)
        self._workspace: Any = None
        self._shared_state: Any = None  # that the blocks of a launch share, and leave ready for the next

    def allocate(self) -> None:
        """Takes the scratch memory on the current device, which all the launches then share."""
        # Each thread group needs global memory for the scratch that is not in shared memory.
        group_bytes = self._vector_bytes + self._table_bytes - self.shape.shared_bytes
        self._workspace = self._cupy.empty(self.shape.groups * group_bytes + ALIGNMENT, np.uint8)
        # Blocks that each work alone share only a count of tasks.
        state_bytes = GROUP_STATE_BYTES * self.shape.groups if self.shape.group_blocks > 1 else COUNTER_BYTES
        self._shared_state = self._cupy.zeros(state_bytes, np.uint8)

    def launch(self, records: Any, start: int, stop: int) -> None:
        """Queues one launch on some of these records, which are on the device."""
        count = stop - start
        busy_groups = min(self.shape.groups, count)
        arguments = [records[start:], np.int32(count), self._workspace, np.int64(self._table_bytes)]
        if self._is_wide:
            arguments += [np.int64(self._vector_bytes), np.int32(busy_groups)]
        arguments.append(self._shared_state)
        grid = (busy_groups * self.shape.group_blocks,)
        block = (self.shape.threads,)
        self._function(grid, block, tuple(arguments), shared_mem=self.shape.shared_bytes)


def _is_pricing_pass(tasks: Records) -> bool:
    """Returns whether the tasks are evaluations that also price the arcs that are not listed."""
    return tasks.dtype == EVALUATION_TASK.dtype and bool(tasks["space.kind"].any())


def _at_part(passes: Records, part: int, parts: int) -> Records:
    """Returns a copy of the records that asks for only this part of each pass."""
    passes = passes.copy()
    passes["pass.part"] = part
    passes["pass.last_part"] = parts - 1
    return passes
