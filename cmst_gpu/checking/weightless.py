"""The q-arbs' *weightless* terminals, whose demands count for no load. See "Zero demands" in docs/relaxations.md.

A *relay* is an arc between two of them. A tree's arc into such a terminal pays at least what it pays in a branch, where
a relay's price is never negative and no arc has the load 0, plus the terminal's *rebate*.
"""

from __future__ import annotations

import numpy as np

from .._util.arrays import Flags, Ints
from .budget import FLOAT_WORK
from .prices import Exact, Prices


class Weightless:
    """The weightless terminals of a list of arcs.

    Attributes:
        nodes: Marks them.
    """

    def __init__(self, prices: Prices) -> None:
        self._prices = prices
        self.nodes: Flags = prices.loads == 0
        self.nodes[list(prices.packing.roots)] = False
        self._relays = np.flatnonzero(self.nodes[prices.tails] & self.nodes[prices.heads])
        self._tails = prices.tails[self._relays]
        self._heads = prices.heads[self._relays]

    def first_rebates(self) -> Exact:
        """Returns by node the least price of an arc into it with the load 0, or 0 if that is less."""
        prices = self._prices
        prices.spend(len(prices.heads) + prices.size, calls=5)
        cheapest = prices.min_by_node(prices.heads, prices.at_load(0, prices.node_terms(0)))
        return np.minimum(cheapest, 0)

    def lower_rebates(self, rebates: Exact, arc_prices: Exact) -> None:
        """Takes the prices of all arcs at one load, and lowers each rebate to that of the relays into its terminal."""
        self._prices.spend(len(self._relays), calls=2)
        np.minimum.at(rebates, self._heads, arc_prices[self._relays])

    def in_branches(self, arc_prices: Exact) -> Exact:
        """Takes the same, and returns what the arcs pay in a branch."""
        self._prices.spend(len(arc_prices) + len(self._relays), calls=4)
        paid = arc_prices.copy()
        paid[self._relays] = np.maximum(arc_prices[self._relays], 0)
        return paid

    def lower_forests(self, forests: Exact, paid: Exact) -> None:
        """Lowers the forests of one load by those that a path of relays leads to. `paid` is from `in_branches`."""
        self._lower_along(forests, self._heads, self._tails, paid[self._relays])

    def lower_completions(self, completions: Exact, paid: Exact) -> None:
        """Lowers the completions of one load by those from which a path of relays comes."""
        self._lower_along(completions, self._tails, self._heads, paid[self._relays])

    def _lower_along(self, values: Exact, starts: Ints, ends: Ints, lengths: Exact) -> None:
        """Lowers the values until none at an end is above its start's plus the length. No length may be negative."""
        prices = self._prices
        due = np.arange(len(starts))
        while len(due):
            prices.spend(3 * len(due), calls=10)
            prices.budget.spend(FLOAT_WORK * (len(starts) + prices.size))
            offered = values[starts[due]] + lengths[due]
            is_lower = (offered < values[ends[due]]).astype(bool)
            lowered = ends[due[is_lower]]
            np.minimum.at(values, lowered, offered[is_lower])
            has_fallen = np.zeros(prices.size, bool)
            has_fallen[lowered] = True
            due = np.flatnonzero(has_fallen[starts])
