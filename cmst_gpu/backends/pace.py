"""How long the cores and a device take for a kernel's work, and so how to divide a batch between them."""

from __future__ import annotations

import math
import time

import numpy as np

from .._util.arrays import Floats

CORE_SECONDS = 3e-10  # for an operation, until it has been measured
BLOCK_SLOWDOWN = 8  # of a GPU's block against a core, likewise
LAUNCH_SECONDS = 5e-4  # that any use of a device takes
LEAST_GAIN = 0.1  # of the time, for which a device is worth using
PATIENCE = 2  # times what the cores alone would need for a batch, after which they take back the device's share
TRIAL_SHARE = 0.02  # of the time, that may go to trying a device that has proved too slow


def span(works: Floats, lanes: int) -> float:
    """The operations of the busiest lane."""
    return max(works.sum() / lanes, works.max())


def _blended(old: float | None, new: float) -> float:
    return new if old is None else math.sqrt(old * new)


class Pace:
    """Seconds for an operation on one lane: a core, or a block. Staging and copying count."""

    def __init__(self) -> None:
        self.slowdown: float = BLOCK_SLOWDOWN  # the guess for an untried device
        self._core: float | None = None
        self._block: float | None = None
        self._trusted_until = -math.inf

    def cores_took(self, seconds: float, works: Floats, threads: int) -> None:
        self._core = _blended(self._core, seconds / span(works, threads))

    def device_took(self, seconds: float, works: Floats, blocks: int) -> None:
        # The first launch pays for allocations, and a busy device may become free, so no measurement holds for ever.
        now = time.perf_counter()
        lane_seconds = max(seconds - LAUNCH_SECONDS, seconds / 2) / span(works, blocks)
        self._block = _blended(self._block if now < self._trusted_until else None, lane_seconds)
        self._trusted_until = now + seconds / TRIAL_SHARE

    def patience(self, works: Floats, threads: int) -> float:
        """The seconds that a device gets for its share of these."""
        return PATIENCE * (self._core or CORE_SECONDS) * span(works, threads)

    def cores_share(self, works: Floats, threads: int, blocks: int) -> int:
        """How many of the first tasks the cores should take. An untried device gets at most one to a block."""
        count = len(works) if self._block is None else self._best_share(works, threads, blocks, self._block)
        if count < len(works) or time.perf_counter() < self._trusted_until:
            return count
        guess = self.slowdown * (self._core or CORE_SECONDS)
        return max(self._best_share(works, threads, blocks, guess), len(works) - blocks)

    def _best_share(self, works: Floats, threads: int, blocks: int, block_pace: float) -> int:
        before = np.append(0, works.cumsum())
        on_cores = (self._core or CORE_SECONDS) * np.maximum(before / threads, np.minimum(before, works[0]))
        on_device = LAUNCH_SECONDS + block_pace * np.maximum((before[-1] - before[:-1]) / blocks, works)
        together = np.maximum(on_cores[:-1], on_device)
        best = int(together.argmin())
        return best if together[best] < (1 - LEAST_GAIN) * on_cores[-1] else len(works)
