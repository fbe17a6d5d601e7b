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

# These two count whole units, and keep any total of demands exact in float64.
MAX_DEMAND = 10**11
MAX_TOTAL_DEMAND = 2 * 10**15

MIN_CAPACITY = 1e-15
MAX_CAPACITY = 2**62
MAX_DECIMALS = 15  # of a demand
SIGNIFICANT_DIGITS = 15  # Further digits of a float are rounding error, as in 2.3 * 100.
FLOAT_NOISE = 1e-14  # A float counts as whole if it is off by no more than this share of itself.
EXACT_IN_FLOAT16 = 2048  # Every type of float holds the whole numbers up to this.

Amount = int | float


class Cable(NamedTuple):
    """A type of cable: the load that it can carry, and its price for a unit of length."""

    capacity: Amount
    price: float


class Whole(NamedTuple):
    """An instance's amounts times 10 ** `decimals`. Capacities are rounded down, which loses no tree."""

    decimals: int
    capacity: int
    demands: Ints
    cables: tuple[Cable, ...] | None

    def in_own_unit(self, load: Any) -> Any:
        """Converts a load, or an array of loads, from whole units back to the unit of the user's demands."""
        return load / 10**self.decimals if self.decimals else load


def capacity_amount(name: str, value: Any) -> Amount:
    """Returns a capacity as an int if it is whole, else as a float. Raises CmstError unless it is a number in range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise CmstError(f"{name} must be a number, not {value!r}")
    number = int(value) if isinstance(value, numbers.Integral) else float(_as_written(value))
    if isinstance(number, float) and not number.is_integer():
        number = float(f"{number:.{SIGNIFICANT_DIGITS}g}")
    if not MIN_CAPACITY <= number <= MAX_CAPACITY:
        raise CmstError(f"{name} must be above 0 and at most {MAX_CAPACITY:.2g}, not {value}")
    return int(number) if number % 1 == 0 else number


def _as_written(values: Any) -> Any:
    """Widens float16 and float32 by way of their shortest digits, since float32's 3.6 is 3.5999999 in float64."""
    is_narrow = getattr(values, "dtype", None) in (np.float16, np.float32)
    return np.asarray(values).astype(str).astype(np.float64) if is_narrow else values


def _decimals_of(demands: Floats) -> int | None:
    """Returns the fewest decimals that hold every demand, or None if no number of them within the limits does."""
    for decimals in range(MAX_DECIMALS + 1):
        scaled = demands * 10**decimals
        if scaled.max() > MAX_DEMAND:
            break
        if (np.abs(scaled - scaled.round()) <= FLOAT_NOISE * scaled).all():
            return decimals
    return None


def _written_decimals(demand: float) -> int:
    """Counts the digits after the decimal point, up to the last one that is not 0."""
    fraction = f"{demand:.{MAX_DECIMALS}f}".partition(".")[2]
    return len(fraction.rstrip("0"))


def checked_demands(
    demands: Any, size: int, roots: Sequence[int], capacity: Amount, ids: Sequence[str] | None
) -> NDArray[Any]:
    """Returns a demand for each node in a new array, of integers if all are whole.

    None gives each terminal a demand of 1, and a root's demand always becomes 0. Raises CmstError for demands that are
    negative, above the capacity, or too large or too fine to count exactly.
    """
    values = np.ones(size) if demands is None else real_array("demands", _as_written(demands)).copy()
    if values.shape != (size,):
        raise CmstError(f"demands must have shape ({size},), one for each node with the root, not {values.shape}")
    values[list(roots)] = 0

    def error_at(node: int, cause: str) -> CmstError:
        label = f" (id {ids[node]})" if ids else ""
        return CmstError(f"demands[{node}]{label} is {values[node]:.15g}; {cause}")

    def refuse(bad: Flags, cause: str) -> None:
        if bad.any():
            raise error_at(int(bad.argmax()), cause)

    refuse(~np.isfinite(values), "demands must be finite numbers")
    refuse(values < 0, "demands cannot be negative")
    refuse(values > MAX_DEMAND, f"the limit is {MAX_DEMAND:.0e}")

    decimals = _decimals_of(values)
    if decimals is None:
        finest = int(np.argmax([_written_decimals(value) for value in values]))
        raise error_at(finest, "that has too many decimals to count exactly, so round the demands")
    scale = 10**decimals
    whole = (values * scale).round()
    values = whole / scale  # This drops the rounding error, which could put a demand just above the capacity.

    refuse(values > capacity, f"that exceeds the capacity of {capacity}")
    if whole.sum() > MAX_TOTAL_DEMAND:
        raise CmstError(f"the demands add up to {values.sum():.3g}; the limit is {MAX_TOTAL_DEMAND / scale:.0e}")
    return values if decimals else values.astype(np.int64)


