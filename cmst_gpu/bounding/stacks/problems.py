"""The problems of one relaxation on a stack: what a `Dual` holds for one, in arrays that stay with the processor."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Ints, Ragged
from ..._util.clock import Clock
from ...backends.records import START_TASK, Fields
from ...backends.rows import Rows, launch_chosen, table_of
from ...cuts.extended import EXTENDED, ratios
from ...relaxations import renewal
from ...relaxations import tuning as relaxation_tuning
from ...relaxations.dual import STATE_ROWS, Schedule
from . import tuning
from .ascents import AscentStack, empty_cuts
from .cut_rows import CutRows
from .lists import ArcListStack
from .models import ModelStack
from .networks import NetworkStack

START_KERNEL = "start_problem"


class Source(IntEnum):
    """Where a problem's first multipliers come from: MultiplierSource in kernels/stacks/tasks.hpp."""

    GIVEN = 0  # times a factor. With none given, they are all 0
    DISTANCES = 1  # a factor times each terminal's way to the root
    DETOURS = 2  # as in `lg4.radial_prices`
    FLOW_PRICES = 3  # as in `qarb.from_flow_prices`


class ProblemStack(AscentStack):
    """A problem for each member. It takes part in nothing until `start` has been called for it.

    Each problem's space follows from that problem alone, so that its bound does not depend on its stack.
    """

    def __init__(self, networks: NetworkStack, models: ModelStack, first_cuts: CutRows, seed: int) -> None:
        self.networks = networks
        self.models = models
        self.pattern = models.pattern
        self.processor = networks.processor
        self.first_cuts = first_cuts

        self.max_cuts = first_cuts.counts
        self.max_members = first_cuts.member_counts
        if self.pattern.families:
            new_cuts: Ints = np.maximum(tuning.MIN_MAX_CUTS, tuning.MAX_CUTS_PER_NODE * networks.sizes)
            self.max_cuts = self.max_cuts + new_cuts
            self.max_members = self.max_members + new_cuts * (networks.sizes // 2)
        self.max_multipliers = models.node_rows + self.max_cuts
        self.multipliers = networks.rows(self.max_multipliers, np.float64)
        self._state = networks.rows(STATE_ROWS * self.max_multipliers, np.float64)
        self._idle = networks.rows(self.max_cuts, np.int64)
        self._loads = Rows.of(self.processor, models.loads.astype(np.float64))
        self.lists = ArcListStack(networks, reduced=self.pattern.reduced) if self.pattern.layered else None
        self._usage_cells = self._usage_layers() * (networks.sizes**2 if self.lists is None else self.lists.core_space)
        self._usage = networks.rows(self._usage_cells, np.int32) if self.pattern.families else None

        work = float(models.works.max())
        no_solutions = np.zeros(networks.count, np.int64)
        problem = self._problem_fields()
        super().__init__(self.processor, problem, self._renewal_parts(), self._kernels(), work, seed, no_solutions)

    # The records.

    def _problem_fields(self) -> Fields:
        networks = self.networks
        models = self.models
        matrices = np.where(networks.suits_float32, networks.single_costs.addresses, networks.costs.addresses)
        return {
            "size": networks.sizes,
            "subproblem": models.subproblems(networks.symmetric),
            "min_branches": networks.members.min_branches,
            "node_rows": models.node_rows,
            "strings": False,
            "true_demands": networks.demands,
            "multipliers": self.multipliers,
            "cost_matrix": matrices if self.lists is None else None,
            "loads": {
                "capacity": models.load_capacities,
                "total_demand": models.loads.sum(axis=1),
                "demands": self._loads,
                "weightless_count": models.weightless_counts,
                "surcharges": None,
                "remainders": None,
                "full_load": 0,
                "max_excess": 0,
            },
            "arcs": None if self.lists is None else self.lists.core,
            "cuts": empty_cuts(self.processor, self.max_cuts, self.max_members) | self.first_cuts.counts_by_kind(),
            "cut_index": {
                "node_cut_starts": networks.rows(networks.sizes + 2, np.int32),
                "node_cuts": networks.rows(self.max_members, np.int32),
                "incidence_starts": None if self.lists is None else self.lists.incidence_starts,
                "incidences": None,  # These two are set for each stretch.
                "max_incidences": 0,
            },
            "cut_weights": None,
            "arc_cuts": None,
        }

    def _usage_layers(self) -> Any:
        """Returns how many loads the mean solutions tell apart."""
        return self.models.layers if EXTENDED in self.pattern.families else 1

    def _renewal_parts(self) -> Fields:
        networks = self.networks
        fields = {"state": self._state, "usage": {"counts": self._usage, "layers": self._usage_layers()}}
        if not self.pattern.families:
            return fields
        max_pairs = renewal.max_pairs(networks.sizes, self._usage_layers())
        return fields | {
            "mean": {
                "solutions": 0,
                "new_share": 0.0,
                "keys": networks.rows(max_pairs, np.int64),
                "weights": networks.rows(max_pairs, np.float64),
                "count": 0,
                "max_count": max_pairs,
            },
            "separation": self._separation_fields(),
            "ageing": {
                "idle": self._idle,
                "idle_rounds": 0,
                "idle_price": 0.0,
                "keeps_load_cuts": not self.pattern.layered,  # LG_4's kernel counts on its full run of them.
                "given_sets": 0,  # whose bins have been counted
            },
        }

    def _separation_fields(self) -> Fields:
        networks = self.networks
        members = networks.members
        models = self.models
        with_ratios = models.load_capacities if EXTENDED in self.pattern.families else np.ones_like(members.sizes)
        distinct, which = np.unique(with_ratios, return_inverse=True)
        tables = Ragged.of([ratios(capacity).ravel() for capacity in distinct.tolist()], np.int64)
        lightest = members.demands.min(axis=1, where=members.is_terminal, initial=np.iinfo(np.int64).max)
        return renewal.search_limits(
            members.sizes, members.total_demands, members.capacities, lightest, thorough=True
        ) | {
            "wanted": 0,
            "seed": 0,
            "seeds": 0,  # set with the schedule
            "searchers": self.processor.searchers(int(members.sizes.max())),
            "true_demands": networks.demands,
            "true_capacity": members.capacities,
            "loads": Rows.of(self.processor, np.ascontiguousarray(models.loads)),
            "load_capacity": models.load_capacities,
            "parts": None,
            "ratios": Rows.of(self.processor, tables.values, tables.starts[which]),
            "ratio_count": tables.lengths[which] // 2,
        }

    def _kernels(self) -> dict[str, Flags]:
        is_single = self.networks.suits_float32
        kernels = {"float32": is_single, "float64": ~is_single}
        return {f"ascend_{self.pattern.kernel}_{name}": flags for name, flags in kernels.items() if flags.any()}

    @property
    def multiplier_counts(self) -> Ints:
        return self.models.node_rows + self.ascents["cuts.set_count"] + self.ascents["cuts.load_count"]

    # What the host does to the problems.

    def start(
        self,
        chosen: Flags,
        source: Source,
        *,
        given: Ints | None = None,
        given_counts: Any = 0,
        factor: Any = 1.0,
        upper_bounds: Any = np.inf,
    ) -> None:
        """Gives the chosen problems their first cuts, and multipliers from that source. `given` has addresses.

        A problem may be started again only until it has iterated.
        """
        if not chosen.any():
            return
        networks = self.networks
        fields = {
            "node_rows": self.models.node_rows,
            "source": source.value,
            "given_multipliers": given,
            "given_count": given_counts,
            "factor": factor,
            "upper_bound": upper_bounds,
            "load_unit": self.models.units,
            "given_cuts": self.first_cuts.pool_fields(self.processor),
            "cuts": self.fields["cuts"],
            "multipliers": self.multipliers,
            "state": self._state,
            "idle": self._idle,
            "usage": self._usage,
            "usage_cells": 0 if self._usage is None else self._usage_cells,
        }
        starts = table_of(START_TASK, networks.count, networks.fields | fields)
        launch_chosen(self.processor, START_KERNEL, starts, chosen, networks.set_up_work)
        self.renewals["ageing.given_sets"][chosen] = 0
        self._count_bins(chosen)
        if self.lists is not None:
            self.lists.start(chosen)

    def _count_bins(self, chosen: Flags) -> None:
        self.count_bins(chosen, self.networks.demands, self.networks.members.capacities)

    def iterate(self, lengths: Ints, schedule: Schedule, clock: Clock) -> Ints:
        """Runs rounds of up to so many iterations in all for each problem, and returns how many each has completed."""
        max_new_cuts = self._set_separation(schedule)
        self._take_up_cores(lengths > 0, max_new_cuts)
        completed = self.run_rounds(lengths, schedule, max_new_cuts, clock)
        # With unit demands, separation has counted the bins exactly.
        self._count_bins((lengths > 0) & ~self.networks.members.unit_demands)
        return completed

    def _set_separation(self, schedule: Schedule) -> Any:
        """Turns separation on or off, and returns how many cuts a round may add to each problem."""
        if not schedule.separating or self._usage is None:
            self.ascents["usage.counts"] = 0
            return 0
        max_new_cuts = renewal.max_new_cuts(schedule, self.networks.sizes)
        self.ascents["usage.counts"] = self._usage.addresses
        self.renewals["separation.seeds"] = renewal.seed_count(max_new_cuts, thorough=True)
        return max_new_cuts

    def _take_up_cores(self, chosen: Flags, max_new_cuts: Any) -> None:
        """Marks the indexes of the cuts as stale, and on lists makes space for them on the present cores."""
        self.indexes["stale"] = chosen & ((self.ascents["cuts.set_count"] > 0) | (self.lists is not None))
        if self.lists is None:
            return
        arc_counts = self.lists.core_counts
        self.ascents["arcs.count"] = arc_counts
        self.renewals["arcs.count"] = arc_counts
        self.indexes["arc_count"] = arc_counts
        new_members = relaxation_tuning.GROWING_ROUNDS * max_new_cuts * (self.networks.sizes // 2)
        self.make_space_for_indexes(self.lists.core_incidences * chosen, new_members * chosen)
