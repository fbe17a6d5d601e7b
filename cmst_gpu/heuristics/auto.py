"""The default heuristic, which improves a greedy tree with the strong search that suits the network."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..backends.base import thread_map
from ..backends.cpu import CpuBackend
from ..core.tree import Tree
from ..cuts.primal import Primal
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify
from ..relaxations.dual import Schedule
from . import tuning
from .annealing import Annealer, Annealing, anneal
from .context import Context
from .greedy import rounded
from .improvers import Improver, improver_for, suggested_by, wedge_strings
from .incumbent import Incumbent
from .local_search.edge_exchanges import exchange_edges
from .local_search.ejection_chains import EjectionChains
from .local_search.repair import first_tree
from .local_search.rewiring import rewire
from .parts import cheapest, penalised_cost
from .recombination import Recombination, can_recombine
from .ruled_districts import RuledSearch


def auto(context: Context) -> Tree:
    """Returns the best tree that it finds. That tree is not feasible if it found none that is."""
    network = context.network
    clock = context.clock
    greedy = first_tree(network, context.seed, clock)
    guide = _guide(context, greedy)
    improver = improver_for(network)
    if improver is Improver.EJECTION_CHAINS:
        return _with_ejection_chains(context, greedy, guide)
    if improver is Improver.RULED_DISTRICTS:
        return _by_ruled_districts(context, greedy, guide)
    if improver is Improver.EDGE_EXCHANGES:
        return _with_edge_exchanges(context, greedy, guide)

    guided = None if guide is None else rounded(network, guide)
    starts = [tree for tree in (context.start, guided, greedy) if tree is not None]
    best = cheapest(network, starts)
    if clock.expired():
        return best
    if improver is Improver.REWIRING:
        return _rewired(context, best, guide)
    if not can_recombine(network, clock):
        return _annealed(context, best, greedy, guided)

    with_less_time = replace(context, clock=clock.share(tuning.ANNEALING_SHARE))
    annealed = _annealed(with_less_time, best, greedy, guided)
    return _recombined(context, annealed)


def _guide(context: Context, greedy: Tree) -> Primal | None:
    """Returns the mean relaxed solution of a short ascent from the caller's multipliers, if those are of any use."""
    dual = context.dual
    if dual is None:
        return None
    network = context.network
    [certified] = certify(context.backend, [dual], clock=context.clock)  # This also chooses a core that suits them.
    if certified.value < network.floor:
        return None
    schedule = Schedule(round_length=tuning.GUIDE_ITERATIONS, separating=False, tracking=True)
    dual.resume(schedule, tuning.GUIDE_STEP)
    dual.target = min(network.tree_cost(context.start or greedy), network.beyond_any_tree)
    run_intervals(context.backend, [dual], context.clock.share(tuning.GUIDE_TIME_SHARE))
    return dual.primal


def _rewired(context: Context, best: Tree, guide: Primal | None) -> Tree:
    """Runs coolings of the rewiring search from the best tree, until the time is up or they no longer improve it."""
    clock = context.clock
    work = tuning.MAX_COOLING_WORK if clock.limited else tuning.UNTIMED_COOLING_WORK
    stale_coolings = 0
    for cooling in context.steps(tuning.UNTIMED_COOLINGS):
        if stale_coolings >= tuning.STALE_COOLINGS or clock.expired():
            break
        seed = (context.seed << tuning.RUN_SEED_BITS) + cooling
        *_, found = rewire(context.network, best, guide, work, seed, context.backend.threads, clock)
        stale_coolings = stale_coolings + 1 if found is best else 0
        best = found
    return best


def _annealed(context: Context, best: Tree, greedy: Tree, guided: Tree | None) -> Tree:
    """Runs rounds of annealing over partitions. The runs take turns among several starts and temperatures."""
    network = context.network
    cores = CpuBackend(context.backend.threads, "the runs are few")
    annealer = Annealer(network)

    def best_cost() -> float:
        return penalised_cost(network, best)

    for seeds in _rounds(context, best_cost):
        second_start = (best, tuning.HOT) if guided is None else (guided, tuning.WARM)
        starts = [(greedy, tuning.HOT), second_start, (greedy, tuning.HOT), (best, tuning.WARM)]
        work = _run_work(context)
        runs = []
        for seed in seeds:
            start, heat = starts[seed % len(starts)]
            runs.append(Annealing(annealer, start, work, heat, seed))
        found = anneal(cores, runs, context.clock)
        best = cheapest(network, [best, *found])
    return best


