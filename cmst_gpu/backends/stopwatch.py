"""Where a process's time goes, which a batch reports."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Adds up the wall time in which any thread is inside it."""

    def __init__(self) -> None:
        self._ended, self._start, self._running, self._lock = 0.0, 0.0, 0, threading.Lock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._ended + (time.perf_counter() - self._start if self._running else 0)

    def __enter__(self) -> None:
        with self._lock:
            self._running += 1
            if self._running == 1:
                self._start = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._ended += time.perf_counter() - self._start


kernel_time = Stopwatch()  # all compiled work: launches, and the host's own
_host_job_time = Stopwatch()


@contextmanager
def host_job() -> Iterator[None]:
    """Around compiled work that no GPU could take."""
    with kernel_time, _host_job_time:
        yield


def host_time() -> float:
    """A clock that stands still while only launches run."""
    return time.perf_counter() - kernel_time.seconds + _host_job_time.seconds
