"""The one meaning of `optimal`, for every function that reports it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

EXACT_INTEGERS = 2**53  # A float64 holds every integer up to this.
REAL_TOLERANCE = 1e-7  # the relative gap that counts as none, where costs are not whole
NOISE_PER_NODE = 1e-13  # as a share of a tree's cost; a finer tolerance would drown in the margin for rounding
MIN_TOLERANCE = 1e-300  # so that even a tree of cost 0 has a cutoff below its cost
# A tree's cost may lie this share away from a multiple of the step. checking/claim.py allows for half as much.
STEP_ERROR = 2.0**-42


@dataclass(frozen=True)
class Optimality:
    """Decides for one instance when a tree counts as better than another, and when a bound proves it optimal."""

    integral: bool  # whether every allowed arc costs a whole number
    size: int  # the number of nodes
    floor: float  # the sum of each terminal's cheapest arc
    tolerance_share: float = 1.0  # less than 1 where this is only a part of the caller's problem
    step: float = 0.0  # of which every cost is a multiple but for rounding, such as 0.1; or 0 if none is known

    def is_exact(self, cost: float) -> bool:
        """Returns whether `optimal` at this cost means that no tree at all is cheaper."""
        return self.integral and abs(cost) < EXACT_INTEGERS

    def noise(self, cost: float) -> float:
        """Returns the least difference from this cost that can be told from rounding errors."""
        return NOISE_PER_NODE * self.size * abs(cost)

    def cutoff(self, cost: float) -> float:
        """Returns the most that a tree can cost and still count as better than one of this finite cost."""
        if self.is_exact(cost):
            return cost - 1
        limit = self.proven_bound(cost)
        if not self.step:
            return limit
        error = STEP_ERROR * abs(cost)
        last_multiple = (math.ceil((limit + error) / self.step) - 1) * self.step
        return min(limit, last_multiple + error)

    def proven_bound(self, cost: float) -> float:
        """Returns the lower bound that holds once no tree is known to be better than one of this finite cost."""
        if self.is_exact(cost):
            return cost
        # What every tree pays alike does not widen the tolerance.
        relevant_cost = min(abs(cost), cost - self.floor)
        tolerance = max(REAL_TOLERANCE * relevant_cost, self.noise(cost), MIN_TOLERANCE)
        return cost - self.tolerance_share * tolerance

    def holds(self, lower_bound: float, cost: float) -> bool:
        """Returns whether the bound proves a tree of this cost optimal."""
        if not math.isfinite(cost):
            return False
        if self.is_exact(cost):
            return lower_bound > cost - 1
        return lower_bound >= self.cutoff(cost)

    def rounded_up(self, lower_bound: float) -> float:
        """Returns the best bound that follows from this one, which must be below inf.

        No tree costs less than the floor, and where costs are whole none lies between two integers.
        """
        # A floor that is not exact may have been rounded up when it was summed.
        safe_floor = self.floor if self.is_exact(self.floor) else math.nextafter(self.floor, -math.inf)
        bound = max(lower_bound, safe_floor)
        return float(math.ceil(bound)) if self.integral else bound


def round_down(number: Fraction) -> float:
    """Returns the largest float that is at most this number."""
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def add_rounding_down(first: float, second: float) -> float:
    """Returns the sum, rounded down rather than to the nearest float, so that a lower bound stays valid."""
    total = first + second
    if not math.isfinite(total):
        return total
    rounding_error = math.fsum((first, second, -total))
    return math.nextafter(total, -math.inf) if rounding_error < 0 else total
