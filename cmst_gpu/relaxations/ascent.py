"""Relax-and-cut: blocks of dual iterations in the kernel, with separation on the host between them."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from .. import _native
from ..backends.base import Access, Backend, kernel_time, thread_map
from ..clock import Clock
from ..cuts.family import Primal
from ..cuts.separation import separate
from ..instance import Ints
from .dual import RULES, Dual
from .staging import Task, for_batches, stage, task_for

LAUNCH_SECONDS = 0.1
_CARRIED = ("restart", "finished", "failures", "completed", "best", "current", "step")


def run_round(backend: Backend, duals: Sequence[Dual], clock: Clock, pool: Ints | None = None) -> None:
    """One round of each problem's own schedule."""
    trails: list[tuple[Dual, Task]] = []
    for_batches(backend, duals, lambda batch: trails.extend(_iterate(backend, batch, clock)))
    if trails:
        with kernel_time:
            thread_map(lambda pair: _digest(*pair, clock, pool), trails, backend.threads)


def _task(dual: Dual) -> Task:
    task, schedule = task_for(dual, dual.model.network.precision), dual.schedule
    task.fields.update({name: getattr(dual, name) for name in _CARRIED})
    task.fields.update(
        rule=RULES.index(schedule.rule),
        patience=schedule.patience,
        min_step=schedule.min_step,
        averaging=schedule.averaging,
        target=dual.target,
        good_enough=dual.good_enough,
    )
    task.buffers.update(multipliers=(dual.multipliers, Access.UPDATE), state=(dual.state, Access.UPDATE))
    if schedule.tracking or (schedule.separating and dual.model.families):
        task.fields["trail_slots"] = slots = dual.model.network.size * (2 if dual.model.kernel == "qarb" else 1)
        task.buffers["trail"] = np.empty((schedule.round_length, slots), np.int64), Access.WRITE
        task.buffers["trail_share"] = np.empty((schedule.round_length, slots), np.float32), Access.WRITE
    return task


def _iterate(backend: Backend, duals: Sequence[Dual], clock: Clock) -> list[tuple[Dual, Task]]:
    """The state stays with the backend for the whole round, however many launches that takes."""
    tasks = [_task(dual) for dual in duals]
    records, binding = stage(backend, tasks)
    model = duals[0].model
    kernel = f"ascend_{model.kernel}_{model.network.precision}"
    left, block = np.array([dual.schedule.round_length for dual in duals]), backend.first_block(model.work, len(duals))
    while count := min(block, int((left * (records["finished"] == 0)).max())):
        records["iterations"] = np.minimum(left, count)
        start = time.perf_counter()
        backend.launch(kernel, records, model.work * count)
        left -= records["iterations"]
        if clock.expired():
            break
        block = max(1, int(count * min(LAUNCH_SECONDS, clock.remaining()) / (time.perf_counter() - start)))
    binding.fetch()
    for name in _CARRIED:
        for dual, value in zip(duals, records[name].tolist(), strict=True):
            setattr(dual, name, value)
    for task, length in zip(tasks, records["trail_length"].tolist(), strict=True):
        task.fields["trail_length"] = length
    return [(dual, task) for dual, task in zip(duals, tasks, strict=True) if "trail" in task.buffers]


def _digest(dual: Dual, task: Task, clock: Clock, pool: Ints | None) -> None:
    model, schedule, old, length = dual.model, dual.schedule, dual.primal, task.fields["trail_length"]
    trail, shares = task.buffers["trail"][0][:length], task.buffers["trail_share"][0][:length]
    keys, weights = _native.blend_primal(old.keys, old.weights, trail, shares, schedule.averaging, old.solutions)
    dual.primal = Primal(old.size, keys, weights, old.solutions + length)
    if schedule.separating and model.families and dual.best < dual.good_enough and not clock.expired():
        count = max(8, int(schedule.new_cuts * old.size))
        seed = (dual.seed << 32) + dual.completed
        added, violations = separate(
            model.network, model.loads, model.families, dual.primal, dual.cuts, count, seed, pool
        )
        dual.update_cuts(added, violations, schedule.idle_rounds)
