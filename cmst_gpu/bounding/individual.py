"""Bounds the instances that no stack takes. Each has a network and a coroutine of its own, and they share launches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain, takewhile
from typing import Any

from .._util.clock import Clock
from ..backends.base import Backend
from ..core.network import Network, needs_matrix
from ..errors import naming_instance
from ..instance import Instance
from ..relaxations.model import Model, Subproblem
from ..results import Bound, Outline, Progress, relative_gap
from ..starts.warm_start import warm_start
from .chain import Chain
from .coroutines import as_they_end
from .policy import choose_models
from .reporting import reported_prices
from .run import Run
from .settings import Call, Callback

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

        runs = []
        coroutines = []
        for index, instance in group.items():
            with naming_instance(index) if call.is_named else nullcontext():
                network = Network(instance)
                models = settings.models(network, seconds_per_run)
                repair_clock = group_clock.share(1 / len(group))
                start = warm_start(network, models, start_of(index), seed=effort.seed, clock=repair_clock)
            report = partial(_report, call.callback, index)
            run = Run(network, run_effort, group_clock, report, float(call.cutoffs[index]))
            runs.append(run)
            choose = partial(_automatic_models, network, settings.connected) if settings.is_automatic else None
            coroutines.append(Chain(run).run_all(models, start, choose=choose))

        group_indices = list(group)
        for ended in as_they_end(backend, coroutines, group_clock):
            yield {group_indices[position]: _result(runs[position], backend, call.clock) for position in ended}


def _automatic_models(network: Network, connected: bool, seconds: float, rate: float) -> list[Model]:
    return choose_models(network, seconds, connected=connected, rate=rate)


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


def _report(callback: Callback | None, index: int, progress: Progress) -> object:
    """Passes one instance's progress on to the caller. Returns something true if its run is to stop."""
    if callback is None:
        return False
    return callback(replace(progress, index=index))


def _result(run: Run, backend: Backend, clock: Clock) -> Bound:
    best = run.best
    assert best is not None
    model = best.model
    multipliers, cuts = reported_prices(best)
    return Bound(
        lower_bound=run.lower_bound,
        upper_bound=run.incumbent.cost,
        gap=relative_gap(run.lower_bound, run.incumbent.cost),
        relaxation=model.name,
        iterations=run.iterations,
        stop_reason=run.outcome(),
        seconds=clock.elapsed(),
        backend=backend.name,
        multipliers=multipliers,
        cuts=cuts,
        parent=run.incumbent.original_parent(),
        history=tuple(run.history),
        connected=model.subproblem is Subproblem.ARBORESCENCE,
        reduced=model.reduced,
        load_unit=model.loads.unit,
        load_price=best.load_price,
        cutoff=run.cutoff,
        outline=Outline.of(run.network.instance),
    )
