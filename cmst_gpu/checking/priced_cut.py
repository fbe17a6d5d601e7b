"""One stored cut with its multiplier, after it has been shown valid."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..io.stored.records import DECISIONS
from ..results import Cut
from .budget import CALL_WORK, PYTHON_WORK, Budget
from .inequalities import LoadRow, WeightedRow, load_row, min_bins, weighted_row
from .packing import Packing, divide_rounding_up
from .refusal import need

SET_FAMILIES = ("bin-packing", "malik-yu-1", "extended", *DECISIONS)  # the families that count the arcs into a set


class PricedCut:
    """The row `left side >= rhs` at a price of at least 0, or `<=` at a price of at most 0.

    In every family, the price times any arc's coefficient is at most three times the multiplier in size.

    Attributes:
        first, second: The cut's parameters, whose meaning depends on the family.
        on_set: Whether it counts the arcs into its set of `nodes`.
        on_loads: Whether it counts the arcs with a load from `first` to `second`. Only such a cut has a `load_row`.
        weighted_row: Only a cut that is on neither has one.
    """

    load_row: LoadRow
    weighted_row: WeightedRow

    def __init__(self, packing: Packing, cut: Cut, multiplier: Fraction, budget: Budget) -> None:
        """Raises RefusedError unless the cut holds with its stored right side. A decision is taken on trust."""
        budget.spend(5 * CALL_WORK + PYTHON_WORK * len(cut.nodes))
        nodes = set(cut.nodes)
        self.family = cut.family
        self.first, self.second = cut.parameters
        self.on_loads = cut.family.startswith("gouveia")
        self.on_set = cut.family in SET_FAMILIES
        need(multiplier >= 0, "a cut has a negative multiplier")
        are_terminals = all(map(packing.is_terminal, nodes))
        need(are_terminals and (nodes or self.on_loads), "a cut's nodes are no terminals")
        self.nodes = np.array(sorted(nodes), np.int64)

        if self.family == "bin-packing":
            self.rhs = _bin_packing_rhs(packing, nodes, cut.rhs, budget)
            self.price = multiplier
        elif self.family == "malik-yu-1":
            self.rhs = _bins_by_volume(packing, nodes)
            self.price = multiplier
        elif self.family == "extended":
            need(0 < self.first < self.second, "an extended cut's ratio is not between 0 and 1")
            self.rhs = math.floor((-self.first * packing.total_load(nodes)) % self.second)
            self.price = multiplier / self.second
        elif self.family in DECISIONS:
            self.rhs = cut.rhs
            self.price = multiplier if self.family == "at-least" else -multiplier
        elif self.on_loads:
            need(packing.coarse is None, f"{self.family} cuts do not hold on coarse loads")
            budget.spend(len(packing.demands))
            self.load_row = load_row(packing, self.family, self.first, self.second)
            self.rhs = self.load_row.rhs
            self.price = -multiplier
        else:
            budget.spend(PYTHON_WORK * min(abs(self.first), len(packing.demands)))
            self.weighted_row = weighted_row(packing, self.family, nodes, self.first, self.second)
            self.rhs = self.weighted_row.rhs
            self.price = -multiplier / self.weighted_row.scale
        need(self.rhs == cut.rhs, f"a {self.family} cut's right side is {self.rhs}, not {cut.rhs}")


def _bins_by_volume(packing: Packing, nodes: set[int]) -> int:
    """Returns the number of branches that the total demand of these terminals needs."""
    return divide_rounding_up(sum(packing.demands[node] for node in nodes), packing.capacity)


def _bin_packing_rhs(packing: Packing, nodes: set[int], stored_rhs: int, budget: Budget) -> int:
    """Returns the stored right side if at least so many arcs provably enter the set, and else the number that do."""
    if stored_rhs <= max(1, _bins_by_volume(packing, nodes)):
        return stored_rhs
    items = [packing.demands[node] for node in nodes]
    return min(min_bins(items, packing.capacity, budget), stored_rhs)
