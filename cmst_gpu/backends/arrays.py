"""A caller's arrays, which stay where they are: NumPy's on the host, CuPy's on their device."""

from __future__ import annotations

import sys
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..errors import CmstError
from ..instance import real_array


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
