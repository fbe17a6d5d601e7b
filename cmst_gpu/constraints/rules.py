"""The rules of a cable layout, as an instance holds them: their checks, and what a load costs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.validation import one_or_more, whole_number
from ..amounts import Amount, Cable, capacity_amount
from ..costs.base import MAX_COST, SMALL_NODES, Costs
from ..errors import CmstError, NotApplicableError

RULES = ("cables", "max_feeders", "max_children", "crossings")
CROSSINGS = ("allowed", "feeders", "none")
MOST_ROOTS = 64  # as in kernels/cuts/mean_solution.hpp
LEAST_COORDINATE = 1e-100  # but for 0, so that no product of two underflows


def cable_for(cables: Sequence[Cable], loads: Ints) -> Ints:
    """The place of the cheapest cable that carries each load. A load that none carries gets the largest."""
    by_price = np.array(sorted(range(len(cables)), key=lambda place: (cables[place].price, -cables[place].capacity)))
    reach = np.maximum.accumulate([cables[place].capacity for place in by_price])
    return by_price[reach.searchsorted(np.minimum(loads, reach[-1]))]


def prices_for(cables: Sequence[Cable] | None, loads: Ints) -> Floats:
    """For a unit of length, which is 1 with no cables."""
    return np.array([cable.price for cable in cables])[cable_for(cables, loads)] if cables else np.ones(len(loads))


def checked_cables(cables: Any) -> tuple[Cable, ...] | None:
    if cables is None:
        return None
    pairs = list(cables) if np.iterable(cables) and not isinstance(cables, str) else []
    if not pairs or not all(isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise CmstError(f"cables must list pairs of a capacity and a price, such as [(7, 370.0)], not {cables!r}")
    for place, (_, price) in enumerate(pairs):
        if (
            isinstance(price, bool)
            or not isinstance(price, numbers.Real)
            or not 1 / MAX_COST <= float(price) <= MAX_COST
        ):
            raise CmstError(f"the price of cables[{place}] must be a positive number, not {price!r}")
    return tuple(
        Cable(capacity_amount(f"the capacity of cables[{place}]", capacity), float(price))
        for place, (capacity, price) in enumerate(pairs)
    )


def checked_capacity(capacity: Any, cables: Sequence[Cable] | None) -> Amount:
    largest = max((cable.capacity for cable in cables or ()), default=None)
    number = capacity_amount("capacity", largest if capacity is None else capacity)
    if largest is not None and number > largest:
        raise CmstError(f"the capacity is {number}, but the largest cable carries {largest}; leave the capacity out")
    return number


def checked_roots(root: Any, others: Iterable[int], size: int) -> tuple[int, ...]:
    roots = tuple(whole_number("root", node, 0, size - 1) for node in (*one_or_more(root), *others))
    if not 1 <= len(set(roots)) == len(roots) <= min(size - 1, MOST_ROOTS):
        raise CmstError(f"root must name 1 to {MOST_ROOTS} different nodes and leave a terminal, not {roots}")
    return roots


def checked_feeders(limit: Any, roots: int) -> int | tuple[int, ...] | None:
    if limit is None or not np.iterable(limit) or isinstance(limit, str):
        return None if limit is None else whole_number("max_feeders", limit, 0, 2**62)
    limits = tuple(whole_number("max_feeders", one, 0, 2**62) for one in limit)
    if len(limits) != roots:
        raise CmstError(f"max_feeders has {len(limits)} numbers for {roots} root{'s' * (roots > 1)}")
    return limits[0] if len(set(limits)) == 1 else limits


def checked_children(limit: Any) -> int | None:
    return None if limit is None else whole_number("max_children", limit, 0, 2**62)


def checked_crossings(crossings: Any, points: Floats | None) -> str:
    if not isinstance(crossings, str) or crossings not in CROSSINGS:
        raise CmstError(f"crossings must be one of {', '.join(map(repr, CROSSINGS))}, not {crossings!r}")
    if crossings != "allowed" and points is None:
        raise NotApplicableError(f"crossings={crossings!r} needs coordinates, and this instance has none")
    if crossings != "allowed" and points is not None and np.abs(points[points != 0]).min(initial=1) < LEAST_COORDINATE:
        raise CmstError(f"crossings cannot be decided with a coordinate between 0 and ±{LEAST_COORDINATE:g}")
    return crossings


def needs_separate_roots(max_feeders: object, crossings: object) -> bool:
    """Otherwise each branch is best on its nearest root, and the roots may be merged."""
    return max_feeders is not None or crossings == "none"


def check_costs(costs: Costs, cables: Sequence[Cable] | None) -> None:
    """Of an instance with a rule or with separate roots."""
    if costs.size > SMALL_NODES:
        raise NotApplicableError(f"cable rules and separate roots allow {SMALL_NODES:,} nodes, not {costs.size:,}")
    if cables:
        lengths = costs.matrix()
        if lengths.min() < 0:
            tail, head = np.unravel_index(lengths.argmin(), lengths.shape)
            raise CmstError(f"costs[{tail}, {head}] is {lengths.min():g}; with cables it is a length, at least 0")
        positive, prices = lengths[(lengths > 0) & (lengths < np.inf)], [cable.price for cable in cables]
        if positive.max(initial=0) * max(prices) > MAX_COST or positive.min(initial=1) * min(prices) < 1 / MAX_COST:
            raise CmstError(f"a length times a cable's price must be 0, or between {1 / MAX_COST:g} and {MAX_COST:g}")
