"""The backend `auto`: each batch goes to the cores, to a GPU, or in part to each, whichever ends it soonest."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

from .._util.arrays import Floats
from .._util.clock import Clock
from ..errors import BackendError
from . import gpu
from .base import Piece, Processor, Runner, run_range
from .cpu import CpuBackend
from .cuda import MAX_BATCH_BYTES, MAX_STACK_BYTES, STACKS_AT_ONCE, CudaBackend
from .cuda_shape import NODES_PER_BLOCK
from .deadline import DeadlinePassed, DeviceWithDeadline
from .faults import cause_of
from .memory import ALONE
from .pace import BLOCK_SLOWDOWN, CORE_SECONDS, LAUNCH_SECONDS, Pace
from .standby import Kernels, Standby, standby_for

MIN_LAUNCHES = 4  # A batch that the cores would end in the time of fewer launches stays with them.
MIN_SPREAD_GAIN = 2  # A device is tried on one large problem if it is guessed to be more than this many times as fast.
PORTION_SECONDS = 1.0  # of the cores' work, after which a long batch looks again whether the device can help
BESIDE_PORTION_SECONDS = 0.4  # of their work on stacks, after which they look whether the device has ended its own
MIN_STACK_PER_THREAD = 4  # members, of such a portion
THREADS_PER_SPARED_CORE = 4  # At most one core in so many is left to the threads that drive the device.
SEARCH_NODES_PER_THREAD = 2  # The trials of branching on this many make a batch that is large enough for a device.
# A device is offered only a batch with more than BLOCK_SLOWDOWN tasks for each thread. So beside the device's own
# budget, a batch may have this much for each thread, which is enough for so many tasks of 8 MiB.
BATCH_BYTES_PER_THREAD = BLOCK_SLOWDOWN * (8 << 20)
HOST_MEMORY_SHARE = 0.25  # that the batches of all cores together may take, since the host may keep each task's state


def side_by_side(here: Callable[[], None], beside: Callable[[], None], clock: Clock) -> None:
    """Calls `here` on this thread and `beside` on another, and waits for both.

    On Ctrl-C or an error it stops `clock`, so that `beside` ends too.
    """
    with ThreadPoolExecutor(1) as pool:
        try:
            other = pool.submit(beside)
            here()
            other.result()
        except BaseException:
            clock.stop()
            raise


class _Tasks(NamedTuple):
    """Some consecutive tasks of a piece, and the function that runs them."""

    piece: Piece
    run: Runner
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def works(self) -> Floats:
        return self.piece.works[self.start : self.stop]

    def between(self, start: int, stop: int) -> _Tasks:
        """Returns other tasks of the same piece."""
        return _Tasks(self.piece, self.run, start, stop)

    def run_on(self, processor: Processor) -> None:
        run_range(processor, self.piece, self.run, self.start, self.stop)


class _Lanes(NamedTuple):
    """How many tasks each side runs at once, and how fast."""

    pace: Pace
    threads: int
    blocks: int


class _DeviceShare:
    """The tasks of a batch that go to the device, and how far it gets with them."""

    def __init__(self, device: Processor, tasks: _Tasks, batch: _Tasks, lanes: _Lanes) -> None:
        self._device = device
        self._tasks = tasks
        self._lanes = lanes
        self.first_undone = tasks.start
        self.failure = ""  # the cause, if the device raised an error
        self.has_ended = False
        patience = None if batch.piece.has_time_limit else lanes.pace.patience(batch.works, lanes.threads)
        self.clock = Clock(patience)

    def run(self) -> None:
        """Runs the tasks until they are done, the deadline passes or an error stops them. It does not raise that."""
        tasks = self._tasks
        try:
            device = DeviceWithDeadline(self._device, self.clock)
            run_range(device, tasks.piece, self._run_chunk, tasks.start, tasks.stop)
        except DeadlinePassed:
            pass  # The time so far is still measured, and shows the device to be slow.
        except Exception as error:  # Whatever it is, the cores will show whether the device is to blame.
            self.failure = cause_of(error)
        self.has_ended = True
        if not self.failure and not tasks.piece.has_time_limit:
            self._lanes.pace.device_took(self.clock.elapsed(), tasks.works, self._lanes.blocks)

    def _run_chunk(self, processor: Processor, start: int, stop: int) -> None:
        self._tasks.run(processor, start, stop)
        self.first_undone = stop


class Router:
    """The backend that divides each batch between the cores and one GPU.

    All processors give the same bits, so the division changes no bound. No kernel is loaded until batches are large.
    """

    lane_speed = 1.0  # A few problems stay with the cores.
    stacks_at_once = STACKS_AT_ONCE

    def __init__(self, cores: Processor, device_index: int | None, machine_share: float = 1.0) -> None:
        """`machine_share` is the part of the machine's cores that these are. Other processes may have the rest."""
        self._cores = cores
        self._machine_share = machine_share
        self._device_index = device_index  # or None for the current device
        self.name = cores.name  # until a device has helped
        self.reason = cores.reason
        self.threads = cores.threads
        # By kernels, the number of tasks that fill the device if it took most of their last batch, or else 0.
        self._tasks_to_fill: dict[Kernels, int] = {}

    @property
    def node_batch(self) -> int:
        return max(self._cores.node_batch, SEARCH_NODES_PER_THREAD * self.threads, *self._tasks_to_fill.values())

    @cached_property
    def _standby(self) -> Standby:
        index = gpu.current_index() if self._device_index is None else self._device_index
        return standby_for(index)

    def lanes(self) -> int:
        try:
            device = CudaBackend(gpu.find(self._device_index), self.threads, self.reason)
        except BackendError:
            return self.threads
        return self.threads + device.lanes()

    def memory_budget(self) -> int:
        """Returns the bytes of a batch that the device could share. Each side runs its tasks within its own budget.

        It does not look for a device, since small work must not wait for CuPy's import.
        """
        cores_budget = self._cores.memory_budget()
        if self._standby.is_resting():
            return cores_budget
        wanted = MAX_BATCH_BYTES + BATCH_BYTES_PER_THREAD * self.threads
        return max(cores_budget, min(wanted, self._host_allowance))

    def stack_budget(self) -> int:
        device_budget = 0 if self._standby.is_resting() else MAX_STACK_BYTES
        return self._cores.stack_budget() + device_budget

    @cached_property
    def _host_allowance(self) -> int:
        return ALONE.allowance(HOST_MEMORY_SHARE * self._machine_share)

    def share(self, piece: Piece, run: Runner) -> None:
        """Routes one table of tasks at a time, so that even one long call can load a kernel and learn its pace."""
        count = len(piece.works)
        for start in range(0, count, piece.most):
            stop = min(start + piece.most, count)
            self._route(_Tasks(piece, run, start, stop))

    def _route(self, batch: _Tasks) -> None:
        """Runs a batch. A device is considered only for many tasks, or for tasks that many of its blocks can share."""
        is_long = batch.works.sum() * CORE_SECONDS >= MIN_LAUNCHES * LAUNCH_SECONDS * self.threads
        blocks_to_match_cores = BLOCK_SLOWDOWN * self.threads
        blocks_per_task = batch.piece.parallel_nodes / NODES_PER_BLOCK
        if is_long and batch.size > blocks_to_match_cores:
            self._route_many(batch)
        elif is_long and blocks_per_task > MIN_SPREAD_GAIN * blocks_to_match_cores:
            self._route_large(batch, guessed_slowdown=blocks_to_match_cores / blocks_per_task)
        else:
            batch.run_on(self._cores)

    def _route_many(self, batch: _Tasks) -> None:
        """Runs tasks that each get one core or one block.

        Until the device is ready and timed, the cores get only a portion at a time, and the rest is divided anew. So
        even a single batch reaches the device.
        """
        kernels = batch.piece.kernels
        work_magnitude = round(math.log10(batch.works.mean() + 1))
        pace = self._standby.paces[kernels, work_magnitude]
        pace.has_tail = batch.piece.is_stacked
        # Loading takes about a second even from the cache, so it starts as soon as the work is known to be long.
        if batch.piece.is_stacked:
            self._standby.missed(kernels, pace.cores_seconds(batch.works, self.threads))
        min_tasks = BLOCK_SLOWDOWN * self.threads + 1  # for a device to be of use
        rest = batch
        while rest.size:
            device = self._standby.ready(kernels)
            blocks = 0 if device is None else device.node_batch
            is_settled = pace.has_timed_device or batch.piece.has_time_limit
            if device is None:
                is_settled = self._standby.is_resting()
            cores_portion = max(min_tasks, pace.cores_tasks_in(PORTION_SECONDS, rest.works, self.threads))
            stop = rest.start + batch.piece.whole_grains(cores_portion + blocks)
            if is_settled or rest.stop - stop < min_tasks:
                stop = rest.stop
            self._run_by_pace(rest.between(rest.start, stop), device, _Lanes(pace, self.threads, blocks))
            rest = rest.between(stop, rest.stop)

    def _route_large(self, batch: _Tasks, guessed_slowdown: float) -> None:
        """Runs tasks one at a time. Each has all the cores or all of the device, so each side counts as one lane."""
        kernels = batch.piece.kernels
        size_magnitude = batch.piece.parallel_nodes.bit_length()
        pace = self._standby.paces[kernels, size_magnitude, self.threads]
        pace.slowdown = guessed_slowdown
        lanes = _Lanes(pace, threads=1, blocks=1)
        for task in range(batch.start, batch.stop):
            device = self._standby.ready(kernels)
            self._run_by_pace(batch.between(task, task + 1), device, lanes)

    def _run_by_pace(self, batch: _Tasks, device: Processor | None, lanes: _Lanes) -> None:
        """Runs a batch, with as much of it on the device as its pace makes worthwhile. None means it is not ready."""
        kernels = batch.piece.kernels
        cores_count = batch.size
        if device is not None:
            has_time_limit = batch.piece.has_time_limit
            cores_count = lanes.pace.cores_share(
                batch.works, lanes.threads, lanes.blocks, has_time_limit=has_time_limit
            )
            cores_count = batch.piece.whole_grains(cores_count)
        device_takes_most = 2 * cores_count < batch.size
        self._tasks_to_fill[kernels] = lanes.blocks if device_takes_most else 0
        if device is not None and cores_count < batch.size:
            self._run_on_both(batch, cores_count, device, lanes)
        else:
            seconds = self._run_on_cores(self._cores, batch, lanes)
            self._standby.missed(kernels, seconds)

    @staticmethod
    def _run_on_cores(cores: Processor, tasks: _Tasks, lanes: _Lanes) -> float:
        """Runs the tasks on the cores, learns their pace, and returns the seconds that they took."""
        began = time.perf_counter()
        tasks.run_on(cores)
        seconds = time.perf_counter() - began
        # Fewer tasks say little about a full batch.
        if tasks.size >= lanes.threads and not tasks.piece.has_time_limit:
            lanes.pace.cores_took(seconds, tasks.works, lanes.threads)
        return seconds

    def _run_on_both(self, batch: _Tasks, cores_count: int, device: Processor, lanes: _Lanes) -> None:
        """Runs the first tasks on the cores and the rest on the device. The cores then run what it has left undone."""
        boundary = batch.start + cores_count
        share = _DeviceShare(device, batch.between(boundary, batch.stop), batch, lanes)
        if batch.piece.timed_sides is not None:
            batch.piece.timed_sides(range(batch.start, boundary), range(boundary, batch.stop))

        cores_left = batch.between(batch.start, boundary)

        def run_cores_share() -> None:
            nonlocal cores_left
            cores_left = self._run_beside(share, cores_left, lanes)

        side_by_side(run_cores_share, share.run, share.clock)
        if share.first_undone > boundary:
            self.name = device.name
        if share.first_undone < batch.stop:
            self._run_on_cores(self._cores, batch.between(share.first_undone, batch.stop), lanes)
            self._tasks_to_fill.clear()
        if share.failure:
            self._standby.failed(f"{device.name} failed ({share.failure})")
        else:
            self._standby.worked()
        if cores_left.size:
            self._run_by_pace(cores_left, self._standby.ready(batch.piece.kernels), lanes)

    def _run_beside(self, share: _DeviceShare, tasks: _Tasks, lanes: _Lanes) -> _Tasks:
        """Runs tasks on the cores while the device runs its share, and returns those that are left.

        Stacks take seconds, so a wrong guess would cost much. Their cores go a portion at a time, and stop when the
        device has ended. They also leave some cores to the threads that drive the device, which would otherwise wait.
        So the pace that is measured here is that of the remaining cores.
        """
        cores = self._cores
        if tasks.piece.is_stacked:
            spared = min(STACKS_AT_ONCE, self.threads // THREADS_PER_SPARED_CORE)
            cores = CpuBackend(self.threads - spared, self.reason)
        portion = tasks.size
        if tasks.piece.is_stacked and not tasks.piece.has_time_limit:
            in_time = lanes.pace.cores_tasks_in(BESIDE_PORTION_SECONDS, tasks.works, cores.threads)
            portion = max(in_time, MIN_STACK_PER_THREAD * cores.threads)
        while tasks.size:
            stop = min(tasks.start + portion, tasks.stop)
            self._run_on_cores(cores, tasks.between(tasks.start, stop), lanes)
            tasks = tasks.between(stop, tasks.stop)
            if share.has_ended:
                break
        return tasks
