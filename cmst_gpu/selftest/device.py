"""The steps that find out whether there is a GPU that works, and that compile its kernels."""

from __future__ import annotations

import ctypes
import sys
import time
from collections.abc import Sequence

from .. import backends
from ..backends import gpu
from ..backends.base import thread_map
from ..backends.cuda import CudaBackend
from ..errors import BackendError
from .comparison import environment
from .processes import Findings

DRIVER_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"


def find_device(backend: str, threads: int) -> Findings:
    """Loads a kernel onto the GPU that a backend's name stands for, and describes it.

    A failure has `absent` set if the machine has no GPU, no driver or no CuPy, rather than one that is broken.
    """
    _, colon, index = backend.partition(":")
    try:
        engine = backends.probe(f"cuda{colon}{index}", threads)
    except BackendError as error:
        return {"failure": str(error), "absent": _is_absent(error)}
    assert isinstance(engine, CudaBackend)
    if backend.startswith("auto"):
        engine.reason = "a GPU works"
    with engine.gpu.current():
        free_bytes, all_bytes = engine.gpu.device.mem_info
    facts = {
        "memory_bytes": all_bytes,
        "free_memory_bytes": free_bytes,
        "cooperative_launch": engine.gpu.cooperative,
        "one_process_only": bool(engine.gpu.device.attributes.get("ComputeMode")),
    }
    return {"environment": environment(engine) | facts}


def _is_absent(error: BackendError) -> bool:
    if not gpu.cupy_is_installed() or "cudaErrorNoDevice" in str(error):
        return True
    cupy = sys.modules.get("cupy")
    if cupy is None:  # It is installed, but cannot be imported.
        return not _driver_loads()
    # CUDA gives the same error for a driver that is too old and for none.
    return "cudaErrorInsufficientDriver" in str(error) and cupy.cuda.runtime.driverGetVersion() == 0


def _driver_loads() -> bool:
    try:
        ctypes.CDLL(DRIVER_LIBRARY)
    except OSError:
        return False
    return True


def compile_entries(entries: Sequence[str], backend: str, threads: int) -> Findings:
    """Compiles these entry points into CuPy's cache on disk, where the later steps find them, and times each."""
    engine = backends.select(backend, threads)
    assert isinstance(engine, CudaBackend)

    def seconds_to_load(entry: str) -> float:
        began = time.perf_counter()
        engine.gpu.kernel(entry, quiet=True)
        return time.perf_counter() - began

    seconds = thread_map(seconds_to_load, entries, threads)
    return {"compile_seconds": dict(zip(entries, seconds, strict=True))}
