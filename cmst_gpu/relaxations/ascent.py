"""Relax-and-cut. For a whole launch interval the kernels iterate and renew cuts, and only records reach the host."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import Backend, Processor, bind_tasks
from ..backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK, Fields
from ..cuts.families import first_arc_cut, kind_counts
from ..cuts.separation import needs_host
from . import renewal
from .dual import STEP_METHODS, Dual, IntervalProgress
from .launching import for_batches, kernel_of
from .rounds import Rounds
from .staging import index_fields

# The members of the record AscentProgress, which `Dual` has under the same names.
_PROGRESS = ("completed", "restart", "finished", "failures", "best", "current", "step")


def run_intervals(backend: Backend, duals: Sequence[Dual], clock: Clock) -> None:
    """Runs one launch interval of each problem's own schedule, and then the host's part of separation."""

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        _Intervals(processor, batch, clock).run()

    completed_before = [dual.completed for dual in duals]
    for_batches(backend, duals, run, iterating=True)
    for dual, before in zip(duals, completed_before, strict=True):
        if renewal.separates(dual) and dual.completed > before and dual.best < dual.good_enough:
            renewal.separate_on_host(dual, clock)


def _interval_length(dual: Dual) -> int:
    """In iterations. An interval ends after one round if the host has cuts to find or to weigh."""
    sets, loads, _ = kind_counts(dual.cuts)
    has_weighted_cuts = first_arc_cut(dual.cuts) > sets + loads
    if renewal.separates(dual) and (needs_host(dual.model.families) or has_weighted_cuts):
        return min(dual.schedule.iterations, dual.schedule.round_length)
    return dual.schedule.iterations


def _ascent_fields(dual: Dual, interval: renewal.Interval) -> Fields:
    schedule = dual.schedule
    return interval.problem | {
        "iterations": 0,  # set for each launch
        "state": interval.state,
        "scales": interval.scales,
        "usage": interval.usage,
        "settings": {
            "method": STEP_METHODS.index(schedule.method),
            "patience": schedule.patience,
            "target": dual.target,
            "good_enough": dual.good_enough,
            "min_step": schedule.min_step,
            "averaging": schedule.averaging,
        },
        "progress": {name: getattr(dual, name) for name in _PROGRESS},
    }


class _Intervals:
    """One launch interval of a batch. It works on copies, so a processor that fails changes no problem."""

    def __init__(self, processor: Processor, duals: Sequence[Dual], clock: Clock) -> None:
        self.duals = duals
        self.clock = clock
        self.copies = [copy.copy(dual) for dual in duals]
        self.intervals = [renewal.Interval(dual, processor) for dual in duals]
        (self.ascents, indexes, self.renewals), self.binding = bind_tasks(
            processor,
            (ASCENT_TASK, [_ascent_fields(*pair) for pair in zip(duals, self.intervals, strict=True)]),
            (INDEX_TASK, [index_fields(interval.problem, interval.scales) for interval in self.intervals]),
            (RENEWAL_TASK, [interval.renewal for interval in self.intervals]),
        )
        self.iterations_left = np.array([_interval_length(dual) for dual in duals])
        self.rounds = Rounds(
            processor,
            {kernel_of(duals[0], iterating=True): np.ones(len(duals), bool)},
            duals[0].model.work,
            (self.ascents, indexes, self.renewals),
            seeds=[dual.seed for dual in duals],
            solutions=np.array([dual.primal.solutions for dual in duals]),
        )

    def run(self) -> None:
        rounds = 0
        earlier_bests = [dual.best for dual in self.copies]
        while (lengths := self._next_lengths(rounds, earlier_bests)).any():
            earlier_bests = [dual.best for dual in self.copies]
            if not self._run_round(lengths):
                break
            rounds += 1
            self.iterations_left -= lengths

        self.binding.fetch()
        for index, dual in enumerate(self.copies):
            self.intervals[index].collect(dual, self.renewals[index], int(self.rounds.solutions[index]))
        for dual, updated in zip(self.duals, self.copies, strict=True):
            vars(dual).update(vars(updated))

    def _next_lengths(self, rounds: int, earlier_bests: list[float]) -> Ints:
        """The iterations of each problem in the next round: 0 if it has finished, or if its schedule stops it."""
        self.iterations_left[self.ascents["progress.finished"] != 0] = 0
        for index in np.flatnonzero(self.iterations_left).tolist():
            dual = self.copies[index]
            progress = IntervalProgress(rounds, dual.completed - self.duals[index].completed, earlier_bests[index])
            if dual.schedule.steer is not None and not dual.schedule.steer(dual, progress):
                self.iterations_left[index] = 0
        return np.minimum(self.iterations_left, [dual.schedule.round_length for dual in self.copies])

    def _run_round(self, lengths: Ints) -> bool:
        """Runs one round as the problems' schedules now stand, and returns whether there is time left."""
        self.ascents["progress.step"] = [dual.step for dual in self.copies]
        self.ascents["usage.layers"] = [renewal.use_layers(dual) for dual in self.copies]
        self.renewals["usage.layers"] = self.ascents["usage.layers"]
        self.renewals["separation.ratio_count"] = [renewal.ratio_count(dual) for dual in self.copies]
        in_time = self.rounds.run(lengths, [renewal.wanted_cuts(dual) for dual in self.copies], self.clock)
        for name in _PROGRESS:
            for dual, value in zip(self.copies, self.ascents[f"progress.{name}"].tolist(), strict=True):
                setattr(dual, name, value)
        return in_time
