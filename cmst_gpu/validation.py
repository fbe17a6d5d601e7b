"""Checks of a caller's numbers."""

import numbers

import numpy as np

from .errors import CmstError


def whole_number(name: str, value: object, least: int, most: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or float(value) % 1 != 0:
        raise CmstError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if not least <= number <= most:
        allowed = f"at least {least}" if number < least and most > 2**60 else f"between {least} and {most}"
        raise CmstError(f"{name} must be {allowed}, not {number}")
    return number
