"""Relax-and-cut: blocks of dual iterations in the kernel, with separation on the host between them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _native
from ..backends.base import Access, Backend, thread_map
from ..clock import Clock
from ..cuts.family import Primal
from ..cuts.separation import separate
from ..instance import Ints
from .dual import Dual
from .staging import Task, for_batches, stage, task_for

RULES = ("volume", "subgradient")  # in the order of kernels/tasks.hpp
LAUNCH_SECONDS = 0.1
_CARRIED = ("restart", "finished", "failures", "completed", "best", "current", "step")


@dataclass(frozen=True)
class Schedule:
    round_length: int = 100  # iterations between two visits of the host
    patience: int = 20  # failures before the step shrinks
    min_step: float = 1e-4
    averaging: float = 0.02
    rule: str = "volume"
    separating: bool = True
    tracking: bool = False  # keep the averaged primal even with nothing to separate
    new_cuts: float = 0.5  # per round, as a share of the nodes
    idle_rounds: int = 2


def run_round(
    backend: Backend, duals: Sequence[Dual], schedule: Schedule, clock: Clock, pool: Ints | None = None
) -> None:
    trails: list[tuple[Dual, Task]] = []
    for_batches(backend, duals, lambda batch: trails.extend(_iterate(backend, batch, schedule, clock)))
    if trails:
        thread_map(lambda pair: _digest(*pair, schedule, clock, pool), trails, backend.threads)


def ascend(
    backend: Backend,
    duals: Sequence[Dual],
    schedule: Schedule,
    rounds: int,
    clock: Clock,
    pool: Ints | None = None,
    worthwhile: Callable[[Dual], bool] = lambda _: True,
) -> None:
    for _ in range(rounds):
        duals = [dual for dual in duals if not dual.finished and worthwhile(dual)]
        if not duals or clock.expired():
            return
        run_round(backend, duals, schedule, clock, pool)


def _task(dual: Dual, schedule: Schedule) -> Task:
    task = task_for(dual, dual.model.network.precision)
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


def _iterate(backend: Backend, duals: Sequence[Dual], schedule: Schedule, clock: Clock) -> list[tuple[Dual, Task]]:
    """The state stays with the backend for the whole round, however many launches that takes."""
    tasks = [_task(dual, schedule) for dual in duals]
    records, binding = stage(backend, tasks)
    model = duals[0].model
    kernel = f"ascend_{model.kernel}_{model.network.precision}"
    left, block = schedule.round_length, backend.first_block(model.work, len(duals))
    while left and not records["finished"].all():
        records["iterations"] = count = min(left, block)
        start = time.perf_counter()
        backend.launch(kernel, records, model.work * count)
        left -= count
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


def _digest(dual: Dual, task: Task, schedule: Schedule, clock: Clock, pool: Ints | None) -> None:
    model, old, length = dual.model, dual.primal, task.fields["trail_length"]
    trail, shares = task.buffers["trail"][0][:length], task.buffers["trail_share"][0][:length]
    keys, weights = _native.blend_primal(old.keys, old.weights, trail, shares, schedule.averaging, old.solutions)
    dual.primal = Primal(old.size, keys, weights, old.solutions + length)
    if schedule.separating and model.families and dual.best < dual.good_enough and not clock.expired():
        count = max(8, int(schedule.new_cuts * old.size))
        seed = (dual.seed << 32) + dual.completed
        added, violations = separate(model.network, model.loads, model.families, dual.primal, dual.cuts, count, seed, pool)
        dual.update_cuts(added, violations, schedule.idle_rounds)
