"""Chooses the backend. Only this package knows about CuPy."""

from __future__ import annotations

import os
import re
import sys

from ..errors import BackendError, CmstError
from ..instance import whole_number
from .arrays import device_of
from .base import Backend
from .cpu import CpuBackend
from .cuda import CudaBackend, Gpu

# Each device that was tried, or why it failed: neither compiling nor failing should happen twice.
_gpus: dict[int | None, Gpu | str] = {}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def device_count() -> int:
    """Without loading anything onto a device."""
    try:
        import cupy

        return cupy.cuda.runtime.getDeviceCount()
    except Exception:  # no CuPy or no driver: `select` reports which
        return 0


def _gpu(index: int | None) -> Gpu | str:
    if index is None and any(isinstance(gpu, Gpu) for gpu in _gpus.values()):
        index = sys.modules["cupy"].cuda.runtime.getDevice()
    if index not in _gpus:
        try:
            gpu = Gpu(index)
        except BackendError as error:
            _gpus[index] = str(error)
        else:
            index = gpu.device.id
            _gpus[index] = gpu
    return _gpus[index]


def select(name: str = "auto", threads: int | None = None, data: object = None) -> Backend:
    """`data` is the caller's array, if any: a CuPy array decides the device."""
    threads = available_cores() if threads is None else whole_number("threads", threads, 1, 4096)
    match = re.fullmatch(r"auto|cpu|cuda(?::([0-9]+))?", str(name))
    if not match:
        raise CmstError(f"backend must be auto, cpu, cuda or cuda:N, not {name!r}")
    index, home = None if match[1] is None else int(match[1]), device_of(data)
    if home is not None and (name == "cpu" or index not in (None, home)):
        raise CmstError(f"the array is on cuda:{home} but the backend is {name}; move it, or use backend='auto'")
    if name == "cpu":
        return CpuBackend(threads, "it was asked for")
    gpu = _gpu(index if home is None else home)
    if isinstance(gpu, Gpu):
        return CudaBackend(gpu, threads, "a GPU works" if name == "auto" else "it was asked for")
    if name == "auto" and home is None:
        return CpuBackend(threads, gpu)
    raise BackendError(gpu)
