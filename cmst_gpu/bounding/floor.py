"""Plain LG_4 as the floor under `auto`. It is cheap and steady, where a stronger relaxation can be slow or diverge."""

from __future__ import annotations

import math

from ..relaxations.dual import Dual
from . import tuning
from .coroutines import Coroutine
from .run import Run
from .stalls import Levelling, Trial


class Floor:
    """The ascent of LG_4 in one run, which can be paused for a stronger relaxation and taken up again."""

    def __init__(self, run: Run, dual: Dual) -> None:
        self.run = run
        self.dual = dual
        self.is_level = False
        self._best = -math.inf
        self._recent_gain = math.inf

    def probe(self) -> Coroutine:
        """A short ascent, which shows what a stronger relaxation has to beat."""
        run = self.run
        # Each value takes a pass over all arcs, and a few values tell nothing.
        seconds_needed = tuning.PROBE_PASSES * tuning.PASS_SECONDS_PER_NODE * run.network.size
        if seconds_needed <= tuning.PROBE_TIME_SHARE * run.clock.remaining():
            iterations = run.share_of_iterations(tuning.PROBE_ITERATIONS)
            yield from self._ascend(tuning.PROBE_TIME_SHARE, tuning.PROBE_LEAST_GAIN, iterations, tuning.FIRST_STEP)

    def warm_up(self, iterations: int) -> Coroutine:
        """A still shorter one, which only gives a stronger relaxation its start."""
        yield from self.run.optimise(self.dual, tuning.WARM_UP, iterations)
        self._best = self.run.lower_bound

    def finish(self, time_share: float) -> Coroutine:
        """Goes on until LG_4 has next to nothing left to gain."""
        is_under_way = self.dual.completed and self.dual.schedule.patience == tuning.PLAIN.patience
        step = self.dual.step if is_under_way else tuning.FIRST_STEP
        yield from self._ascend(time_share, tuning.FLOOR_LEAST_GAIN, tuning.PLAIN_ITERATIONS, step)

    def expected_value(self) -> float:
        """An estimate of what LG_4 would reach with more time. It errs on the high side."""
        if self._best == -math.inf:
            return self.run.lower_bound
        gap = self.run.optimum_ceiling - self._best
        return self._best + min(tuning.GAINS_TO_COME * self._recent_gain, tuning.MAX_GAIN_TO_COME * gap)

    def trial(self, *, must_climb: bool) -> Trial:
        """For the relaxation that runs next."""
        run = self.run
        deadline = run.iterations + tuning.TRIAL_ITERATIONS
        clock = run.clock.share(tuning.TRIAL_TIME_SHARE)
        return Trial(self.expected_value(), clock, range(run.iterations, deadline), must_climb=must_climb)

    def _ascend(self, time_share: float, least_gain_share: float, iterations: int, step: float) -> Coroutine:
        levelling = Levelling(self.run.clock.share(time_share), least_gain_share)
        yield from self.run.watched(levelling, self.run.optimise(self.dual, tuning.PLAIN, iterations, step))
        self.is_level = levelling.is_level or bool(self.dual.finished)
        self._best = max(self._best, levelling.best)
        self._recent_gain = 0.0 if self.dual.finished else levelling.recent_gain
