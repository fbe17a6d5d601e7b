"""The default heuristic: rounds of annealing runs, from fresh heat, from the best tree and from the duals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

from ..backends.base import thread_map
from ..backends.cpu import CpuBackend
from ..core.tree import Tree
from ..cuts.primal import Primal
from ..relaxations import build_model
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify
from ..relaxations.dual import Schedule
from ..relaxations.warm import started_from
from . import tuning
from .annealing import Annealer, Annealing, anneal
from .context import Context
from .greedy import rounded
from .improvers import Improver, improver_for, suggested_by, wedge_strings
from .local_search.ejection_chains import EjectionChains
from .local_search.repair import first_tree
from .local_search.rewiring import rewire
from .parts import Incumbent, cheapest, penalised_cost
from .recombination import Recombination, can_recombine
from .tuning import ANNEAL_RATE, HOT, PATIENCE, WARM


def _guide(context: Context) -> Primal | None:
    if context.duals is None:
        return None
    dual = started_from(
        build_model(context.network, context.duals.relaxation, connected=context.duals.connected), context.duals
    )
    certify(context.backend, [dual], clock=context.clock)  # for a core that suits these multipliers
    dual.resume(Schedule(round_length=tuning.GUIDE_ITERATIONS, separating=False, tracking=True), tuning.GUIDE_STEP)
    dual.target = min(context.duals.upper_bound, context.network.beyond_any_tree)
    run_intervals(context.backend, [dual], context.clock.share(tuning.GUIDE_TIME_SHARE))
    return dual.primal


def _rewired(context: Context, best: Tree, guide: Primal | None) -> Tree:
    network, clock, stale = context.network, context.clock, 0
    work = tuning.MAX_COOLING_WORK if clock.limited else tuning.UNTIMED_COOLING_WORK
    for turn in count() if clock.limited else range(1):
        if stale >= tuning.STALE_COOLINGS or clock.expired():
            break
        *_, found = rewire(network, best, guide, work, (context.seed << 32) + turn, context.backend.threads, clock)
        best, stale = found, stale + 1 if found is best else 0
    return best


def _run_work(context: Context) -> float:
    clock = context.clock
    affordable = tuning.RUN_TIME_SHARE * clock.remaining() * ANNEAL_RATE if clock.limited else tuning.UNTIMED_RUN_WORK
    return max(min(tuning.RUN_WORK_PER_CUBE * context.network.size**3, affordable), tuning.MIN_RUN_WORK)


def _rounds(context: Context, cost: Callable[[], float]) -> Iterator[range]:
    """The seeds of each round's runs, until the time is up or the cost has stopped falling."""
    # Without a time limit the runs are fixed, so that the number of threads does not change the tree.
    runs, stale, first = context.backend.threads if context.clock.limited else 2, 0, context.seed << 32
    for turn in count() if context.clock.limited else range(2):
        if context.clock.expired() or stale >= PATIENCE:
            return
        before = cost()
        yield range(first + turn * runs, first + (turn + 1) * runs)
        stale = 0 if cost() < before else stale + 1


def _annealed(context: Context, best: Tree, greedy: Tree, guided: Tree | None) -> Tree:
    network, cores = context.network, CpuBackend(context.backend.threads, "the runs are few")
    annealer = Annealer(network)

    def cost() -> float:
        return penalised_cost(network, best)

    for seeds in _rounds(context, cost):
        starts = [(greedy, HOT), (best, HOT) if guided is None else (guided, WARM), (greedy, HOT), (best, WARM)]
        work, chosen = _run_work(context), [starts[seed % len(starts)] for seed in seeds]
        runs = [Annealing(annealer, start, work, heat, seed) for seed, (start, heat) in zip(seeds, chosen, strict=True)]
        best = cheapest(network, [best, *anneal(cores, runs, context.clock)])
    return best


def _with_ejection_chains(context: Context, greedy: Tree, guide: Primal | None) -> Tree:
    """Returns the greedy tree if none that it met is feasible."""
    chains, incumbent = EjectionChains(context.network), Incumbent(context.network)
    for tree in (context.start, greedy, wedge_strings(context.network)):
        incumbent.offer(tree)

    def run(seed: int) -> Tree | None:
        start = greedy if incumbent.tree is None or seed % 2 == 0 else incumbent.tree
        return chains.improve(
            start if guide is None or not guide.solutions else suggested_by(context.network, guide),
            guide,
            _run_work(context),
            context.clock,
            seed,
        )

    for seeds in _rounds(context, lambda: incumbent.cost):
        for tree in thread_map(run, seeds, context.backend.threads):
            incumbent.offer(tree)
    return greedy if incumbent.tree is None else incumbent.tree


def auto(context: Context) -> Tree:
    network, clock = context.network, context.clock
    greedy, guide = first_tree(network, context.seed, clock), _guide(context)
    improver = improver_for(network)
    if improver is Improver.EJECTION_CHAINS:
        return _with_ejection_chains(context, greedy, guide)
    guided = None if guide is None else rounded(network, guide)
    best = cheapest(network, [tree for tree in (context.start, guided, greedy) if tree is not None])
    if clock.expired():
        return best
    if improver is Improver.REWIRING:
        return _rewired(context, best, guide)
    if not can_recombine(network, clock):
        return _annealed(context, best, greedy, guided)
    incumbent = Incumbent(network)
    incumbent.offer(
        best := _annealed(replace(context, clock=clock.share(tuning.ANNEALING_SHARE)), best, greedy, guided)
    )
    if incumbent.tree is not None:
        threads, patience = (context.backend.threads, PATIENCE) if clock.limited else (1, tuning.UNTIMED_PATIENCE)
        Recombination(incumbent, context.seed, threads).run(patience, clock)
    return best if incumbent.tree is None else incumbent.tree
