"""Keeps each member's best bound and tree so far, and optimises a stack's problems, as bounding/run.py does for one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...backends.rows import Rows
from ...core.tree import NO_PARENT
from ...relaxations.dual import Schedule
from ...results import Progress, StopReason
from .. import tuning
from ..rates import Rates
from ..run import Effort
from ..settings import Goal
from .certifier import Certifier
from .networks import NetworkStack
from .problems import ProblemStack
from .starts import Starts
from .time_shares import TimeShare
from .trees import TreeStack

Report = Callable[[Progress], object]  # hears of a member's progress, and interrupts that member by returning true

STOP_REASONS: tuple[StopReason, ...] = get_args(StopReason)
MAX_ITERATIONS = np.iinfo(np.int64).max


class StackRun:
    """The work on all members of a stack. Each method takes flags for the members that it is about.

    Members never wait for one another's decisions, so each takes the steps that it would take alone.
    """

    def __init__(
        self,
        networks: NetworkStack,
        effort: Effort,
        time_share: TimeShare,
        rates: Rates,
        cutoffs: Floats,
        report: Report | None,
        goal: Goal | None = None,
    ) -> None:
        count = networks.count
        self.networks = networks
        self.effort = effort
        self.clock = time_share.clock
        self.core_share = time_share.core_share
        self.rates = rates
        self.cutoffs = cutoffs
        self.trees = TreeStack(networks, effort.seed)
        self.lower_bounds = np.full(count, -np.inf)  # inf shows that no tree exists
        self.iterations = np.zeros(count, np.int64)
        self.is_stalled = np.zeros(count, bool)  # whether its last ascent fell behind its rival
        self.history: list[tuple[Ints, Floats]] = []  # some members, and for each the first fields of a Progress
        self.iteration_limit = min(effort.iterations or MAX_ITERATIONS, MAX_ITERATIONS)
        self.before_stretch: Callable[[StackRun], None] | None = None  # called where results can be taken
        self._report = report
        self._goal = goal
        self._is_interrupted = np.zeros(count, bool)
        self.is_out_of_time = np.zeros(count, bool)
        self._certifying_seconds = 0.0  # for each member, as the last certification took them
        # How far past its cutoff the iterations of each must get, since their values are not exact.
        self._cutoff_margins = tuning.CORE_NOISE * np.abs(cutoffs)

    def go_on_from(self, starts: Starts) -> None:
        """Takes over the iterations and the history that this call has had already, and offers or repairs the trees."""
        self.iterations += starts.iterations
        self.history.append((np.arange(self.networks.count).repeat(starts.history.lengths), starts.history.values))
        has_parents = starts.parents[:, 1] != NO_PARENT
        parents = Rows.of(self.networks.processor, starts.parents.astype(np.int32))
        self.trees.offer_parents(has_parents, parents)
        self.trees.repair(has_parents & (self.trees.costs == np.inf), parents)

    # The bounds.

    @property
    def optimum_ceilings(self) -> Floats:
        """Each best tree's cost, or with no tree yet a cost above every tree's."""
        return np.minimum(self.trees.costs, self.networks.beyond_any_tree)

    @property
    def undecided(self) -> Flags:
        """Flags the members whose bounds have neither reached their cutoffs nor shown that there is no tree."""
        return self.lower_bounds < self.cutoffs

    def certify(self, certifier: Certifier, chosen: Flags) -> None:
        """Certifies the chosen problems, takes in their bounds and trees, and reports the progress."""
        if not chosen.any():
            return
        began = self.clock.elapsed()
        values = certifier.certify(chosen)
        self.trees.offer_parents(np.isfinite(values), certifier.parents)
        np.maximum(self.lower_bounds, values, out=self.lower_bounds)
        self.lower_bounds[self.lower_bounds > self.networks.infeasible_above] = np.inf
        self._certifying_seconds = (self.clock.elapsed() - began) / np.count_nonzero(chosen)
        self._record(np.flatnonzero(chosen))

    def _record(self, rows: Ints) -> None:
        seconds = np.full(len(rows), self.clock.elapsed())
        entries = np.stack((seconds, self.lower_bounds[rows], self.trees.costs[rows], self.iterations[rows]), axis=1)
        self.history.append((rows, entries))
        if self._report is None:
            return
        indices = self.networks.members.indices[rows].tolist()
        for row, index, (now, lower, upper, iterations) in zip(rows, indices, entries.tolist(), strict=True):
            if self._report(Progress(now, lower, upper, int(iterations), index=index)):
                self._is_interrupted[row] = True

    # The volume and subgradient methods.

    def optimise(
        self,
        certifier: Certifier,
        chosen: Flags,
        schedule: Schedule,
        iterations: Any,
        steps: Any = tuning.FIRST_STEP,
        rivals: Floats | None = None,
    ) -> None:
        """Runs an ascent of each chosen problem until its step has shrunk to nothing, or its iterations are spent.

        An ascent that has had its trial, and is not on course to pass its rival's value, ends as stalled.
        """
        problems = certifier.problems
        chosen = self.going(chosen)
        if not chosen.any():
            return
        problems.resume(chosen, steps)
        stops = np.minimum(self.iterations + iterations, self.iteration_limit)
        if problems.lists is not None:
            self.certify(certifier, chosen & (problems.lists.core_counts == 0))  # for a first core
            chosen = chosen & (problems.lists.core_counts > 0)
        ages = problems.completed.copy()  # the iterations since each began, or last went back to its best

        while (active := self.going(chosen & ~problems.finished & (self.iterations < stops))).any():
            if self.before_stretch is not None:
                self.before_stretch(self)
            self._aim(certifier)
            lengths = np.minimum(self._stretch_lengths(certifier, schedule, ages), stops - self.iterations)
            completed = self._iterate(problems, active, lengths, schedule)
            ages += completed

            earlier_values = certifier.latest_values.copy()
            self.certify(certifier, active)
            has_moved = completed > 0
            self._press_on_to_cutoffs(certifier, schedule, has_moved)
            if problems.lists is not None:
                ages[self._settle(certifier, has_moved)] = 0
            if rivals is not None:
                self.is_stalled |= has_moved & _falls_behind(certifier, rivals, earlier_values, completed)
                chosen = chosen & ~self.is_stalled

    def _iterate(self, problems: ProblemStack, chosen: Flags, lengths: Ints, schedule: Schedule) -> Ints:
        """Runs a stretch of each chosen problem, and measures the rate. Returns the iterations that each completed."""
        began = self.clock.elapsed()
        completed = problems.iterate(lengths * chosen, schedule, self.clock.before(self._reserve(chosen)))
        core_seconds = (self.clock.elapsed() - began) * self.core_share * self.networks.count
        self.rates.record(problems.pattern, float(completed @ problems.models.works), core_seconds)
        self.iterations += completed
        return completed

    def _aim(self, certifier: Certifier) -> None:
        costs = self.optimum_ceilings
        targets = costs + self.networks.overshoot(self.lower_bounds, costs)
        certifier.problems.aim(targets, np.minimum(costs, self.cutoffs + self._cutoff_margins))

    def _stretch_lengths(self, certifier: Certifier, schedule: Schedule, ages: Ints) -> Any:
        """Returns the iterations until the next certification, in whole rounds. A young core gets fewer."""
        round_length = schedule.round_length
        if certifier.problems.lists is None:
            return -(-tuning.MAX_STRETCH // round_length) * round_length
        lengths = np.clip(ages // 2, tuning.MIN_STRETCH, tuning.MAX_STRETCH)
        # A core goes stale, so it does not wait for the end of a long round.
        return np.where(lengths < round_length, lengths, -(-lengths // round_length) * round_length)

    def _press_on_to_cutoffs(self, certifier: Certifier, schedule: Schedule, chosen: Flags) -> None:
        """Takes the ascents up again that stopped for their cutoffs, in case all arcs give less than that."""
        problems = certifier.problems
        has_stopped = problems.core_values >= self.cutoffs + self._cutoff_margins
        again = chosen & has_stopped & (problems.steps >= schedule.min_step)
        problems.resume(again, problems.steps)
        least_margins = tuning.CORE_NOISE * self.networks.cost_scale
        self._cutoff_margins[again] = np.maximum(2 * self._cutoff_margins, least_margins)[again]

    def _settle(self, certifier: Certifier, chosen: Flags) -> Flags:
        """Mends the stretches that climbed only because their cores lacked some arcs. Flags those that went back."""
        problems = certifier.problems
        assert problems.lists is not None
        chosen = chosen & np.isfinite(certifier.best_values)
        best = np.where(chosen, certifier.best_values, 0)
        latest = np.where(chosen, certifier.latest_values, 0)
        gaps = self.optimum_ceilings - best
        tolerances = np.maximum(tuning.CORE_DRIFT * gaps, tuning.CORE_NOISE * np.abs(best))

        # Steps from so far down would be huge, so these go back to their best multipliers.
        has_fallen = chosen & (latest < best - tolerances)
        # These have converged on their cores, but not on all arcs.
        is_misled = chosen & ~has_fallen & problems.finished & (problems.core_values > latest + tolerances)
        if not (has_fallen | is_misled).any():
            return has_fallen
        certifier.return_to_best(has_fallen)
        problems.lists.widen_cores(has_fallen | is_misled)
        problems.resume(has_fallen, np.clip(problems.steps / 2, tuning.RESETTLING_STEP, tuning.FIRST_STEP))
        problems.resume(is_misled, np.maximum(problems.steps, tuning.RESETTLING_STEP))
        return has_fallen

    # Reasons to stop.

    def _reserve(self, chosen: Flags) -> float:
        """Returns the seconds of the time limit to keep back for a last certification of these members."""
        return tuning.WINDING_UP * self._certifying_seconds * int(np.count_nonzero(chosen))

    def going(self, chosen: Flags) -> Flags:
        """Flags those of the chosen members that have no reason to stop."""
        if not chosen.any():
            return chosen
        costs = self.trees.costs
        # `bound` reports its value unrounded, so it goes on past proving a tree optimal, until it meets the cost.
        is_done = ~self.undecided
        meets_tree = self.lower_bounds >= costs * (1 - np.copysign(tuning.MEETING_GAP, costs))
        if meets_tree.any():
            is_done |= meets_tree & self.networks.proves_optimal(self.lower_bounds, costs)
        if self._goal is not None:
            is_done |= self._has_met(self._goal)
        going = chosen & ~is_done & ~self._is_interrupted & ~self._is_out_of_iterations
        if self.clock.remaining() <= self._reserve(going):
            self.is_out_of_time |= going
        return going & ~self.is_out_of_time

    def _has_met(self, goal: Goal) -> Flags:
        """Flags the members on which a search would end. It rounds a bound up where all costs are whole."""
        costs = self.trees.costs
        bounds = np.where(self.networks.integral, np.ceil(self.lower_bounds), self.lower_bounds)
        return (bounds >= self.cutoffs) | self.networks.proves_optimal(bounds, costs) | goal.is_met(bounds, costs)

    @property
    def _is_out_of_iterations(self) -> Flags:
        return self.iterations >= self.iteration_limit

    def run_out_of_time(self, chosen: Flags) -> None:
        """Ends these members' runs for the time limit, unless they have another reason to stop."""
        self.is_out_of_time |= self.going(chosen)

    def stop_reasons(self) -> Ints:
        """Returns why each run ended, as an index of STOP_REASONS. Of several reasons the first counts."""
        reasons: dict[StopReason, Flags] = {
            "infeasible": self.lower_bounds == np.inf,
            "cutoff": self.lower_bounds >= self.cutoffs,
            "optimal": self.networks.proves_optimal(self.lower_bounds, self.trees.costs),
            "interrupted": self._is_interrupted,
            "time_limit": self.is_out_of_time,
            "iteration_limit": self._is_out_of_iterations,
        }
        numbers = [STOP_REASONS.index(reason) for reason in reasons]
        return np.select(list(reasons.values()), numbers, STOP_REASONS.index("converged"))


def _falls_behind(certifier: Certifier, rivals: Floats, earlier_values: Floats, stretch: Ints) -> Flags:
    """Flags the problems that have had their trial, and whose pace in their last stretch will not pass their rivals."""
    completed = certifier.problems.completed
    with np.errstate(invalid="ignore"):  # Values may be infinite, and NaN is on course for nothing.
        paces = (certifier.latest_values - earlier_values) / np.maximum(stretch, 1)
        is_on_course = certifier.latest_values + paces * tuning.TRIAL_FORESIGHT * completed > rivals
    return (completed >= tuning.TRIAL_ITERATIONS) & (certifier.best_values <= rivals) & ~is_on_course
