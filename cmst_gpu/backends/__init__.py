"""Chooses the backend from a caller's arguments. Only this package knows about CuPy."""

from __future__ import annotations

import os
import re
from typing import Literal, NamedTuple, cast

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
MAX_HOST_THREADS = 4096
ASKED_FOR = "it was asked for"  # the reason that a backend gives when the caller named it

BackendKind = Literal["auto", "cpu", "cuda"]


class _Request(NamedTuple):
    """What the arguments `backend` and `threads` ask for."""

    kind: BackendKind
    device_index: int | None  # the N of cuda:N or auto:N
    threads: int


def available_cores() -> int:
    """Returns the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def device_count() -> int:
    """Returns the number of GPUs, or 0 if CUDA does not work. It loads nothing onto a device."""
    try:
        return gpu.count_devices()
    except BackendError:  # `probe` reports why.
        return 0


def select(name: str = "auto", threads: int | None = None, data: object = None) -> Backend:
    """Returns the backend of this name, without compiling anything.

    `data` is the caller's array, if there is one. An array on a GPU decides the device. Raises CmstError if the
    arguments are wrong or rule that device out, and BackendError if a GPU is needed and cannot be found.
    """
    request = _parse(name, threads)
    array_device = device_of(data)
    if array_device is not None:
        if request.kind == "cpu" or request.device_index not in (None, array_device):
            raise CmstError(
                f"the array is on cuda:{array_device} but the backend is {name}; move it, or use backend='auto'"
            )
        reason = ASKED_FOR if request.kind == "cuda" else "the array is there"
        return CudaBackend(gpu.find(array_device), request.threads, reason)
    if request.kind == "cuda":
        return CudaBackend(gpu.find(request.device_index), request.threads, ASKED_FOR)
    if request.kind == "cpu":
        return CpuBackend(request.threads, ASKED_FOR)
    if not gpu.cupy_is_installed():
        return CpuBackend(request.threads, gpu.NO_CUPY)
    cores = CpuBackend(request.threads, "it takes what a GPU would not do sooner")
    machine_share = min(1.0, request.threads / available_cores())
    return Router(cores, request.device_index, machine_share)


def probe(name: str = "auto", threads: int | None = None) -> Processor:
    """Returns the GPU that the backend of this name may use, after loading a kernel onto it, which can take seconds.

    If that fails, `auto` returns the cores with the cause as their reason, and `cuda` raises BackendError.
    """
    request = _parse(name, threads)
    if request.kind == "cpu":
        return CpuBackend(request.threads, ASKED_FOR)
    try:
        device = gpu.find(request.device_index)
        device.kernel(TRIAL_KERNEL)
    except BackendError as error:
        if request.kind == "cuda":
            raise
        return CpuBackend(request.threads, str(error))
    reason = ASKED_FOR if request.kind == "cuda" else "a GPU works, and takes the batches that it speeds up"
    return CudaBackend(device, request.threads, reason)


def _parse(name: str, threads: int | None) -> _Request:
    """Checks the two arguments, and lowers the threads to what the limits on memory allow."""
    if not re.fullmatch(r"cpu|(auto|cuda)(:[0-9]+)?", str(name)):
        raise CmstError(f"backend must be auto, cpu, cuda, cuda:N or auto:N, not {name!r}")
    threads = available_cores() if threads is None else whole_number("threads", threads, 1, MAX_HOST_THREADS)
    kind, _, digits = str(name).partition(":")
    device_index = int(digits) if digits else None
    return _Request(cast(BackendKind, kind), device_index, threads_that_fit(threads))
