"""Evaluates problems on all their arcs, in float64 and with a rounding margin: the values to prune and report with."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints, arc_keys
from .._util.clock import Clock
from ..backends.base import Access, Backend, Processor, Task
from ..backends.cpu import one_core
from ..core.arcs import Arcs
from ..cuts.table import CutTable
from .dual import Dual
from .model import Model
from .staging import for_batches, kernel_of, stage, task_for
from .tuning import CORE_SHARE, EVALUATION_WORK, MOST_PASSES, PASS_WORK


@dataclass(frozen=True, eq=False)
class Certified:
    """A valid bound on a problem's trees, with all that it rests on and the relaxed solution."""

    value: float
    model: Model
    multipliers: Floats
    cuts: CutTable
    load_price: float
    parent: Ints | None


def certify(
    backend: Backend, duals: Sequence[Dual], *, cutoff: float | Sequence[float] = np.inf, clock: Clock | None = None
) -> list[Certified]:
    """Also renews each problem's core. A finite cutoff drops what no tree up to that cost can use."""
    cutoffs = dict(zip(duals, np.broadcast_to(cutoff, len(duals)).tolist(), strict=True))
    for dual in duals:
        if dual.core is not None and (cutoffs[dual] < np.inf or dual.model.lists_every_arc):
            dual.listed_arcs()
    priced = price_all_arcs(backend, [dual for dual in duals if dual.core is not None and dual.allowed is None], clock)
    results: dict[Dual, Certified] = {}

    def task_of(dual: Dual) -> Task:
        arcs, size = _widest(dual), dual.model.network.size
        task = _evaluation(dual, arcs, parent=np.empty(size, np.int32), load=np.empty(size))
        task.fields.update(root=0, cutoff=cutoffs[dual])
        if arcs is not None:
            task.buffers["reduced_costs"] = np.empty(len(arcs)), Access.WRITE
            if cutoffs[dual] < np.inf:
                task.buffers["live"] = dual.model.live_loads(arcs), Access.UPDATE
        return task

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        for dual, outputs in zip(
            batch, _launch(processor, batch, list(map(task_of, batch)), EVALUATION_WORK), strict=True
        ):
            listed_value, load_price = _value(outputs)
            parent = outputs["parent"].astype(np.int64) if np.isfinite(listed_value) else None
            if parent is not None and dual.core is not None:
                live = outputs["live"] if cutoffs[dual] < np.inf else None
                _renew_arcs(dual, outputs["reduced_costs"], live, parent)
            value, load_price = priced.get(dual, (listed_value, load_price))
            results[dual] = Certified(value, dual.model, dual.multipliers.copy(), dual.cuts, load_price, parent)

    # Once the time is up, a core need not be renewed.
    for dual, (value, load_price) in priced.items() if _expired(clock) else ():
        results[dual] = Certified(value, dual.model, dual.multipliers.copy(), dual.cuts, load_price, None)
    for_batches(backend, [dual for dual in duals if dual not in results], run)
    return [results[dual] for dual in duals]


def price_pairs(dual: Dual, cutoff: float) -> tuple[Certified, Floats, Floats]:
    """A q-arb problem's bound, its prices [load, allowed arc], and the rooms [load, node] up to the cutoff."""
    arcs, model = dual.listed_arcs(), dual.model
    prices, rooms = np.full((model.layers, len(arcs)), np.inf), np.full((model.layers, arcs.size), -np.inf)
    task = _evaluation(dual, arcs, reduced_costs=np.empty(len(arcs)))
    task.fields["cutoff"] = cutoff
    for name, array in (("live", model.live_loads(arcs)), ("pair_prices", prices), ("rooms", rooms)):
        task.buffers[name] = array, Access.UPDATE
    value, load_price = _value(_launch(one_core(), [dual], [task], EVALUATION_WORK)[0])
    return Certified(value, model, dual.multipliers.copy(), dual.cuts, load_price, None), prices, rooms


def _expired(clock: Clock | None) -> bool:
    return clock is not None and clock.expired()


