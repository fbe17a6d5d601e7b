"""Bounds the instances that no stack takes. Each has a network and a coroutine of its own, and they share launches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain, takewhile
from typing import Any

from ..backends.base import Backend
from ..core.network import Network, needs_matrix
from ..errors import naming_instance
from ..instance import Instance
from ..presolve.obstructions import early_cause
from ..results import Bound
from .coroutines import as_they_end
from .infeasibility import infeasible_bound
from .instance_run import InstanceRun
from .settings import Call

# What a run holds in memory, roughly.
BYTES_PER_NODE = 8192
BYTES_PER_CELL = 16  # of the cost matrix, if the run needs one


def individual_results(
    call: Call, needed: Sequence[int], optional: Sequence[int], start_of: Callable[[int], Any]
) -> Iterator[dict[int, Bound]]:
    """Bounds some of the call's instances in batches that fit in memory, and yields bounds by index as runs end.

    The `optional` instances have a bound already, and are left out once the time is up.
    """
    backend = call.backend
    settings = call.settings
    effort = settings.effort(call.clock)
    waiting = len(needed) + len(optional)
    indices = chain(needed, takewhile(lambda _: not call.clock.expired(), optional))
    for group in groups_in_memory(((index, call.instances[index]) for index in indices), backend):
        group_clock = call.clock.share(len(group) / waiting)
        waiting -= len(group)
        runs_per_thread = max(1, len(group) / backend.threads)
        seconds_per_run = group_clock.remaining() / runs_per_thread
        run_effort = replace(effort, threads=max(1, backend.threads // len(group)))

        runs = {}
        for index, instance in group.items():
            with naming_instance(index) if call.is_named else nullcontext():
                network = Network(instance, for_presolve=True)
                cause = early_cause(network) if settings.presolves else None
                if cause is None:
                    runs[index] = InstanceRun(call, index, network, start_of(index), run_effort, group_clock)
                    runs[index].prepare(seconds_per_run, group_clock.share(1 / len(group)))
            if cause is not None:
                cutoff = float(call.cutoffs[index])
                yield {index: infeasible_bound(network, cause, call.clock.elapsed(), backend.name, cutoff)}

        run_indices = list(runs)
        for ended in as_they_end(backend, [run.coroutine() for run in runs.values()], group_clock):
            yield {run_indices[position]: runs[run_indices[position]].result() for position in ended}


def working_bytes(instance: Instance) -> int:
    """Returns roughly the memory that one run on the instance takes."""
    total = BYTES_PER_NODE * instance.size
    if needs_matrix(instance):
        total += BYTES_PER_CELL * instance.size**2
    return total


def groups_in_memory(instances: Iterable[tuple[int, Instance]], backend: Backend) -> Iterator[dict[int, Instance]]:
    """Takes instances with their indexes, and yields groups whose runs fit in memory together. None is empty."""
    budget = backend.memory_budget()
    group: dict[int, Instance] = {}
    used = 0
    for index, instance in instances:
        needed = working_bytes(instance)
        if group and used + needed > budget:
            yield group
            group = {}
            used = 0
        group[index] = instance
        used += needed
    if group:
        yield group
