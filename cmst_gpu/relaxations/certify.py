"""Evaluates problems on all their arcs, in float64 and with a rounding margin. Only these values are valid bounds."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Floats, Indices, Words, arc_keys
from .._util.clock import Clock
from ..backends.base import Backend, Processor
from ..backends.cpu import one_core
from ..backends.records import Access, Buffer
from ..core.arcs import Arcs
from ..core.tree import Tree
from ..cuts.families import first_arc_cut
from ..cuts.table import CutTable
from .dual import Dual
from .evaluation_task import Evaluated, Evaluations
from .launching import for_batches
from .model import Model
from .tuning import CORE_SHARE, EVALUATION_WORK, MAX_PASSES, PASS_WORK


@dataclass(frozen=True, eq=False)
class Certified:
    """A valid bound on a problem's trees, with all that it rests on and the relaxed solution."""

    value: float
    model: Model
    multipliers: Floats
    cuts: CutTable
    load_price: float
    tree: Tree | None  # the subproblem's solution, if there is one and it was computed. It need not be feasible


def _certified(dual: Dual, evaluated: Evaluated, tree: Tree | None = None) -> Certified:
    return Certified(evaluated.value, dual.model, dual.multipliers.copy(), dual.cuts, evaluated.load_price, tree)


def _expired(clock: Clock | None) -> bool:
    return clock is not None and clock.expired()


def certify(
    backend: Backend, duals: Sequence[Dual], *, cutoff: float | Sequence[float] = np.inf, clock: Clock | None = None
) -> list[Certified]:
    """Returns a valid bound for each problem at its multipliers, and renews its core.

    The cutoff is one for all or one for each. A finite one also drops the arcs and loads that no tree up to that cost
    can use. When the clock runs out, a bound may be weaker and come with no tree.
    """
    cutoffs = dict(zip(duals, np.full(len(duals), cutoff, np.float64).tolist(), strict=True))
    for dual in duals:
        if dual.core is not None and (cutoffs[dual] < np.inf or dual.model.lists_every_arc):
            dual.listed_arcs()
    unlisted = [dual for dual in duals if dual.core is not None and dual.allowed is None]
    on_all_arcs = price_all_arcs(backend, unlisted, clock)

    results: dict[Dual, Certified] = {}
    if _expired(clock):
        # These have their bounds already, and no time is left to use a new core.
        for dual, evaluated in on_all_arcs.items():
            results[dual] = _certified(dual, evaluated)

    def run(processor: Processor, batch: Sequence[Dual]) -> None:
        evaluations = Evaluations(batch, [_widest_list(dual) for dual in batch])
        evaluations.ask_for_solutions()
        is_on_lists = batch[0].core is not None
        if is_on_lists:
            evaluations.ask_for_reduced_costs([cutoffs[dual] for dual in batch])
        evaluations.launch(processor, EVALUATION_WORK)
        for index, dual in enumerate(batch):
            on_list = evaluations.result(index)
            tree = Tree.of(evaluations.parents.row(index)) if np.isfinite(on_list.value) else None
            if tree is not None and is_on_lists:
                _renew_arcs(dual, evaluations.reduced_costs.row(index), evaluations.live[index], tree)
            # Where the list was only a core, the bound is that of the passes over all arcs.
            results[dual] = _certified(dual, on_all_arcs.get(dual, on_list), tree)

    for_batches(backend, [dual for dual in duals if dual not in results], run)
    return [results[dual] for dual in duals]


def _widest_list(dual: Dual) -> Arcs | None:
    """Returns all allowed arcs if they are listed, or else the core, which is None on a matrix."""
    return dual.core if dual.allowed is None else dual.allowed


def _renew_arcs(dual: Dual, reduced_costs: Floats, live: Words | None, tree: Tree) -> None:
    """Takes in an evaluation on the problem's widest list: drops what it eliminated, and chooses a new core."""
    arcs = _widest_list(dual)
    old_core = dual.core
    assert arcs is not None and old_core is not None
    if live is not None:
        reduced_costs = reduced_costs[live.any(axis=1)]
        arcs = arcs.with_live(live)
        dual.allowed = arcs

    usual_core_size = dual.core_tails * (arcs.size - 1)
    if arcs is dual.allowed and len(arcs) * CORE_SHARE <= usual_core_size:
        dual.core = arcs
    else:
        dual.core = _new_core(dual, arcs, reduced_costs, tree)

    # On other arcs the best value so far no longer holds. The momentum method does not judge its steps by it.
    if dual.schedule.method != "momentum":
        is_unchanged = dual.allowed is not None and np.array_equal(dual.core.keys, old_core.keys)
        if not is_unchanged:
            dual.restart = 1


