"""Holds a GPU ready for `auto`: its kernels load in the background, and after a failure it rests for a while."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Hashable
from concurrent.futures import ThreadPoolExecutor

from ..errors import BackendError
from . import gpu, kernel_cache
from .base import Processor
from .cuda import CudaBackend
from .cuda_source import WIDE
from .faults import cause_of
from .pace import Pace

WAKING_SECONDS = 0.5  # that the cores spend on large batches of a kernel before it is loaded
FIRST_REST = 30.0  # seconds for which a device is not used after a failure. Each failure in a row doubles them.
LONGEST_REST = 3600.0  # seconds

Kernels = tuple[str, ...]  # the names of all that one kind of task needs

# The program of the compiling process. Its arguments are the device's index, the kernels' names, and then sys.path.
_COMPILE = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import fill_cache; fill_cache(*sys.argv[1:3])"
_standbys: dict[tuple[int, int], Standby] = {}  # by process and device, since a fork inherits no thread


def standby_for(index: int) -> Standby:
    """Returns this process's one Standby for a device, so that what is loaded and learnt outlasts a call."""
    return _standbys.setdefault((os.getpid(), index), Standby(index))


class Standby:
    """What `auto` knows of one device: which kernels it has loaded, how fast it is, and whether it is resting."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.paces: defaultdict[Hashable, Pace] = defaultdict(Pace)  # by kind of work
        self._device: Processor | None = None
        self._loaded: set[Kernels] = set()
        self._loading = False
        self._missed_seconds: defaultdict[Kernels, float] = defaultdict(float)
        self._resting_until = -math.inf
        self._next_rest = FIRST_REST
        self._last_cause = ""

    def ready(self, kernels: Kernels) -> Processor | None:
        """Returns the device if it can run these kernels now, and None if they are not loaded or it is resting."""
        if kernels in self._loaded and not self.is_resting():
            return self._device
        return None

    def missed(self, kernels: Kernels, seconds: float) -> None:
        """Records the cores' time for a batch that the device might have shared. Enough of it loads the kernels."""
        self._missed_seconds[kernels] += seconds
        if self._missed_seconds[kernels] < WAKING_SECONDS:
            return
        if self._loading or kernels in self._loaded or self.is_resting():
            return
        self._loading = True
        self._load_in_background(kernels)

    def worked(self) -> None:
        """Records a batch without a failure, after which a rest is short again."""
        self._next_rest = FIRST_REST

    def failed(self, cause: str) -> None:
        """Starts a rest, and warns of the cause unless it is the same as last time."""
        if cause != self._last_cause:
            gpu.log.warning("going on without the GPU for now: %s", cause)
        self._resting_until = time.perf_counter() + self._next_rest
        self._last_cause = cause
        self._next_rest = min(2 * self._next_rest, LONGEST_REST)

    def is_resting(self) -> bool:
        return time.perf_counter() < self._resting_until

    def _load_in_background(self, kernels: Kernels) -> None:
        threading.Thread(target=self._load, args=(kernels,), daemon=True).start()

    def _load(self, kernels: Kernels) -> None:
        """Makes the device ready for these kernels, or starts a rest if that fails."""
        try:
            self._device = self._open(kernels)
            self._loaded.add(kernels)
        except BackendError as error:
            self.failed(str(error))
        except Exception as error:  # No caller would hear of it, and the cores can do without the device.
            self.failed(cause_of(error))
        finally:
            self._loading = False

    def _open(self, kernels: Kernels) -> Processor:
        """Loads the kernels, and returns the device as a processor. If it can, another process compiles them."""
        device = gpu.find(self.index)
        if all(device.is_cached(entry) for entry in _entries_of(kernels)):
            _load_onto(device, kernels)
        elif device.takes_one_process or not kernel_cache.is_on_disk():
            # The exit waits for a pool's thread. It would otherwise unload the compiler while that runs.
            with ThreadPoolExecutor(1) as pool:
                pool.submit(_load_onto, device, kernels).result()
        else:
            _compile_apart(self.index, kernels)
            _load_onto(device, kernels)
        return CudaBackend(device, 1, "it was sooner")


def _compile_apart(index: int, kernels: Kernels) -> None:
    """Fills CuPy's cache from another process, and raises BackendError if that fails.

    This process need not wait for that one at its exit, and the next run then finds the kernels all the same.
    """
    command = [sys.executable, "-c", _COMPILE, str(index), " ".join(kernels), *map(str, sys.path)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, start_new_session=True)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise BackendError(lines[-1] if lines else f"the compiler ended with status {done.returncode}")


def fill_cache(index: str, names: str) -> None:
    """Does the work of the compiling process. On a failure it exits, with the cause as its last line of errors."""
    try:
        _load_onto(gpu.find(int(index)), tuple(names.split()))
    except BackendError as error:
        raise SystemExit(str(error)) from None


def _entries_of(kernels: Kernels) -> list[str]:
    return [entry for kernel in kernels for entry in (kernel, kernel + WIDE)]


def _load_onto(device: gpu.Gpu, kernels: Kernels) -> None:
    for entry in _entries_of(kernels):
        device.kernel(entry, quiet=True)
