"""The same kernels on an NVIDIA GPU, through CuPy. Work goes to the device's current stream."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from .. import _native
from .base import Binding, Processor
from .cuda_shape import Shape, choose_shape
from .cuda_source import WIDE
from .gpu import Gpu
from .records import EVALUATION_TASK, Access, Buffer, Records, as_bytes
from .stopwatch import kernel_time

LAUNCH_WORK = 1e8  # operations for one block in one launch: far below a display's watchdog
# Each searcher has two bytes for every node, and rows that are worth some thousand nodes more.
LEAST_SEARCHERS, LEAST_SEARCHED_NODES, SEARCHED_NODES = 32, 25_000, 100_000_000
MEETING_BYTES = 8 + 8 * 4096  # as in kernels/cuda/team.hpp
BLOCKS_PER_MULTIPROCESSOR = 4  # that the kernels' registers leave room for, at 65 to 128 nodes
UPDATING_KERNELS = "ascend", "renew"  # by their prefix. The others leave their records as they were.
WAVES = 2  # of blocks in a batch, so that little of the device idles while the last ones end


class CudaBackend(Processor):
    launch_seconds = 0.1

    def __init__(self, gpu: Gpu, threads: int, reason: str) -> None:
        self.gpu, self.cupy, self.threads, self.reason = gpu, gpu.cupy, threads, reason
        self.name = f"cuda:{gpu.device.id}"
        self.node_batch = BLOCKS_PER_MULTIPROCESSOR * gpu.attributes["MultiProcessorCount"]

    def describe(self) -> dict[str, Any]:
        runtime = self.cupy.cuda.runtime
        return {
            "device": runtime.getDeviceProperties(self.gpu.device.id)["name"].decode(),
            "compute_capability": self.gpu.device.compute_capability,
            "multiprocessors": self.gpu.attributes["MultiProcessorCount"],
            "cupy": self.cupy.__version__,
            "cuda_driver": runtime.driverGetVersion(),
            "cuda_runtime": runtime.runtimeGetVersion(),
        }

    def lanes(self) -> int:
        return WAVES * self.node_batch

    def memory_budget(self) -> int:
        with self.gpu.current():
            free = self.gpu.device.mem_info[0] + self.cupy.get_default_memory_pool().free_bytes()
        return min(free // 3, 2 << 30)

    def first_block(self, work: float, problems: int) -> int:
        return max(1, int(LAUNCH_WORK / work))

    def searchers(self, nodes: int) -> int:
        return int(np.clip(nodes, LEAST_SEARCHERS, SEARCHED_NODES // max(nodes, LEAST_SEARCHED_NODES)))

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        """Host arrays share one block, laid out so that one copy goes up and one comes down."""
        addresses = [0] * len(buffers)
        groups: dict[Access, list[int]] = {Access.READ: [], Access.UPDATE: [], Access.WRITE: [], Access.SCRATCH: []}
        with self.gpu.current():
            for index, (array, access) in enumerate(buffers):
                if not isinstance(array, np.ndarray):
                    addresses[index] = array.data.ptr
                elif access is Access.CONSTANT:
                    addresses[index] = self.gpu.constant(array).data.ptr
                else:
                    groups[access].append(index)
            places, ends, size = {}, {}, 0
            for access, indices in groups.items():
                for index in indices:
                    places[index] = slice(size, size + buffers[index][0].nbytes)
                    size += -(-buffers[index][0].nbytes // 64) * 64
                ends[access] = size
            block, mirror = self.cupy.empty(size + 64, np.uint8), np.empty(ends[Access.WRITE], np.uint8)
            block[len(mirror) : size].fill(0)
            for index, place in places.items():
                addresses[index] = block.data.ptr + place.start
                if buffers[index][1] in (Access.READ, Access.UPDATE):
                    mirror[place] = buffers[index][0].reshape(-1).view(np.uint8)
            if ends[Access.UPDATE]:
                block[: ends[Access.UPDATE]].set(mirror[: ends[Access.UPDATE]])

        def fetch() -> None:
            if len(mirror) > ends[Access.READ]:
                with self.gpu.current(), kernel_time:
                    block[ends[Access.READ] : len(mirror)].get(out=mirror[ends[Access.READ] :])
            for index in groups[Access.UPDATE] + groups[Access.WRITE]:
                buffers[index][0].reshape(-1).view(np.uint8)[:] = mirror[places[index]]

        return Binding(addresses, fetch, (block, mirror, buffers))

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        if not len(tasks):
            return  # CuPy would run one block for a grid of 0
        vector_bytes, table_bytes = _native.scratch_bytes(kernel, as_bytes(tasks))
        shape = self._shape(kernel, tasks, vector_bytes)
        function, crew_bytes = self.gpu.kernel(shape.entry), vector_bytes + table_bytes - shape.shared_bytes
        crews = max(1, min(shape.crews, self.memory_budget() // max(1, crew_bytes)))
        launches = max(work, 1) / (LAUNCH_WORK * shape.crew_blocks)  # that one task is worth
        is_pricing_pass = tasks.dtype == EVALUATION_TASK.dtype and tasks["space.kind"].any()
        parts = math.ceil(launches) if is_pricing_pass else 1
        per_launch = crews * max(1, int(1 / launches))
        with self.gpu.current(), kernel_time:
            workspace = self.cupy.empty(crews * crew_bytes + 64, np.uint8)
            wide = shape.entry.endswith(WIDE)
            meetings = self.cupy.zeros(MEETING_BYTES * crews if shape.crew_blocks > 1 else 1, np.uint8) if wide else 0
            records = self.cupy.asarray(as_bytes(tasks))
            for start, part in product(range(0, len(tasks), per_launch), range(parts)):
                if parts > 1:
                    records.set(as_bytes(_at_part(tasks, part, parts)))
                count = min(per_launch, len(tasks) - start)
                busy = min(crews, count)
                arguments = [records[start:], np.int32(count), workspace, np.int64(table_bytes)]
                arguments += [np.int64(vector_bytes), np.int32(busy), meetings] if wide else []
                function((busy * shape.crew_blocks,), (shape.threads,), tuple(arguments), shared_mem=shape.shared_bytes)
            if kernel.startswith(UPDATING_KERNELS):
                records.get(out=as_bytes(tasks))

    def _shape(self, kernel: str, tasks: Records, vector_bytes: int) -> Shape:
        gpu, nodes = self.gpu, int(tasks["size"].max())
        multiprocessors = gpu.attributes["MultiProcessorCount"]
        return choose_shape(
            kernel, len(tasks), nodes, vector_bytes, multiprocessors, gpu.resident, cooperative=gpu.cooperative
        )


def _at_part(passes: Records, part: int, parts: int) -> Records:
    passes = passes.copy()
    passes["pass.part"] = part
    passes["pass.last_part"] = parts - 1
    return passes
