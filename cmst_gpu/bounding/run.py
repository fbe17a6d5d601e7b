"""Keeps one instance's best bound and tree so far, and optimises problems to improve that bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from .._util.clock import Clock
from ..core.network import Network
from ..relaxations.certify import Certified
from ..relaxations.dual import Dual, Schedule, StepMethod
from ..relaxations.model import Model
from ..results import Progress, StopReason
from . import tuning
from .coroutines import Certify, Coroutine, Iterate
from .momentum import MomentumSchedule, momentum_clock
from .policy import uses_momentum
from .rates import Rates
from .stalls import Watch
from .trees import TreeFinder

# How multipliers move. The kernels take the steps of a StepMethod, and the host those of Gavish's ascent.
Method = Literal["auto", StepMethod, "ascent"]
METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class Effort:
    """How a run goes about its work, and how far it takes it."""

    method: Method = "auto"
    iterations: int | None = None  # the limit for the whole run
    seed: int = 0
    threads: int = 1  # for the trees of a large instance
    persistent: bool = False  # keep on, ever more patiently, while the bound still moves
    closing: bool = False  # stop once no better tree can exist, rather than at the tree's own cost
    time_share: float = 1.0  # of what is left, for one momentum ascent

    def adapted(self, schedule: Schedule) -> Schedule:
        """Returns a schedule of the volume method, adapted to the subgradient method if the caller asked for that."""
        if self.method != "subgradient":
            return schedule
        patience = tuning.SUBGRADIENT_PATIENCE * schedule.patience
        return replace(schedule, method="subgradient", patience=patience, min_step=tuning.SUBGRADIENT_MIN_STEP)


class Run:
    """The work on one instance in `bound`, or at the root of a search, with the best that it has found.

    An ascent iterates on a core, whose values are no bounds. It is therefore divided into *stretches* of iterations,
    each of which ends with a certification on all arcs.
    """

    def __init__(
        self,
        network: Network,
        effort: Effort,
        clock: Clock,
        report: Callable[[Progress], object],
        cutoff: float = np.inf,
    ) -> None:
        """`report` receives the progress after each certification, and interrupts the run by returning true.

        The run ends as soon as its bound is at least `cutoff`.
        """
        self.cutoff = cutoff
        self.network = network
        self.effort = effort
        self.clock = clock
        self.report = report
        self.trees = TreeFinder(network, effort.seed, clock, effort.threads)
        self.incumbent = self.trees.incumbent
        self.best: Certified | None = None
        self.latest: Certified | None = None
        self.dual: Dual | None = None  # the problem at hand
        self.last_duals: dict[Model, Dual] = {}  # the last problem of each model that it has optimised
        self.iterations = 0
        self.kernel_work = 0.0  # in operations. A search adds those of its nodes
        self.rates = Rates(clock)
        self.interrupted = False
        self._certifying_seconds = 0.0  # what the next certification is expected to take
        self._rolled_back_at = 0  # the iteration at which a problem last went back to its best multipliers
        self._watch: Watch | None = None

    def side_run(self, report: Callable[[Progress], object]) -> Run:
        """Returns a run that shares this one's trees and rates, and has bounds and counts of its own."""
        other = Run(self.network, self.effort, self.clock, report, self.cutoff)
        other.trees = self.trees
        other.incumbent = self.incumbent
        other.rates = self.rates
        return other

    def count_work_of(self, other: Run) -> None:
        self.iterations += other.iterations
        self.kernel_work += other.kernel_work

    # The bounds.

    @property
    def lower_bound(self) -> float:
        """The best certified value: -inf if there is none yet, and inf if it shows that no tree exists."""
        if self.best is None:
            return -np.inf
        if self.best.value > self.network.cutoff(np.inf):
            return np.inf
        return self.best.value

    @property
    def optimum_ceiling(self) -> float:
        """The best tree's cost, or with no tree yet a cost above every tree's."""
        return min(self.incumbent.cost, self.network.beyond_any_tree)

    def certify(self, dual: Dual, cutoff: float = np.inf) -> Coroutine:
        """Certifies the problem and accepts the result. A finite cutoff also eliminates arcs."""
        request = Certify([dual], cutoff)
        began = self.clock.elapsed()
        yield request
        # A small network with few loads is certified too quickly to keep time back for it.
        is_quick = self.network.size <= tuning.MOMENTUM_NODES and dual.model.lists_every_arc
        seconds = 0 if is_quick else self.clock.elapsed() - began
        self.accept(request.results[0], seconds)

    def accept(self, result: Certified, certifying_seconds: float) -> None:
        """Takes in a bound and its tree, and reports the progress. The seconds are expected of the next one."""
        self.latest = result
        self._certifying_seconds = certifying_seconds
        if self.best is None or result.value > self.best.value:
            self.best = result
        self.incumbent.offer(result.tree)
        if self._watch is not None:
            gap = self.optimum_ceiling - self.lower_bound
            self._watch.record(self.iterations, result.value, gap)
        progress = Progress(self.clock.elapsed(), self.lower_bound, self.incumbent.cost, self.iterations)
        if self.report(progress):
            self.interrupted = True

    # The volume and subgradient methods.

    def optimise(self, dual: Dual, schedule: Schedule, iterations: int, step: float = tuning.FIRST_STEP) -> Coroutine:
        """Runs an ascent until its step has shrunk to nothing, the iterations are spent, or the run has to stop."""
        self.take_up(dual)
        dual.resume(schedule, step)
        stop = min(self.iterations + iterations, self._iteration_limit)
        best_so_far = None
        if dual.core is not dual.allowed and not self.reason_to_stop():
            yield from self.certify(dual)  # for a core that suits these multipliers
            best_so_far = self.latest
        while self._may_iterate(dual, stop):
            began = self.iterations
            yield from self._stretch(dual, schedule, stop)
            core_value = dual.best
            was_on_core = dual.core is not dual.allowed
            yield from self.certify(dual)
            if core_value >= self._past_cutoff and dual.step >= schedule.min_step and self.iterations > began:
                dual.finished = 0  # It stopped for the cutoff. If all arcs give less than that, it has to go on.
            if was_on_core and self.iterations > began:
                best_so_far = self._settle(dual, schedule, core_value, best_so_far)

    def _may_iterate(self, dual: Dual, stop: float) -> bool:
        return not dual.finished and self.iterations < stop and not self.reason_to_stop()

    def _stretch(self, dual: Dual, schedule: Schedule, stop: float) -> Coroutine:
        """Iterates until the next certification is due, but not past the iteration `stop`."""
        due = min(stop, self.iterations + self._stretch_length(dual))
        while self._may_iterate(dual, due):
            self._aim(dual)
            # On a matrix no core can go stale, so the last round need not be cut short.
            interval_stop = stop if dual.core is None else due
            yield from self._iterate(dual, schedule, due, interval_stop)

    def _aim(self, dual: Dual) -> None:
        """Sets the value that the problem's steps aim at, and the one at which they may stop."""
        cost = self.optimum_ceiling
        dual.target = cost + self.network.overshoot(self.lower_bound, cost)
        to_beat = self.incumbent.to_beat
        dual.good_enough = min(cost, to_beat, self._past_cutoff)
        if self.effort.closing and self.network.optimality.is_exact(to_beat):
            dual.good_enough = to_beat - 1 + tuning.CLOSING_SLACK

    @property
    def _past_cutoff(self) -> float:
        """The value at which iterations have reached the cutoff despite their rounding errors."""
        return self.cutoff + tuning.CORE_NOISE * abs(self.cutoff)

    @property
    def has_reached_cutoff(self) -> bool:
        return self.cutoff <= self.lower_bound < np.inf

    def _settle(self, dual: Dual, schedule: Schedule, core_value: float, best_so_far: Certified | None) -> Certified:
        """Mends a stretch that climbed only because its core lacked some arcs. Returns the ascent's best bound.

        `core_value` is what the stretch reached on the core, and `best_so_far` the ascent's best bound before it.
        """
        latest = self.latest
        assert latest is not None
        best = latest if best_so_far is None or latest.value >= best_so_far.value else best_so_far
        gap = self.optimum_ceiling - best.value
        tolerance = max(tuning.CORE_DRIFT * gap, tuning.CORE_NOISE * abs(best.value))
        if best.value - latest.value > tolerance:
            # Steps from so far down would be huge. Go back to the best multipliers, on a wider core.
            dual.return_to(best.multipliers, best.cuts)
            self._rolled_back_at = self.iterations
            dual.widen_core()
            shorter_step = np.clip(dual.step / 2, tuning.RESETTLING_STEP, tuning.FIRST_STEP)
            dual.resume(schedule, float(shorter_step))
        elif dual.finished and core_value - latest.value > tolerance:
            # The ascent has converged on its core, but not on all arcs.
            dual.widen_core()
            dual.resume(schedule, max(dual.step, tuning.RESETTLING_STEP))
        return best

    # The momentum method.

    def uses_momentum(self, model: Model) -> bool:
        """Returns whether this run optimises the model by `momentum_ascent`, rather than by `optimise`."""
        if self.effort.method == "auto":
            return uses_momentum(model)
        return self.effort.method == "momentum"

    def ascent_clock(self, model: Model) -> Clock:
        """Returns a clock with the time that a momentum ascent of the model gets, if it begins now."""
        return momentum_clock(self.rates.iteration_seconds(model), self.clock, self.effort.time_share)

    def momentum_ascent(self, dual: Dual, first_step: float, clock: Clock, opening: int | None = None) -> Coroutine:
        """Runs the momentum method until its schedule ends, or the run has to stop.

        With `opening` it takes at most so many iterations, and no extended cuts, since another ascent is to follow.
        """
        self.take_up(dual)
        dual.resume(tuning.MOMENTUM, first_step)
        limit = self.effort.iterations
        if opening is not None:
            limit = int(min(self.iterations + opening, self._iteration_limit))
        schedule = MomentumSchedule(
            dual.model, first_step, clock.share(1), self.iterations, limit, may_extend=opening is None
        )
        estimated_seconds = tuning.CERTIFYING_ITERATIONS * self.rates.iteration_seconds(dual.model)
        self._certifying_seconds = max(self._certifying_seconds, estimated_seconds)

        if not dual.completed and not self.reason_to_stop():
            yield from self.certify(dual)  # for a core that suits these multipliers
        while self._may_follow(schedule):
            began = self.iterations
            yield from self._momentum_stretch(dual, schedule)
            yield from self.certify(dual)
            if self.iterations == began:
                self.iterations += 1  # A core with no solution takes no step, and the loop must still end.
        dual.schedule = tuning.MOMENTUM  # The problem outlives this ascent, whose steering must not go with it.

    def _may_follow(self, schedule: MomentumSchedule) -> bool:
        return schedule.share_done(self.iterations, self._reserve) < 1 and not self.reason_to_stop()

    def _momentum_stretch(self, dual: Dual, schedule: MomentumSchedule) -> Coroutine:
        """Iterates until the next certification is due, or the schedule ends."""
        due = self.iterations + self._stretch_length(dual)
        dual.finished = 0
        while not dual.finished and self.iterations < due and self._may_follow(schedule):
            interval_schedule = schedule.for_interval(self.iterations, self._reserve)
            yield from self._iterate(dual, interval_schedule, due, schedule.last_iteration)

    # What all methods share.

    def take_up(self, dual: Dual) -> None:
        """Makes this the problem at hand."""
        self.dual = dual
        self.last_duals[dual.model] = dual
        dual.seed = self.effort.seed

    def _stretch_length(self, dual: Dual) -> int:
        """Returns the iterations until the next certification. They are fewer while a core is young and changes."""
        if dual.core is dual.allowed:
            return tuning.MAX_STRETCH
        has_momentum = dual.schedule.method == "momentum"
        min_length = tuning.MOMENTUM.round_length if has_momentum else tuning.MIN_STRETCH
        age = min(dual.completed, self.iterations - self._rolled_back_at)
        usual_length = min(max(age // 2, min_length), tuning.MAX_STRETCH)
        if not has_momentum or not self.clock.limited:
            return usual_length
        certifying_iterations = self._certifying_seconds / self.rates.iteration_seconds(dual.model)
        thrifty_length = min(
            tuning.ITERATING_PER_CERTIFYING * certifying_iterations, tuning.COSTLY_STRETCH_GROWTH * age
        )
        return max(usual_length, int(thrifty_length))

    def _iterate(self, dual: Dual, schedule: Schedule, due: float, stop: float) -> Coroutine:
        """Runs one launch interval, of whole rounds until the iteration `due`, but not past the iteration `stop`."""
        rounds = math.ceil((due - self.iterations) / schedule.round_length)
        length = int(min(rounds * schedule.round_length, stop - self.iterations))
        dual.schedule = replace(schedule, interval_length=length)
        completed_before = dual.completed
        began = self.clock.elapsed()
        yield Iterate([dual], self._reserve)
        completed = dual.completed - completed_before
        work = completed * dual.model.work
        self.rates.record(dual.model, work, self.clock.elapsed() - began)
        self.iterations += completed
        self.kernel_work += work

    # Limits, and reasons to stop.

    @property
    def _reserve(self) -> float:
        """The seconds of the time limit that are kept back for a last certification."""
        return tuning.WINDING_UP * self._certifying_seconds

    @property
    def _iteration_limit(self) -> float:
        return self.effort.iterations or np.inf

    def share_of_iterations(self, wanted: int) -> int:
        """Returns the iterations that a preliminary stage may take, so that a limit leaves most to the main stage."""
        limit = self.effort.iterations
        if limit is None:
            return wanted
        return min(wanted, int(tuning.STAGE_ITERATION_SHARE * limit))

    def watched(self, watch: Watch, coroutine: Coroutine) -> Coroutine:
        """Runs the coroutine, which finds a reason to stop as soon as the watch sees it stall."""
        self._watch = watch
        yield from coroutine
        self._watch = None

    def reason_to_stop(self) -> StopReason | Literal["stalled"] | None:
        """Returns why the work at hand should stop, or None. A stall stops only the coroutine that is watched."""
        reason = self._reason_to_end()
        if reason is None and self._watch is not None and self._watch.has_stalled(self.iterations):
            return "stalled"
        return reason

    def outcome(self) -> StopReason:
        """Returns why the run ended, for `Bound.stop_reason`."""
        if self._proves_optimal() and not self.has_reached_cutoff:
            return "optimal"
        return self._reason_to_end() or "converged"

    def _reason_to_end(self) -> StopReason | None:
        """Returns why the whole run should end now, or None."""
        if self.lower_bound == np.inf:
            return "infeasible"
        if self.has_reached_cutoff:
            return "cutoff"
        # `bound` reports its value unrounded, so it goes on past proving a tree optimal, until it meets the cost.
        if self._proves_optimal() and (self.effort.closing or self._meets_tree()):
            return "optimal"
        if self.interrupted:
            return "interrupted"
        if self.clock.remaining() <= self._reserve:
            return "time_limit"
        if self.iterations >= self._iteration_limit:
            return "iteration_limit"
        return None

    def _proves_optimal(self) -> bool:
        return self.network.optimality.holds(self.lower_bound, self.incumbent.cost)

    def _meets_tree(self) -> bool:
        cost = self.incumbent.cost
        return self.lower_bound >= cost - tuning.MEETING_GAP * abs(cost)
