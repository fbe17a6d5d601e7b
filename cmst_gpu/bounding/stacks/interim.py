"""Keeps what the stacks at work have reached, since a stack that is cut off in mid-step can give no results."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ..._util.clock import Clock
from .certifier import Certifier
from .models import Relaxation
from .results import StackResults, results_of
from .run import StackRun
from .tuning import INTERIM_TIME_SHARE


class InterimResults:
    """The latest results of each stack of one batch. Stacks on several threads may keep theirs at once."""

    def __init__(self) -> None:
        self._by_stack: dict[int, StackResults] = {}  # by the index of the stack's first member

    def latest(self) -> list[StackResults]:
        return list(self._by_stack.values())

    def clear(self) -> None:
        self._by_stack.clear()

    def keep(self, results: StackResults) -> None:
        self._by_stack[int(results.indices[0])] = results

    def keeper(self, certifiers: Mapping[Relaxation, Certifier]) -> Callable[[StackRun], None]:
        """Returns a function that keeps the results of the run with these certifiers, seldom enough to cost little."""
        pause = Clock(0)

        def keep_if_due(run: StackRun) -> None:
            nonlocal pause
            if pause.expired():
                taking = Clock()
                self.keep(results_of(run, certifiers.values()))
                pause = Clock(taking.elapsed() / INTERIM_TIME_SHARE)

        return keep_if_due
