"""Learns how long the cores and a device take for a kernel's work, and so how to divide a batch between them.

A lane is what runs one task at a time: a core, or a block of a GPU. `works` are the operations of each task of a
batch, with the longest task first.
"""

from __future__ import annotations

import math
import time

import numpy as np

from .._util.arrays import Floats

CORE_SECONDS = 3e-10  # that a core takes for an operation, until that has been measured
BLOCK_SLOWDOWN = 8  # how many times slower a block is than a core, until that has been measured
LAUNCH_SECONDS = 5e-4  # that any use of a device takes
MIN_GAIN = 0.1  # A device is worth using if it saves this share of a batch's time.
PATIENCE = 2  # The cores take back the device's tasks after this many times what they alone would need for the batch.
TRIAL_SHARE = 0.02  # This share of the time may go to trying a device again that has proved too slow.


class Pace:
    """The seconds for one operation of some kind of work, on a core and on a block. Staging and copying count."""

    def __init__(self) -> None:
        self.slowdown: float = BLOCK_SLOWDOWN  # the guess for an untried device
        # Whether the longest task's time adds to the device's, as in a stack, whose last members end nearly alone.
        self.has_tail = False
        self._measured_core: float | None = None
        self._measured_block: float | None = None
        self._trusted_until = -math.inf  # when the measurement of the block expires

    @property
    def _core_seconds(self) -> float:
        return self._measured_core or CORE_SECONDS

    @property
    def has_timed_device(self) -> bool:
        return self._measured_block is not None

    def cores_took(self, seconds: float, works: Floats, threads: int) -> None:
        """Learns from tasks that the cores have run."""
        core_seconds = seconds / _busiest_lane(works, threads)
        self._measured_core = _blended(self._measured_core, core_seconds)

    def device_took(self, seconds: float, works: Floats, blocks: int) -> None:
        """Learns from tasks that the device has run."""
        now = time.perf_counter()
        working_seconds = max(seconds - LAUNCH_SECONDS, seconds / 2)
        tail = works.max() if self.has_tail else 0
        block_seconds = working_seconds / (_busiest_lane(works, blocks) + tail)
        # The first launch pays for allocations, and a busy device may become free, so no measurement holds for ever.
        previous = self._measured_block if now < self._trusted_until else None
        self._measured_block = _blended(previous, block_seconds)
        self._trusted_until = now + seconds / TRIAL_SHARE

    def cores_tasks_in(self, seconds: float, works: Floats, threads: int) -> int:
        """Returns how many of the first tasks the cores can run in this time."""
        return int(works.cumsum().searchsorted(seconds * threads / self._core_seconds))

    def cores_seconds(self, works: Floats, threads: int) -> float:
        """Returns the time that the cores alone would need for these tasks."""
        return self._core_seconds * _busiest_lane(works, threads)

    def patience(self, works: Floats, threads: int) -> float:
        """Returns the seconds that a device is allowed for its share of this batch."""
        return PATIENCE * self.cores_seconds(works, threads)

    def cores_share(self, works: Floats, threads: int, blocks: int, *, has_time_limit: bool) -> int:
        """Returns how many of the first tasks the cores should take. The device takes the rest."""
        count = len(works)
        if self._measured_block is not None:
            count = self._best_share(works, threads, blocks, self._measured_block)
        if count < len(works) or time.perf_counter() < self._trusted_until:
            return count
        # The device is untried, or was too slow a while ago. It gets a trial, with at most one task for each block
        # unless a time limit keeps it from holding the batch up.
        guessed_block_seconds = self.slowdown * self._core_seconds
        count = self._best_share(works, threads, blocks, guessed_block_seconds)
        return count if has_time_limit else max(count, len(works) - blocks)

    def _best_share(self, works: Floats, threads: int, blocks: int, block_seconds: float) -> int:
        """Returns the cores' number of tasks with which the batch ends soonest, or all if that gains too little."""
        # Entry k of each array is for the cores taking the first k tasks. Each side needs its work divided among its
        # lanes, but no less than its longest task.
        cores_work = np.append(0, works.cumsum())
        longest_on_cores = np.minimum(cores_work, works[0])
        cores_seconds = self._core_seconds * np.maximum(cores_work / threads, longest_on_cores)

        device_work = cores_work[-1] - cores_work[:-1]
        busiest_block = np.maximum(device_work / blocks, works)
        if self.has_tail:
            busiest_block += works
        device_seconds = LAUNCH_SECONDS + block_seconds * busiest_block

        batch_seconds = np.maximum(cores_seconds[:-1], device_seconds)
        best = int(batch_seconds.argmin())
        seconds_without_device = cores_seconds[-1]
        if batch_seconds[best] < (1 - MIN_GAIN) * seconds_without_device:
            return best
        return len(works)


def _busiest_lane(works: Floats, lanes: int) -> float:
    """Returns the operations of the busiest lane, if the tasks are divided as evenly as can be hoped."""
    return max(works.sum() / lanes, works.max())


def _blended(old: float | None, new: float) -> float:
    """Returns the geometric mean of two measurements, or the new one if there is no other."""
    return new if old is None else math.sqrt(old * new)
