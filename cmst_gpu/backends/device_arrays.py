"""A caller's arrays, which stay where they are: on the host as NumPy's, or on their device as CuPy's."""

from __future__ import annotations

import sys
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._util.validation import real_array
from ..errors import CmstError
from . import gpu

DLPACK_CUDA = (2, 13)  # device memory and managed memory


def adopted(name: str, array: Any) -> Any:
    """Another library's array as NumPy's or CuPy's, on the same memory. Anything else is returned as it is.

    CuPy has its current stream wait for the work that the array's own library has queued for it.
    """
    if isinstance(array, np.ndarray) or device_of(array) is not None:
        return array
    try:
        if hasattr(array, "__dlpack_device__"):
            kind, index = array.__dlpack_device__()
            if kind not in DLPACK_CUDA:
                return _on_host(array)
            with gpu.find(index).current():
                return sys.modules["cupy"].from_dlpack(array)
        if hasattr(array, "__cuda_array_interface__"):
            return gpu.find(None).cupy.asarray(array)
    except (BufferError, RuntimeError, TypeError) as error:
        raise CmstError(f"{name} cannot be read from this {type(array).__name__}: {gpu.cause_of(error)}") from None
    return array


def _on_host(array: Any) -> Any:
    try:
        return np.from_dlpack(array)
    except (BufferError, RuntimeError, TypeError):  # DLPack refuses some arrays that their library can still copy
        return np.asarray(array)


def device_of(array: object) -> int | None:
    cupy = sys.modules.get("cupy")
    return array.device.id if cupy is not None and isinstance(array, cupy.ndarray) else None


def _place(array: Any) -> tuple[Any, Any]:
    return (np, nullcontext()) if device_of(array) is None else (sys.modules["cupy"], array.device)


def contiguous(name: str, array: Any, dtype: type) -> Any:
    """Kernels ignore strides, so anything but C order is copied."""
    if device_of(array) is None:
        return np.require(real_array(name, array, dtype), requirements="A")
    if array.dtype.kind not in "biuf":
        raise CmstError(f"{name} must hold real numbers, not {array.dtype}")
    module, device = _place(array)
    with device:
        return module.ascontiguousarray(array, dtype=dtype)


def empty_beside(array: Any, shape: tuple[int, ...], dtype: type) -> Any:
    module, device = _place(array)
    with device:
        return module.empty(shape, dtype)


def to_host(array: Any) -> Any:
    return array if device_of(array) is None else array.get()