def _new_core(dual: Dual, arcs: Arcs, reduced_costs: Floats, tree: Tree) -> Arcs:
    """Returns the most promising of the arcs, with the feeders and the arcs of recent solutions."""
    is_promising = arcs.least_into_each(reduced_costs, dual.core_tails)
    is_feeder = arcs.tails == 0
    is_in_tree = tree.parent[arcs.heads] == arcs.tails
    is_in_mean = dual.primal.on(arcs) > 0
    return arcs.only(is_promising | is_feeder | is_in_tree | is_in_mean)


def price_pairs(dual: Dual, cutoff: float) -> tuple[Certified, Floats, Floats]:
    """Returns a q-arb problem's bound, its prices [load, allowed arc], and its budgets [load, node].

    A budget is the most that the prices below a node can add up to, in a tree that costs no more than the cutoff.
    """
    layers = dual.model.layers
    arcs = dual.listed_arcs()
    prices = np.full((layers, len(arcs)), np.inf)
    budgets = np.full((layers, arcs.size), -np.inf)
    evaluations = Evaluations([dual], [arcs])
    evaluations.ask_for_reduced_costs([cutoff], Buffer(prices, Access.UPDATE), Buffer(budgets, Access.UPDATE))
    evaluations.launch(one_core(), EVALUATION_WORK)
    return _certified(dual, evaluations.result(0)), prices, budgets


def price_all_arcs(backend: Backend, duals: Sequence[Dual], clock: Clock | None) -> dict[Dual, Evaluated]:
    """Returns each problem's value on all arcs, and adds to its core the arcs that it lacked for that.

    A value is valid after any pass, and exact once no arc enters. Only with no clock do the passes always go that far.
    """
    passes = _Passes(clock)
    while duals:
        duals = passes.run_one(backend, duals)
    return passes.best


class _Passes:
    """Passes over all arcs of some problems. Each prices the arcs that a core lacks, and adds the best to it."""

    def __init__(self, clock: Clock | None) -> None:
        self.best: dict[Dual, Evaluated] = {}  # of each problem, over all passes
        self._clock = clock
        self._count = 0
        self._unfinished: list[Dual] = []

    def run_one(self, backend: Backend, duals: Sequence[Dual]) -> list[Dual]:
        """Runs one pass for each problem, and returns those that need another."""
        self._count += 1
        self._unfinished = []
        for_batches(backend, duals, self._run_batch)
        return self._unfinished

    def _run_batch(self, processor: Processor, batch: Sequence[Dual]) -> None:
        began = time.perf_counter()
        evaluations = Evaluations(batch, [dual.core for dual in batch])
        evaluations.ask_for_entering_arcs()
        evaluations.launch(processor, PASS_WORK)
        is_late = self._clock is not None and self._clock.remaining() < time.perf_counter() - began
        for index, dual in enumerate(batch):
            self._take_result(dual, evaluations, index, is_late=is_late)

    def _take_result(self, dual: Dual, evaluations: Evaluations, index: int, *, is_late: bool) -> None:
        """Notes a problem's value and extends its core. `is_late` says that another pass would not fit the time."""
        evaluated = evaluations.result(index)
        self.best[dual] = max(evaluated, self.best.get(dual, evaluated))
        # A problem that has no finite bound yet goes on whatever the time.
        has_bound = self.best[dual].value != -np.inf
        if evaluations.has_failed(index) or evaluated.value == np.inf or (_expired(self._clock) and has_bound):
            return
        has_grown = _extend_core(dual, evaluations.entering.row(index))
        if not has_grown or _is_exact_in_one_pass(dual):
            return
        # Multipliers that have strayed can take a hundred passes, to no purpose.
        has_had_enough = self._clock is not None and dual.completed > 0 and self._count >= MAX_PASSES
        if has_bound and (is_late or has_had_enough):
            return
        self._unfinished.append(dual)


def _is_exact_in_one_pass(dual: Dual) -> bool:
    """Returns true for q-arbs with no arc cuts, where the search for arcs is part of the dynamic programme."""
    return dual.model.kernel == "qarb" and first_arc_cut(dual.cuts) == len(dual.cuts)


def _extend_core(dual: Dual, entering: Indices) -> bool:
    """Adds the arcs in a row of `Evaluations.entering` to the core, and returns whether it has grown."""
    model = dual.model
    core = dual.core
    assert core is not None
    entering = entering.reshape(-1, core.size)
    rows, columns = np.nonzero(entering[:, 1:])
    terminals = columns + 1
    other_ends = entering[rows, terminals]
    is_by_tail = rows < (model.loads.capacity if model.kernel == "qarb" else 0)
    tails = np.where(is_by_tail, terminals, other_ends)
    heads = np.where(is_by_tail, other_ends, terminals)
    keys = arc_keys(core.size, tails, heads)
    if not len(keys):
        return False
    extended = model.network.listed(np.concatenate((core.keys, keys)))
    dual.core = model.useful(extended)
    return len(dual.core) > len(core)
