"""Turns problems into the records and buffers of a launch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Access, Backend, Binding, Buffer, in_chunks
from ..backends.records import PROBLEM, Records
from ..cuts.table import kind_counts, weights_of
from .dual import Dual

_BLANK = dict.fromkeys(PROBLEM.names or (), 0)


class Task(NamedTuple):
    fields: dict[str, Any]
    buffers: dict[str, Buffer]


def task_for(dual: Dual, precision: str) -> Task:
    model, network = dual.model, dual.model.network
    sets, loads, weighted = kind_counts(dual.cuts)
    fields = {
        **_BLANK,
        **model.fields,
        "set_cuts": sets,
        "load_cuts": loads,
        "weighted_cuts": weighted,
        "cutoff": np.inf,
    }
    buffers: dict[str, Buffer] = {
        "costs": (network.single_costs if precision == "float32" else network.padded_costs, Access.CONSTANT),
        "demands": (model.demands, Access.CONSTANT),
        "cuts": (dual.cuts, Access.READ),
    }
    if dual.live is not None:
        buffers["live"] = dual.live, Access.CONSTANT if dual.live is model.live else Access.READ
    if weighted:
        buffers["cut_weights"] = weights_of(network, model.loads, dual.cuts[sets + loads :]), Access.READ
    return Task(fields, buffers)


def stage(backend: Backend, tasks: Sequence[Task]) -> tuple[Records, Binding]:
    binding = backend.bind([buffer for task in tasks for buffer in task.buffers.values()])
    addresses = iter(binding.addresses)
    for task in tasks:
        task.fields.update(zip(task.buffers, addresses, strict=False))
    return np.array([tuple(task.fields.values()) for task in tasks], PROBLEM), binding


def for_batches(backend: Backend, duals: Sequence[Dual], run: Callable[[Sequence[Dual]], None]) -> None:
    """Calls `run` on groups that share a kernel and fit in memory."""
    for group in _by_kernel(duals):
        largest = max(_footprint(dual) for dual in group)

        def run_chunk(start: int, stop: int, group: list[Dual] = group) -> None:
            run(group[start:stop])

        in_chunks(len(group), backend.memory_budget() // largest, run_chunk)


def _by_kernel(duals: Sequence[Dual]) -> Iterator[list[Dual]]:
    groups: dict[tuple[str, str], list[Dual]] = {}
    for dual in duals:
        groups.setdefault((dual.model.kernel, dual.model.network.precision), []).append(dual)
    # The longest first, so that threads and blocks end together.
    return (sorted(group, key=lambda dual: -dual.model.work) for group in groups.values())


def _footprint(dual: Dual) -> int:
    trail_and_state = 4096 * dual.model.network.size
    return trail_and_state + dual.cuts.nbytes + (0 if dual.live is None else dual.live.nbytes)
