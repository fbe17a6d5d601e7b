"""Launches ascents on small matrices in queues, each of which one thread of a CPU runs in its vector lanes."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .records import ASCENT_QUEUE, Records

LONE_KERNEL = "ascend_dense_float32"
LANE_KERNEL = "ascend_in_lanes"
MAX_LANE_NODES = 64  # A larger problem's rows fill the vectors well enough alone.
MIN_QUEUE_LENGTH = 6  # With fewer tasks, too many lanes would be idle.
MAX_LANES = 16  # A queue of a multiple of so many tasks fills the lanes of every vector level.
QUEUES_PER_THREAD = 8  # so that the threads end together


def launch_in_lanes(launch: Callable[[str, Records, float], None], threads: int, tasks: Records, work: float) -> None:
    """Does what `launch(LONE_KERNEL, tasks, work)` does, with the same results, and sooner for many small LG_4s.

    `launch` must run on so many of the host's cores. The records must be contiguous, and may be of any kinds and sizes.
    """
    if not tasks.flags.c_contiguous:
        raise ValueError("the records of ascents that run in lanes must be contiguous")
    running = np.flatnonzero((tasks["iterations"] > 0) & (tasks["progress.finished"] == 0))
    if not len(running):
        return

    # Problems share the lanes only if they have one size and one number of load cuts.
    shapes = np.stack([tasks["cuts.load_count"][running], tasks["size"][running]])
    order = np.lexsort(shapes)
    indices = running[order].astype(np.int64)
    shape_starts = np.flatnonzero(np.diff(shapes[:, order], prepend=-1).any(axis=0)).tolist()
    sizes = shapes[1, order]

    length = _queue_length(len(indices), threads)
    starts: list[int] = []
    for first, end in pairwise([*shape_starts, len(indices)]):
        shares_lanes = sizes[first] <= MAX_LANE_NODES and min(length, end - first) >= MIN_QUEUE_LENGTH
        starts += range(first, end, length if shares_lanes else 1)

    queues = np.zeros(len(starts), ASCENT_QUEUE.dtype)
    queues["size"] = sizes[starts]
    queues["tasks"] = tasks.ctypes.data
    queues["indices"] = indices.ctypes.data + indices.itemsize * np.array(starts, np.uint64)
    queues["count"] = np.diff(starts, append=len(indices))
    launch(LANE_KERNEL, queues, work * len(indices) / len(queues))


def _queue_length(tasks: int, threads: int) -> int:
    """Returns the length of a queue, which leaves every thread some of the tasks."""
    per_thread = math.ceil(tasks / threads)
    return min(per_thread, MAX_LANES * math.ceil(per_thread / (QUEUES_PER_THREAD * MAX_LANES)))
