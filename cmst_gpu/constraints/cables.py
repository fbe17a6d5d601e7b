"""Cable types: an arc costs its length times the price of the cheapest cable that carries its load."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from ..amounts import Amount, Cable, capacity_amount
from ..core.nodes import Nodes
from ..costs.base import MAX_COST, Costs
from ..errors import CmstError
from .base import Constraint, Shortcut


def cable_for(cables: Sequence[Cable], loads: Ints) -> Ints:
    """The index of the cheapest cable that carries each load. A load that none carries gets the largest."""
    by_price = np.array(sorted(range(len(cables)), key=lambda index: (cables[index].price, -cables[index].capacity)))
    reach = np.maximum.accumulate([cables[index].capacity for index in by_price])
    return by_price[reach.searchsorted(np.minimum(loads, reach[-1]))]


def prices_for(cables: Sequence[Cable] | None, loads: Ints) -> Floats:
    """The price of a unit of length at each load, which is 1 with no cables."""
    if not cables:
        return np.ones(len(loads))
    return np.array([cable.price for cable in cables])[cable_for(cables, loads)]


def checked_cables(cables: Any) -> tuple[Cable, ...] | None:
    if cables is None:
        return None
    pairs = list(cables) if np.iterable(cables) and not isinstance(cables, str) else []
    if not pairs or not all(isinstance(pair, Sequence | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise CmstError(f"cables must list pairs of a capacity and a price, such as [(7, 370.0)], not {cables!r}")
    for index, (_, price) in enumerate(pairs):
        is_number = isinstance(price, numbers.Real) and not isinstance(price, bool)
        if not is_number or not 1 / MAX_COST <= float(price) <= MAX_COST:
            raise CmstError(f"the price of cables[{index}] must be a positive number, not {price!r}")
    return tuple(
        Cable(capacity_amount(f"the capacity of cables[{index}]", capacity), float(price))
        for index, (capacity, price) in enumerate(pairs)
    )


def checked_capacity(capacity: Any, cables: Sequence[Cable] | None) -> Amount:
    """The capacity of a branch, which is by default that of the largest cable."""
    largest = max((cable.capacity for cable in cables or ()), default=None)
    number = capacity_amount("capacity", largest if capacity is None else capacity)
    if largest is not None and number > largest:
        raise CmstError(f"the capacity is {number}, but the largest cable carries {largest}; leave the capacity out")
    return number


class Cables(Constraint):
    """It rules no tree out, and only changes what a load costs."""

    keyword = "cables"
    shortcuts = Shortcut.FOLDING | Shortcut.PLAIN_LAYOUT

    @staticmethod
    def checked(value: Any, root_count: int, points: Floats | None) -> tuple[Cable, ...] | None:
        return checked_cables(value)

    @staticmethod
    def check_costs(value: Sequence[Cable], costs: Costs) -> None:
        """The costs are lengths, and their products with the prices must neither overflow nor underflow."""
        negative_arc = costs.negative_arc()
        if negative_arc is not None:
            tail, head, length = negative_arc
            raise CmstError(f"costs[{tail}, {head}] is {length:g}; with cables it is a length, at least 0")
        shortest, longest = costs.positive_range()
        prices = [cable.price for cable in value]
        if longest * max(prices) > MAX_COST or shortest * min(prices) < 1 / MAX_COST:
            raise CmstError(f"a length times a cable's price must be 0, or between {1 / MAX_COST:g} and {MAX_COST:g}")

    def __init__(self, value: Sequence[Cable], nodes: Nodes) -> None:
        super().__init__(value, nodes)
        self._cables = value
        self._capacities = np.unique([cable.capacity for cable in value])
        prices = self.length_prices(self._capacities)
        self._surcharges = prices / prices[0] - 1
        if not self._surcharges.any():
            self.shortcuts |= Shortcut.PARTITION_SEARCH

    def length_prices(self, loads: Ints) -> Floats:
        return prices_for(self._cables, loads)

    @property
    def has_whole_prices(self) -> bool:
        return all(cable.price.is_integer() for cable in self._cables)

    def penalty_term(self) -> _native.PenaltyTerm:
        return _native.CableTerm(self._capacities.tolist(), self._surcharges.tolist())
