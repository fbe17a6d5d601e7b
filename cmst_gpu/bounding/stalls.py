"""Notices that a relaxation's bound has stalled, so that its time can go to something else."""

from __future__ import annotations

import math
from typing import Protocol

from .._util.clock import Clock
from . import tuning


class Watch(Protocol):
    """Follows one relaxation through a stretch of a run. Iterations are counted from the start of the run."""

    def record(self, iterations: int, value: float, gap: float) -> None:
        """Takes note of a certified value, and of the gap between the run's best bound and its best tree."""

    def has_stalled(self, iterations: int) -> bool:
        """Returns whether the relaxation should stop here."""


class Levelling:
    """Ends an ascent once its recent gain is below a share of the gap, or its clock has run out."""

    def __init__(self, clock: Clock, min_gain_share: float) -> None:
        self._clock = clock
        self._min_gain_share = min_gain_share
        self._records: list[tuple[int, float]] = []  # the iterations, and the best value until then
        self.best = -math.inf
        self.recent_gain = math.inf  # over the last LEVELLING_ITERATIONS
        self.is_level = False

    def record(self, iterations: int, value: float, gap: float) -> None:
        self.best = max(self.best, value)
        self._records.append((iterations, self.best))
        earlier = [best for when, best in self._records if when <= iterations - tuning.LEVELLING_ITERATIONS]
        first_iteration, first_value = self._records[0]
        # An ascent often dips at first, and its best value stands still meanwhile.
        is_past_the_dip = self.best > first_value or iterations - first_iteration >= tuning.DIP_ITERATIONS
        if earlier and is_past_the_dip:
            self.recent_gain = self.best - earlier[-1]
            self.is_level = self.recent_gain <= self._min_gain_share * gap

    def has_stalled(self, iterations: int) -> bool:
        return self.is_level or self._clock.expired()


class Trial:
    """Ends a relaxation that by a deadline has not passed a given value, and is not on course to."""

    def __init__(self, to_pass: float, clock: Clock, iterations: range, *, must_climb: bool) -> None:
        """The deadline is the end of the clock or of the iterations.

        With `must_climb` the relaxation has to pass its own first value too, since a good start shows no progress.
        """
        self._to_pass = to_pass
        self._clock = clock
        self._iterations = iterations
        self._must_climb = must_climb
        self._recorded_at = iterations.start
        self._is_on_course = False
        self.best = -math.inf

    @property
    def is_passed(self) -> bool:
        return self.best > self._to_pass

    def record(self, iterations: int, value: float, gap: float) -> None:
        done = iterations - self._iterations.start
        if self._must_climb and done == 0:
            self._to_pass = max(self._to_pass, value)
        if iterations > self._recorded_at:
            # After only one value the pace is infinite, so the trial waits for a second.
            pace = (value - self.best) / (iterations - self._recorded_at)
            forecast = value + pace * tuning.TRIAL_FORESIGHT * done
            self._is_on_course = pace > 0 and forecast > self._to_pass
        self._recorded_at = iterations
        self.best = max(self.best, value)

    def has_stalled(self, iterations: int) -> bool:
        is_due = self._clock.expired() or iterations >= self._iterations.stop
        has_had_a_round = self._recorded_at - self._iterations.start >= tuning.MIN_TRIAL_ITERATIONS
        return is_due and has_had_a_round and not self.is_passed and not self._is_on_course
