"""Chooses a launch's entry point and shape, by the driver's count of the blocks that a device holds at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from .cuda_source import WIDE, spreads

WARP = 32  # threads, as in kernels/cuda/warp.hpp
MAX_THREADS = 256  # in a block, as in kernels/cuda/team.hpp
NODES_PER_BLOCK = 128  # of a thread group, whose threads also go over the arcs, which are ten times as many
ANNEALING_KERNEL = "anneal"
SEPARATING_KERNEL = "renew_cuts"
# A block of this many threads mostly waits for one or two of its warps. So a larger one only keeps other blocks out,
# unless each thread has several nodes. Searches for cuts branch apart, and gain from this many even at fewer nodes.
USUAL_THREADS = 128
MAX_THREADS_PER_NODE = 4  # that still make a problem faster, where the device has threads to spare
MIN_SHARED_BLOCKS = 2  # that must still fit on a multiprocessor, for the vectors to go into shared memory


class Shape(NamedTuple):
    """How a launch divides a device into thread groups, each of which takes one task at a time."""

    entry: str  # the name of the entry point
    groups: int
    group_blocks: int  # the blocks of each group, which only a wide entry point can have more than one of
    threads: int  # of each block
    shared_bytes: int  # of each block


def block_threads(kernel: str, nodes: int) -> int:
    """Returns the threads of a block with which a full device ends the most tasks of this size."""
    if kernel == ANNEALING_KERNEL:
        return WARP  # which has a thread for each proposal that is tried at once
    if nodes > MAX_THREADS:
        return MAX_THREADS
    if nodes <= WARP:
        return WARP
    power_of_two = 1 << (nodes - 1).bit_length()  # the first that is not below the nodes
    if kernel == SEPARATING_KERNEL:
        return max(power_of_two, USUAL_THREADS)
    return min(power_of_two, USUAL_THREADS)


def _can_use(threads: int, kernel: str, nodes: int) -> bool:
    """Returns whether one task would end sooner with so many threads than with half as many."""
    return kernel != ANNEALING_KERNEL and threads <= min(MAX_THREADS, MAX_THREADS_PER_NODE * nodes)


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
    """Returns the shape for `tasks` tasks of up to `nodes` nodes, each with `vector_bytes` of scratch vectors.

    resident(entry, threads, shared_bytes) gives the blocks that one multiprocessor holds at once. `cooperative` says
    whether the device lets blocks wait for one another.
    """
    threads = block_threads(kernel, nodes)
    may_spread = cooperative and spreads(kernel) and nodes > MAX_THREADS
    should_spread = may_spread and 2 * tasks <= multiprocessors  # A block for each task would leave most of them idle.

    if not should_spread:
        with_shared = resident(kernel, threads, vector_bytes)
        if with_shared:
            # Shared memory does no harm if the tasks are too few for more blocks, or if no more would fit without it.
            tasks_per_multiprocessor = math.ceil(tasks / multiprocessors)
            without_shared = resident(kernel, threads, 0)
            if with_shared >= min(MIN_SHARED_BLOCKS, tasks_per_multiprocessor, without_shared):
                groups = min(tasks, with_shared * multiprocessors)
                # Twice the threads cost nothing if as many blocks still fit.
                blocks = min(tasks_per_multiprocessor, with_shared)
                if _can_use(2 * threads, kernel, nodes) and resident(kernel, 2 * threads, vector_bytes) >= blocks:
                    threads *= 2
                return Shape(kernel, groups, group_blocks=1, threads=threads, shared_bytes=vector_bytes)

    entry = kernel + WIDE
    blocks = max(1, resident(entry, threads, 0)) * multiprocessors
    groups = min(tasks, blocks)
    group_blocks = 1
    if may_spread:
        group_blocks = min(blocks // groups, math.ceil(nodes / NODES_PER_BLOCK))
    return Shape(entry, groups, group_blocks, threads, shared_bytes=0)
