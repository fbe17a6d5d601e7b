"""Chooses the backend. Only this package knows about CuPy."""

from __future__ import annotations

import os
import re

from .._util.validation import whole_number
from ..errors import BackendError, CmstError
from . import gpu
from .base import Backend, Processor
from .cpu import CpuBackend
from .cuda import CudaBackend
from .device_arrays import device_of
from .memory import threads_that_fit
from .router import Router

TRIAL_KERNEL = "spanning_trees_float32"  # the quickest to compile


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def device_count() -> int:
    """Without loading anything onto a device."""
    try:
        return gpu.count_devices()
    except BackendError:  # `probe` reports why
        return 0


def _parse(name: str, threads: int | None) -> tuple[str, int | None, int]:
    match = re.fullmatch(r"(cpu)|(auto|cuda)(?::([0-9]+))?", str(name))
    if not match:
        raise CmstError(f"backend must be auto, cpu, cuda, cuda:N or auto:N, not {name!r}")
    threads = available_cores() if threads is None else whole_number("threads", threads, 1, 4096)
    return match[1] or match[2], None if match[3] is None else int(match[3]), threads_that_fit(threads)


def select(name: str = "auto", threads: int | None = None, data: object = None) -> Backend:
    """Compiles nothing. `data` is the caller's array, if any: one on a device decides the device."""
    (kind, index, threads), home = _parse(name, threads), device_of(data)
    if home is not None and (kind == "cpu" or index not in (None, home)):
        raise CmstError(f"the array is on cuda:{home} but the backend is {name}; move it, or use backend='auto'")
    if home is not None or kind == "cuda":
        reason = "it was asked for" if kind == "cuda" else "the array is there"
        return CudaBackend(gpu.find(index if home is None else home), threads, reason)
    if kind == "auto" and gpu.cupy_is_installed():
        return Router(CpuBackend(threads, "it takes what a GPU would not do sooner"), index)
    return CpuBackend(threads, "it was asked for" if kind == "cpu" else gpu.NO_CUPY)


def probe(name: str = "auto", threads: int | None = None) -> Processor:
    """The GPU that `name` may use, shown to work; or else the cores, with the reason. It can take seconds."""
    kind, index, threads = _parse(name, threads)
    if kind == "cpu":
        return CpuBackend(threads, "it was asked for")
    try:
        device = gpu.find(index)
        device.kernel(TRIAL_KERNEL)
    except BackendError as error:
        if kind == "cuda":
            raise
        return CpuBackend(threads, str(error))
    reason = "it was asked for" if kind == "cuda" else "a GPU works, and takes the batches that it speeds up"
    return CudaBackend(device, threads, reason)
