"""Divides the time of a call among its stacks."""

from __future__ import annotations

import threading
from typing import NamedTuple

from ..._util.clock import Clock


class TimeShare(NamedTuple):
    """What the members of one stack get."""

    clock: Clock
    core_share: float  # of a core's speed, at which each member advances


class TimeShares:
    """Gives each stack the share of the time left that its members make up of all that are waiting.

    Stacks that run side by side, on the cores and on a device, have their shares together. Members are counted within
    the batch that the backend is running.
    """

    def __init__(self, clock: Clock, waiting: int) -> None:
        self._clock = clock
        self.waiting = waiting  # the instances that have yet to have their share
        self._lock = threading.Lock()
        self._sides: tuple[range, ...] = ()  # of the members that are running side by side
        self._sides_clock = clock

    def begin_batch(self) -> None:
        self._sides = ()

    def run_side_by_side(self, first_side: range, second_side: range) -> None:
        self._sides = (first_side, second_side)
        self._sides_clock = _share(self._clock, (len(first_side) + len(second_side)) / self.waiting)

    def clock_for(self, members: range) -> Clock:
        for side in self._sides:
            if members.start in side:
                return _share(self._sides_clock, len(members) / (side.stop - members.start))
        return _share(self._clock, len(members) / self.waiting)

    def have_had(self, members: int) -> None:
        with self._lock:
            self.waiting -= members


def _share(clock: Clock, fraction: float) -> Clock:
    """Returns a clock that runs out after this fraction of the time left, and still counts from the call's start."""
    return clock.before(clock.remaining() * (1 - fraction)) if clock.limited else clock