def in_whole_units(capacity: Amount, demands: NDArray[Any], cables: Sequence[Cable] | None) -> Whole:
    """Converts checked amounts to the largest unit, up to 1, in which the demands are whole and no capacity is 0.

    Raises CmstError if a demand is too large in that unit.
    """
    cable_capacities = [cable.capacity for cable in cables or ()]
    min_capacity = min([capacity, *cable_capacities])
    capacity_decimals = -Decimal(repr(min_capacity)).adjusted()  # up to its first digit that is not 0
    demand_decimals = _decimals_of(demands) if demands.dtype.kind == "f" else None
    decimals = max(demand_decimals or 0, capacity_decimals)

    whole_demands = (demands * 10.0**decimals).round() if decimals else demands
    if whole_demands.max() > MAX_DEMAND:
        raise CmstError(f"a capacity of {min_capacity} is too small beside a demand of {demands.max()}")
    whole_cables = tuple(Cable(_floored(size, decimals), price) for size, price in cables) if cables else None
    return Whole(decimals, _floored(capacity, decimals), whole_demands.astype(np.int64, copy=False), whole_cables)


def _floored(amount: Amount, decimals: int) -> int:
    """Returns a capacity in the whole units that have so many decimals, rounded down."""
    scaled = Fraction(repr(amount)) * 10**decimals
    return min(math.floor(scaled), MAX_CAPACITY)


class WholeRows(NamedTuple):
    """The amounts of many instances, each in the unit that `in_whole_units` gives it."""

    capacities: Ints
    demands: Ints  # [instance, node]
    is_unusual: Flags  # These instances' amounts are bad or near a limit, and their rows mean nothing.


def whole_rows(capacities: NDArray[Any], demands: NDArray[Any], roots: Ints) -> WholeRows:
    """Converts unchecked amounts, with a row for each instance, as `checked_demands` and `in_whole_units` would."""
    has_small_integers = demands.dtype.kind == "f" and _all_small_and_whole(demands)
    values = np.array(demands if has_small_integers else _as_written(demands), np.float64)
    values[np.arange(len(values)), roots] = 0
    is_unusual = ~((values >= 0) & (values <= MAX_DEMAND)).all(axis=1)
    widened = capacities.astype(np.float64)
    is_unusual |= ~((widened >= MIN_CAPACITY) & (widened < MAX_CAPACITY))
    values[is_unusual] = 0
    capacities = np.where(is_unusual, capacities.dtype.type(1), capacities)

    decimals = _decimals_by_row(values)
    is_unusual |= decimals > MAX_DECIMALS
    decimals[is_unusual] = 0
    whole_capacities = _floored_by_row(capacities, decimals)
    whole_demands = (values * 10.0 ** decimals[:, None]).round()
    largest = whole_demands.max(axis=1)
    is_unusual |= (largest > MAX_DEMAND) | (largest > whole_capacities) | (whole_capacities == 0)
    is_unusual |= whole_demands.sum(axis=1) > MAX_TOTAL_DEMAND
    whole_demands[is_unusual] = 0
    return WholeRows(whole_capacities, whole_demands.astype(np.int64), is_unusual)


def _all_small_and_whole(values: NDArray[Any]) -> bool:
    """Returns whether all values are whole numbers that even float16 holds exactly, and so writes as they are."""
    return bool(((values == np.floor(values)) & (np.abs(values) <= EXACT_IN_FLOAT16)).all())


def _decimals_by_row(demands: Floats) -> Ints:
    """Returns for each row the fewest decimals that hold its demands, or more than MAX_DECIMALS if none do."""
    decimals = np.zeros(len(demands), np.int64)
    undecided = np.arange(len(demands))
    for tried in range(MAX_DECIMALS + 1):
        scaled = demands[undecided] * 10**tried
        is_whole = (np.abs(scaled - scaled.round()) <= FLOAT_NOISE * scaled).all(axis=1)
        undecided = undecided[~is_whole]
        if not len(undecided):
            break
        decimals[undecided] += 1
    return decimals


def _floored_by_row(capacities: NDArray[Any], decimals: Ints) -> Ints:
    """Returns each capacity, which must be in range, times 10 ** its decimals and rounded down."""
    floored = capacities.astype(np.int64)
    is_exact = (floored == capacities) & (decimals == 0)
    if capacities.dtype.kind == "f":
        is_exact &= capacities <= EXACT_IN_FLOAT16
    for places in np.unique(decimals[~is_exact]).tolist():
        rows = ~is_exact & (decimals == places)
        distinct, which = np.unique(capacities[rows], return_inverse=True)
        amounts = [capacity_amount("capacity", capacity) for capacity in distinct]
        floored[rows] = np.array([_floored(amount, places) for amount in amounts])[which]
    return floored
