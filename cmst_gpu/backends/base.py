"""What the rest of the package may ask of a backend."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, TypeVar

from .records import Records

MOST_TASKS = 16_384  # in one table, which bounds the working memory of any batch

Item = TypeVar("Item")
Result = TypeVar("Result")


class Access(Enum):
    CONSTANT = auto()  # never changes, so a device may keep its copy
    READ = auto()
    WRITE = auto()
    UPDATE = auto()


Buffer = tuple[Any, Access]


class Binding(NamedTuple):
    """Where the kernels find some arrays, for as long as this lives. `fetch` brings their writes back."""

    addresses: list[int]
    fetch: Callable[[], None]
    memory: object


class Backend(Protocol):
    name: str
    reason: str
    threads: int
    node_batch: int  # search nodes to bound at once
    launch_seconds: float  # what one launch of the dual loop aims at

    def describe(self) -> dict[str, Any]: ...

    def memory_budget(self) -> int:
        """The bytes that one batch may take."""

    def first_block(self, work: float, problems: int) -> int:
        """How many iterations of this many operations are safe to launch before any has been timed."""

    def bind(self, buffers: Sequence[Buffer]) -> Binding: ...

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs the kernel on each record, and updates the records. `work` estimates one task's operations."""


class Stopwatch:
    """Adds up the wall time of compiled work, which is how a batch reports its share outside the kernels."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._start = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._start


kernel_time = Stopwatch()


def in_chunks(count: int, size: int, run: Callable[[int, int], None]) -> None:
    """Calls run(start, stop) over the range, and halves a chunk that runs out of memory."""
    start, size = 0, max(1, size)
    while start < count:
        stop = min(count, start + size)
        try:
            run(start, stop)
        except MemoryError:
            if stop - start == 1:
                raise
            size = (stop - start) // 2
        else:
            start = stop


def thread_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """For host work that releases the GIL."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
