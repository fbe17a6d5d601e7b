"""Finds a GPU through CuPy, compiles each kernel when it is first wanted, and says why either failed.

The errors of CuPy's import and of its compiler have no narrower base than Exception, so that is what is caught there.
"""

from __future__ import annotations

import importlib.util
import logging
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import BackendError
from . import cuda_source, kernel_cache
from .faults import AFTER_FORK, DeviceLostError, cause_of, failed_call, is_sticky, unusable
from .transfers import Transfers, bytes_of

INSTALL = "pip install 'cupy-cuda13x[ctk]' (or 'cupy-cuda12x[ctk]' for a CUDA 12 driver)"
NO_CUPY = f"CuPy is not installed; run {INSTALL}"
OLDEST_FOR_CUDA_13 = 75  # compute capability
NOTICE_SECONDS = 1.0  # A kernel that takes longer to load is not in the cache, so the user is told that it compiles.
SHARED_MODE = 0  # the compute mode in which a device takes any number of processes

log = logging.getLogger("cmst_gpu")
# The devices that have been found, by index. A failure is not kept, since it may pass.
_found: dict[int, Gpu] = {}


def cupy_is_installed() -> bool:
    """Returns whether CuPy is there to import, without importing it."""
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None  # None there blocks the import.
    return importlib.util.find_spec("cupy") is not None


def count_devices() -> int:
    """Imports CuPy, and returns the number of visible devices. Raises BackendError if CUDA does not work here."""
    if any(gpu.process != os.getpid() for gpu in list(_found.values())):
        raise BackendError(AFTER_FORK)
    if "cupy" not in sys.modules and cupy_is_installed():
        kernel_cache.prepare()
    try:
        import cupy
    except Exception as error:
        raise BackendError(f"CuPy cannot be imported ({cause_of(error)}); run {INSTALL}") from None
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        raise unusable("CUDA finds no usable device", error, "install or update the NVIDIA driver") from None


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
        _found.setdefault(index, Gpu(sys.modules["cupy"], index))  # Another thread may have been quicker.
    return _found[index]


