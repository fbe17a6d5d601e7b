"""The problems of one relaxation on a stack: what a `Dual` holds for one, in arrays that stay with the processor."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats, Ints, Ragged
from ..._util.clock import Clock
from ...backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK, START_TASK, Fields, Records
from ...backends.rows import Rows, launch_chosen, table_of
from ...cuts.extended import EXTENDED, ratios
from ...cuts.table import COLUMNS
from ...relaxations import renewal
from ...relaxations import tuning as relaxation_tuning
from ...relaxations.dual import STATE_ROWS, STEP_METHODS, Schedule
from ...relaxations.rounds import Rounds, count_bins
from . import tuning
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


class ProblemStack:
    """A problem for each member. It takes part in nothing until `start` has been called for it.

    Each problem's space follows from that problem alone, so that its bound does not depend on its stack.
    """

    def __init__(self, networks: NetworkStack, models: ModelStack, first_cuts: CutRows, seed: int) -> None:
        self.networks = networks
        self.models = models
        self.pattern = models.pattern
        self.processor = networks.processor
        self.work = float(models.works.max())  # of one iteration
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
        self._incidences: Rows | None = None
        self.lists = ArcListStack(networks, reduced=self.pattern.reduced) if self.pattern.layered else None

        self.fields = self._problem_fields()  # of the record Problem, which also keep its arrays alive
        self._usage_cells = self._usage_layers() * (networks.sizes**2 if self.lists is None else self.lists.core_space)
        self._usage = networks.rows(self._usage_cells, np.int32) if self.pattern.families else None
        self._renewal_fields = self._renewal_task()
        tables = (
            self._ascent_tasks(),
            self._index_tasks(),
            table_of(RENEWAL_TASK, networks.count, self._renewal_fields),
        )
        self._rounds = Rounds(
            self.processor, self._kernels(), self.work, tables, seed, np.zeros(networks.count, np.int64)
        )
        self.ascents, self._indexes, self.renewals = tables

    # The records.

    def empty_cuts(self) -> Fields:
        """Returns a record CutTable with new arrays, which have space for all that a problem may get."""
        networks = self.networks
        return self.first_cuts.counts_by_kind() | {
            "records": networks.rows(COLUMNS * self.max_cuts, np.int64),
            "member_starts": networks.rows(self.max_cuts + 1, np.int64),
            "members": networks.rows(self.max_members, np.int32),
            "max_count": self.max_cuts,
            "max_members": self.max_members,
        }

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
                "surcharges": None,
            },
            "arcs": None if self.lists is None else self.lists.core,
            "cuts": self.empty_cuts(),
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

    def _ascent_tasks(self) -> Records:
        fields = {
            "iterations": 0,
            "state": self._state,
            "scales": None,
            "usage": {"counts": None, "layers": self._usage_layers()},
            "settings": None,
            "progress": None,
        }
        return table_of(ASCENT_TASK, self.networks.count, self.fields | fields)

    def _index_tasks(self) -> Records:
        return table_of(INDEX_TASK, self.networks.count, index_fields_of(self.fields))

    def _renewal_task(self) -> Fields:
        networks = self.networks
        fields: Fields = dict.fromkeys(("scales", "usage", "mean", "separation", "pool", "ageing"))
        fields |= {name: self.fields[name] for name in ("size", "node_rows", "multipliers", "arcs", "cuts")}
        fields |= {"state": self._state, "max_incidences": 0}
        if not self.pattern.families:
            return fields
        max_pairs = renewal.max_pairs(networks.sizes, self._usage_layers())
        return fields | {
            "usage": {"counts": self._usage, "layers": self._usage_layers()},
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
            "ratios": Rows.of(self.processor, tables.values, tables.starts[which]),
            "ratio_count": tables.lengths[which] // 2,
        }

    def _kernels(self) -> dict[str, Flags]:
        is_single = self.networks.suits_float32
        kernels = {"float32": is_single, "float64": ~is_single}
        return {f"ascend_{self.pattern.kernel}_{name}": flags for name, flags in kernels.items() if flags.any()}

    # What the host reads of the problems.

    @property
    def completed(self) -> Ints:
        return self.ascents["progress.completed"]

    @property
    def finished(self) -> Flags:
        return self.ascents["progress.finished"] != 0

    @property
    def steps(self) -> Floats:
        return self.ascents["progress.step"]

    @property
    def core_values(self) -> Floats:
        """The best values that the iterations saw, which are no bounds."""
        return self.ascents["progress.best"]

    @property
    def multiplier_counts(self) -> Ints:
        return self.models.node_rows + self.ascents["cuts.set_count"] + self.ascents["cuts.load_count"]

    # What the host does to them.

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
        """Gives the bin-packing cuts that are new their true right sides."""
        members = self.networks.members
        count_bins(self.processor, self.renewals, self.networks.demands, members.capacities, chosen, self.work)
        np.copyto(self.renewals["ageing.given_sets"], self.renewals["cuts.set_count"], where=chosen)

    def resume(self, chosen: Flags, steps: Any) -> None:
        """Prepares a new ascent of the chosen problems from their present multipliers."""
        ascents = self.ascents
        np.copyto(ascents["progress.step"], steps, where=chosen)
        ascents["progress.finished"][chosen] = 0
        ascents["progress.failures"][chosen] = 0
        ascents["progress.restart"][chosen] = 1

    def aim(self, targets: Floats, good_enough: Floats) -> None:
        """Sets the values that the steps aim at, and those at which they may stop."""
        self.ascents["settings.target"] = targets
        self.ascents["settings.good_enough"] = good_enough

    def iterate(self, lengths: Ints, schedule: Schedule, clock: Clock) -> Ints:
        """Runs rounds of up to so many iterations in all for each problem, and returns how many each has completed."""
        max_new_cuts = self._follow(schedule)
        self._take_up_cores(lengths > 0, max_new_cuts)
        completed_before = self.completed.copy()
        left = lengths.copy()
        while left.any():
            round_lengths = np.minimum(left, schedule.round_length)
            if not self._rounds.run(round_lengths, max_new_cuts, clock):
                break
            left = np.where(self.finished, 0, left - round_lengths)
        # With unit demands, separation has counted the bins exactly.
        self._count_bins((lengths > 0) & ~self.networks.members.unit_demands)
        return self.completed - completed_before

    def _follow(self, schedule: Schedule) -> Any:
        """Writes the schedule into the records, and returns how many cuts a round may add to each problem."""
        ascents = self.ascents
        ascents["settings.method"] = STEP_METHODS.index(schedule.method)
        ascents["settings.patience"] = schedule.patience
        ascents["settings.min_step"] = schedule.min_step
        ascents["settings.averaging"] = schedule.averaging
        if not schedule.separating or self._usage is None:
            ascents["usage.counts"] = 0
            return 0
        max_new_cuts = renewal.max_new_cuts(schedule, self.networks.sizes)
        ascents["usage.counts"] = self._usage.addresses
        self.renewals["ageing.idle_rounds"] = schedule.idle_rounds
        self.renewals["separation.seeds"] = renewal.seed_count(max_new_cuts, thorough=True)
        return max_new_cuts

    def _take_up_cores(self, chosen: Flags, max_new_cuts: Any) -> None:
        """Marks the indexes of the cuts as stale, and on lists makes space for them on the present cores."""
        ascents = self.ascents
        indexes = self._indexes
        indexes["stale"] = chosen & ((ascents["cuts.set_count"] > 0) | (self.lists is not None))
        if self.lists is None:
            return
        arc_counts = self.lists.core_counts
        ascents["arcs.count"] = arc_counts
        self.renewals["arcs.count"] = arc_counts
        indexes["arc_count"] = arc_counts

        sizes = self.networks.sizes
        new_members = relaxation_tuning.GROWING_ROUNDS * max_new_cuts * (sizes // 2)
        mean_degrees = 1 + 2 * arc_counts // sizes
        max_incidences = (self.lists.core_incidences + new_members * mean_degrees) * chosen
        self._incidences = Rows.empty(self.processor, max_incidences, np.int32, reusing=self._incidences)
        for table in (ascents, indexes):
            table["cut_index.incidences"] = self._incidences.addresses
            table["cut_index.max_incidences"] = max_incidences
        self.renewals["max_incidences"] = max_incidences


def index_fields_of(problem: Fields) -> Fields:
    """Returns the IndexTask of a problem, with nothing yet to do."""
    arcs = problem["arcs"]
    return {
        "size": problem["size"],
        "stale": False,
        "arc_count": 0,
        "tails": None if arcs is None else arcs["tails"],
        "heads": None if arcs is None else arcs["heads"],
        "scales": None,
        "cuts": problem["cuts"],
        "cut_index": problem["cut_index"],
    }
