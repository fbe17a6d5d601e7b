"""Checks of a caller's arguments."""

import numbers
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import CmstError

MAX_SEED = 2**64 - 1
SEED_MODULUS = 2**32 - 5  # the largest prime that fits in 32 bits
MAX_SHOWN_LIMIT = 2**60  # A higher limit is of no interest to someone whose number is too small.


def whole_number(name: str, value: object, least: int, most: float = np.inf) -> int:
    """Returns the value as an int. Raises CmstError unless it is whole and within the limits, which it may equal."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or float(value) % 1 != 0:
        raise CmstError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least and most > MAX_SHOWN_LIMIT:
        raise CmstError(f"{name} must be at least {least}, not {number}")
    if not least <= number <= most:
        raise CmstError(f"{name} must be between {least} and {most}, not {number}")
    return number


def checked_seed(seed: object) -> int:
    """Checks a seed of up to 64 bits, and returns it reduced to 32 bits."""
    return whole_number("seed", seed, 0, MAX_SEED) % SEED_MODULUS


def real_array(name: str, values: object, dtype: type = np.float64) -> NDArray[Any]:
    """Returns the values as a C-ordered array, which may share their memory. Raises CmstError unless they are real."""
    try:
        if np.ma.is_masked(values):
            raise ValueError("some entries are masked")
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":  # booleans, integers, floats, and objects that may convert
            raise ValueError(f"found {array.dtype}")
        return np.asarray(array, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        cause = str(error).splitlines()[0]
        raise CmstError(f"{name} must be a regular array of real numbers: {cause}") from None


def items_in(name: str, values: Any) -> list[Any]:
    """Returns the items of an iterable, or none for None. Raises CmstError for a string or a single value."""
    if values is None:
        return []
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise CmstError(f"{name} must be a list, not {values!r}")
    return list(values)


def one_or_more(given: Any) -> list[Any]:
    """Returns the items of an iterable, or a list that holds a single value. A string is a single value."""
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def checked_path(path: Any) -> Path:
    """Returns a string or a path as a Path, and raises CmstError for anything else."""
    if not isinstance(path, str | os.PathLike):
        raise CmstError(f"expected a path, not {type(path).__name__}")
    return Path(os.fsdecode(path))
