"""Measures how fast a run's iterations go, so that its choices follow the machine and the instance at hand."""

from __future__ import annotations

from collections import defaultdict

from .._util.clock import Clock
from ..relaxations.model import Model
from . import tuning


class Rates:
    """The work that each model of a run has done in a second of wall time, which it may have shared with other runs.

    The stacks of a call share one, in which a model is a relaxation's pattern and the time is that of one core.
    With no time limit nothing is measured, so that the run is repeatable.
    """

    def __init__(self, clock: Clock) -> None:
        self._is_measuring = clock.limited
        self._work: defaultdict[Model, float] = defaultdict(float)
        self._seconds: defaultdict[Model, float] = defaultdict(float)
        self.latest: float | None = None  # the rate of the last model that has run for long enough to tell

    def record(self, model: Model, work: float, seconds: float) -> None:
        if not self._is_measuring:
            return
        self._work[model] += work
        self._seconds[model] += seconds
        self.latest = self.measured(model) or self.latest

    def of(self, model: Model) -> float:
        """Returns the model's own rate, or else the latest of another, or else the nominal one."""
        return self.measured(model) or self.latest or tuning.KERNEL_RATE

    def iteration_seconds(self, model: Model) -> float:
        return model.work / self.of(model)

    def measured(self, model: Model) -> float | None:
        """Returns the model's own rate, or None if it has not run for long enough to tell."""
        seconds = self._seconds[model]
        return self._work[model] / seconds if seconds >= tuning.MIN_MEASURED_SECONDS else None
