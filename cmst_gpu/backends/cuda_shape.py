"""Chooses a launch's shape from the device's attributes and the kernel's needs."""

from collections.abc import Mapping
from dataclasses import dataclass

WARP = 32
MAX_THREADS = 256  # as in kernels/cuda/team.hpp
RESERVED_SHARED = 1024  # what the driver keeps of each block's shared memory


@dataclass(frozen=True)
class Shape:
    blocks: int
    threads: int
    shared_bytes: int
    global_bytes: int  # of scratch, for each block
    blocks_per_multiprocessor: int
    occupancy: float


def choose_shape(
    device: Mapping[str, int], kernel: Mapping[str, int], tasks: int, nodes: int, scratch: tuple[int, int]
) -> Shape:
    vectors, tables = scratch
    processors = device["MultiProcessorCount"]
    threads = min(-(-nodes // WARP) * WARP, MAX_THREADS, kernel["max_threads_per_block"] // WARP * WARP)
    registers = -(-kernel["num_regs"] // 8) * 8 * threads

    def resident(shared: int) -> int:
        if shared + kernel["shared_size_bytes"] > device["MaxSharedMemoryPerBlockOptin"]:
            return 0
        by_memory = device["MaxSharedMemoryPerMultiprocessor"] // (
            shared + kernel["shared_size_bytes"] + RESERVED_SHARED
        )
        by_threads = device["MaxThreadsPerMultiProcessor"] // threads
        by_blocks = device.get("MaxBlocksPerMultiprocessor", 16)
        return max(1, min(by_memory, by_threads, by_blocks, device["MaxRegistersPerMultiprocessor"] // registers))

    # Shared memory is worth it while it leaves room for two blocks, or the batch needs only one.
    wanted = min(2, -(-tasks // processors), resident(0))
    shared = next(size for size in (vectors + tables, vectors, 0) if resident(size) >= wanted)
    per_processor = resident(shared)
    occupancy = per_processor * threads / device["MaxThreadsPerMultiProcessor"]
    blocks = min(tasks, per_processor * processors)
    return Shape(blocks, threads, shared, vectors + tables - shared, per_processor, occupancy)
