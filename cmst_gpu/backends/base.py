"""What the rest of the package may ask of a backend.

Work is counted in operations: a caller's rough estimate of the innermost steps that a kernel takes.
"""

from __future__ import annotations

import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple, Protocol, TypeVar

from .._util.arrays import Floats, Ints
from .._util.clock import Clock
from .records import Buffer, Fields, Layout, Records, Strided

MAX_TASKS = 16_384  # in one table of records, which bounds the working memory of any batch

Item = TypeVar("Item")
Result = TypeVar("Result")


class Binding(NamedTuple):
    """Where a processor's kernels find some arrays. The addresses are valid for as long as this object lives."""

    addresses: list[int]  # one for each buffer
    fetch: Callable[[], None]  # brings what the kernels have written back to the host's arrays
    memory: object  # keeps the memory at the addresses alive


class Piece(NamedTuple):
    """A batch of tasks that any processor can run, in any grouping."""

    kernels: tuple[str, ...]  # all that a task needs
    works: Floats  # the operations of each task, with the longest task first
    task_bytes: int  # the most memory that one task takes
    most: int = sys.maxsize  # the limit on the tasks in one table of records
    parallel_nodes: int = 0  # the nodes of each task, or 0 if some step of it is left to a single thread
    # For tasks that a time limit ends, whose times therefore say nothing of a processor's speed. It is told the two
    # ranges of tasks that are about to run side by side.
    timed_sides: Callable[[range, range], None] | None = None
    # For the members of stacks, the bytes of each. These stay with its processor, so the host holds none of them.
    member_bytes: Ints | None = None
    grain: int = 1  # So many tasks in a row belong together, and no range divides them.

    def whole_grains(self, tasks: int) -> int:
        """Returns this number of tasks, rounded up to one at which a range may end."""
        return math.ceil(tasks / self.grain) * self.grain

    @property
    def has_time_limit(self) -> bool:
        return self.timed_sides is not None

    @property
    def is_stacked(self) -> bool:
        return self.member_bytes is not None


# Runs a piece's tasks from a start up to a stop on a processor. If it fails, it must have changed nothing that it
# reads, since those tasks are then run again.
Runner = Callable[["Processor", int, int], object]


class Backend(Protocol):
    """What takes a batch of tasks: one processor, or the router that divides it between two."""

    name: str
    reason: str  # why it was chosen, for the user
    threads: int  # that work on the host may use
    lane_speed: float = 1.0  # at which one problem by itself advances, where a core has 1
    stacks_at_once: int = 1  # that keep it busy, since the host works on each between its launches

    @property
    def node_batch(self) -> int:
        """The number of search nodes to bound at once."""

    def lanes(self) -> int:
        """Returns how many problems it takes to keep this backend busy."""

    def memory_budget(self) -> int:
        """Returns the bytes that one batch may take."""

    def stack_budget(self) -> int:
        """Returns the bytes that one batch may take if they all stay with the processor that runs it."""
        return self.memory_budget()

    def share(self, piece: Piece, run: Runner) -> None:
        """Calls `run` on ranges of tasks that fit in memory and together cover the piece, perhaps on two threads."""


class Processor(Backend, Protocol):
    """A backend that binds arrays and launches kernels itself: the cores, or one GPU."""

    node_batch: int = 1
    proposals_at_once: int = 1  # that a run of annealing tries
    launch_seconds: float  # how long one launch of the dual loop should take

    def describe(self) -> dict[str, Any]:
        """Returns facts about the hardware and its drivers, for the user."""

    def first_launch_length(self, work: float, problems: int) -> int:
        """Returns how many iterations of `work` operations are safe to launch before any has been timed."""

    def searchers(self, nodes: int) -> int:
        """Returns how many threads should search one problem of this size for cuts."""

    def empty(self, shape: tuple[int, ...], dtype: type) -> Any:
        """Returns an uninitialised array that stays with this processor, so that `bind` never copies it."""

    def put(self, array: Any) -> Any:
        """Returns a contiguous array as one that stays with this processor. One that is there already is not copied."""

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        """Puts the arrays where this processor's kernels can reach them."""

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        """Runs the kernel on each record, and updates the records. `work` estimates one task's operations.

        Both kinds of launch return only when the kernel has ended, so the caller's clock has seen its time.
        """

    def launch_strided(self, kernel: str, tasks: Strided, work: float) -> None:
        """Runs a kernel that changes no record on each task of a stack."""
        self.launch(kernel, tasks.records(), work)

    def wait(self) -> None:
        """Waits for the work that the caller has queued, which may be writing the caller's arrays."""

    def own_stream(self) -> AbstractContextManager[None]:
        """Returns a context in which this thread's launches and copies neither wait for nor hold up any others."""
        return nullcontext()

    def share(self, piece: Piece, run: Runner) -> None:
        run_range(self, piece, run, 0, len(piece.works))


def bind_tasks(processor: Processor, *tables: tuple[Layout, Sequence[Fields]]) -> tuple[list[Records], Binding]:
    """Puts the tasks' arrays where the processor finds them, and returns the records of each table of tasks.

    An array that several fields point to is bound once, so they must agree on its access.
    """
    flat_tables = []
    buffers: dict[int, Buffer] = {}  # by the id of the array
    for layout, tasks in tables:
        rows = [layout.flatten(task) for task in tasks]
        flat_tables.append((layout, rows))
        for buffer in layout.buffers_in(rows):
            buffers[id(buffer.array)] = buffer
    binding = processor.bind(list(buffers.values()))
    addresses = dict(zip(buffers, binding.addresses, strict=True))
    records = [layout.records(rows, addresses) for layout, rows in flat_tables]
    return records, binding


def run_range(processor: Processor, piece: Piece, run: Runner, start: int, end: int) -> None:
    """Runs the piece's tasks from `start` up to `end` on one processor, in chunks that fit its memory budget.

    A chunk that runs out of memory all the same is halved. MemoryError is raised only if a single grain does not fit.
    """
    max_chunk_size = piece.most
    while start < end:
        stop = start + piece.whole_grains(max(1, min(max_chunk_size, _fitting(processor, piece, start, end))))
        try:
            run(processor, start, stop)
        except MemoryError:
            if stop - start == piece.grain:
                raise
            max_chunk_size = (stop - start) // 2
        else:
            start = stop


def _fitting(processor: Processor, piece: Piece, start: int, end: int) -> int:
    """Returns how many of these tasks, from the first on, the next chunk should have for their memory."""
    if piece.member_bytes is None:
        return min(end - start, processor.memory_budget() // piece.task_bytes)
    # A short stack takes nearly as long as a full one, so all get equal shares. A share may overrun the budget by the
    # largest member, which is `task_bytes`.
    bytes_up_to = piece.member_bytes[start:end].cumsum()
    total_bytes = bytes_up_to[-1]
    budget = max(1, processor.stack_budget())
    chunks = max(1, math.ceil((total_bytes - piece.task_bytes) / budget))
    members_within_share = int(bytes_up_to.searchsorted(total_bytes / chunks))
    return members_within_share + 1


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, clock: Clock | None = None
) -> list[Result]:
    """Returns function(item) for each item in order, from up to `threads` threads. It suits work that releases the GIL.

    On Ctrl-C or an error it stops `clock`, so that long work on the other threads ends too.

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
    """Takes items until none is left, and leaves each result or error in the item's future."""
    while True:
        try:
            item, future = waiting.popleft()
        except IndexError:
            return
        try:
            future.set_result(function(item))
        except BaseException as error:
            future.set_exception(error)
