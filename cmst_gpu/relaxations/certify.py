"""Evaluates problems on all their arcs, in float64 and with a rounding margin: the values to prune and report with."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.arrays import Floats, Indices, Words, arc_keys
from .._util.clock import Clock
from ..backends.base import Backend, Processor
from ..backends.cpu import one_core
from ..backends.records import Access, Buffer, Fields
from ..core.arcs import Arcs
from ..core.tree import Tree
from ..cuts.families import first_arc_cut
from ..cuts.table import CutTable
from .dual import Dual
from .launching import for_batches, kernel_of, stage_evaluations
from .model import Model
from .staging import evaluation_fields, problem_fields, solution_fields
from .tuning import CORE_SHARE, EVALUATION_WORK, MAX_PASSES, PASS_WORK


@dataclass(frozen=True, eq=False)
class Certified:
    """A valid bound on a problem's trees, with all that it rests on and the relaxed solution."""

    value: float
    model: Model
    multipliers: Floats
    cuts: CutTable
    load_price: float
    tree: Tree | None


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

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        evaluations = [_Evaluation(dual, _widest(dual)) for dual in batch]
        for dual, evaluation in zip(batch, evaluations, strict=True):
            evaluation.ask_for_solution()
            if dual.core is not None:
                evaluation.ask_for_reduced_costs(cutoffs[dual])
        _launch(processor, evaluations, EVALUATION_WORK)
        for dual, evaluation in zip(batch, evaluations, strict=True):
            listed_value, load_price = evaluation.result()
            tree = Tree.of(evaluation.parent) if np.isfinite(listed_value) else None
            if tree is not None and dual.core is not None:
                _renew_arcs(dual, evaluation.reduced_costs, evaluation.live, tree)
            value, load_price = priced.get(dual, (listed_value, load_price))
            results[dual] = Certified(value, dual.model, dual.multipliers.copy(), dual.cuts, load_price, tree)

    # Once the time is up, a core need not be renewed.
    for dual, (value, load_price) in priced.items() if _expired(clock) else ():
        results[dual] = Certified(value, dual.model, dual.multipliers.copy(), dual.cuts, load_price, None)
    for_batches(backend, [dual for dual in duals if dual not in results], run)
    return [results[dual] for dual in duals]


def price_pairs(dual: Dual, cutoff: float) -> tuple[Certified, Floats, Floats]:
    """A q-arb problem's bound, its prices [load, allowed arc], and the budgets [load, node] up to the cutoff."""
    model = dual.model
    arcs = dual.listed_arcs()
    prices = np.full((model.layers, len(arcs)), np.inf)
    budgets = np.full((model.layers, arcs.size), -np.inf)
    evaluation = _Evaluation(dual, arcs)
    evaluation.ask_for_reduced_costs(cutoff, Buffer(prices, Access.UPDATE), Buffer(budgets, Access.UPDATE))
    _launch(one_core(), [evaluation], EVALUATION_WORK)
    value, load_price = evaluation.result()
    return Certified(value, model, dual.multipliers.copy(), dual.cuts, load_price, None), prices, budgets


def _expired(clock: Clock | None) -> bool:
    return clock is not None and clock.expired()


def price_all_arcs(backend: Backend, duals: Sequence[Dual], clock: Clock | None) -> dict[Dual, tuple[float, float]]:
    """Returns each value on all arcs, with its load price, and adds to each core the arcs that it lacked for that.

    A value is valid after any pass, and exact once no arc enters. For q-arbs with no arc cuts, one pass is exact.
    """
    values: dict[Dual, tuple[float, float]] = {}
    growing: list[Dual] = []

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        began = time.perf_counter()
        evaluations = [_Evaluation(dual, dual.core) for dual in batch]
        for evaluation in evaluations:
            evaluation.ask_for_entering_arcs()
        _launch(processor, evaluations, PASS_WORK)
        late = clock is not None and clock.remaining() < time.perf_counter() - began
        for dual, evaluation in zip(batch, evaluations, strict=True):
            value = evaluation.result()
            values[dual] = max(value, values.get(dual, value))
            unbounded = values[dual][0] == -np.inf
            if evaluation.has_failed or value[0] == np.inf or (_expired(clock) and not unbounded):
                continue
            # Multipliers that have strayed can take a hundred passes, to no purpose.
            enough = late or (clock is not None and dual.completed > 0 and passes >= MAX_PASSES)
            is_exact = dual.model.kernel == "qarb" and first_arc_cut(dual.cuts) == len(dual.cuts)
            if _extend_core(dual, evaluation.entering) and not is_exact and (unbounded or not enough):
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


