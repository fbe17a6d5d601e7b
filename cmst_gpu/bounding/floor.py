"""Plain LG_4 is the floor under `auto`. It is cheap and steady, where a stronger relaxation can be slow or diverge."""

from __future__ import annotations

import math

from ..relaxations.dual import Dual
from . import tuning
from .coroutines import Coroutine
from .run import Run
from .stalls import Levelling, Trial


class Floor:
    """The ascent of LG_4 in one run, which can be paused for a stronger relaxation and taken up again."""

    def __init__(self, run: Run, dual: Dual, *, is_warm: bool) -> None:
        """`is_warm` says that the multipliers are those of an earlier result."""
        self.run = run
        self.dual = dual
        self.is_level = False  # whether its last ascent stopped gaining, rather than ran out of time or iterations
        self._is_warm = is_warm
        self._first_bound = run.lower_bound
        self._best = -math.inf
        self._recent_gain = math.inf

    def probe(self, *, as_start: bool) -> Coroutine:
        """Runs a short ascent, which shows what a stronger relaxation has to beat. It is skipped if time is short.

        With `as_start` a momentum ascent is to go on from it.
        """
        run = self.run
        is_essential = as_start and self._cold_start_may_diverge
        time_share = tuning.LONG_PROBE_TIME_SHARE if is_essential else tuning.PROBE_TIME_SHARE
        # Each value takes a pass over all arcs, and a few values tell nothing.
        seconds_needed = tuning.PROBE_PASSES * tuning.PASS_SECONDS_PER_NODE * run.network.size
        if seconds_needed <= time_share * run.clock.remaining():
            iterations = run.share_of_iterations(tuning.PROBE_ITERATIONS)
            yield from self._ascend(time_share, tuning.PROBE_MIN_GAIN, iterations, tuning.FIRST_STEP)

    def warm_up(self, iterations: int) -> Coroutine:
        """Runs a very short ascent, which only gives a stronger relaxation its start."""
        yield from self.run.optimise(self.dual, tuning.WARM_UP, iterations)
        self._best = self.run.lower_bound

    def finish(self, time_share: float) -> Coroutine:
        """Goes on until LG_4 has next to nothing left to gain, for at most this share of the time that is left."""
        # A probe's step is worth keeping. A warm-up, which is less patient, has shrunk its step too soon.
        is_under_way = self.dual.completed and self.dual.schedule.patience == tuning.PLAIN.patience
        step = self.dual.step if is_under_way else tuning.FIRST_STEP
        yield from self._ascend(time_share, tuning.FLOOR_MIN_GAIN, tuning.PLAIN_ITERATIONS, step)

    def expected_value(self) -> float:
        """Estimates what LG_4 would reach with more time. It errs on the high side."""
        if self._best == -math.inf:
            return self.run.lower_bound
        gap = self.run.optimum_ceiling - self._best
        gain_to_come = min(tuning.GAINS_TO_COME * self._recent_gain, tuning.MAX_GAIN_TO_COME * gap)
        return self._best + gain_to_come

    @property
    def _cold_start_may_diverge(self) -> bool:
        """Whether the branches are too long for a momentum ascent from the radial prices."""
        return self.run.network.terminals_per_branch > tuning.MAX_COLD_START_TERMINALS

    @property
    def _is_settled(self) -> bool:
        """Whether the multipliers are near their best: they have levelled off, or go on from an earlier result."""
        # An ascent that stands still below the bound that the run began with is only in a long dip.
        has_converged = self.is_level and self._best >= self._first_bound
        return has_converged or (self._is_warm and self.dual.completed > 0)

    @property
    def is_good_start(self) -> bool:
        """Whether a momentum ascent should go on from here. Early on, LG_4 gives it less than the radial prices do."""
        return self._is_settled or (self._cold_start_may_diverge and self.dual.completed > 0)

    @property
    def step_factor(self) -> float:
        """The factor on the first step of a momentum ascent from here. Unsettled multipliers have further to go."""
        return 1.0 if self._is_settled else tuning.UNFINISHED_STEP_FACTOR

    def trial(self, *, must_climb: bool) -> Trial:
        """Returns a trial that begins now, in which the relaxation that runs next has to pass `expected_value`."""
        run = self.run
        deadline = run.iterations + tuning.TRIAL_ITERATIONS
        clock = run.clock.share(tuning.TRIAL_TIME_SHARE)
        return Trial(self.expected_value(), clock, range(run.iterations, deadline), must_climb=must_climb)

    def _ascend(self, time_share: float, min_gain_share: float, iterations: int, step: float) -> Coroutine:
        """Optimises LG_4 until it levels off, or its time or its iterations are spent."""
        levelling = Levelling(self.run.clock.share(time_share), min_gain_share)
        ascent = self.run.optimise(self.dual, tuning.PLAIN, iterations, step)
        yield from self.run.watched(levelling, ascent)
        self.is_level = levelling.is_level or bool(self.dual.finished)
        self._best = max(self._best, levelling.best)
        self._recent_gain = 0.0 if self.dual.finished else levelling.recent_gain
