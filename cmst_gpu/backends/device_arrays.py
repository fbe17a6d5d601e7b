"""Handles a caller's arrays where they are: on the host as NumPy's, or on their device as CuPy's."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .._util.arrays import Ints
from .._util.validation import real_array
from ..errors import CmstError
from . import gpu
from .faults import cause_of
from .stopwatch import kernel_time
from .transfers import bytes_of

DLPACK_CUDA = (2, 13)  # DLPack's codes for device memory and managed memory
EXCHANGE_ERRORS = (BufferError, RuntimeError, TypeError)  # what libraries raise when they will not hand an array over


def adopted(name: str, array: Any) -> Any:
    """Returns another library's array as NumPy's or CuPy's, on the same memory. Anything else is returned as it is.

    CuPy has its current stream wait for the work that the array's own library has queued for it. If that library
    refuses, this raises CmstError about the argument `name`.
    """
    if isinstance(array, np.ndarray) or device_of(array) is not None:
        return array
    try:
        if hasattr(array, "__dlpack_device__"):
            return _from_dlpack(array)
        if hasattr(array, "__cuda_array_interface__"):
            return _from_interface(name, array)
    except EXCHANGE_ERRORS as error:
        raise CmstError(f"{name} cannot be read from this {type(array).__name__}: {cause_of(error)}") from None
    return array


def _from_dlpack(array: Any) -> Any:
    """Returns an array that speaks DLPack as CuPy's if it is on a GPU, and as NumPy's if not."""
    memory_kind, device_index = array.__dlpack_device__()
    if memory_kind in DLPACK_CUDA:
        with gpu.find(device_index).current():
            return sys.modules["cupy"].from_dlpack(array)
    try:
        return np.from_dlpack(array)
    except EXCHANGE_ERRORS:  # DLPack refuses some arrays that their library can still copy.
        return np.asarray(array)


def _from_interface(name: str, array: Any) -> Any:
    """Returns an array with a `__cuda_array_interface__` as CuPy's. That interface does not name the device."""
    cupy = gpu.find(None).cupy
    address, _ = array.__cuda_array_interface__["data"]
    # An empty array has no address.
    device_index = cupy.cuda.runtime.pointerGetAttributes(address).device if address else gpu.current_index()
    if device_index < 0:
        raise CmstError(f"{name} has a __cuda_array_interface__, but its memory is on no GPU")
    with gpu.find(device_index).current():  # CuPy would copy it to any other device that was current.
        return cupy.asarray(array)


def device_of(array: object) -> int | None:
    """Returns the index of a CuPy array's device, or None for anything else. It never imports CuPy."""
    # Another thread may be in the middle of importing CuPy, and then no array can be CuPy's yet.
    array_type: Any = getattr(sys.modules.get("cupy"), "ndarray", None)
    if array_type is not None and isinstance(array, array_type):
        return array.device.id
    return None


def contiguous(name: str, array: Any, dtype: type) -> Any:
    """Returns the array in C order and of this type, as kernels need it. Any copy is made where the array is.

    Raises CmstError about the argument `name` unless it holds real numbers.
    """
    if device_of(array) is None:
        return np.require(real_array(name, array, dtype), requirements="A")
    if array.dtype.kind not in "biuf":
        raise CmstError(f"{name} must hold real numbers, not {array.dtype}")
    with gpu.find(array.device.id).current():
        return sys.modules["cupy"].ascontiguousarray(array, dtype=dtype)


def empty_beside(array: Any, shape: tuple[int, ...], dtype: type) -> Any:
    """Returns an uninitialised array where `array` is: on the host, or on the same device."""
    if device_of(array) is None:
        return np.empty(shape, dtype)
    with gpu.find(array.device.id).current():
        return sys.modules["cupy"].empty(shape, dtype)


def to_host(array: Any) -> Any:
    """Returns a device's array as a copy on the host, and any other array as it is.

    Raises MemoryError or BackendError if the device fails.
    """
    if device_of(array) is None:
        return array
    on_host = np.empty(array.shape, array.dtype)
    device = gpu.find(array.device.id)
    with kernel_time, device.working() as transfers:
        in_order = device.cupy.ascontiguousarray(array)
        transfers.download([(in_order.data.ptr, bytes_of(on_host))])
    return on_host


def rows_at(array: Any, indices: Ints | slice) -> Any:
    """Returns these rows where the array is: a view for a slice, and else a copy."""
    if device_of(array) is None or isinstance(indices, slice):
        return array[indices]
    with gpu.find(array.device.id).working():
        return array[put_beside(array, indices)]


def put_beside(array: Any, values: Any) -> Any:
    """Returns an array of the host where `array` is: as it is, or as a copy on the same device."""
    if device_of(array) is None:
        return values
    device = gpu.find(array.device.id)
    with device.working() as transfers:
        return device.copy_of(values, transfers)


def write_entry(array: Any, index: tuple[int, ...], value: float) -> None:
    """Sets one entry of an array, on the array's own device if it has one."""
    if device_of(array) is None:
        array[index] = value
        return
    with gpu.find(array.device.id).working():
        array[index] = value
