"""The backend `auto`: each batch goes to the cores, to a GPU, or in part to each, whichever ends it soonest."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from ..errors import BackendError
from . import gpu
from .base import Piece, Processor, Runner, run_range
from .cuda import CudaBackend
from .cuda_shape import NODES_PER_BLOCK
from .hurried import Hurried, Overdue
from .pace import BLOCK_SLOWDOWN, CORE_SECONDS, LAUNCH_SECONDS, Pace
from .standby import Standby, standby_for

LEAST_LAUNCHES = 4  # a batch that the cores end in the time of so many launches stays with them
SPREAD_GAIN = 2  # that the first guess must promise, before a device is tried on one large problem
TRYING_NODES = 2  # of a search for each thread, whose trials make a batch large enough for a device


def side_by_side(here: Callable[[], None], beside: Callable[[], None]) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(beside)
        here()
        other.result()


class _Lanes(NamedTuple):
    """What takes one task at a time, on each side."""

    pace: Pace
    threads: int
    blocks: int


class Router:
    """All processors give the same bits, so the routes change no bound. It touches no GPU until a batch is large."""

    def __init__(self, cores: Processor, index: int | None) -> None:
        self._cores, self._index = cores, index
        self.name = cores.name  # until a device has helped
        self.reason, self.threads = cores.reason, cores.threads
        self._filling: dict[tuple[str, ...], int] = {}  # by kernels, the blocks of a device that took most of a batch

    @property
    def node_batch(self) -> int:
        return max(self._cores.node_batch, TRYING_NODES * self.threads, *self._filling.values())

    @cached_property
    def _standby(self) -> Standby:
        return standby_for(gpu.current_index() if self._index is None else self._index)

    def lanes(self) -> int:
        try:
            return self.threads + CudaBackend(gpu.find(self._index), self.threads, self.reason).lanes()
        except BackendError:
            return self.threads

    def memory_budget(self) -> int:
        return self._cores.memory_budget()

    def share(self, piece: Piece, run: Runner) -> None:
        """A table at a time, so that one long call can load a kernel and learn its pace."""
        for start in range(0, len(piece.works), piece.most):
            self._route(piece, run, start, min(start + piece.most, len(piece.works)))

    def _route(self, piece: Piece, run: Runner, start: int, stop: int) -> None:
        works, spread = piece.works[start:stop], piece.parallel_nodes / NODES_PER_BLOCK
        worthwhile = works.sum() * CORE_SECONDS >= LEAST_LAUNCHES * LAUNCH_SECONDS * self.threads
        kind = piece.kernels, round(math.log10(works.mean() + 1))
        if worthwhile and len(works) > BLOCK_SLOWDOWN * self.threads:
            self._by_pace(piece, run, range(start, stop), self._standby.paces[kind], whole=False)
        elif worthwhile and spread > SPREAD_GAIN * BLOCK_SLOWDOWN * self.threads:
            pace = self._standby.paces[piece.kernels, piece.parallel_nodes.bit_length(), self.threads]
            pace.slowdown = BLOCK_SLOWDOWN * self.threads / spread
            for task in range(start, stop):
                self._by_pace(piece, run, range(task, task + 1), pace, whole=True)
        else:
            run_range(self._cores, piece, run, start, stop)

    def _by_pace(self, piece: Piece, run: Runner, tasks: range, pace: Pace, *, whole: bool) -> None:
        """A `whole` task has all of the cores or all of the device to itself."""
        device = self._standby.ready(piece.kernels)
        lanes = _Lanes(pace, 1, 1) if whole else _Lanes(pace, self.threads, device.node_batch if device else 0)
        works = piece.works[tasks.start : tasks.stop]
        ours = len(tasks) if device is None else pace.cores_share(works, lanes.threads, lanes.blocks)
        self._filling[piece.kernels] = lanes.blocks * (2 * ours < len(tasks))
        if device is not None and ours < len(tasks):
            self._divide(piece, run, lanes, device, tasks[:ours], tasks[ours:])
        else:
            self._standby.missed(piece.kernels, self._on_cores(piece, run, lanes, tasks.start, tasks.stop))

    def _on_cores(self, piece: Piece, run: Runner, lanes: _Lanes, start: int, stop: int) -> float:
        began = time.perf_counter()
        run_range(self._cores, piece, run, start, stop)
        seconds = time.perf_counter() - began
        if stop - start >= lanes.threads:  # fewer say little of a full batch
            lanes.pace.cores_took(seconds, piece.works[start:stop], lanes.threads)
        return seconds

    def _divide(self, piece: Piece, run: Runner, lanes: _Lanes, device: Processor, ours: range, theirs: range) -> None:
        done, cause = theirs.start, ""

        def run_and_note(processor: Processor, start: int, stop: int) -> None:
            nonlocal done
            run(processor, start, stop)
            done = stop

        def on_device() -> None:
            nonlocal cause
            began = time.perf_counter()
            deadline = began + lanes.pace.patience(piece.works[ours.start : theirs.stop], lanes.threads)
            try:
                with suppress(Overdue):
                    run_range(Hurried(device, deadline), piece, run_and_note, theirs.start, theirs.stop)
            except Exception as error:  # whatever it is, the cores will show whether the device is to blame
                cause = gpu.cause_of(error)
            else:
                lanes.pace.device_took(
                    time.perf_counter() - began, piece.works[theirs.start : theirs.stop], lanes.blocks
                )

        def on_cores() -> None:
            self._on_cores(piece, run, lanes, ours.start, ours.stop)

        side_by_side(on_cores, on_device)
        if done > theirs.start:
            self.name = device.name
        if done < theirs.stop:
            self._on_cores(piece, run, lanes, done, theirs.stop)
            self._filling.clear()
        if cause:
            self._standby.failed(f"{device.name} failed ({cause})")
        else:
            self._standby.worked()
