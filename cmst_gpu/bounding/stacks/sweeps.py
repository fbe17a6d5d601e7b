"""Takes a call's instances through stacks that fit in memory, and shares its time out among them."""

from __future__ import annotations

import math
import threading
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Flags, Ints
from ..._util.clock import Clock
from ..._util.notes import note
from ...backends.base import Piece, Processor
from ...backends.overlapping import run_overlapped
from ...results import Progress
from ..rates import Rates
from ..settings import Call
from . import tuning
from .carrying import HeldInStacks
from .chain import StackChain
from .given_starts import are_on_strong_relaxations, have_weighted_cuts, trees_as_given, with_given_starts
from .interim import InterimResults
from .members import Members
from .models import ModelStack
from .needs import core_share, kernels_for, planning_rate, working_bytes
from .networks import NetworkStack
from .plans import Plan, likeliest_plan, opening_of, plans_for, stackable, suits_stacks
from .results import StackResults, results_of
from .run import STOP_REASONS, StackRun
from .starts import Starts
from .time_shares import TimeShare, TimeShares


class Sweeps:
    """Goes through the instances that stacks can take, once or twice.

    Under a time limit, many instances are swept twice: the first sweep gives each a quick bound, and the second goes
    on from there with the time that is left. In both, each instance has an equal share of that time.

    `unstacked` and `unfinished` are complete once `results` has ended.
    """

    def __init__(self, call: Call, chosen: Flags | None = None, interim: InterimResults | None = None) -> None:
        """Takes the chosen instances of the call, by default all. Stacks at work save their results in `interim`."""
        indices = np.arange(len(call.instances)) if chosen is None else np.flatnonzero(chosen)
        is_stacked = stackable(call.instances, indices, call.settings) & suits_stacks(call.settings)
        is_stacked &= ~have_weighted_cuts(call.starts, indices)
        self._indices = indices[is_stacked]
        self.unstacked: list[int] = indices[~is_stacked].tolist()  # the instances that are left without a result
        self._call = replace(call, clock=_stacks_clock(call, self._indices.tolist(), self.unstacked))
        self._effort = call.settings.effort(call.clock)
        if call.goal is not None:
            self._effort = replace(self._effort, persistent=False)
        is_many = len(self._indices) > tuning.FEW_INSTANCES
        # A quick bound adds nothing to a search's first pass, or to a start from an earlier stack.
        has_first_bounds = call.goal is not None or isinstance(call.starts, HeldInStacks)
        self.sweeps_twice = call.clock.limited and is_many and not has_first_bounds
        # Those whose plan no stack can take, by index, each with the quick results that hold it and its row there.
        self.unfinished: dict[int, tuple[StackResults, int]] = {}
        self._time = TimeShares(self._call.clock, len(self._indices))
        self._rates = Rates(call.clock)
        # By instance, whether there was no time to adapt the caller's start.
        self.lacks_start = np.zeros(len(call.instances), bool)
        self._interim = interim
        self._callback_error: Exception | None = None
        self._reporting = threading.Lock()  # Several stacks may be running at once.

    def results(self) -> Iterator[StackResults]:
        """Yields results as stacks end. A later result for an instance replaces an earlier one."""
        if self.sweeps_twice:
            quick = yield from self._first_sweep()
            yield from self._second_sweep(quick)
        else:
            for members in self._windows():
                left_over = yield from self._whole_runs(members, None)
                self.unstacked += members.indices[left_over].tolist()
        if self.lacks_start.any() and self._call.goal is None:  # A search adapts them itself.
            note(f"the time limit left no time to adapt the starts of {self.lacks_start.sum()} instances")

    def _windows(self) -> Iterator[Members]:
        """Yields the instances that stacks can take, a few thousand at a time."""
        window = tuning.WINDOW * self._call.backend.stacks_at_once
        for first in range(0, len(self._indices), window):
            yield Members.of(self._call.instances, self._indices[first : first + window])

    def _first_sweep(self) -> Generator[StackResults, None, list[_Quick]]:
        clock = self._call.clock
        plan = (opening_of(likeliest_plan(self._call.settings)),)
        quick = []
        for members in self._windows():
            began = clock.elapsed()
            for results in self._batches(members, plan, None, is_quick=True):
                yield results
                quick.append(_Quick(results, (clock.elapsed() - began) / len(results)))
                began = clock.elapsed()
        return quick

    def _second_sweep(self, quick: list[_Quick]) -> Iterator[StackResults]:
        call = self._call
        open_rows = [np.flatnonzero(results.stop_reasons == STOP_REASONS.index("time_limit")) for results, _ in quick]
        self._time.waiting = sum(len(rows) for rows in open_rows)
        for (results, seconds_each), rows in zip(quick, open_rows, strict=True):
            if call.clock.remaining() <= tuning.MIN_SECOND_SHARE * seconds_each * self._time.waiting:
                self._time.have_had(len(rows))
            elif len(rows):
                members = Members.of(call.instances, results.indices[rows])
                left_over = yield from self._whole_runs(members, results.as_starts().only(rows))
                self.unfinished |= {int(results.indices[row]): (results, row) for row in rows[left_over].tolist()}

    def _whole_runs(self, members: Members, starts: Starts | None) -> Generator[StackResults, None, Flags]:
        """Runs each member's plan, and flags the members whose plan no stack can take."""
        call = self._call
        seconds = call.clock.remaining() * core_share(call.backend, self._time.waiting)
        # From its own multipliers a strong relaxation is ahead at once, however short the time.
        seconds_each = np.where(are_on_strong_relaxations(call.starts, members.indices), np.inf, seconds)
        is_left_over = np.ones(len(members), bool)
        for plan, rows in plans_for(members, call.settings, seconds_each, planning_rate(self._rates)):
            if call.goal is not None:
                rows = rows[members.capacities[rows] <= call.goal.max_capacity]
            is_left_over[rows] = False
            if len(rows):
                yield from self._batches(members.only(rows), plan, _only(starts, rows), is_quick=False)
        return is_left_over

    def _batches(
        self, members: Members, plan: Plan, starts: Starts | None, *, is_quick: bool
    ) -> Iterator[StackResults]:
        """Runs the members in equal batches that fit in memory. Small ones go first, and pass spare time on."""
        member_bytes = working_bytes(members, plan)
        by_size = np.argsort(members.sizes, kind="stable")
        total = int(member_bytes.sum())
        batches = min(len(members), math.ceil(total / self._call.backend.stack_budget()))
        batch_numbers = (member_bytes[by_size].cumsum() - 1) * batches // total
        for batch in np.split(by_size, 1 + np.flatnonzero(np.diff(batch_numbers))):
            # The largest first, so that threads and blocks end together.
            rows = batch[np.argsort(-members.sizes[batch], kind="stable")]
            yield from self._share(members.only(rows), plan, _only(starts, rows), member_bytes[rows], is_quick=is_quick)

    def _share(
        self, members: Members, plan: Plan, starts: Starts | None, member_bytes: Ints, *, is_quick: bool
    ) -> list[StackResults]:
        """Has the backend run one batch, as one stack or as a few on each of its processors."""
        ended = []
        if self._interim is not None:
            self._interim.clear()  # The caller has had the results of the batch before.

        def run(processor: Processor, first: int, end: int) -> None:
            time_share = TimeShare(self._time.clock_for(range(first, end)), core_share(processor, end - first))

            def run_stack(processor: Processor, start: int, stop: int) -> StackResults:
                rows = np.arange(start, stop)
                own_starts = _only(starts, rows)
                return self._run_stack(processor, members.only(rows), plan, own_starts, time_share, is_quick=is_quick)

            ended.extend(run_overlapped(run_stack, self._call.backend.threads, processor, first, end))
            self._time.have_had(end - first)

        iterations = tuning.QUICK_ITERATIONS if is_quick else tuning.TYPICAL_ITERATIONS
        works = iterations * ModelStack(members, plan[0]).works
        timed_sides = self._time.run_side_by_side if self._call.clock.limited else None
        self._time.begin_batch()
        piece = Piece(
            kernels_for(plan), works, int(member_bytes.max()), timed_sides=timed_sides, member_bytes=member_bytes
        )
        self._call.backend.share(piece, run)
        return ended

    def _run_stack(
        self,
        processor: Processor,
        members: Members,
        plan: Plan,
        starts: Starts | None,
        time_share: TimeShare,
        *,
        is_quick: bool,
    ) -> StackResults:
        call = self._call
        clock = time_share.clock
        anneals = not is_quick and bool(plan[0].pattern().families)
        networks = NetworkStack(processor, members, anneals=anneals)
        lacks_start = np.zeros(len(members), bool)
        own_starts = starts
        if call.starts is not None:
            own_starts, lacks_start = self._with_given_starts(members, plan, starts, clock, is_quick=is_quick)
        report = None if call.callback is None else self._report
        run = StackRun(
            networks, self._effort, time_share, self._rates, call.cutoffs[members.indices], report, call.goal
        )
        cells_left = self._time.waiting * int(members.sizes.max()) ** 2
        may_take_stars = cells_left > tuning.MAX_LATE_GREEDY_CELLS
        chain = StackChain(run, plan, own_starts, may_take_stars=may_take_stars)
        if self._interim is not None:
            run.before_stretch = self._interim.keeper(chain.certifiers)
        if is_quick:
            chain.run_quickly()
        else:
            chain.run_all(automatic=call.settings.is_automatic)
        results = results_of(run, chain.certifiers.values())
        if self._interim is not None:
            self._interim.keep(results)
        if call.goal is None:
            lacks_start &= run.is_out_of_time  # A bound that has converged has lost nothing.
        self.lacks_start[members.indices] = lacks_start
        return results if starts is None else _no_worse_than(starts, results)

    def _with_given_starts(
        self, members: Members, plan: Plan, quick: Starts | None, clock: Clock, *, is_quick: bool
    ) -> tuple[Starts, Flags]:
        """Returns what the members begin with, and flags those whose multipliers from the caller are left out."""
        call = self._call
        assert call.starts is not None
        starts = quick or trees_as_given(members, call.starts)
        if is_quick:
            return starts, np.ones(len(members), bool)
        starts_clock = clock.share(tuning.STARTS_TIME_SHARE)
        return with_given_starts(starts, members, plan, call, self._effort.seed, starts_clock)

    def _report(self, progress: Progress) -> object:
        assert self._call.callback is not None
        with self._reporting:
            # After any error on a GPU's thread, the router runs that stack again on the cores. So a callback's error
            # is raised again there, or it would be lost and the GPU blamed.
            if self._callback_error is not None:
                raise self._callback_error
            try:
                return self._call.callback(progress)
            except Exception as error:
                self._callback_error = error
                raise


class _Quick(NamedTuple):
    results: StackResults
    seconds_each: float  # that a member took, on average


def _stacks_clock(call: Call, stacked: list[int], unstacked: list[int]) -> Clock:
    """Returns a clock that leaves the unstacked instances their nodes' share of the time, since some may be large."""
    if not (call.clock.limited and stacked and unstacked):
        return call.clock
    own_nodes, other_nodes = (sum(call.instances[index].size for index in part) for part in (stacked, unstacked))
    return call.clock.before(call.clock.remaining() * other_nodes / (own_nodes + other_nodes))


def _no_worse_than(quick: Starts, results: StackResults) -> StackResults:
    """Leaves out the members that a caller's start has left below their quick bounds, which then stand."""
    _, quick_bounds, _, _ = quick.history.values[quick.history.starts[1:] - 1].T
    is_no_worse = results.lower_bounds >= quick_bounds
    return results if is_no_worse.all() else results.only(np.flatnonzero(is_no_worse))


def _only(starts: Starts | None, rows: Ints) -> Starts | None:
    return None if starts is None else starts.only(rows)
