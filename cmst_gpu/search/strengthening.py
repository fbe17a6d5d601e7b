"""Moves a search that `auto` began on a quick relaxation to a strong one, if it makes too little progress.

The strong one is tried once: at the root if the gap is wide, or else after branching for as long as its root takes.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial

from ..bounding.chain import Chain
from ..bounding.coroutines import Coroutine, Request
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..results import Progress
from . import tuning
from .models import stronger_models
from .state import Search


def needs_stronger_root(search: Search) -> bool:
    """Returns whether the root's gap is too wide for branching on a quick relaxation, and there is a strong one."""
    may_change = not search.keeps_model and not search.status()
    return may_change and _is_gap_wide(search) and bool(_untried_models(search))


def strengthen_root(search: Search) -> Coroutine:
    """Tries the strong relaxation at a root that needs it, and changes the search's model if that pays."""
    models = _untried_models(search) if needs_stronger_root(search) else []
    if not models:
        return
    search.has_tried_stronger = True
    # This is not `open_bound`, which may have come from an earlier run of the strong relaxation.
    quick_bound = search.root.lower_bound
    chain = Chain(search.root)
    yield from chain.go_on_with(models, search.start_for(models), _flows(search))
    if chain.model is None or not _narrows_enough(search, quick_bound, search.root.lower_bound):
        return
    # A model with too many arcs and loads to list cannot branch. It can only use up a time limit on the root.
    if chain.model.listable or search.clock.limited:
        search.change_model(chain.model)


def work_until_trial(search: Search) -> float:
    """Returns the kernels' work at which the branching should pause for `restart_if_stronger`, or inf for never."""
    models = _untried_models(search) if _is_on_flows(search) else []
    if not models or not models[-1].listable:
        return math.inf
    work = tuning.QUICK_SEARCH_ITERATIONS * models[-1].work
    # A checkpoint does not say whether there was a trial, and one in each of many short runs would take all their time.
    return work if search.root.kernel_work < work else math.inf


def restart_if_stronger(search: Search) -> Generator[Request, None, bool]:
    """Bounds the root by the strong relaxation, unless the branching has got far. Returns whether the search restarts.

    It does if that bound alone is better than what the branching has shown.
    """
    assert search.root_bound is not None
    models = _untried_models(search)
    has_got_far = _gap_share(search, search.root_bound, search.open_bound) < tuning.NEARLY_CLOSED_GAP_SHARE
    if not models or has_got_far:
        return False
    search.has_tried_stronger = True
    # The root has been split, so a proof has no place for this run's bounds unless the search restarts.
    trial = search.root.side_run(partial(_report, search))
    yield from Chain(trial).go_on_with(models, search.start_for(models), _flows(search))
    search.root.count_work_of(trial)
    if trial.dual is None or trial.best is None or trial.lower_bound <= search.open_bound:
        return False
    if not _narrows_enough(search, search.root_bound, trial.lower_bound):
        return False
    search.restart(trial.dual, trial.best)
    return True


def _report(search: Search, _: Progress) -> bool:
    """Reports the search's own progress in the midst of a trial, and returns whether that should stop."""
    search.advance()
    return search.status() is not None


def _untried_models(search: Search) -> list[Model]:
    if search.settings.relaxation != "auto" or search.has_tried_stronger:
        return []
    return stronger_models(search.model, search.clock.remaining(), search.root.rates.of(search.model))


def _is_on_flows(search: Search) -> bool:
    """Tells the two quick relaxations apart: LG_4 prices flows, and LG_3 on a street-like graph does not."""
    return search.model.prices_nodes


def _flows(search: Search) -> Dual | None:
    """Returns the root's problem if it prices flows, and so can give the strong relaxation its start."""
    return search.root.last_duals.get(search.model) if _is_on_flows(search) else None


def _is_gap_wide(search: Search) -> bool:
    """Returns whether the gap is wide in units of a tree's mean arc, since the nodes of a search grow with that."""
    cutoff = search.incumbent.cutoff
    mean_arc_cost = abs(cutoff) / search.network.size
    is_wide = cutoff - search.root.lower_bound > tuning.QUICK_GAP_ARCS * mean_arc_cost
    # On a street-like graph LG_3 closes the gap of many arcs, and q-arbs seldom help.
    return is_wide and (_is_on_flows(search) or search.gap_to_close > tuning.STREET_GAP)


def _narrows_enough(search: Search, quick_bound: float, strong_bound: float) -> bool:
    """Returns whether the strong relaxation is worth its slower iterations."""
    return _gap_share(search, quick_bound, strong_bound) < tuning.STRENGTHENED_GAP_SHARE


def _gap_share(search: Search, earlier_bound: float, later_bound: float) -> float:
    """Returns the share of the earlier gap that the later bound leaves. Both are gaps to the present cutoff."""
    cutoff = search.incumbent.cutoff
    earlier_gap = cutoff - earlier_bound
    return (cutoff - later_bound) / earlier_gap if earlier_gap > 0 else 1.0
