"""Checks of a caller's arguments."""

import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import CmstError


def whole_number(name: str, value: object, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or float(value) % 1 != 0:
        raise CmstError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not least <= number <= most:
        allowed = f"at least {least}" if number < least and most > 2**60 else f"between {least} and {most}"
        raise CmstError(f"{name} must be {allowed}, not {number}")
    return number


def checked_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, 2**64 - 1) % (2**32 - 5)


def real_array(name: str, values: object, dtype: type = np.float64) -> NDArray[Any]:
    """A C-ordered array of real numbers. It may share memory with `values`."""
    try:
        if np.ma.is_masked(values):
            raise ValueError("some entries are masked")
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise ValueError(f"found {array.dtype}")
        return np.asarray(array, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise CmstError(f"{name} must be a regular array of real numbers: {str(error).splitlines()[0]}") from None


def items_in(name: str, values: Any) -> list[Any]:
    """None stands for no items."""
    if values is not None and (isinstance(values, str | bytes) or not np.iterable(values)):
        raise CmstError(f"{name} must be a list, not {values!r}")
    return [] if values is None else list(values)


def one_or_more(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CmstError(f"expected a path, not {type(path).__name__}")
    return Path(os.fsdecode(path))
