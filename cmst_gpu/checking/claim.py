"""A proof's lower bound, as the test that all which it rules out must pass."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Claim:
    """Only a tree that costs less than `cost`, or just as much if `inclusive`, could refute it."""

    cost: Fraction
    inclusive: bool

    @staticmethod
    def of(lower_bound: Fraction, integral: bool) -> Claim:
        return Claim(Fraction(math.ceil(lower_bound) - 1), True) if integral else Claim(lower_bound, False)

    def follows_from(self, bound: Fraction) -> bool:
        return bound.numerator >= self.least_proof(bound.denominator)

    def least_proof(self, scale: int) -> int:
        """The least bound that it follows from, in multiples of 1 / scale."""
        return math.floor(self.cost * scale) + 1 if self.inclusive else math.ceil(self.cost * scale)
