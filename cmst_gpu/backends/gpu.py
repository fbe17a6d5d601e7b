"""Finds a GPU through CuPy, compiles each kernel when it is first wanted, and says why either failed."""

from __future__ import annotations

import importlib.util
import logging
import os
import sys
import threading
import weakref
from typing import Any

from ..errors import BackendError
from . import cuda_source

INSTALL = "pip install 'cupy-cuda13x[ctk]' (or 'cupy-cuda12x[ctk]' for a CUDA 12 driver)"
NO_CUPY = f"CuPy is not installed; run {INSTALL}"
AFTER_FORK = "CUDA does not work in a process that was forked after using it; start processes by 'spawn'"
OLDEST_FOR_CUDA_13 = 75  # compute capability
NOTICE_SECONDS = 1.0  # a kernel that takes longer to load is not in the cache

log = logging.getLogger("cmst_gpu")
# Each device that was found, with the process that found it. A failure is not kept, since it may pass.
_found: dict[int, Gpu] = {}


def cupy_is_installed() -> bool:
    return sys.modules["cupy"] is not None if "cupy" in sys.modules else importlib.util.find_spec("cupy") is not None


def cause_of(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    return next((line for line in lines if "error" in line.lower()), lines[0])[:300]


def _failure(what: str, error: Exception, advice: str) -> BackendError:
    words = "".join(filter(str.isalpha, str(error).lower()))
    if isinstance(error, MemoryError) or "outofmemory" in words:
        return BackendError(f"the GPU has no free memory ({cause_of(error)}); see what else is using it")
    if "initializationerror" in words or "notinitialized" in words:
        return BackendError(f"{what} ({cause_of(error)}); {AFTER_FORK}")
    return BackendError(f"{what} ({cause_of(error)}); {advice}")


def count_devices() -> int:
    if any(gpu.process != os.getpid() for gpu in _found.values()):
        raise BackendError(AFTER_FORK)
    try:
        import cupy
    except ImportError as error:
        raise BackendError(f"CuPy cannot be imported ({cause_of(error)}); run {INSTALL}") from None
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except Exception as error:  # CuPy's errors have no narrower base, here and below
        raise _failure("CUDA finds no usable device", error, "install or update the NVIDIA driver") from None


def current_index() -> int:
    """This thread's device. Only a program that has imported CuPy can have chosen one."""
    try:
        return sys.modules["cupy"].cuda.runtime.getDevice()
    except Exception:  # `find` reports what is wrong
        return 0


def find(index: int | None) -> Gpu:
    count, index = count_devices(), current_index() if index is None else index
    if index >= count:
        raise BackendError(f"there is no CUDA device {index}: {count} visible; check CUDA_VISIBLE_DEVICES")
    if index not in _found:
        _found[index] = Gpu(sys.modules["cupy"], index)
    return _found[index]


class Gpu:
    """One device, its kernels, and its copies of the host's constant arrays."""

    def __init__(self, cupy: Any, index: int) -> None:
        self.cupy, self.process = cupy, os.getpid()
        try:
            self.device = cupy.cuda.Device(index)
            self.attributes, self._capability = self.device.attributes, int(self.device.compute_capability)
        except Exception as error:
            raise _failure(f"CUDA device {index} does not answer", error, "check it with nvidia-smi") from None
        self.cooperative = bool(self.attributes.get("CooperativeLaunch"))  # whether blocks may wait for one another
        self._kernels: dict[str, Any] = {}
        self._constants: dict[int, Any] = {}

    def current(self) -> Any:
        """A context in which this is the thread's device. CuPy's own must not be shared among threads."""
        return self.cupy.cuda.Device(self.device.id)

    def kernel(self, name: str, *, quiet: bool = False) -> Any:
        """The function of an entry point. Unless CuPy has it in its cache, the first call compiles it."""
        if name not in self._kernels:
            notice = threading.Timer(NOTICE_SECONDS, log.warning, ("compiling the CUDA kernel %s, once", name))
            if not quiet:
                notice.start()
            try:
                self._kernels[name] = self._load(name)
            except Exception as error:
                raise _failure(f"the CUDA kernel {name} did not compile or load", error, self._advice()) from None
            finally:
                notice.cancel()
        return self._kernels[name]

    def _advice(self) -> str:
        if self._capability < OLDEST_FOR_CUDA_13:
            return "CUDA 13 has dropped cards as old as this, so install this package's extra cuda12 instead"
        return f"get a matching NVRTC with {INSTALL}"

    def _load(self, name: str) -> Any:
        with self.current():
            module = self.cupy.RawModule(
                code=cuda_source.only(name),
                options=cuda_source.OPTIONS,
                enable_cooperative_groups=self.cooperative and name.endswith(cuda_source.WIDE),
            )
            kernel = module.get_function(name)
            most = self.attributes["MaxSharedMemoryPerBlockOptin"] - kernel.shared_size_bytes
            kernel.max_dynamic_shared_size_bytes = most
        return kernel

    def resident(self, name: str, threads: int, shared_bytes: int) -> int:
        """The blocks that a multiprocessor holds at once."""
        if shared_bytes >= self.attributes["MaxSharedMemoryPerBlockOptin"]:
            return 0  # with no need to compile it
        kernel = self.kernel(name)
        with self.current():
            if shared_bytes > kernel.max_dynamic_shared_size_bytes:
                return 0
            return self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(
                kernel.kernel.ptr, threads, shared_bytes
            )

    def constant(self, array: Any) -> Any:
        if id(array) not in self._constants:
            self._constants[id(array)] = self.cupy.asarray(array)
            weakref.finalize(array, self._constants.pop, id(array), None)
        return self._constants[id(array)]