def price_all_arcs(backend: Backend, duals: Sequence[Dual], clock: Clock | None) -> dict[Dual, tuple[float, float]]:
    """Returns each value on all arcs, with its load price, and adds to each core the arcs that it lacked for that.

    One pass is exact for q-arbs. A tree's value is valid after any pass, and exact once no arc enters.
    """
    values: dict[Dual, tuple[float, float]] = {}
    growing: list[Dual] = []

    def task_of(dual: Dual) -> Task:
        model = dual.model
        rows = model.loads.capacity if model.kernel == "qarb" else 1
        task = _evaluation(dual, dual.core, entering=np.empty((rows, model.network.size), np.int32))
        task.fields.update(model.all_arcs.numbers)
        task.buffers.update({name: (array, Access.CONSTANT) for name, array in model.all_arcs.arrays.items()})
        return task

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        began = time.perf_counter()
        results = _launch(processor, batch, list(map(task_of, batch)), PASS_WORK)
        late = clock is not None and clock.remaining() < time.perf_counter() - began
        for dual, outputs in zip(batch, results, strict=True):
            value = _value(outputs)
            values[dual] = max(value, values.get(dual, value))
            unbounded = values[dual][0] == -np.inf
            if outputs["fault"][0] or value[0] == np.inf or (_expired(clock) and not unbounded):
                continue
            # Multipliers that have strayed can take a hundred passes, to no purpose.
            enough = late or (clock is not None and dual.completed > 0 and passes >= MOST_PASSES)
            if _extend_core(dual, outputs["entering"]) and dual.model.kernel != "qarb" and (unbounded or not enough):
                growing.append(dual)

    passes = 0
    while duals:
        passes += 1
        for_batches(backend, duals, run)
        duals = growing.copy()
        growing.clear()
    return values


def _widest(dual: Dual) -> Arcs | None:
    return dual.core if dual.allowed is None else dual.allowed


def _evaluation(dual: Dual, arcs: Arcs | None, **outputs: Any) -> Task:
    task = task_for(dual, arcs, "float64")
    task.buffers.update({name: (array, Access.WRITE) for name, array in (outputs | {"value": np.empty(2)}).items()})
    task.buffers.update(multipliers=(dual.multipliers, Access.READ), fault=(np.zeros(1, np.int32), Access.UPDATE))
    return task


def _launch(processor: Processor, batch: Sequence[Dual], tasks: list[Task], iterations: int) -> list[dict[str, Any]]:
    records, _, binding = stage(processor, tasks, batch[0].model)
    processor.launch(kernel_of(batch[0], iterating=False), records, iterations * batch[0].model.work)
    binding.fetch()
    return [task.arrays for task in tasks]


def _value(outputs: dict[str, Any]) -> tuple[float, float]:
    """Multipliers that have overflowed prove nothing."""
    value, load_price = (-np.inf, 0.0) if outputs["fault"][0] else outputs["value"].tolist()
    return value, load_price


def _extend_core(dual: Dual, entering: Any) -> bool:
    model, core = dual.model, dual.core
    assert core is not None
    rows, nodes = np.nonzero(entering[:, 1:])
    ends = nodes + 1, entering[rows, nodes + 1]
    keys = arc_keys(core.size, *(ends if model.kernel == "qarb" else ends[::-1]))
    if len(keys):
        dual.core = model.useful(model.network.listed(np.concatenate((core.keys, keys))))
    return len(dual.core or ()) > len(core)


def _renew_arcs(dual: Dual, reduced_costs: Floats, live: Any, parent: Ints) -> None:
    """The core keeps the root's arcs, those of recent solutions, and the most promising others."""
    arcs, old = _widest(dual), dual.core
    assert arcs is not None and old is not None
    if live is not None:
        reduced_costs = reduced_costs[live.any(axis=1)]
        arcs = dual.allowed = arcs.with_live(live)
    if arcs is dual.allowed and len(arcs) * CORE_SHARE <= dual.core_tails * (arcs.size - 1):
        dual.core = arcs
    else:
        keep = (
            arcs.least_into_each(reduced_costs, dual.core_tails)
            | (arcs.tails == 0)
            | (parent[arcs.heads] == arcs.tails)
        )
        dual.core = arcs.only(keep | (dual.primal.on(arcs) > 0))
    if dual.schedule.rule != "momentum" and (dual.allowed is None or not np.array_equal(dual.core.keys, old.keys)):
        dual.restart = 1
