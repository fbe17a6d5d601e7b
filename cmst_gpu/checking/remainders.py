"""The exact prices of rounding, for q-arbs on coarse loads. "Coarse loads" in docs/relaxations.md has the model."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .budget import FRACTION_WORK
from .packing import LOAD_PARTS, Coarse
from .prices import Exact, Prices


class RemainderPrices:
    """What a visit pays for rounding its node's demand, and a branch for its excess. In multiples of 1 / scale.

    Attributes:
        rounded_down: By node, what a visit pays that counts only the whole loads of its demand.
        rounded_up: By node, what a visit pays that counts one more. That is `missing` where there is no remainder.
        constant: The part of the bound that the excess brings.
    """

    def __init__(self, prices: Prices, coarse: Coarse) -> None:
        multipliers = prices.multipliers
        prices.budget.spend(4 * FRACTION_WORK * prices.size)
        down = []
        up = []
        for multiplier, parts in zip(multipliers.by_remainder, coarse.parts, strict=True):
            remainder = Fraction(parts % LOAD_PARTS, LOAD_PARTS)
            down.append(prices.whole(multiplier * remainder))
            up.append(prices.whole(multiplier * (remainder - 1)) if remainder else prices.missing)
        self.rounded_down: Exact = np.array(down, prices.dtype)
        self.rounded_up: Exact = np.array(up, prices.dtype)

        # A negative price only lowers what branches pay, and then earns nothing here.
        max_excess = Fraction(coarse.raised_parts, LOAD_PARTS)
        self.constant = -prices.whole(max(multipliers.excess_price, Fraction(0)) * max_excess)
        self._excess_price = prices.whole(multipliers.excess_price)
        self._full_load = coarse.full_load

    def for_excess(self, load: int) -> int:
        """Returns what a branch with this load pays."""
        return self._excess_price * max(0, load - self._full_load)
