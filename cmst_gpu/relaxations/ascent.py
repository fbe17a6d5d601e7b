"""Relax-and-cut. For a whole launch interval the kernels iterate and renew cuts, and only records reach the host."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import Backend, Processor
from ..backends.host_rows import bind_stack, stacked_by
from ..backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK, Fields
from ..cuts.families import first_arc_cut, kind_counts
from ..cuts.separation import needs_host
from . import renewal
from .dual import STEP_METHODS, Dual, Schedule
from .launching import for_batches, kernel_of
from .renewal import Cohort, Interval
from .rounds import Rounds
from .staging import index_fields

# The members of the record AscentProgress, which `Dual` has under the same names.
PROGRESS_FIELDS = ("completed", "restart", "finished", "failures", "best", "current", "step")


def run_intervals(backend: Backend, duals: Sequence[Dual], clock: Clock) -> None:
    """Runs one launch interval of each problem's own schedule, and then the host's part of separation."""

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        _Intervals(processor, batch, clock).run()

    completed_before = [dual.completed for dual in duals]
    for_batches(backend, duals, run, iterating=True)
    for dual, before in zip(duals, completed_before, strict=True):
        if renewal.separates(dual.model, dual.schedule) and dual.completed > before and dual.best < dual.good_enough:
            renewal.separate_on_host(dual, clock)


def _interval_length(dual: Dual, cohort: Cohort) -> int:
    """In iterations. An interval ends after one round if the host has cuts to find or to weigh."""
    schedule = cohort.schedule
    if not cohort.separates:
        return schedule.iterations
    sets, loads, _ = kind_counts(dual.cuts)
    has_weighted_cuts = first_arc_cut(dual.cuts) > sets + loads
    if has_weighted_cuts or needs_host(cohort.model.families):
        return min(schedule.iterations, schedule.round_length)
    return schedule.iterations


def _step_settings(duals: Sequence[Dual]) -> Fields:
    """Returns the record StepSettings of each problem."""
    aims = {"target": [dual.target for dual in duals], "good_enough": [dual.good_enough for dual in duals]}
    return stacked_by([dual.schedule for dual in duals], _schedule_fields) | aims


def _schedule_fields(schedule: Schedule) -> Fields:
    return {
        "method": STEP_METHODS.index(schedule.method),
        "patience": schedule.patience,
        "min_step": schedule.min_step,
        "averaging": schedule.averaging,
    }


def _ascent_fields(duals: Sequence[Dual], interval: Interval) -> Fields:
    return interval.problem | {
        "iterations": 0,  # set for each launch
        "state": interval.renewal["state"],
        "scales": interval.renewal["scales"],
        "usage": interval.renewal["usage"],
        "settings": _step_settings(duals),
        "progress": {name: [getattr(dual, name) for dual in duals] for name in PROGRESS_FIELDS},
    }


class _Intervals:
    """One launch interval of a batch. It works on copies, so a processor that fails changes no problem."""

    def __init__(self, processor: Processor, duals: Sequence[Dual], clock: Clock) -> None:
        self.duals = duals
        self.clock = clock
        self.interval = Interval(duals, processor)
        cohorts = self.interval.cohorts
        (self.ascents, indexes, self.renewals), self.binding = bind_stack(
            processor,
            len(duals),
            (ASCENT_TASK, _ascent_fields(duals, self.interval)),
            (INDEX_TASK, index_fields(self.interval.problem, self.interval.renewal["scales"])),
            (RENEWAL_TASK, self.interval.renewal),
        )
        self.rounds = Rounds(
            processor,
            {kernel_of(duals[0], iterating=True): np.ones(len(duals), bool)},
            duals[0].model.work,
            (self.ascents, indexes, self.renewals),
            seeds=[dual.seed for dual in duals],
            solutions=np.array([dual.primal.solutions for dual in duals]),
        )
        self.steered = [cohort for cohort in dict.fromkeys(cohorts) if cohort.schedule.steer is not None]
        self.completed_before = self.ascents["progress.completed"].copy()
        self.iterations_left = np.array([_interval_length(*pair) for pair in zip(duals, cohorts, strict=True)])
        self.round_lengths = np.array([cohort.schedule.round_length for cohort in cohorts])
        self.wanted_cuts = np.array([cohort.wanted_cuts for cohort in cohorts])

    def run(self) -> None:
        while (lengths := self._next_lengths()).any():
            if not self.rounds.run(lengths, self.wanted_cuts, self.clock):
                break
            self.iterations_left -= lengths
        self.interval.count_bins(self.renewals)
        self.binding.fetch()
        self._update_problems()

    def _next_lengths(self) -> Ints:
        """The iterations of each problem in the next round: 0 if it has finished, or if its schedule stops it."""
        self.iterations_left[self.ascents["progress.finished"] != 0] = 0
        for cohort in self.steered:
            self._steer(cohort)
        return np.minimum(self.iterations_left, self.round_lengths)

    def _steer(self, cohort: Cohort) -> None:
        """Asks a cohort's schedule how its problems go on, and writes the answer into their records."""
        rows = np.array(cohort.rows)
        rows = rows[self.iterations_left[rows] > 0]
        if not len(rows):
            return
        ascents = self.ascents
        iterations = ascents["progress.completed"][rows] - self.completed_before[rows]
        assert cohort.schedule.steer is not None
        course = cohort.schedule.steer(cohort.schedule, iterations)
        self.iterations_left[rows] = np.where(course.goes_on, self.iterations_left[rows], 0)
        if course.step is not None:
            ascents["progress.step"][rows] = course.step
        if course.schedule is not cohort.schedule:
            cohort.schedule = course.schedule
            ascents["usage.layers"][rows] = cohort.use_layers
            self.renewals["usage.layers"][rows] = cohort.use_layers
            self.renewals["separation.ratio_count"][rows] = cohort.ratio_count
            self.wanted_cuts[rows] = cohort.wanted_cuts

    def _update_problems(self) -> None:
        """Gives the problems all that the kernels have changed. If memory runs out, it changes none."""
        copies = [copy.copy(dual) for dual in self.duals]
        self.interval.collect(copies, self.renewals, self.rounds.solutions.tolist())
        for name in PROGRESS_FIELDS:
            for dual, value in zip(copies, self.ascents[f"progress.{name}"].tolist(), strict=True):
                setattr(dual, name, value)
        for dual, updated, cohort in zip(self.duals, copies, self.interval.cohorts, strict=True):
            updated.schedule = cohort.schedule
            vars(dual).update(vars(updated))
