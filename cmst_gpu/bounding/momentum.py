"""The schedule of a momentum ascent: how long it lasts, and how its step and its cuts change on the way."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from .._util.arrays import Ints
from .._util.clock import Clock
from ..relaxations.dual import Course, Schedule
from ..relaxations.model import Model
from . import tuning


def stable_step(model: Model, wanted: float, factor: float = 1.0) -> float:
    """Returns the wanted first step, but at most `factor` times the one that suits the length of the branches.

    A branch can repeat its most profitable cycle until it is full. So an error in a few multipliers costs the bound in
    proportion to the terminals of a branch, and beyond some length of step the errors feed one another.
    """
    terminals = model.network.terminals_per_branch
    damping = min(1.0, tuning.DAMPED_BRANCH_TERMINALS / terminals) ** 2
    return min(wanted, factor * damping * tuning.STABLE_MOMENTUM_STEP / terminals)


def momentum_clock(iteration_seconds: float, run_clock: Clock, time_share: float) -> Clock:
    """Returns the clock for one ascent: this share of the time left, or a larger one if iterations are slow."""
    wanted_seconds = tuning.WANTED_MOMENTUM_ITERATIONS * iteration_seconds
    wanted_share = wanted_seconds / max(run_clock.remaining(), iteration_seconds)
    granted_share = min(wanted_share, tuning.MAX_MOMENTUM_TIME_SHARE)
    return run_clock.share(max(time_share, granted_share))


class MomentumSchedule:
    """Lets the step fall geometrically over the iterations or the time, whichever ends first.

    Iterations are counted from the start of the run. A `reserve` is the seconds to leave for the last certification.
    """

    def __init__(
        self,
        model: Model,
        first_step: float,
        clock: Clock,
        first_iteration: int,
        iteration_limit: int | None,
        *,
        may_extend: bool = True,
    ) -> None:
        self._may_extend = may_extend
        self._first_step = first_step
        self._last_step = min(tuning.LAST_MOMENTUM_STEP, first_step / tuning.MIN_MOMENTUM_DECAY)
        self._clock = clock
        self._first_iteration = first_iteration
        usual_iterations = tuning.TIMED_MOMENTUM_ITERATIONS if clock.limited else tuning.MOMENTUM_ITERATIONS
        self.last_iteration = iteration_limit or first_iteration + usual_iterations
        self._has_few_loads = model.layers <= tuning.EXTENDED_LAYERS
        self._has_short_branches = model.network.terminals_per_branch <= tuning.EXTENDED_BRANCH_TERMINALS
        self._is_extending = False

    def share_done(self, iterations: int, reserve: float) -> float:
        """Returns how far the ascent has got, from 0 at its start to 1 or more at its end."""
        seconds = self._clock.limit - reserve
        by_time = self._clock.elapsed() / seconds if seconds > 0 else 1
        length = max(1, self.last_iteration - self._first_iteration)
        by_iterations = (iterations - self._first_iteration) / length
        return max(by_time, by_iterations)

    def for_interval(self, iterations: int, reserve: float) -> Schedule:
        """Returns the schedule of a launch interval that begins after so many iterations."""
        return replace(tuning.MOMENTUM, steer=partial(self._steer, iterations, reserve))

    def _extends(self, done: float, iterations: int) -> bool:
        """Returns whether extended cuts are separated, after this share of the ascent and so many of its iterations.

        With many loads they slow each iteration, so they join only an ascent whose pace leaves it enough of those.
        On long branches they also take several times the memory, and end at a lower bound.
        """
        if self._may_extend and done > tuning.EXTENDING_FROM and not self._is_extending:
            is_quick_enough = iterations >= done * tuning.EXTENDED_ITERATIONS
            self._is_extending = self._has_few_loads or (self._has_short_branches and is_quick_enough)
        return self._is_extending

    def _steer(self, earlier_iterations: int, reserve: float, schedule: Schedule, iterations: Ints) -> Course:
        """Returns whether the ascent's one problem goes on, with the separation and the step of its next round."""
        run_iterations = earlier_iterations + iterations.item()
        done = self.share_done(run_iterations, reserve)
        total_decay = self._last_step / self._first_step
        step = self._first_step * math.pow(total_decay, min(done, 1))
        separating = done < tuning.SEPARATING_SHARE
        extending = self._extends(done, run_iterations - self._first_iteration)
        if (separating, extending) != (schedule.separating, schedule.extending):
            schedule = replace(schedule, separating=separating, extending=extending)
        return Course(done < 1, schedule, step)
