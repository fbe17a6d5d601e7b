"""The lower bound that a proof claims, in the form of a test that the bound of each closed search node must pass."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Claim:
    """The claim that no tree costs less than `cost`, and if `inclusive` that none costs just as much either."""

    cost: Fraction
    inclusive: bool

    @staticmethod
    def of(lower_bound: Fraction, integral: bool) -> Claim:
        """Returns the claim that no tree is below this bound. `integral` says that every tree costs a whole number."""
        if integral:
            return Claim(Fraction(math.ceil(lower_bound) - 1), inclusive=True)
        return Claim(lower_bound, inclusive=False)

    def follows_from(self, bound: Fraction) -> bool:
        """Says whether the claim holds for all trees that cost at least this bound."""
        return bound.numerator >= self.min_sufficient_bound(bound.denominator)

    def min_sufficient_bound(self, scale: int) -> int:
        """Returns the least bound that the claim follows from, in multiples of 1 / scale."""
        if self.inclusive:
            return math.floor(self.cost * scale) + 1
        return math.ceil(self.cost * scale)
