"""Relax-and-cut. For a whole stint the kernels iterate and renew the cuts, and only their records reach the host."""

from __future__ import annotations

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import Backend, Processor, Task
from ..backends.records import Records
from ..cuts.families import first_arc_cut, kind_counts
from ..cuts.separation import needs_host
from . import renewal
from .dual import STEP_RULES, Dual, IntervalProgress
from .staging import RENEWAL_KERNEL, for_batches, index_cuts, kernel_of, stage
from .tuning import RENEWAL_WORK

_CARRIED = ("restart", "finished", "failures", "completed", "best", "current", "step")


def run_intervals(backend: Backend, duals: Sequence[Dual], clock: Clock) -> None:
    """One stint of each problem's own schedule. It ends after a round if the host has cuts to find or to weigh."""
    before = [dual.completed for dual in duals]
    for_batches(backend, duals, lambda processor, batch: _Intervals(processor, batch, clock).run(), iterating=True)
    for dual, completed in zip(duals, before, strict=True):
        if renewal.separates(dual) and dual.completed > completed and dual.best < dual.good_enough:
            renewal.separate_on_host(dual, clock)


def _length(dual: Dual) -> int:
    weighted = first_arc_cut(dual.cuts) - sum(kind_counts(dual.cuts)[:2])
    hosted = renewal.separates(dual) and (needs_host(dual.model.families) or weighted)
    return min(dual.schedule.iterations, dual.schedule.round_length) if hosted else dual.schedule.iterations


def _task(dual: Dual, processor: Processor) -> Task:
    task, schedule = renewal.interval_task(dual, processor), dual.schedule
    task.fields.update({name: getattr(dual, name) for name in _CARRIED})
    task.fields.update(
        rule=STEP_RULES.index(schedule.rule),
        patience=schedule.patience,
        min_step=schedule.min_step,
        averaging=schedule.averaging,
        target=dual.target,
        good_enough=dual.good_enough,
    )
    return task


def _fill(records: Records, rows: Sequence[dict[str, Any]]) -> None:
    for name in rows[0]:
        records[name] = [row[name] for row in rows]


class _Intervals:
    """Works on twins, so that a processor that fails leaves the problems as they were."""

    def __init__(self, processor: Processor, duals: Sequence[Dual], clock: Clock) -> None:
        self.processor, self.duals, self.clock, self.model = processor, duals, clock, duals[0].model
        self.twins, self.tasks = list(map(copy.copy, duals)), [_task(dual, processor) for dual in duals]
        self.problems, self.cut_tasks, self.binding = stage(processor, self.tasks, self.model)
        self.left = np.array([_length(dual) for dual in duals])
        self.solutions = np.array([dual.primal.solutions for dual in duals])
        self.launch_length = processor.first_block(self.model.work, len(duals))

    def run(self) -> None:
        rounds, bests = 0, self.problems["best"].tolist()
        while (lengths := self._next_lengths(rounds, bests)).any():
            index_cuts(self.processor, self.cut_tasks, self.model)
            bests, completed = self.problems["best"].tolist(), self.problems["completed"].copy()
            in_time = self._iterate(lengths)
            self._renew(self.problems["completed"] - completed, late=not in_time)
            rounds, self.left = rounds + 1, (self.left - lengths) * in_time
        self.binding.fetch()
        for twin, task, record, count in zip(self.twins, self.tasks, self.cut_tasks, self.solutions, strict=True):
            renewal.collect(twin, task, record, int(count))
        for dual, twin in zip(self.duals, self.twins, strict=True):
            vars(dual).update(vars(twin))

    def _next_lengths(self, rounds: int, earlier_bests: list[float]) -> Ints:
        self.left[self.problems["finished"] != 0] = 0
        for place in np.flatnonzero(self.left).tolist():
            twin = self.twins[place]
            lap = IntervalProgress(rounds, twin.completed - self.duals[place].completed, earlier_bests[place])
            if twin.schedule.steer is not None and not twin.schedule.steer(twin, lap):
                self.left[place] = 0
        return np.minimum(self.left, [twin.schedule.round_length for twin in self.twins])

    def _iterate(self, lengths: Ints) -> bool:
        """One round, in launches that take as long as the processor likes. Returns whether there is time left."""
        problems, clock, left, in_time = self.problems, self.clock, lengths.copy(), True
        problems["step"] = [twin.step for twin in self.twins]
        problems["use_layers"] = self.cut_tasks["use_layers"] = list(map(renewal.use_layers, self.twins))
        while in_time and (count := min(self.launch_length, int((left * (problems["finished"] == 0)).max()))):
            problems["iterations"] = np.minimum(left, count)
            start = time.perf_counter()
            self.processor.launch(kernel_of(self.duals[0], iterating=True), problems, self.model.work * count)
            left -= problems["iterations"]
            seconds = min(self.processor.launch_seconds, remaining := clock.remaining())
            self.launch_length, in_time = max(1, int(count * seconds / (time.perf_counter() - start))), remaining > 0
        for name in _CARRIED:
            for twin, value in zip(self.twins, problems[name].tolist(), strict=True):
                setattr(twin, name, value)
        return in_time

    def _renew(self, new_solutions: Ints, *, late: bool) -> None:
        counts, cut_tasks = (
            zip(self.twins, new_solutions.tolist(), self.solutions.tolist(), strict=True),
            self.cut_tasks,
        )
        _fill(cut_tasks, [renewal.round_fields(*given, late=late) for given in counts])
        if cut_tasks["solutions"].any():
            self.processor.launch(RENEWAL_KERNEL, cut_tasks, RENEWAL_WORK * self.model.work)
            self.solutions += cut_tasks["solutions"]
            cut_tasks["stale"] = cut_tasks["wanted"]
            for name in renewal.COUNTS:
                self.problems[name] = cut_tasks[name]
