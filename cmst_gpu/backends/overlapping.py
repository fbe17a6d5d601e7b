"""Runs several stacks on one device at once, so that it has work while the host is busy with any one of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from .._util.clock import Clock
from ..errors import BackendError, CmstError
from .base import Backend, Processor, Runner, thread_map
from .deadline import DeadlinePassed, DeviceWithDeadline
from .device_arrays import device_of

Result = TypeVar("Result")


def run_overlapped(
    run: Callable[[Processor, int, int], Result], threads: int, processor: Processor, start: int, stop: int
) -> list[Result]:
    """Divides the tasks from `start` up to `stop` into as many stacks as pay, and returns the result of each.

    Each stack takes one of the host's `threads`. An error, or Ctrl-C, ends the others at their next launch. Bad input
    ends only the later ones, so that the error always names the first task at fault.
    """
    tasks = stop - start
    count = min(processor.stacks_at_once, threads, tasks // processor.lanes())
    if count < 2:
        return [run(processor, start, stop)]
    clock = Clock()
    stoppable = DeviceWithDeadline(processor, clock)
    starts = [start + tasks * number // count for number in range(count + 1)]
    failures: list[BaseException] = []  # The first is the cause, and the others follow from the stopped clock.

    def run_on_own_stream(number: int) -> Result:
        try:
            with processor.own_stream():
                return run(stoppable, starts[number], starts[number + 1])
        except BaseException as error:
            if not _is_bad_input(error):
                failures.append(error)
                clock.stop()
            raise

    processor.wait()
    try:
        return thread_map(run_on_own_stream, range(count), count, clock)
    except DeadlinePassed:
        raise failures[0] from None
    finally:
        failures.clear()  # Their tracebacks hold the stacks' memory.


def _is_bad_input(error: BaseException) -> bool:
    return isinstance(error, CmstError) and not isinstance(error, BackendError)


def copying_in_parallel(run: Runner, backend: Backend, array: Any) -> Runner:
    """Returns `run` for a stack of rows of this array, overlapped if the host has to copy them.

    One thread copies rows more slowly than a device works on them.
    """
    if backend.stacks_at_once == 1 or device_of(array) is not None:
        return run
    return partial(run_overlapped, run, backend.threads)
