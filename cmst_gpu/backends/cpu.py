"""The compiled kernels on the host's cores."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from .. import _native
from ..errors import BackendError
from .base import Binding, Processor
from .records import Buffer, Records, as_bytes
from .stopwatch import kernel_time

LEVEL_VARIABLE = "CMST_GPU_VECTOR_LEVEL"
SCRATCH_BYTES = 1 << 30  # for all threads together; fewer run where each needs much
THREAD_WORK = 1e6  # operations that take about as long as starting a thread
NODES_PER_THREAD = 200  # of one problem, below which threads mostly wait for one another


class CpuBackend(Processor):
    name = "cpu"
    node_batch = 8
    launch_seconds = 1.0  # so that Ctrl-C is soon heard

    def __init__(self, threads: int, reason: str) -> None:
        self.threads, self.reason = threads, reason
        levels = _native.vector_levels()
        self.level = os.environ.get(LEVEL_VARIABLE) or levels[0]
        if self.level not in levels:
            raise BackendError(f"{LEVEL_VARIABLE} is {self.level!r}, but this processor runs only {', '.join(levels)}")

    def describe(self) -> dict[str, Any]:
        return {"vector_level": self.level}

    def lanes(self) -> int:
        return self.threads

    def memory_budget(self) -> int:
        return 256 << 20

    def first_block(self, work: float, problems: int) -> int:
        return max(1, int(5e8 / work / -(-problems // self.threads)))

    def searchers(self, nodes: int) -> int:
        return max(1, min(self.threads, nodes // NODES_PER_THREAD))

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        return Binding([_native.address(array) for array, _ in buffers], lambda: None, buffers)

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        threads = self.threads if work * len(tasks) > THREAD_WORK else 1
        crew = int(tasks["size"].min()) // NODES_PER_THREAD if 0 < len(tasks) < threads else 1
        with kernel_time:
            _native.run(self.level, kernel, as_bytes(tasks), threads, crew, SCRATCH_BYTES)


def one_core() -> CpuBackend:
    """For a kernel whose result only the host needs."""
    return CpuBackend(1, "the host reads the result")
