"""Measures where a process's time goes, which a batch reports."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """A context that adds up the wall time in which at least one thread is inside it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0  # how many entries have not been left yet
        self._entered_at = 0.0  # when the present period began
        self._past_seconds = 0.0  # of the periods that have ended

    @property
    def seconds(self) -> float:
        """The total so far, with the present period if there is one."""
        with self._lock:
            present_seconds = time.perf_counter() - self._entered_at if self._inside else 0
            return self._past_seconds + present_seconds

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                self._entered_at = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._past_seconds += time.perf_counter() - self._entered_at


kernel_time = Stopwatch()  # times all compiled work: launches, and the host's own jobs
_host_job_time = Stopwatch()


@contextmanager
def host_job() -> Iterator[None]:
    """Times compiled work that no GPU could take, which counts both as kernel time and as host time."""
    with kernel_time, _host_job_time:
        yield


def host_time() -> float:
    """Reads a clock, in seconds, that stands still while only launches run."""
    return time.perf_counter() - kernel_time.seconds + _host_job_time.seconds
