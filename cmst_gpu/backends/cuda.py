"""Runs the kernels on an NVIDIA GPU, through CuPy. Work goes to the device's current stream."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .base import Binding, Processor
from .cuda_buffers import ALIGNMENT, bind_on_device
from .cuda_shape import choose_shape
from .cuda_source import WIDE
from .gpu import Gpu
from .records import EVALUATION_TASK, Buffer, Records, as_bytes
from .stopwatch import kernel_time

LAUNCH_WORK = 1e8  # operations for one block in one launch: far below what a display's watchdog allows
BLOCKS_PER_MULTIPROCESSOR = 4  # that the kernels' use of registers allows, at 65 to 128 nodes
WAVES = 2  # of blocks in a batch, so that little of the device idles while the last ones end
MAX_BATCH_BYTES = 2 << 30
FREE_MEMORY_DIVISOR = 3  # A batch takes at most the free memory divided by this.

# The memory of a problem's searchers limits their number. Each has two bytes for every node, and other rows besides,
# so a small problem counts as one of MIN_COUNTED_NODES.
MAX_SEARCHED_NODES = 100_000_000  # searchers times nodes
MIN_COUNTED_NODES = 25_000
MIN_SEARCHERS = 32

GROUP_STATE_BYTES = 8 + 8 * 4096  # as in kernels/cuda/group_state.hpp
UPDATING_KERNELS = ("ascend", "renew")  # These prefixes mark the only kernels that change their records.


class CudaBackend(Processor):
    """One GPU as a processor."""

    launch_seconds = 0.1

    def __init__(self, gpu: Gpu, threads: int, reason: str) -> None:
        self.gpu = gpu
        self.cupy = gpu.cupy
        self.threads = threads
        self.reason = reason
        self.name = f"cuda:{gpu.device.id}"
        self.node_batch = BLOCKS_PER_MULTIPROCESSOR * gpu.multiprocessors

    def describe(self) -> dict[str, Any]:
        runtime = self.cupy.cuda.runtime
        return {
            "device": runtime.getDeviceProperties(self.gpu.device.id)["name"].decode(),
            "compute_capability": self.gpu.device.compute_capability,
            "multiprocessors": self.gpu.multiprocessors,
            "cupy": self.cupy.__version__,
            "cuda_driver": runtime.driverGetVersion(),
            "cuda_runtime": runtime.runtimeGetVersion(),
        }

    def lanes(self) -> int:
        return WAVES * self.node_batch

    def memory_budget(self) -> int:
        with self.gpu.current():
            free_on_device, _ = self.gpu.device.mem_info
            free_in_pool = self.cupy.get_default_memory_pool().free_bytes()
        return min((free_on_device + free_in_pool) // FREE_MEMORY_DIVISOR, MAX_BATCH_BYTES)

    def first_launch_length(self, work: float, problems: int) -> int:
        return max(1, int(LAUNCH_WORK / work))

    def searchers(self, nodes: int) -> int:
        max_searchers = MAX_SEARCHED_NODES // max(nodes, MIN_COUNTED_NODES)
        return int(np.clip(nodes, MIN_SEARCHERS, max_searchers))

    def empty(self, shape: tuple[int, ...], dtype: type) -> Any:
        with self.gpu.current():
            return self.cupy.empty(shape, dtype)

    def put(self, array: Any) -> Any:
        with self.gpu.current():
            return self.cupy.asarray(array)

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        return bind_on_device(self.gpu, buffers)

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs the tasks in as many launches as it takes to keep each near LAUNCH_WORK.

        Launches divide the tasks. A pass over all arcs is the only task that can itself be divided, into parts.
        """
        if not len(tasks):
            return  # CuPy would run one block for a grid of 0.
        launcher = _Launcher(self, kernel, tasks)
        launches_per_task = max(work, 1) / (LAUNCH_WORK * launcher.shape.group_blocks)
        tasks_per_launch = launcher.groups * max(1, int(1 / launches_per_task))
        parts = math.ceil(launches_per_task) if _is_pricing_pass(tasks) else 1
        with self.gpu.current(), kernel_time:
            launcher.allocate()
            records = self.cupy.asarray(as_bytes(tasks))
            for start in range(0, len(tasks), tasks_per_launch):
                count = min(tasks_per_launch, len(tasks) - start)
                for part in range(parts):
                    if parts > 1:
                        records.set(as_bytes(_at_part(tasks, part, parts)))
                    launcher.launch(records[start:], count)
            if kernel.startswith(UPDATING_KERNELS):
                records.get(out=as_bytes(tasks))


class _Launcher:
    """The entry point of kernels/cuda/entry.cu that suits a table of tasks, with its shape and its scratch memory."""

    def __init__(self, backend: CudaBackend, kernel: str, tasks: Records) -> None:
        gpu = backend.gpu
        self._cupy = backend.cupy
        self._vector_bytes, self._table_bytes = _native.scratch_bytes(kernel, as_bytes(tasks))
        nodes = int(tasks["size"].max())
        self.shape = choose_shape(
            kernel,
            len(tasks),
            nodes,
            self._vector_bytes,
            gpu.multiprocessors,
            gpu.resident,
            cooperative=gpu.cooperative,
        )
        self._function = gpu.kernel(self.shape.entry)
        self._is_wide = self.shape.entry.endswith(WIDE)

        # Each thread group needs global memory for the scratch that is not in shared memory.
        self._group_bytes = self._vector_bytes + self._table_bytes - self.shape.shared_bytes
        fitting_groups = backend.memory_budget() // max(1, self._group_bytes)
        self.groups = max(1, min(self.shape.groups, fitting_groups))
        self._workspace: Any = None
        self._group_states: Any = None

    def allocate(self) -> None:
        """Takes the scratch memory on the current device, which all the launches then share."""
        self._workspace = self._cupy.empty(self.groups * self._group_bytes + ALIGNMENT, np.uint8)
        if self._is_wide:
            # Groups of one block never touch their states, but the entry point still takes a pointer.
            state_bytes = GROUP_STATE_BYTES * self.groups if self.shape.group_blocks > 1 else 1
            self._group_states = self._cupy.zeros(state_bytes, np.uint8)

    def launch(self, records: Any, count: int) -> None:
        """Queues one launch on the first `count` of these records, which are on the device."""
        busy_groups = min(self.groups, count)
        arguments = [records, np.int32(count), self._workspace, np.int64(self._table_bytes)]
        if self._is_wide:
            arguments += [np.int64(self._vector_bytes), np.int32(busy_groups), self._group_states]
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
