"""A GPU as `auto` holds it: its kernels load in the background, and after a failure it rests for a while."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Hashable

from ..errors import BackendError
from . import gpu
from .base import Processor
from .cuda import CudaBackend
from .cuda_source import WIDE
from .pace import Pace

WAKING_SECONDS = 0.5  # that the cores spend on large batches of a kernel before it is loaded
FIRST_REST, LONGEST_REST = 30.0, 3600.0  # seconds; each failure in a row doubles it

Kernels = tuple[str, ...]

_COMPILE = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import fill_cache; fill_cache(*sys.argv[1:3])"
_standbys: dict[tuple[int, int], Standby] = {}  # by process and device, since a fork inherits no thread


def standby_for(index: int) -> Standby:
    return _standbys.setdefault((os.getpid(), index), Standby(index))


def _loaded_on(index: int, kernels: Kernels) -> gpu.Gpu:
    device = gpu.find(index)
    for entry in (kernel + suffix for kernel in kernels for suffix in ("", WIDE)):
        device.kernel(entry, quiet=True)
    return device


def fill_cache(index: str, names: str) -> None:
    try:
        _loaded_on(int(index), tuple(names.split()))
    except BackendError as error:
        raise SystemExit(str(error)) from None


def _compile_apart(index: int, kernels: Kernels) -> None:
    """In a process of its own, which this one need not wait for at its exit. The next run then finds the kernel."""
    command = [sys.executable, "-c", _COMPILE, str(index), " ".join(kernels), *map(str, sys.path)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, start_new_session=True)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise BackendError(lines[-1] if lines else f"the compiler ended with status {done.returncode}")


class Standby:
    def __init__(self, index: int) -> None:
        self.index = index
        self.paces: defaultdict[Hashable, Pace] = defaultdict(Pace)  # by kind of work
        self._device: Processor | None = None
        self._loaded: set[Kernels] = set()
        self._loading = False
        self._missed: defaultdict[Kernels, float] = defaultdict(float)
        self._resting_until, self._rest, self._last_cause = -float("inf"), FIRST_REST, ""

    def ready(self, kernels: Kernels) -> Processor | None:
        """The device, if it could run these kernels at once."""
        return self._device if kernels in self._loaded and not self._resting() else None

    def missed(self, kernels: Kernels, seconds: float) -> None:
        """The cores have spent this long on a batch that the device might have shared."""
        self._missed[kernels] += seconds
        if self._missed[kernels] >= WAKING_SECONDS and not (
            self._loading or kernels in self._loaded or self._resting()
        ):
            self._loading = True
            self._load_in_background(kernels)

    def worked(self) -> None:
        self._rest = FIRST_REST

    def failed(self, cause: str) -> None:
        if cause != self._last_cause:
            gpu.log.warning("going on without the GPU for now: %s", cause)
        self._resting_until, self._last_cause = time.perf_counter() + self._rest, cause
        self._rest = min(2 * self._rest, LONGEST_REST)

    def _resting(self) -> bool:
        return time.perf_counter() < self._resting_until

    def _load_in_background(self, kernels: Kernels) -> None:
        threading.Thread(target=self._load, args=(kernels,), daemon=True).start()

    def _load(self, kernels: Kernels) -> None:
        try:
            self._device = self._open(kernels)
            self._loaded.add(kernels)
        except (BackendError, OSError) as error:
            self.failed(str(error))
        finally:
            self._loading = False

    def _open(self, kernels: Kernels) -> Processor:
        _compile_apart(self.index, kernels)
        return CudaBackend(_loaded_on(self.index, kernels), 1, "it was sooner")
