"""Gives a device a deadline, so that one that proves slow cannot hold a batch up for long."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from .._util.clock import Clock
from .base import Binding, Processor
from .records import Buffer, Records, Strided


class DeadlinePassed(Exception):
    """A launch was refused because the device had used up its time."""


class DeviceWithDeadline(Processor):
    """Acts as the device does, but raises DeadlinePassed rather than start a launch once the clock has expired."""

    def __init__(self, device: Processor, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self.name = device.name
        self.reason = device.reason
        self.threads = device.threads
        self.node_batch = device.node_batch
        self.lane_speed = device.lane_speed
        self.stacks_at_once = device.stacks_at_once
        self.proposals_at_once = device.proposals_at_once
        self.launch_seconds = device.launch_seconds

    def launch(self, kernel: str, tasks: Records, work: float) -> None:
        self._check_deadline()
        self._device.launch(kernel, tasks, work)

    def launch_strided(self, kernel: str, tasks: Strided, work: float) -> None:
        self._check_deadline()
        self._device.launch_strided(kernel, tasks, work)

    def _check_deadline(self) -> None:
        if self._clock.expired():
            raise DeadlinePassed

    def wait(self) -> None:
        self._device.wait()

    def own_stream(self) -> AbstractContextManager[None]:
        return self._device.own_stream()

    def describe(self) -> dict[str, Any]:
        return self._device.describe()

    def lanes(self) -> int:
        return self._device.lanes()

    def memory_budget(self) -> int:
        return self._device.memory_budget()

    def stack_budget(self) -> int:
        return self._device.stack_budget()

    def first_launch_length(self, work: float, problems: int) -> int:
        return self._device.first_launch_length(work, problems)

    def searchers(self, nodes: int) -> int:
        return self._device.searchers(nodes)

    def empty(self, shape: tuple[int, ...], dtype: type) -> Any:
        return self._device.empty(shape, dtype)

    def put(self, array: Any) -> Any:
        return self._device.put(array)

    def bind(self, buffers: Sequence[Buffer]) -> Binding:
        return self._device.bind(buffers)
