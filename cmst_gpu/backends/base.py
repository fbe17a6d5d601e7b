"""What the rest of the package may ask of a backend."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Protocol, TypeVar

from .._util.arrays import Floats
from .._util.clock import Clock
from .records import Buffer, Fields, Layout, Records

MOST_TASKS = 16_384  # in one table, which bounds the working memory of any batch

Item = TypeVar("Item")
Result = TypeVar("Result")


class Binding(NamedTuple):
    """Where the kernels find some arrays, for as long as this lives. `fetch` brings their writes back."""

    addresses: list[int]
    fetch: Callable[[], None]
    memory: object


class Piece(NamedTuple):
    """Tasks that any processor can run in any grouping."""

    kernels: tuple[str, ...]  # all that a task needs
    works: Floats  # roughly the operations of each task, the longest first
    task_bytes: int
    most: int = sys.maxsize  # in one table
    parallel_nodes: int = 0  # of each task, if no step of it is left to a single thread


# Runs the tasks from a start to a stop on a processor. If it fails, it has changed nothing that it reads.
Runner = Callable[["Processor", int, int], None]


class Backend(Protocol):
    name: str
    reason: str
    threads: int

    @property
    def node_batch(self) -> int:
        """How many search nodes to bound at once."""

    def lanes(self) -> int:
        """How many problems keep it busy."""

    def memory_budget(self) -> int:
        """The bytes that one batch may take."""

    def share(self, piece: Piece, run: Runner) -> None:
        """Calls `run` on ranges that fit in memory and together cover the piece, perhaps on two threads."""


class Processor(Backend, Protocol):
    """The cores, or one GPU."""

    node_batch: int = 1
    launch_seconds: float  # what one launch of the dual loop aims at

    def describe(self) -> dict[str, Any]: ...

    def first_block(self, work: float, problems: int) -> int:
        """How many iterations of this many operations are safe to launch before any has been timed."""

    def searchers(self, nodes: int) -> int:
        """How many threads should look for one problem's cuts."""

    def bind(self, buffers: Sequence[Buffer]) -> Binding: ...

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs the kernel on each record, and updates the records. `work` estimates one task's operations."""

    def share(self, piece: Piece, run: Runner) -> None:
        run_range(self, piece, run, 0, len(piece.works))


def bind_tasks(processor: Processor, *tables: tuple[Layout, Sequence[Fields]]) -> tuple[list[Records], Binding]:
    """Puts the tasks' arrays where the processor finds them, and returns the records of each table of tasks.

    An array that several fields point to is bound once, so they must agree on its access.
    """
    flattened = [(layout, [layout.flatten(task) for task in tasks]) for layout, tasks in tables]
    buffers = {id(buffer.array): buffer for layout, rows in flattened for buffer in layout.buffers_in(rows)}
    binding = processor.bind(list(buffers.values()))
    addresses = dict(zip(buffers, binding.addresses, strict=True))
    return [layout.records(rows, addresses) for layout, rows in flattened], binding


def run_range(processor: Processor, piece: Piece, run: Runner, start: int, end: int) -> None:
    """In chunks, and halves a chunk that runs out of memory."""
    size = max(1, min(piece.most, processor.memory_budget() // piece.task_bytes))
    while start < end:
        stop = min(end, start + size)
        try:
            run(processor, start, stop)
        except MemoryError:
            if stop - start == 1:
                raise
            size = (stop - start) // 2
        else:
            start = stop


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, clock: Clock | None = None
) -> list[Result]:
    """For host work that releases the GIL. Ctrl-C or an error stops the clock that long work watches.

    Under a limit on memory or processes some threads may not start, and the others then do all the work.
    ThreadPoolExecutor would raise there, with some of the items done and their results lost.
    """
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    futures: list[Future[Result]] = [Future() for _ in items]
    waiting = deque(zip(items, futures, strict=True))
    workers: list[threading.Thread] = []
    try:
        with suppress(RuntimeError):  # "can't start new thread"
            for _ in range(min(threads, len(items))):
                worker = threading.Thread(target=_work_off, args=(function, waiting))
                worker.start()
                workers.append(worker)
        if not workers:
            return [function(item) for item in items]
        return [future.result() for future in futures]
    except BaseException:
        if clock is not None:
            clock.stop()
        raise
    finally:
        waiting.clear()
        for worker in workers:
            worker.join()


def _work_off(function: Callable[[Item], Result], waiting: deque[tuple[Item, Future[Result]]]) -> None:
    """One thread's life: it takes items until none is left, and leaves each result or error in the item's future."""
    while True:
        try:
            item, future = waiting.popleft()
        except IndexError:
            return
        try:
            future.set_result(function(item))
        except BaseException as error:
            future.set_exception(error)