class _Evaluation:
    """One EvaluationTask with the arrays that it writes. Each `ask_for` adds some outputs before the launch."""

    parent: Indices
    reduced_costs: Floats
    entering: Indices

    def __init__(self, dual: Dual, arcs: Arcs | None) -> None:
        self.dual = dual
        self._arcs = arcs
        self._value = np.empty(2)
        self._fault = np.zeros(1, np.int32)
        self.live: Words | None = None
        problem = problem_fields(dual, arcs, Buffer(dual.multipliers, Access.READ))
        self.task: Fields = evaluation_fields(dual, problem, self._value, self._fault)

    def ask_for_solution(self) -> None:
        size = self.dual.model.network.size
        self.parent = np.empty(size, np.int32)
        self.task["solution"] = solution_fields(0, self.parent, np.empty(size))

    def ask_for_reduced_costs(
        self, cutoff: float, pair_prices: Buffer | None = None, budgets: Buffer | None = None
    ) -> None:
        """With a finite cutoff, `live` then has the loads that each arc can still carry."""
        assert self._arcs is not None
        self.reduced_costs = np.empty(len(self._arcs))
        self.task["elimination"] = {
            "reduced_costs": Buffer(self.reduced_costs, Access.WRITE),
            "cutoff": cutoff,
            "pair_prices": pair_prices,
            "budgets": budgets,
        }
        if cutoff < np.inf:
            self.live = self.dual.model.live_loads(self._arcs)
            self.task["arcs"]["live"] = Buffer(self.live, Access.UPDATE)

    def ask_for_entering_arcs(self) -> None:
        """Makes the value hold for the arcs that are not listed too."""
        model = self.dual.model
        rows = model.loads.capacity if model.kernel == "qarb" else 1
        self.entering = np.empty((rows, model.network.size), np.int32)
        self.task["space"] = model.all_arcs.fields()
        self.task["pass"] = {"entering": Buffer(self.entering, Access.WRITE), "part": 0, "last_part": 0}

    @property
    def has_failed(self) -> bool:
        """Whether the multipliers have overflowed, and so prove nothing."""
        return bool(self._fault[0])

    def result(self) -> tuple[float, float]:
        """The bound, and the price of the root's total load."""
        if self.has_failed:
            return -np.inf, 0.0
        value, load_price = self._value.tolist()
        return value, load_price


def _launch(processor: Processor, evaluations: Sequence[_Evaluation], iterations: int) -> None:
    """Runs evaluations that share a kernel, each worth about so many iterations."""
    first = evaluations[0].dual
    records, binding = stage_evaluations(processor, [evaluation.task for evaluation in evaluations], first.model)
    processor.launch(kernel_of(first, iterating=False), records, iterations * first.model.work)
    binding.fetch()


def _extend_core(dual: Dual, entering: Any) -> bool:
    model, core = dual.model, dual.core
    assert core is not None
    rows, nodes = np.nonzero(entering[:, 1:])
    ends = nodes + 1, entering[rows, nodes + 1]
    keys = arc_keys(core.size, *(ends if model.kernel == "qarb" else ends[::-1]))
    if len(keys):
        dual.core = model.useful(model.network.listed(np.concatenate((core.keys, keys))))
    return len(dual.core or ()) > len(core)


def _renew_arcs(dual: Dual, reduced_costs: Floats, live: Any, tree: Tree) -> None:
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
            | (tree.parent[arcs.heads] == arcs.tails)
        )
        dual.core = arcs.only(keep | (dual.primal.on(arcs) > 0))
    if dual.schedule.rule != "momentum" and (dual.allowed is None or not np.array_equal(dual.core.keys, old.keys)):
        dual.restart = 1