class Gpu:
    """One device, with its loaded kernels and its copies of the host's constant arrays.

    Only work on the device opens a context on it. A context takes much memory, and in exclusive mode the whole device,
    so a process that only plans for others must not open one.
    """

    def __init__(self, cupy: Any, index: int) -> None:
        self.cupy = cupy
        self.index = index
        self.name = f"cuda:{index}"
        self.process = os.getpid()  # the only one in which the device works
        try:
            self.device = cupy.cuda.Device(index)
            self._attributes = self.device.attributes
            self.properties = cupy.cuda.runtime.getDeviceProperties(index)
        except Exception as error:
            raise unusable(f"CUDA device {index} does not answer", error, "check it with nvidia-smi") from None
        self.capability = 10 * self.properties["major"] + self.properties["minor"]
        self.cooperative = bool(self._attributes.get("CooperativeLaunch"))  # whether blocks may wait for one another
        self.has_watchdog = bool(self._attributes["KernelExecTimeout"])  # which ends long launches, for a display
        self.takes_one_process = self._attributes["ComputeMode"] != SHARED_MODE
        self._cuda_errors = (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
        self._has_context = False
        self._fatal_cause = ""  # of the fault that has ended CUDA for this process, if there was one
        self._kernels: dict[str, Any] = {}  # by entry point
        self._constants: dict[int, Any] = {}  # by the id of the host's array
        self._idle_transfers: list[Transfers] = []
        self._idle_streams: list[Any] = []
        self._loading: dict[str, threading.Lock] = {}  # by entry point

    @property
    def multiprocessors(self) -> int:
        return self._attributes["MultiProcessorCount"]

    @property
    def _max_shared_bytes(self) -> int:
        """The shared memory that one block may ask for."""
        return self._attributes["MaxSharedMemoryPerBlockOptin"]

    def free_bytes(self) -> int:
        """Returns the memory that is left. Asking needs a working context, so without one all of it counts as free."""
        if not self._has_context or self._fatal_cause:
            return self.properties["totalGlobalMem"]
        with self.current():
            free_on_device, _ = self.device.mem_info
            return free_on_device + self.cupy.get_default_memory_pool().free_bytes()

    @contextmanager
    def current(self) -> Iterator[None]:
        """Makes this the thread's device for a while. CUDA's errors in that time become MemoryError or BackendError."""
        try:
            with self._selected():
                yield
        except self._cuda_errors as error:
            raise failed_call(self.name, error) from None

    @contextmanager
    def _selected(self) -> Iterator[None]:
        """As `current`, but it lets CuPy's errors pass unless they end the use of the device."""
        if self._fatal_cause:
            raise self._lost()
        try:
            previous = self._select()
            try:
                yield
            finally:
                if previous is not None:
                    self.cupy.cuda.runtime.setDevice(previous)
        except self._cuda_errors as error:
            if not is_sticky(error):
                raise
            self._fatal_cause = cause_of(error)
            raise self._lost() from None

    def _select(self) -> int | None:
        """Makes this the thread's device, and returns the one to go back to, if any.

        A thread that has used no device is nominally on device 0. Going back there would open a context on it.
        """
        cuda = self.cupy.cuda
        try:
            previous = cuda.runtime.getDevice() if cuda.driver.ctxGetCurrent() else None
            cuda.runtime.setDevice(self.index)
        except self._cuda_errors as error:
            if is_sticky(error):
                raise
            raise unusable(f"{self.name} cannot be opened", error, "check it with nvidia-smi") from None
        self._has_context = True
        return previous

    def _lost(self) -> DeviceLostError:
        return DeviceLostError(f"{self.name} failed ({self._fatal_cause}), and works again only in a new process")

    @contextmanager
    def working(self) -> Iterator[Transfers]:
        """As `current`, and lends the means to copy. On leaving it waits for all that was queued, also after an error.

        So a caller's clock sees the device's time, a fault shows where it arose, and no memory is freed while in use.
        """
        with self.current():
            try:
                transfers = self._idle_transfers.pop()
            except IndexError:
                transfers = Transfers(self.cupy)
            try:
                yield transfers
            finally:
                transfers.wait()
                self._idle_transfers.append(transfers)

    @contextmanager
    def own_stream(self) -> Iterator[None]:
        """As `current`, and gives the thread a stream that no other is using.

        The streams are kept, since CuPy's pool hands freed memory only to the stream that had it.
        """
        with self.current():
            try:
                stream = self._idle_streams.pop()
            except IndexError:
                stream = self.cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    yield
            finally:
                self._idle_streams.append(stream)

    def kernel(self, name: str, *, quiet: bool = False) -> Any:
        """Returns the function of an entry point. Raises BackendError if that does not compile or load.

        The first call compiles it, unless CuPy has it in its cache. A long wait is logged, unless `quiet`.
        """
        if name in self._kernels:
            return self._kernels[name]
        notice = threading.Timer(NOTICE_SECONDS, log.warning, ("compiling the CUDA kernel %s, once", name))
        try:
            # Any kernel may get a stack, so the small one that writes a stack's records comes with the first.
            for entry in (cuda_source.RECORD_WRITER, name):
                # Of several threads that want an entry point, one loads it and the others wait.
                with self._loading.setdefault(entry, threading.Lock()):
                    if entry in self._kernels:
                        continue
                    if entry == name and not quiet:
                        notice.start()
                    self._kernels[entry] = self._load(entry)
        except BackendError:
            raise
        except Exception as error:
            raise unusable(f"the CUDA kernel {name} did not compile or load", error, self._advice(error)) from None
        finally:
            notice.cancel()
        return self._kernels[name]

    def is_cached(self, name: str) -> bool:
        """Returns whether an entry point can be expected to load without being compiled."""
        return name in self._kernels or kernel_cache.holds(name, self._toolchain)

    @cached_property
    def _toolchain(self) -> str:
        return f"{self.cupy.__version__} {self.cupy.cuda.runtime.runtimeGetVersion()} {self.capability}"

    def _advice(self, error: Exception) -> str:
        """Returns what the user can do about a kernel that does not compile."""
        if isinstance(error, OSError) and error.errno is not None:
            return f"set {kernel_cache.FOLDER_VARIABLE} to a folder that can be written"
        if self.capability < OLDEST_FOR_CUDA_13:
            return "CUDA 13 has dropped cards as old as this, so install this package's extra cuda12 instead"
        return f"get a matching NVRTC with {INSTALL}"

    def _load(self, name: str) -> Any:
        """Compiles and loads one entry point, and allows it all the shared memory that a block can have."""
        with self._selected():
            module = self.cupy.RawModule(
                code=cuda_source.only(name),
                options=cuda_source.OPTIONS,
                enable_cooperative_groups=self.cooperative and name.endswith(cuda_source.WIDE),
            )
            kernel = module.get_function(name)
            kernel.max_dynamic_shared_size_bytes = self._max_shared_bytes - kernel.shared_size_bytes
            if kernel_cache.is_on_disk():
                kernel_cache.record(name, self._toolchain)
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

    def copy_of(self, array: Any, transfers: Transfers) -> Any:
        """Returns a new array on the device, and queues the copying of a host array into it."""
        on_device = self.cupy.empty(array.shape, array.dtype)
        transfers.upload([(on_device.data.ptr, bytes_of(np.ascontiguousarray(array)))])
        return on_device

    def constants(self, arrays: list[Any], transfers: Transfers) -> list[Any]:
        """Returns this device's copies of host arrays that never change.

        A copy is made on first use, and lives as long as its array.
        """
        missing = [array for array in arrays if id(array) not in self._constants]
        copies = [self.copy_of(array, transfers) for array in missing]
        if missing:
            transfers.wait()  # Other threads have streams of their own, so they may see a copy only once it is whole.
        for array, copy in zip(missing, copies, strict=True):
            # If another thread has made a copy meanwhile, its kernels may be reading that, so that one stays.
            if self._constants.setdefault(id(array), copy) is copy:
                weakref.finalize(array, self._constants.pop, id(array), None)
        return [self._constants[id(array)] for array in arrays]
