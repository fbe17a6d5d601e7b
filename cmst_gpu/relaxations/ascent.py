"""Relax-and-cut: blocks of dual iterations in the kernel, with separation on the host between them."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, arc_keys
from ..backends.base import Access, Backend, Processor, kernel_time, thread_map
from ..clock import Clock
from ..cuts.extended import EXTENDED
from ..cuts.family import Family
from ..cuts.separation import separate
from ..cuts.table import CutTable
from .dual import STEP_RULES, Dual
from .staging import Task, for_batches, kernel_of, stage, task_for
from .tuning import CUT_STEP, IDLE_STEPS, LEAST_NEW_CUTS, THREADED_NODES

USE_UNIT = 256  # as in kernels/tasks.hpp
_CARRIED = ("restart", "finished", "failures", "completed", "best", "current", "step")


class _Sums(NamedTuple):
    dual: Dual
    use: Indices  # [arc, load] over the relaxed solutions of a round
    iterations: int


def run_round(backend: Backend, duals: Sequence[Dual], clock: Clock, pool: CutTable | None = None) -> None:
    """One round of each problem's own schedule."""
    found: list[_Sums] = []
    for_batches(
        backend, duals, lambda processor, batch: found.extend(_iterate(processor, batch, clock)), iterating=True
    )
    if found:
        threads = backend.threads if max(one.dual.model.network.size for one in found) >= THREADED_NODES else 1
        with kernel_time:
            thread_map(lambda sums: _digest(sums, clock, pool, max(1, threads // len(found))), found, threads)


def _step_scales(dual: Dual) -> Floats:
    """Under momentum, the length of a whole step of each multiplier."""
    by_node = dual.model.network.local_scales
    by_cut = np.where(dual.cuts.sizes, dual.cuts.totals(by_node) / np.maximum(dual.cuts.sizes, 1), by_node.mean())
    return np.concatenate((by_node[1:], CUT_STEP * by_cut))


def _families(dual: Dual) -> Sequence[Family]:
    plain = [family for family in dual.model.families if family is not EXTENDED]
    return dual.model.families if dual.schedule.extending or not plain else plain


def _task(dual: Dual) -> Task:
    model, schedule = dual.model, dual.schedule
    task = task_for(dual, dual.core, model.network.precision)
    task.fields.update({name: getattr(dual, name) for name in _CARRIED})
    task.fields.update(
        rule=STEP_RULES.index(schedule.rule),
        patience=schedule.patience,
        min_step=schedule.min_step,
        averaging=schedule.averaging,
        target=dual.target,
        good_enough=dual.good_enough,
    )
    task.buffers.update(multipliers=(dual.multipliers, Access.UPDATE), state=(dual.state, Access.UPDATE))
    if schedule.rule == "momentum":
        task.buffers["scales"] = _step_scales(dual), Access.READ
    if schedule.tracking or (schedule.separating and model.families):
        by_load = (schedule.tracking and schedule.rule != "momentum") or any(
            family.needs_loads for family in _families(dual)
        )
        task.fields["use_layers"] = layers = model.layers if by_load else 1
        arcs = model.network.size**2 if dual.core is None else len(dual.core)
        task.buffers["use"] = np.zeros((arcs, layers), np.int32), Access.UPDATE
    return task


def _iterate(processor: Processor, duals: Sequence[Dual], clock: Clock) -> list[_Sums]:
    """The state stays with the processor for the whole round, however many launches that takes."""
    tasks, before = [_task(dual) for dual in duals], [dual.completed for dual in duals]
    records, binding = stage(processor, tasks)
    model = duals[0].model
    kernel = kernel_of(model, iterating=True)
    left, block = (
        np.array([dual.schedule.round_length for dual in duals]),
        processor.first_block(model.work, len(duals)),
    )
    while count := min(block, int((left * (records["finished"] == 0)).max())):
        records["iterations"] = np.minimum(left, count)
        start = time.perf_counter()
        processor.launch(kernel, records, model.work * count)
        left -= records["iterations"]
        if clock.expired():
            break
        seconds = min(processor.launch_seconds, clock.remaining())
        block = max(1, int(count * seconds / (time.perf_counter() - start)))
    binding.fetch()
    for name in _CARRIED:
        for dual, value in zip(duals, records[name].tolist(), strict=True):
            setattr(dual, name, value)
    return [
        _Sums(dual, task.buffers["use"][0], dual.completed - completed)
        for dual, task, completed in zip(duals, tasks, before, strict=True)
        if "use" in task.buffers and dual.completed > completed
    ]


def _digest(sums: _Sums, clock: Clock, pool: CutTable | None, threads: int) -> None:
    dual, use, count = sums
    model, schedule, size = dual.model, dual.schedule, dual.model.network.size
    cells = np.flatnonzero(use.ravel() != 0)
    places, loads = np.divmod(cells, use.shape[1])
    keys = arc_keys(size, places % size, places // size) if dual.core is None else dual.core.keys[places]
    dual.primal = dual.primal.blended(keys, loads, use.ravel()[cells] / (USE_UNIT * count), count, schedule.averaging)
    if schedule.separating and model.families and dual.best < dual.good_enough and not clock.expired():
        most, seed = max(LEAST_NEW_CUTS, int(schedule.new_cuts * size)), (dual.seed << 32) + dual.completed
        added, violations = separate(
            model.network,
            model.loads,
            _families(dual),
            dual.primal,
            dual.cuts,
            most,
            seed,
            pool,
            local=schedule.rule == "momentum",
            threads=threads,
            clock=clock,
        )
        # A running mean never quite returns to 0.
        least = IDLE_STEPS * dual.step * _step_scales(dual)[model.node_rows :] if schedule.rule == "momentum" else 0
        dual.add_cuts(added, violations, dual.cut_multipliers > least)
