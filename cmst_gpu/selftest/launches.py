"""Forces the shape of a GPU's launches, and records the launches that reach CuPy.

A caller of a public function has no say in either. So this module steps in at two points of the CUDA backend: where it
chooses a shape, and where it asks for an entry point's function.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from ..backends import cuda, cuda_shape
from ..backends.base import Backend
from ..backends.cuda_shape import Shape
from ..backends.cuda_source import WIDE, spreads
from ..backends.gpu import Gpu

# usual: what the backend would choose. plain, wide: that entry point, with one block for each task.
# whole device: the wide entry point, with one thread group of all the blocks that the device holds.
Form = Literal["usual", "plain", "wide", "whole device"]


@dataclass
class Use:
    """What the launches of one entry point have been like."""

    launches: int = 0
    max_tasks: int = 0  # in one launch
    full_grid: bool = False  # whether a launch had all the blocks that the device holds, and more tasks than those
    whole_device: bool = False  # whether a launch had all those blocks in one thread group

    def add(self, other: Use) -> None:
        self.launches += other.launches
        self.max_tasks = max(self.max_tasks, other.max_tasks)
        self.full_grid |= other.full_grid
        self.whole_device |= other.whole_device


class Watch:
    """The launches on one device during `watching`, and the time that went into compiling and loading kernels."""

    def __init__(self) -> None:
        self.uses: dict[str, Use] = {}  # by entry point
        self.loading_seconds = 0.0


@contextmanager
def watching(backend: Backend, form: Form = "usual", *, largest_blocks: bool = False) -> Iterator[Watch]:
    """Yields a record of all launches on the backend's GPU, whoever makes them. For the CPU it stays empty.

    Each launch gets this form if its kernel and the device allow that, and else the usual one. With `largest_blocks`
    each block has as many threads as it may, so that the fewest tasks fill the device.
    """
    watch = Watch()
    if not isinstance(backend, cuda.CudaBackend):
        yield watch
        return
    steering = _Steering(backend.gpu, watch, form, largest_blocks)
    with _replaced(cuda, "choose_shape", steering.choose_shape), _replaced(backend.gpu, "kernel", steering.kernel):
        yield watch


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


class _Steering:
    """Stands in for `choose_shape` and `Gpu.kernel`, and calls them."""

    def __init__(self, gpu: Gpu, watch: Watch, form: Form, largest_blocks: bool) -> None:
        self._gpu = gpu
        self._load = gpu.kernel
        self._choose_usual = vars(cuda)["choose_shape"]  # as it is now, since one watch may lie inside another
        self._watch = watch
        self._form = form
        self._largest_blocks = largest_blocks
        self._shapes: dict[str, Shape] = {}  # the latest of each entry point

    def choose_shape(self, kernel: str, tasks: int, nodes: int, vector_bytes: int, *rest: Any, **options: Any) -> Shape:
        usual = self._choose_usual(kernel, tasks, nodes, vector_bytes, *rest, **options)
        threads = cuda_shape.MAX_THREADS if self._largest_blocks else usual.threads
        shape = self._forced_shape(kernel, tasks, threads, vector_bytes) or usual
        self._shapes[shape.entry] = shape
        return shape

    def _forced_shape(self, kernel: str, tasks: int, threads: int, vector_bytes: int) -> Shape | None:
        """Returns the shape of the form that is wanted, or None if this launch cannot have it."""
        if self._form == "usual":
            return None
        entry = kernel if self._form == "plain" else kernel + WIDE
        shared_bytes = vector_bytes if self._form == "plain" else 0
        blocks = self._resident_blocks(entry, threads, shared_bytes)
        if not blocks:
            return None
        if self._form != "whole device":
            return Shape(entry, min(tasks, blocks), 1, threads, shared_bytes)
        if spreads(kernel) and self._gpu.cooperative:
            return Shape(entry, 1, blocks, threads, shared_bytes)
        return None

    def _resident_blocks(self, entry: str, threads: int, shared_bytes: int) -> int:
        return self._gpu.resident(entry, threads, shared_bytes) * self._gpu.multiprocessors

    def kernel(self, name: str, *, quiet: bool = False) -> _WatchedFunction:
        began = time.perf_counter()
        function = self._load(name, quiet=True)
        self._watch.loading_seconds += time.perf_counter() - began
        return _WatchedFunction(function, name, self)

    def record(self, entry: str, blocks: int, tasks: int) -> None:
        """Adds one launch to the watch."""
        launch = Use(launches=1)
        if entry in self._shapes:  # The backend's own small kernels take no tasks, and have no shape to choose.
            shape = self._shapes[entry]
            resident = self._resident_blocks(entry, shape.threads, shape.shared_bytes)
            launch.max_tasks = tasks
            launch.full_grid = blocks == resident and tasks > resident
            launch.whole_device = blocks == resident and shape.group_blocks == resident
        self._watch.uses.setdefault(entry, Use()).add(launch)


class _WatchedFunction:
    """Acts as CuPy's function of an entry point does, and records each launch that CuPy accepts."""

    def __init__(self, function: Any, entry: str, steering: _Steering) -> None:
        self._function = function
        self._entry = entry
        self._steering = steering

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)

    def __call__(self, grid: tuple[int], block: tuple[int], arguments: tuple[Any, ...], **options: Any) -> None:
        self._function(grid, block, arguments, **options)
        tasks = int(arguments[1])  # `count`, in kernels/cuda/entry.cu
        self._steering.record(self._entry, grid[0], tasks)
