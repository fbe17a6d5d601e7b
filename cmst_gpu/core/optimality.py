"""The one meaning of `optimal`, for every function that reports it."""

from __future__ import annotations

import math
from dataclasses import dataclass

EXACT_INTEGERS = 2**53  # float64 holds every integer up to here
REAL_TOLERANCE = 1e-7
NOISE_PER_NODE = 1e-13  # of a tree's cost: a finer tolerance would drown in the rounding margin
MIN_TOLERANCE = 1e-300


@dataclass(frozen=True)
class Optimality:
    integral: bool  # every allowed arc costs a whole number
    size: int
    floor: float  # the sum of each terminal's cheapest arc

    def is_exact(self, cost: float) -> bool:
        """Whether `optimal` at this cost means that no tree at all is cheaper."""
        return self.integral and abs(cost) < EXACT_INTEGERS

    def noise(self, cost: float) -> float:
        return NOISE_PER_NODE * self.size * abs(cost)

    def cutoff(self, cost: float) -> float:
        """The most that a tree can cost and still count as better than one of this finite cost."""
        if self.is_exact(cost):
            return cost - 1
        # What every tree pays alike does not widen the tolerance.
        room = min(abs(cost), cost - self.floor)
        return cost - max(REAL_TOLERANCE * room, self.noise(cost), MIN_TOLERANCE)

    def holds(self, lower_bound: float, cost: float) -> bool:
        """Whether the bound proves a tree of this cost optimal."""
        if not math.isfinite(cost):
            return False
        return lower_bound > cost - 1 if self.is_exact(cost) else lower_bound >= self.cutoff(cost)

    def rounded_up(self, lower_bound: float) -> float:
        """The most that follows from a bound below infinity: no tree is under the floor, or between two integers."""
        bound = max(lower_bound, self.floor if self.is_exact(self.floor) else math.nextafter(self.floor, -math.inf))
        return float(math.ceil(bound)) if self.integral else bound


def add_rounding_down(first: float, second: float) -> float:
    total = first + second
    too_high = math.isfinite(total) and math.fsum((first, second, -total)) < 0
    return math.nextafter(total, -math.inf) if too_high else total
