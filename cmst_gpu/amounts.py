"""Demands and capacities. They may have decimals, so the solvers count them in whole units of a power of ten."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._util.arrays import Flags, Floats, Ints
from ._util.validation import real_array
from .errors import CmstError

MAX_DEMAND, MAX_TOTAL_DEMAND = 10**11, 2 * 10**15  # in whole units, so that any total is exact in float64
MAX_CAPACITY, LEAST_CAPACITY, MOST_DECIMALS = 2**62, 1e-15, 15
TRUE_DIGITS, FLOAT_NOISE = 15, 1e-14  # beyond these lies rounding, as in 2.3 * 100

Amount = int | float


class Cable(NamedTuple):
    capacity: Amount
    price: float  # for a unit of length


class Whole(NamedTuple):
    """An instance's amounts times 10 ** `decimals`. Capacities are rounded down, which loses no tree."""

    decimals: int
    capacity: int
    demands: Ints
    cables: tuple[Cable, ...] | None

    def in_own_unit(self, load: Any) -> Any:
        """Of one load or of an array."""
        return load / 10**self.decimals if self.decimals else load


def capacity_amount(name: str, value: Any) -> Amount:
    """An int if it is whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise CmstError(f"{name} must be a number, not {value!r}")
    number = int(value) if isinstance(value, numbers.Integral) else float(_as_written(value))
    if isinstance(number, float) and not number.is_integer():
        number = float(f"{number:.{TRUE_DIGITS}g}")
    if not LEAST_CAPACITY <= number <= MAX_CAPACITY:
        raise CmstError(f"{name} must be above 0 and at most {MAX_CAPACITY:.2g}, not {value}")
    return int(number) if number % 1 == 0 else number


def _as_written(values: Any) -> Any:
    """Narrow floats by their shortest digits, since float32's 3.6 is 3.5999999 in float64."""
    narrow = getattr(values, "dtype", None) in (np.float16, np.float32)
    return np.asarray(values).astype(str).astype(np.float64) if narrow else values


def _decimals_of(demands: Floats) -> int | None:
    for decimals in range(MOST_DECIMALS + 1):
        scaled = demands * 10**decimals
        if scaled.max() > MAX_DEMAND:
            break
        if (np.abs(scaled - scaled.round()) <= FLOAT_NOISE * scaled).all():
            return decimals
    return None


def checked_demands(
    demands: Any, size: int, roots: Sequence[int], capacity: Amount, ids: Sequence[str] | None
) -> NDArray[Any]:
    """Integers if all are whole. Whatever a root has becomes 0."""
    values = np.ones(size) if demands is None else real_array("demands", _as_written(demands)).copy()
    if values.shape != (size,):
        raise CmstError(f"demands must have shape ({size},), one for each node with the root, not {values.shape}")
    values[list(roots)] = 0

    def refuse(bad: Flags, cause: str) -> None:
        for node in np.flatnonzero(bad)[:1]:
            label = f" (id {ids[node]})" if ids else ""
            raise CmstError(f"demands[{node}]{label} is {values[node]:.15g}; {cause}")

    refuse(~np.isfinite(values), "demands must be finite numbers")
    refuse(values < 0, "demands cannot be negative")
    refuse(values > MAX_DEMAND, f"the limit is {MAX_DEMAND:.0e}")
    if (decimals := _decimals_of(values)) is None:
        longest = np.argmax([len(f"{value:.{MOST_DECIMALS}f}".rstrip("0").partition(".")[2]) for value in values])
        refuse(np.arange(size) == longest, "that has too many decimals to count exactly, so round the demands")
    unit = 10 ** (decimals or 0)
    whole = (values * unit).round()
    values = whole / unit
    refuse(values > capacity, f"that exceeds the capacity of {capacity}")
    if whole.sum() > MAX_TOTAL_DEMAND:
        raise CmstError(f"the demands add up to {values.sum():.3g}; the limit is {MAX_TOTAL_DEMAND / unit:.0e}")
    return values if decimals else values.astype(np.int64)


def in_whole_units(capacity: Amount, demands: NDArray[Any], cables: Sequence[Cable] | None) -> Whole:
    """Of checked amounts. The unit is the largest in which the demands are whole and no capacity is 0."""
    smallest = min([capacity, *(cable.capacity for cable in cables or ())])
    of_demands = _decimals_of(demands) if demands.dtype.kind == "f" else None
    decimals = max(of_demands or 0, -Decimal(repr(smallest)).adjusted())

    def floored(amount: Amount) -> int:
        return min(math.floor(Fraction(repr(amount)) * 10**decimals), MAX_CAPACITY)

    whole = (demands * 10.0**decimals).round() if decimals else demands
    if whole.max() > MAX_DEMAND:
        raise CmstError(f"a capacity of {smallest} is too small beside a demand of {demands.max()}")
    whole_cables = tuple(Cable(floored(size), price) for size, price in cables) if cables else None
    return Whole(decimals, floored(capacity), whole.astype(np.int64, copy=False), whole_cables)
