"""The ascents of a stack's problems, whether those are of instances or of search nodes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ..._util.clock import Clock
from ...backends.base import Processor
from ...backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK, Fields
from ...backends.rows import Rows, table_of
from ...cuts.table import COLUMNS
from ...relaxations.dual import STEP_METHODS, Schedule
from ...relaxations.rounds import Rounds, count_bins
from ...relaxations.staging import limited_incidences

# Is given the rounds so far and each problem's best value before the last one, and flags the problems that go on.
Steering = Callable[[int, Floats], Flags]


def empty_cuts(processor: Processor, max_cuts: Ints, max_members: Ints) -> Fields:
    """Returns records CutTable with new arrays of these lengths, and no cuts."""
    return dict.fromkeys(("set_count", "extended_count", "load_count", "weighted_count"), 0) | {
        "records": Rows.empty(processor, COLUMNS * max_cuts, np.int64),
        "member_starts": Rows.empty(processor, max_cuts + 1, np.int64),
        "members": Rows.empty(processor, max_members, np.int32),
        "max_count": max_cuts,
        "max_members": max_members,
    }


def index_fields_of(problem: Fields) -> Fields:
    """Returns the IndexTask of a problem, with nothing yet to do."""
    arcs = problem["arcs"]
    return {
        "size": problem["size"],
        "node_rows": problem["node_rows"],
        "stale": False,
        "arc_count": 0 if arcs is None else arcs["count"],
        "tails": None if arcs is None else arcs["tails"],
        "heads": None if arcs is None else arcs["heads"],
        "scales": None,
        "cuts": problem["cuts"],
        "cut_index": problem["cut_index"],
    }


class AscentStack:
    """The records by which the kernels iterate on each problem and renew its cuts.

    Attributes:
        fields: Those of the records Problem, which also keep their arrays alive.
        work: That of one iteration.
    """

    def __init__(
        self,
        processor: Processor,
        problem: Fields,
        renewal: Fields,
        kernels: Mapping[str, Flags],
        work: float,
        seeds: Any,
        solutions: Ints,
    ) -> None:
        """`renewal` has `state`, and those parts of a RenewalTask that are wanted. The rest is as for `Rounds`."""
        self.processor = processor
        self.fields = problem
        self.work = work
        self._incidences: Rows | None = None
        self._renewal_fields: Fields = dict.fromkeys(("scales", "usage", "mean", "separation", "pool", "ageing"))
        self._renewal_fields |= {name: problem[name] for name in ("size", "node_rows", "multipliers", "arcs", "cuts")}
        self._renewal_fields |= renewal | {"max_incidences": 0}
        ascent = {"iterations": 0, "settings": None, "progress": None}
        ascent_arrays = {name: self._renewal_fields[name] for name in ("state", "scales", "usage")}

        count = len(solutions)
        self.ascents = table_of(ASCENT_TASK, count, problem | ascent | ascent_arrays)
        self.indexes = table_of(INDEX_TASK, count, index_fields_of(problem))
        self.renewals = table_of(RENEWAL_TASK, count, self._renewal_fields)
        tables = (self.ascents, self.indexes, self.renewals)
        self.rounds = Rounds(processor, kernels, work, tables, seeds, solutions)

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

    def make_space_for_indexes(self, incidences: Ints, new_members: Any, owners: Ints | None = None) -> None:
        """Gives each index on a list space for so many incidences, and for those of so many new members of cuts.

        With `owners`, each problem gets the space of the one that is named for it.
        """
        ascents = self.ascents
        max_incidences = limited_incidences(incidences, new_members, ascents["arcs.count"], ascents["size"])
        self._incidences = Rows.empty(self.processor, max_incidences, np.int32, reusing=self._incidences)
        addresses = self._incidences.addresses
        if owners is not None:
            addresses = addresses[owners]
            max_incidences = max_incidences[owners]
        for table in (ascents, self.indexes):
            table["cut_index.incidences"] = addresses
            table["cut_index.max_incidences"] = max_incidences
        self.renewals["max_incidences"] = max_incidences

    def run_rounds(
        self, lengths: Ints, schedule: Schedule, max_new_cuts: Any, clock: Clock, steering: Steering | None = None
    ) -> Ints:
        """Runs rounds of up to so many iterations in all for each problem, and returns how many each has completed."""
        self._follow(schedule)
        completed_before = self.completed.copy()
        left = lengths.copy()
        rounds = 0
        while left.any():
            earlier_values = self.core_values.copy()
            round_lengths = np.minimum(left, schedule.round_length)
            if not self.rounds.run(round_lengths, max_new_cuts, clock):
                break
            rounds += 1
            left = np.where(self.finished, 0, left - round_lengths)
            if steering is not None:
                left *= steering(rounds, earlier_values)
        return self.completed - completed_before

    def _follow(self, schedule: Schedule) -> None:
        ascents = self.ascents
        ascents["settings.method"] = STEP_METHODS.index(schedule.method)
        ascents["settings.patience"] = schedule.patience
        ascents["settings.min_step"] = schedule.min_step
        ascents["settings.averaging"] = schedule.averaging
        self.renewals["ageing.idle_rounds"] = schedule.idle_rounds

    def count_bins(self, chosen: Flags, demands: Any, capacities: Any) -> None:
        """Gives the bin-packing cuts that are new their true right sides."""
        count_bins(self.processor, self.renewals, demands, capacities, chosen, self.work)
        np.copyto(self.renewals["ageing.given_sets"], self.renewals["cuts.set_count"], where=chosen)
