"""The lower bound that a proof claims, in the form of a test that the bound of each closed search node must pass."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats

MAX_DECIMALS = 4
# A length counts as a multiple of a step if floats put it within the first share of one. The second share is well
# above what that leaves for the length itself, and so for any sum of such lengths.
MAX_LENGTH_ERROR = 2.0**-45
MAX_SUM_ERROR = Fraction(1, 2**43)


def decimal_step(lengths: Floats) -> Fraction | None:
    """Returns the largest of 1, 0.1, 0.01 and so on of which all lengths are multiples but for rounding, if any is.

    None may be negative.
    """
    for decimals in range(MAX_DECIMALS + 1 if (lengths >= 0).all() else 0):
        scaled = lengths * 10**decimals
        if (np.abs(scaled - scaled.round()) <= MAX_LENGTH_ERROR * scaled).all():
            return Fraction(1, 10**decimals)
    return None


@dataclass(frozen=True)
class Claim:
    """The claim that no tree costs less than `cost`, and if `inclusive` that none costs just as much either."""

    cost: Fraction
    inclusive: bool

    @staticmethod
    def of(lower_bound: Fraction, integral: bool, step: Fraction | None = None) -> Claim:
        """Returns the claim that no tree is below this bound.

        `integral` says that every tree costs a whole number. `step` is the `decimal_step` of the costs.
        """
        if integral:
            return Claim(Fraction(math.ceil(lower_bound) - 1), inclusive=True)
        if step is not None:
            # A tree below the bound costs no more than the last multiple below it, give or take the rounding.
            error = MAX_SUM_ERROR * abs(lower_bound)
            max_cost = (math.ceil((lower_bound + error) / step) - 1) * step + error
            if max_cost < lower_bound:
                return Claim(max_cost, inclusive=True)
        return Claim(lower_bound, inclusive=False)

    def follows_from(self, bound: Fraction) -> bool:
        """Says whether the claim holds for all trees that cost at least this bound."""
        return bound.numerator >= self.min_sufficient_bound(bound.denominator)

    def min_sufficient_bound(self, scale: int) -> int:
        """Returns the least bound that the claim follows from, in multiples of 1 / scale."""
        if self.inclusive:
            return math.floor(self.cost * scale) + 1
        return math.ceil(self.cost * scale)