def _recombined(context: Context, tree: Tree) -> Tree:
    """Improves the tree by recombining branches. A tree that is not feasible is returned as it is."""
    incumbent = Incumbent(context.network)
    if not incumbent.offer(tree):
        return tree
    # Without a time limit one thread does all, so that the number of threads does not change the tree.
    threads = context.backend.threads if context.clock.limited else 1
    patience = tuning.PATIENCE if context.clock.limited else tuning.UNTIMED_PATIENCE
    Recombination(incumbent, context.seed, threads).run(patience, context.clock)
    return incumbent.tree or tree


def _with_edge_exchanges(context: Context, greedy: Tree, guide: Primal | None) -> Tree:
    """Runs searches by edge exchanges, which start from the best tree and afresh in turn."""
    network = context.network
    clock = context.clock
    incumbent = Incumbent(network)
    for tree in (context.start, greedy):
        incumbent.offer(tree)
    fresh = suggested_by(network, guide) if guide is not None and guide.solutions else greedy
    work = np.inf if clock.limited else tuning.UNTIMED_COOLING_WORK
    for turn, seeds in enumerate(_rounds(context, lambda: incumbent.cost)):
        start = fresh if turn % 2 or incumbent.tree is None else incumbent.tree
        for tree in exchange_edges(network, start, work, seeds[0], context.backend.threads, clock):
            incumbent.offer(tree)
    return incumbent.tree or greedy


def _with_ejection_chains(context: Context, greedy: Tree, guide: Primal | None) -> Tree:
    """Runs rounds of the search with ejection chains. Returns the greedy tree if none that it met is feasible."""
    network = context.network
    chains = EjectionChains(network)
    incumbent = Incumbent(network)
    for tree in (context.start, greedy, wedge_strings(network)):
        incumbent.offer(tree)

    def start_for(seed: int) -> Tree:
        if guide is not None and guide.solutions:
            return suggested_by(network, guide)
        if incumbent.tree is None or seed % 2 == 0:
            return greedy
        return incumbent.tree

    def run(seed: int) -> Tree | None:
        return chains.improve(start_for(seed), guide, _run_work(context), context.clock, seed)

    for seeds in _rounds(context, lambda: incumbent.cost):
        for tree in thread_map(run, seeds, context.backend.threads):
            incumbent.offer(tree)
    return incumbent.tree or greedy


def _by_ruled_districts(context: Context, greedy: Tree, guide: Primal | None) -> Tree:
    """Runs one cooling, which takes all the time if there is a limit."""
    network = context.network
    incumbent = Incumbent(network)
    for tree in (context.start, greedy, wedge_strings(network)):
        incumbent.offer(tree)
    work = tuning.MAX_COOLING_WORK if context.clock.limited else tuning.UNTIMED_COOLING_WORK
    search = RuledSearch(network, context.seed, context.backend.threads)
    for tree in search.cooling(incumbent.tree or greedy, guide, work, context.clock):
        incumbent.offer(tree)
    return incumbent.tree or greedy


def _rounds(context: Context, best_cost: Callable[[], float]) -> Iterator[range]:
    """Yields the seeds of each round's runs, until the time is up or the best cost has stopped falling."""
    # Without a time limit the runs are fixed, so that the number of threads does not change the tree.
    runs = context.backend.threads if context.clock.limited else tuning.UNTIMED_RUNS
    next_seed = context.seed << tuning.RUN_SEED_BITS
    stale_rounds = 0
    for _ in context.steps(tuning.UNTIMED_ROUNDS):
        if context.clock.expired() or stale_rounds >= tuning.PATIENCE:
            return
        cost_before = best_cost()
        yield range(next_seed, next_seed + runs)
        next_seed += runs
        stale_rounds = 0 if best_cost() < cost_before else stale_rounds + 1


def _run_work(context: Context) -> float:
    """Returns the work of one run: as much as the network's size calls for, if the time allows that."""
    wanted = tuning.RUN_WORK_PER_CUBE * context.network.size**3
    if context.clock.limited:
        affordable = tuning.RUN_TIME_SHARE * context.clock.remaining() * tuning.ANNEAL_RATE
    else:
        affordable = tuning.UNTIMED_RUN_WORK
    return max(min(wanted, affordable), tuning.MIN_RUN_WORK)
