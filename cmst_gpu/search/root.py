"""The work at the root of a search, before it branches."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..backends.stopwatch import host_job
from ..bounding.chain import Chain
from ..bounding.coroutines import Coroutine, OnHost
from ..bounding.tuning import CUTTING, RESUMED_MOMENTUM_STEP
from ..cuts.primal import Primal
from ..heuristics.tuning import ANNEAL_RATE, MAX_COOLING_WORK, STALE_COOLINGS, UNTIMED_COOLING_WORK, WHOLE_NODES
from ..relaxations.dual import Dual
from . import tuning
from .frontier import Node
from .recording import ROOT
from .state import Search


def process_root(search: Search) -> Coroutine:
    """Ascent, elimination and local search feed one another, and a narrow gap is then closed by partitioning."""
    root, model, size = search.root, search.model, search.network.size
    if search.root_bound is not None or (search.is_resumed and search.status()):
        return
    yield from Chain(root).run_all([model], search.root_start, automatic=search.settings.relaxation == "auto")
    if root.trees.rewires:
        _rewire(search)
    elif root.trees.recombines and not search.status() and search.progress().gap > tuning.RECOMBINING_GAP:
        yield from root.trees.recombine(tuning.ROOT_PATIENCE[size > WHOLE_NODES], tuning.RECOMBINING_TIME_SHARE)
        search.advance()
    dual = root.last_duals.get(model)  # which goes on below the root, even if LG_4 gave the better bound
    if dual is not None and model.families:
        yield from _eliminate(search, dual)
    wide = search.progress().gap > tuning.WIDE_GAP and size > tuning.WIDE_NODES
    if wide and search.clock.limited and not root.trees.recombines:
        # A search that needs its guide gets less time here, since branching gives it better ones.
        guide = root.dual.primal if root.trees.needs_guide and root.dual is not None else None
        share = tuning.WIDE_ANNEAL_TIME_SHARE if guide is None else tuning.GUIDED_ANNEAL_TIME_SHARE
        yield from _anneal(search, tuning.WIDE_ANNEAL_WORK_PER_CUBE * size**3, share, guide, search.backend.threads)
    if dual is not None and dual.allowed is not None and model.kernel == "qarb" and not search.status():
        search.finisher.root = Node(dual.copy(), search.open_bound)
        yield OnHost(partial(search.finisher.finish, [], root.kernel_work))
        search.advance()
    search.nodes += 1


def until_listable(search: Search, dual: Dual) -> Coroutine:
    """With too many arcs to list there is no branching, so the time goes to both bounds of the root."""
    root = search.root
    while not _can_list(search) and not search.status():
        if root.uses_momentum(search.model):
            yield from root.momentum_ascent(dual, RESUMED_MOMENTUM_STEP)
        else:
            yield from root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)
        _rewire(search)
        search.nodes += 1
        search.out_of_time = root.reason_to_stop() == "time_limit"


def _can_list(search: Search) -> bool:
    """Elimination and branching need every arc on a list, which takes memory and time to make."""
    seconds = search.model.listed_pairs / tuning.LISTING_RATE if search.root.trees.rewires else 0
    return search.model.listable and seconds <= search.clock.remaining()


def _eliminate(search: Search, dual: Dual) -> Coroutine:
    """For as long as the gap shrinks quickly."""
    root, work = search.root, min(tuning.ROOT_ANNEAL_WORK_PER_CUBE * search.network.size**3, tuning.ROOT_ANNEAL_WORK)
    while _can_list(search) and not search.status():
        gap, before = search.incumbent.cutoff - search.open_bound, dual.listed_arcs()
        yield from root.certify(dual, search.incumbent.cutoff)
        if root.latest is not None and root.latest.value <= search.incumbent.cutoff:
            search.recorder.bounded(ROOT, root.latest, (before, dual.listed_arcs()))
        yield from root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)
        yield from _anneal(search, work, tuning.ROOT_ANNEAL_TIME_SHARE, dual.primal, 1)
        if search.incumbent.cutoff - search.open_bound >= tuning.ROOT_PROGRESS * gap:
            break


def _anneal(search: Search, work: float, time_share: float, guide: Primal | None, runs: int) -> Coroutine:
    if not search.status():
        work = min(work, time_share * search.clock.remaining() * ANNEAL_RATE)
        yield from search.root.trees.anneal(work, guide, runs)
        search.advance()


def _rewire(search: Search) -> None:
    """Until the time is up or the tree stops improving, unless branching has a chance."""
    clock, root, stale = search.clock, search.root, 0
    closable = search.model.listable and search.network.size <= tuning.CLOSABLE_NODES
    time_share = tuning.PROBING_TIME_SHARE if closable else 1.0
    while not search.status() and stale < STALE_COOLINGS:
        before, guide = search.incumbent.cost, None if root.dual is None else root.dual.primal
        work = min(MAX_COOLING_WORK, np.inf if clock.limited else UNTIMED_COOLING_WORK * (1 + search.nodes))
        with host_job():
            for _ in root.trees.cooling(work, guide, clock.share(time_share)):
                search.advance()
                if search.status():
                    return
        stale, time_share = 0 if search.incumbent.cost < before else stale + 1, 1.0
        if not clock.limited or (closable and search.progress().gap < tuning.CLOSABLE_GAP):
            return
