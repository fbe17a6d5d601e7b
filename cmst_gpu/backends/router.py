"""The backend `auto`: each batch goes to the cores, to a GPU, or in part to each, whichever ends it soonest."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

from ..errors import BackendError
from . import gpu
from .base import Piece, Processor, Runner, run_range
from .cuda import CudaBackend
from .pace import BLOCK_SLOWDOWN, CORE_SECONDS, LAUNCH_SECONDS, Pace
from .standby import Standby, standby_for

LEAST_LAUNCHES = 4  # a batch that the cores end in the time of so many launches stays with them


def side_by_side(here: Callable[[], None], beside: Callable[[], None]) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(beside)
        here()
        other.result()


class Router:
    """All processors give the same bits, so the routes change no result. It touches no GPU until a batch is large."""

    def __init__(self, cores: Processor, index: int | None) -> None:
        self._cores, self._index = cores, index
        self.name = cores.name  # until a device has helped
        self.reason, self.threads, self.node_batch = cores.reason, cores.threads, cores.node_batch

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
        works = piece.works[start:stop]
        few = len(works) <= BLOCK_SLOWDOWN * self.threads
        if few or works.sum() * CORE_SECONDS < LEAST_LAUNCHES * LAUNCH_SECONDS * self.threads:
            run_range(self._cores, piece, run, start, stop)
            return
        pace = self._standby.paces[piece.kernels, round(math.log10(works.mean() + 1))]
        device = self._standby.ready(piece.kernels)
        border = stop if device is None else start + pace.cores_share(works, self.threads, device.node_batch)
        if device is not None and border < stop:
            self._divide(piece, run, pace, device, range(start, border), range(border, stop))
        else:
            self._standby.missed(piece.kernels, self._on_cores(piece, run, pace, start, stop))

    def _on_cores(self, piece: Piece, run: Runner, pace: Pace, start: int, stop: int) -> float:
        began = time.perf_counter()
        run_range(self._cores, piece, run, start, stop)
        seconds = time.perf_counter() - began
        if stop - start >= self.threads:  # fewer say little of a full batch
            pace.cores_took(seconds, piece.works[start:stop], self.threads)
        return seconds

    def _divide(self, piece: Piece, run: Runner, pace: Pace, device: Processor, ours: range, theirs: range) -> None:
        done, cause = theirs.start, ""

        def run_and_note(processor: Processor, start: int, stop: int) -> None:
            nonlocal done
            run(processor, start, stop)
            done = stop

        def on_device() -> None:
            nonlocal cause
            began = time.perf_counter()
            try:
                run_range(device, piece, run_and_note, theirs.start, theirs.stop)
            except Exception as error:  # whatever it is, the cores will show whether the device is to blame
                cause = gpu.cause_of(error)
            else:
                pace.device_took(
                    time.perf_counter() - began, piece.works[theirs.start : theirs.stop], device.node_batch
                )

        def on_cores() -> None:
            self._on_cores(piece, run, pace, ours.start, ours.stop)

        side_by_side(on_cores, on_device)
        if done > theirs.start:
            self.name = device.name
        if done < theirs.stop:
            self._on_cores(piece, run, pace, done, theirs.stop)
            self._standby.failed(f"{device.name} failed ({cause})")
        else:
            self._standby.worked()
