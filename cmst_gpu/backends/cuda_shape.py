"""Chooses a launch's entry point and shape, by the driver's count of the blocks that a device holds at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .cuda_source import WIDE, spreads

WARP, MAX_THREADS = 32, 256  # as in kernels/cuda/team.hpp
NODES_PER_BLOCK = 128  # of a crew. Its threads also go over arcs, which are ten times as many.
SHARED_BLOCKS = 2  # on a multiprocessor, that vectors in shared memory must leave room for


class Shape(NamedTuple):
    """Each crew takes one task at a time. Outside the wide entry points a crew is one block."""

    entry: str
    crews: int
    crew_blocks: int
    threads: int
    shared_bytes: int


def choose_shape(
    kernel: str,
    tasks: int,
    nodes: int,
    vector_bytes: int,
    multiprocessors: int,
    resident: Callable[[str, int, int], int],
    *,
    cooperative: bool,
) -> Shape:
    """`resident` gives the blocks on a multiprocessor, for an entry point, its threads and its shared bytes."""
    threads = min(max(WARP, 1 << (nodes - 1).bit_length()), MAX_THREADS)
    may_spread = cooperative and spreads(kernel) and nodes > MAX_THREADS
    if not (may_spread and 2 * tasks <= multiprocessors):
        blocks = resident(kernel, threads, vector_bytes)
        if blocks and blocks >= min(SHARED_BLOCKS, -(-tasks // multiprocessors), resident(kernel, threads, 0)):
            return Shape(kernel, min(tasks, blocks * multiprocessors), 1, threads, vector_bytes)
    blocks = max(1, resident(kernel + WIDE, threads, 0)) * multiprocessors
    crews = min(tasks, blocks)
    crew_blocks = min(blocks // crews, -(-nodes // NODES_PER_BLOCK)) if may_spread else 1
    return Shape(kernel + WIDE, crews, crew_blocks, threads, 0)
