"""One instance's best bound and tree so far, and the ways of optimising a problem towards them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._util.clock import Clock
from ..core.network import Network
from ..relaxations.certify import Certified
from ..relaxations.dual import Dual, IntervalProgress, Schedule
from ..relaxations.model import Model
from ..results import Progress
from . import tuning
from .coroutines import Certify, Coroutine, Iterate
from .policy import uses_momentum
from .stalls import Watch
from .trees import TreeFinder


@dataclass(frozen=True)
class Effort:
    method: str = "auto"
    iterations: int | None = None
    seed: int = 0
    threads: int = 1  # for the trees of a large instance
    persistent: bool = False  # keep on, ever more patiently, while the bound still moves
    closing: bool = False  # stop once no better tree can exist, rather than at the tree's own cost
    time_share: float = 1.0  # of what is left, for one momentum ascent


class Run:
    def __init__(self, network: Network, effort: Effort, clock: Clock, report: Callable[[Progress], object]) -> None:
        self.network, self.effort, self.clock, self.report = network, effort, clock, report
        self.trees = TreeFinder(network, effort.seed, clock, effort.threads)
        self.incumbent = self.trees.incumbent
        self.best: Certified | None = None
        self.latest: Certified | None = None
        self.dual: Dual | None = None  # the problem at hand
        self.last_duals: dict[Model, Dual] = {}  # of each model that it has optimised
        self.iterations, self.kernel_work = 0, 0.0  # the second includes that of a search's nodes
        self.history: list[Progress] = []
        self.interrupted = False
        self._certifying_seconds = 0.0
        self._rolled_back_at = 0
        self._watch: Watch | None = None

    @property
    def lower_bound(self) -> float:
        bound = -np.inf if self.best is None else self.best.value
        return np.inf if bound > self.network.cutoff(np.inf) else bound

    @property
    def optimum_ceiling(self) -> float:
        """The best tree's cost, or with no tree yet a cost above every tree's."""
        return min(self.incumbent.cost, self.network.beyond_any_tree)

    def share_of_iterations(self, wanted: int) -> int:
        """What a preliminary stage may take, so that a limit on iterations leaves most to the main one."""
        limit = self.effort.iterations
        return wanted if limit is None else min(wanted, int(tuning.STAGE_ITERATION_SHARE * limit))

    def watched(self, watch: Watch, plan: Coroutine) -> Coroutine:
        """Runs the plan, which finds a reason to stop as soon as the watch sees it stall."""
        self._watch = watch
        yield from plan
        self._watch = None

    def uses_momentum(self, model: Model) -> bool:
        return self.effort.method == "momentum" or (self.effort.method == "auto" and uses_momentum(model))

    def certify(self, dual: Dual, cutoff: float = np.inf) -> Coroutine:
        request, began = Certify([dual], cutoff), self.clock.elapsed()
        yield request
        self.accept(
            request.results[0], self.clock.elapsed() - began if self.network.size > tuning.MOMENTUM_NODES else 0
        )

    def accept(self, result: Certified, certifying_seconds: float) -> None:
        """The seconds are what the next certification is expected to take."""
        self.latest, self._certifying_seconds = result, certifying_seconds
        if self.best is None or result.value > self.best.value:
            self.best = result
        self.incumbent.offer(result.tree)
        if self._watch is not None:
            self._watch.record(self.iterations, result.value, self.optimum_ceiling - self.lower_bound)
        self.history.append(Progress(self.clock.elapsed(), self.lower_bound, self.incumbent.cost, self.iterations))
        if self.report(self.history[-1]):
            self.interrupted = True

    def _take_up(self, dual: Dual) -> None:
        self.dual = dual
        self.last_duals[dual.model] = dual
        dual.seed = self.effort.seed

    def _iterate(self, dual: Dual, schedule: Schedule, due: float, stop: float) -> Coroutine:
        """Whole rounds until the iteration `due`, but none past `stop`."""
        rounds = math.ceil((due - self.iterations) / schedule.round_length)
        dual.schedule = replace(
            schedule, interval_length=int(min(rounds * schedule.round_length, stop - self.iterations))
        )
        before = dual.completed
        yield Iterate([dual], tuning.WINDING_UP * self._certifying_seconds)
        self.iterations += dual.completed - before
        self.kernel_work += (dual.completed - before) * dual.model.work

    def _stretch(self, dual: Dual) -> float:
        """Iterations until the next certification. A young core changes fast."""
        if dual.core is dual.allowed:
            return tuning.CERTIFIED_EVERY
        least = tuning.FIRST_CERTIFIED if dual.schedule.method != "momentum" else tuning.MOMENTUM.round_length
        age = min(dual.completed, self.iterations - self._rolled_back_at)
        return min(max(age // 2, least), tuning.CERTIFIED_EVERY)

    def optimise(self, dual: Dual, schedule: Schedule, iterations: int, step: float = tuning.FIRST_STEP) -> Coroutine:
        """Until the step has shrunk to nothing, or the iterations are spent."""
        self._take_up(dual)
        dual.resume(schedule, step)
        stop, anchor = min(self.iterations + iterations, self.effort.iterations or np.inf), None
        if dual.core is not dual.allowed and not self.reason_to_stop():
            yield from self.certify(dual)  # for a core that suits these multipliers
            anchor = self.latest
        while not dual.finished and self.iterations < stop and not self.reason_to_stop():
            began, due = self.iterations, min(stop, self.iterations + self._stretch(dual))
            while not dual.finished and self.iterations < due and not self.reason_to_stop():
                self._aim(dual)
                yield from self._iterate(dual, schedule, due, stop if dual.core is None else due)
            claimed, on_core = dual.best, dual.core is not dual.allowed
            yield from self.certify(dual)
            if on_core and self.iterations > began:
                anchor = self._settle(dual, schedule, claimed, anchor)

    def _settle(self, dual: Dual, schedule: Schedule, claimed: float, anchor: Certified | None) -> Certified:
        """Mends iterations that climbed only for want of some arcs. Returns the best point so far."""
        latest = self.latest
        assert latest is not None
        best = latest if anchor is None or latest.value >= anchor.value else anchor
        gap = self.optimum_ceiling - best.value
        tolerated = max(tuning.CORE_DRIFT * gap, tuning.CORE_NOISE * abs(best.value))
        if best.value - latest.value > tolerated:
            # Steps from so far down would be huge. The arcs that have entered bar the way that they took.
            dual.return_to(best.multipliers, best.cuts)
            self._rolled_back_at = self.iterations
            dual.widen_core()
            dual.resume(schedule, float(np.clip(dual.step / 2, tuning.RESETTLING_STEP, tuning.FIRST_STEP)))
        elif dual.finished and claimed - latest.value > tolerated:
            dual.widen_core()
            dual.resume(schedule, max(dual.step, tuning.RESETTLING_STEP))
        return best

    def momentum_ascent(self, dual: Dual, first_step: float) -> Coroutine:
        """Lets the momentum rule's step fall evenly over the iterations or the time, whichever ends first."""
        self._take_up(dual)
        dual.resume(tuning.MOMENTUM, first_step)
        iteration, began = dual.model.work / tuning.KERNEL_RATE, self.iterations
        needed = tuning.WANTED_MOMENTUM_ITERATIONS * iteration / max(self.clock.remaining(), iteration)
        clock = self.clock.share(max(self.effort.time_share, min(needed, tuning.MAX_MOMENTUM_TIME_SHARE)))
        self._certifying_seconds = max(self._certifying_seconds, tuning.CERTIFYING_ITERATIONS * iteration)
        planned = tuning.TIMED_MOMENTUM_ITERATIONS if clock.limited else tuning.MOMENTUM_ITERATIONS
        stop = self.effort.iterations or began + planned
        extending = tuning.EXTENDING_FROM if dual.model.layers <= tuning.EXTENDED_LAYERS else 1

        def progress(further_iterations: int = 0) -> float:
            seconds = clock.limit - tuning.WINDING_UP * self._certifying_seconds
            by_time = clock.elapsed() / seconds if seconds > 0 else 1
            return max(by_time, (self.iterations + further_iterations - began) / max(1, stop - began))

        def steer(twin: Dual, lap: IntervalProgress) -> bool:
            done = progress(lap.iterations)
            twin.step = first_step * math.pow(tuning.LAST_MOMENTUM_STEP / first_step, min(done, 1))
            twin.schedule = replace(
                twin.schedule, separating=done < tuning.SEPARATING_SHARE, extending=done > extending
            )
            return done < 1

        if not dual.completed and not self.reason_to_stop():
            yield from self.certify(dual)  # for a core that suits these multipliers
        while progress() < 1 and not self.reason_to_stop():
            before, due = self.iterations, self.iterations + self._stretch(dual)
            dual.finished = 0
            while not dual.finished and self.iterations < due and progress() < 1 and not self.reason_to_stop():
                yield from self._iterate(dual, replace(tuning.MOMENTUM, steer=steer), due, stop)
            yield from self.certify(dual)
            self.iterations += self.iterations == before  # a core with no solution took no step
        dual.schedule = tuning.MOMENTUM  # `steer` refers to this run, and the cycle would hold its memory

    def _aim(self, dual: Dual) -> None:
        network, cost = self.network, self.optimum_ceiling
        dual.target = cost + network.overshoot(self.lower_bound, cost)
        dual.good_enough = cost
        if self.effort.closing and network.optimality.is_exact(self.incumbent.cost):
            dual.good_enough = cost - 1 + tuning.CLOSING_SLACK

    def outcome(self) -> str:
        """Why the run ended, as `Bound.stop_reason` says it."""
        return "optimal" if self._proves_optimal() else self.reason_to_stop() or "converged"

    def _proves_optimal(self) -> bool:
        return self.network.optimality.holds(self.lower_bound, self.incumbent.cost)

    def reason_to_stop(self) -> str:
        if self.lower_bound == np.inf:
            return "infeasible"
        # `bound` reports its value unrounded, so it goes on past a proof until that value meets the tree's cost.
        cost = self.incumbent.cost
        if self._proves_optimal() and (
            self.effort.closing or self.lower_bound >= cost - tuning.MEETING_GAP * abs(cost)
        ):
            return "optimal"
        if self.interrupted:
            return "interrupted"
        if self.clock.remaining() <= tuning.WINDING_UP * self._certifying_seconds:
            return "time_limit"
        if self.iterations >= (self.effort.iterations or np.inf):
            return "iteration_limit"
        return "stalled" if self._watch is not None and self._watch.has_stalled(self.iterations) else ""
