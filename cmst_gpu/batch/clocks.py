"""Divides a pack's bounds among calls of the engine, so that each instance has the whole time limit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..backends.base import Backend
from ..bounding.individual import groups_in_memory
from ..bounding.settings import BoundSettings
from ..bounding.stacks.members import Members
from ..bounding.stacks.needs import working_bytes
from ..bounding.stacks.plans import plans_for, stackable
from ..instance import Instance


def groups_on_one_clock(
    instances: Sequence[Instance], backend: Backend, settings: BoundSettings, time_limit: float
) -> Iterator[list[int]]:
    """Yields each instance's index once, in groups that the engine runs side by side and not one after another.

    Such a group fits in memory, and either is one stack or has only instances that no stack takes.
    """
    indices = np.arange(len(instances))
    is_left_over = np.ones(len(instances), bool)
    stacked = indices[stackable(instances, indices, settings)]
    if len(stacked):
        members = Members.of(instances, stacked)
        for plan, rows in plans_for(members, settings, time_limit):
            is_left_over[stacked[rows]] = False
            max_bytes = int(working_bytes(members.only(rows), plan).max())
            length = max(1, backend.memory_budget() // max_bytes)
            for start in range(0, len(rows), length):
                yield stacked[rows[start : start + length]].tolist()
    left_over = [(index, instances[index]) for index in indices[is_left_over].tolist()]
    yield from map(list, groups_in_memory(left_over, backend))
