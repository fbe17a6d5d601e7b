"""The loop that takes a search from hot to cold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from ... import _native
from ..._util.clock import Clock
from ...core.tree import Tree
from .. import tuning


class CoolingSchedule(Protocol):
    """The stages of one cooling, whose progress runs from 0 to 1."""

    move_work: float  # of one move
    regions: int
    has_early_results: bool  # whether the search has a tree to offer before its end

    def stage(self, progress: float, work_done: float) -> _native.Stage:
        """The settings of the next round. It is called once for each."""

    def may_end_after(self, progress: float) -> bool:
        """Whether the round at this progress leaves a tree worth having."""


def cool(
    search: _native.TreeSearch, schedule: CoolingSchedule, work: float, threads: int, clock: Clock
) -> Iterator[Tree | None]:
    """Runs rounds for `work` on each node or until the time is up, whichever comes first.

    It yields the search's tree, or None, at the end and now and then before. With no time limit it does so only after
    the first round and the last, so that the result never depends on the machine's speed.
    """
    clock = clock.share(1)
    work_done = 0.0
    progress = 0.0
    next_report = 0.0
    while True:
        may_end = schedule.may_end_after(progress)
        began = clock.elapsed()
        moves = search.run_round(schedule.stage(progress, work_done), schedule.regions, threads)
        is_first = not work_done
        work_done += schedule.move_work * moves
        next_end = 2 * clock.elapsed() - began
        progress = max(work_done / work, next_end / clock.limit) if next_end < clock.limit else 1
        if may_end and progress >= 1:
            yield _result(search)
            return
        if clock.elapsed() > next_report:
            next_report = clock.elapsed() + tuning.REPORT_SECONDS
            is_repeatable = is_first or clock.limited
            yield _result(search) if schedule.has_early_results and is_repeatable else None


def _result(search: _native.TreeSearch) -> Tree | None:
    parent = search.result()
    return Tree.of(parent) if len(parent) else None
