"""Runs a heuristic on many instances, one on each thread, and divides a time limit fairly among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from .._util.clock import Clock
from .._util.notes import note
from ..backends.base import Backend, thread_map
from ..backends.cpu import CpuBackend
from ..results import HeuristicResult

RunOne = Callable[[int, Backend, Clock], HeuristicResult]  # It takes the index of an instance.


def for_each_instance(
    run: RunOne, count: int, method: str, backend: Backend, clock: Clock, first: Sequence[HeuristicResult] = ()
) -> list[HeuristicResult]:
    """Returns each instance's result. Under a time limit, all get a first tree before any gets its share of time.

    `first` has those trees, if the caller has a quicker way to them.
    """
    at_once = 1
    if backend.name == "cpu" and count > 1:
        at_once = min(backend.threads, count)
        backend = CpuBackend(backend.threads // at_once, "the instances share the threads")
    results = dict(enumerate(first))

    def run_all(clock_for: Callable[[int], Clock]) -> None:
        """Takes the instances in turn until the time is up. The first gets its turn in any case."""
        waiting = iter(range(count))

        def work_off(_: int) -> None:
            for index in waiting:
                if clock.expired() and index > 0:
                    return
                result = run(index, backend, clock_for(index))
                if index in results and results[index].upper_bound < result.upper_bound:
                    result = results[index]
                results[index] = replace(result, seconds=clock.elapsed())

        thread_map(work_off, range(at_once), at_once, clock)

    def share_of_time(index: int) -> Clock:
        turns_left = math.ceil((count - index) / at_once)
        # With no limit the run gets the call's own clock, which Ctrl-C stops.
        return clock.share(1 / turns_left) if clock.limited else clock

    if clock.limited and not first:
        run_all(lambda _: Clock(0))
    if not clock.expired():
        run_all(share_of_time)
    if len(results) < count:
        note(f"the time limit left {count - len(results)} of the {count} instances with no tree")
    nothing = HeuristicResult(math.inf, method, clock.elapsed(), None)
    return [results.get(index, nothing) for index in range(count)]
