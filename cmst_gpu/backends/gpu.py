"""Finds a GPU through CuPy, compiles each kernel when it is first wanted, and says why either failed.

CuPy's errors have no narrower base than Exception, so that is what this module catches.
"""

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
NOTICE_SECONDS = 1.0  # A kernel that takes longer to load is not in the cache, so the user is told that it compiles.
MAX_CAUSE_LENGTH = 300  # characters of another library's message that ours quote

log = logging.getLogger("cmst_gpu")
# The devices that have been found, by index. A failure is not kept, since it may pass.
_found: dict[int, Gpu] = {}


def cupy_is_installed() -> bool:
    """Returns whether CuPy is there to import, without importing it."""
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None  # None there blocks the import.
    return importlib.util.find_spec("cupy") is not None


def cause_of(error: BaseException) -> str:
    """Returns one short line for an error: the first of its message that says "error", or else the first of all."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    if not lines:
        lines = [type(error).__name__]
    error_lines = [line for line in lines if "error" in line.lower()]
    cause = error_lines[0] if error_lines else lines[0]
    return cause[:MAX_CAUSE_LENGTH]


def _failure(what: str, error: Exception, advice: str) -> BackendError:
    """Returns our error for one of CuPy's. It gives `advice` unless the cause is one that has advice of its own."""
    # The driver and the runtime spell one error differently, as in OUT_OF_MEMORY and OutOfMemory.
    letters = "".join(filter(str.isalpha, str(error).lower()))
    if isinstance(error, MemoryError) or "outofmemory" in letters:
        return BackendError(f"the GPU has no free memory ({cause_of(error)}); see what else is using it")
    if "initializationerror" in letters or "notinitialized" in letters:
        return BackendError(f"{what} ({cause_of(error)}); {AFTER_FORK}")
    return BackendError(f"{what} ({cause_of(error)}); {advice}")


def count_devices() -> int:
    """Imports CuPy, and returns the number of visible devices. Raises BackendError if CUDA does not work here."""
    if any(gpu.process != os.getpid() for gpu in _found.values()):
        raise BackendError(AFTER_FORK)
    try:
        import cupy
    except ImportError as error:
        raise BackendError(f"CuPy cannot be imported ({cause_of(error)}); run {INSTALL}") from None
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        raise _failure("CUDA finds no usable device", error, "install or update the NVIDIA driver") from None


def current_index() -> int:
    """Returns the index of this thread's device. That is 0 unless the program has imported CuPy and chosen another."""
    try:
        return sys.modules["cupy"].cuda.runtime.getDevice()
    except Exception:  # `find` reports what is wrong.
        return 0


def find(index: int | None) -> Gpu:
    """Returns the device of this index, or for None the current one. Raises BackendError if it cannot be used."""
    count = count_devices()
    if index is None:
        index = current_index()
    if index >= count:
        raise BackendError(f"there is no CUDA device {index}: {count} visible; check CUDA_VISIBLE_DEVICES")
    if index not in _found:
        _found[index] = Gpu(sys.modules["cupy"], index)
    return _found[index]


class Gpu:
    """One device, with its loaded kernels and its copies of the host's constant arrays."""

    def __init__(self, cupy: Any, index: int) -> None:
        self.cupy = cupy
        self.process = os.getpid()  # the only one in which the device works
        try:
            self.device = cupy.cuda.Device(index)
            self._attributes = self.device.attributes
            self._capability = int(self.device.compute_capability)
        except Exception as error:
            raise _failure(f"CUDA device {index} does not answer", error, "check it with nvidia-smi") from None
        self.cooperative = bool(self._attributes.get("CooperativeLaunch"))  # whether blocks may wait for one another
        self._kernels: dict[str, Any] = {}  # by entry point
        self._constants: dict[int, Any] = {}  # by the id of the host's array

    @property
    def multiprocessors(self) -> int:
        return self._attributes["MultiProcessorCount"]

    @property
    def _max_shared_bytes(self) -> int:
        """The shared memory that one block may ask for."""
        return self._attributes["MaxSharedMemoryPerBlockOptin"]

    def current(self) -> Any:
        """Returns a context in which this is the thread's device. Each is new, since threads must not share one."""
        return self.cupy.cuda.Device(self.device.id)

    def kernel(self, name: str, *, quiet: bool = False) -> Any:
        """Returns the function of an entry point. Raises BackendError if that does not compile or load.

        The first call compiles it, unless CuPy has it in its cache. A long wait is logged, unless `quiet`.
        """
        if name in self._kernels:
            return self._kernels[name]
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
        """Returns what the user can do about a kernel that does not compile."""
        if self._capability < OLDEST_FOR_CUDA_13:
            return "CUDA 13 has dropped cards as old as this, so install this package's extra cuda12 instead"
        return f"get a matching NVRTC with {INSTALL}"

    def _load(self, name: str) -> Any:
        """Compiles and loads one entry point, and allows it all the shared memory that a block can have."""
        with self.current():
            module = self.cupy.RawModule(
                code=cuda_source.only(name),
                options=cuda_source.OPTIONS,
                enable_cooperative_groups=self.cooperative and name.endswith(cuda_source.WIDE),
            )
            kernel = module.get_function(name)
            kernel.max_dynamic_shared_size_bytes = self._max_shared_bytes - kernel.shared_size_bytes
        return kernel

    def resident(self, name: str, threads: int, shared_bytes: int) -> int:
        """Returns how many blocks of this entry point and size one multiprocessor holds at once, which may be 0."""
        if shared_bytes >= self._max_shared_bytes:
            return 0  # This saves compiling an entry point that cannot be used.
        kernel = self.kernel(name)
        with self.current():
            if shared_bytes > kernel.max_dynamic_shared_size_bytes:
                return 0
            driver = self.cupy.cuda.driver
            return driver.occupancyMaxActiveBlocksPerMultiprocessor(kernel.kernel.ptr, threads, shared_bytes)

    def constant(self, array: Any) -> Any:
        """Returns this device's copy of a host array that never changes. The device must be the current one.

        The copy is made on first use, and lives as long as the array.
        """
        key = id(array)
        if key not in self._constants:
            self._constants[key] = self.cupy.asarray(array)
            weakref.finalize(array, self._constants.pop, key, None)
        return self._constants[key]
