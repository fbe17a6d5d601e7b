"""The networks of a stack: their costs on the processor, and on the host a few numbers that describe each."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...backends.base import Processor
from ...backends.records import SURVEY_TASK, Fields, Records
from ...backends.rows import Rows, table_of
from ...core import optimality, scales
from ...core.layout import PADDING
from ...core.network import BEYOND_CEILING_SHARE, OVERSHOOT_SCALES, OVERSHOOT_TOLERANCES
from ...errors import CmstError
from ...heuristics.tuning import NEIGHBOURS
from .members import Members
from .tuning import SET_UP_WORK_PER_CELL

SURVEY_KERNEL = "survey_costs"


class NetworkStack:
    """Has for each member what `Network` and its `Optimality` have for one, under the same names."""

    def __init__(self, processor: Processor, members: Members, *, anneals: bool) -> None:
        """Surveys the members' costs. Raises CmstError for a cost that is NaN or out of range."""
        self.processor = processor
        self.members = members
        self.count = len(members)
        self.sizes = members.sizes
        self.set_up_work = SET_UP_WORK_PER_CELL * float(self.sizes.max()) ** 2

        cells = self.sizes * (-(-self.sizes // PADDING) * PADDING)
        self.costs = self.rows(cells, np.float64)
        self.single_costs = self.rows(cells, np.float32)
        self.demands = Rows.of(processor, np.ascontiguousarray(members.demands))
        self._cheapest_arcs = self.rows(self.sizes, np.float64)
        self._root_distances = self.rows(self.sizes, np.float64)
        self.neighbour_counts = np.minimum(self.sizes, NEIGHBOURS)
        self.neighbours = self.rows(self.sizes * self.neighbour_counts, np.int32) if anneals else None
        self._take_survey(self._survey())

    def rows(self, lengths: Ints, dtype: type) -> Rows:
        """Returns an uninitialised row on the processor for each member."""
        return Rows.empty(self.processor, lengths, dtype)

    def _survey(self) -> Records:
        matrices, points = self.members.put_costs(self.processor)
        fields = {
            "size": self.sizes,
            "root": self.members.roots,
            "given_costs": matrices,
            "given_points": points,
            "cost_limit": self.members.cost_limit,
            "demands": self.demands,
            "costs": self.costs,
            "single_costs": self.single_costs,
            "cheapest_arcs": self._cheapest_arcs,
            "root_distances": self._root_distances,
            "neighbours": self.neighbours,
            "neighbour_count": self.neighbour_counts,
            "survey": None,
        }
        surveys = table_of(SURVEY_TASK, self.count, fields)
        self.processor.launch(SURVEY_KERNEL, surveys, self.set_up_work)
        if surveys["survey.fault"].any():
            self._reject(int(surveys["survey.fault"].argmax()))
        return surveys

    def _reject(self, row: int) -> NoReturn:
        self.members.instance(row)  # This raises the error that names the entry.
        raise CmstError(f"instance {self.members.indices[row]}: its costs changed while they were being read")

    def _take_survey(self, surveys: Records) -> None:
        def column(name: str) -> Floats:
            return surveys[f"survey.{name}"].copy()

        self.integral = column("integral") != 0
        self.symmetric = column("symmetric") != 0
        self.least_cost = column("least_cost")
        self.floor = column("floor")
        self.cost_scale = column("cost_scale")
        self.cost_range = column("cost_range")  # that annealing must tell apart
        self.radial_estimate = column("radial_estimate") / self.members.capacities
        self.negative_cost = np.maximum(0.0, -self.least_cost)

        largest_cost = column("largest_cost")
        self.exact_sums = self.integral & (2 * largest_cost * self.sizes < optimality.EXACT_INTEGERS)
        self.suits_float32 = scales.suits_float32(self.cost_scale, largest_cost, column("price_size"), self.integral)

        ceiling = column("ceiling")
        headroom = np.maximum(self.cost_scale, BEYOND_CEILING_SHARE * np.abs(ceiling))
        self.beyond_any_tree = ceiling + np.maximum(headroom, self.integral)
        self.infeasible_above = (ceiling + self.beyond_any_tree) / 2  # A higher bound shows that there is no tree.
        self.penalty = largest_cost + 2 * (self.beyond_any_tree - self.floor)

    @property
    def fields(self) -> Fields:
        """The members of the record StackedNetwork."""
        return {
            "size": self.sizes,
            "capacity": self.members.capacities,
            "symmetric": self.symmetric,
            "floor": self.floor,
            "penalty": self.penalty,
            "demands": self.demands,
            "costs": self.costs,
            "cheapest_arcs": self._cheapest_arcs,
            "root_distances": self._root_distances,
        }

    def _is_exact(self, costs: Floats) -> Flags:
        return self.integral & (np.abs(costs) < optimality.EXACT_INTEGERS)

    def _better_below(self, costs: Floats) -> Floats:
        """Returns the most that a tree can cost and still count as better than one of these finite costs."""
        relevant_costs = np.minimum(np.abs(costs), costs - self.floor)
        noise = optimality.NOISE_PER_NODE * self.sizes * np.abs(costs)
        tolerance = np.maximum(np.maximum(optimality.REAL_TOLERANCE * relevant_costs, noise), optimality.MIN_TOLERANCE)
        return costs - np.where(self._is_exact(costs), 1, tolerance)

    def proves_optimal(self, lower_bounds: Floats, costs: Floats) -> Flags:
        """Flags the bounds that prove a tree of that cost optimal. A cost of inf stands for no tree."""
        has_tree = costs < np.inf
        costs = np.where(has_tree, costs, 0)
        limit = self._better_below(costs)
        return has_tree & np.where(self._is_exact(costs), lower_bounds > limit, lower_bounds >= limit)

    def overshoot(self, lower: Floats, upper: Floats) -> Floats:
        """Returns how far past `upper` the steps aim, so that they do not die away where the bound is tight."""
        tolerance = upper - self._better_below(upper)
        gap = np.maximum(0, upper - lower)
        return np.minimum(OVERSHOOT_SCALES * self.cost_scale, gap + OVERSHOOT_TOLERANCES * tolerance)
