"""Divides a large root's time between its tree and its bound, by what each has lately taken off the gap."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial

from .._util.clock import Clock
from ..backends.stopwatch import host_job
from ..bounding.coroutines import Coroutine, OnHost, Request
from ..bounding.momentum import stable_step
from ..bounding.tuning import CUTTING, RESUMED_MOMENTUM_STEP
from ..cuts.primal import Primal
from ..heuristics.district_search import DistrictSearch, has_districts
from ..heuristics.local_search.rewiring import work_in_time
from ..heuristics.tuning import MAX_COOLING_WORK, STALE_COOLINGS, UNTIMED_COOLING_WORK
from ..relaxations.dual import Dual
from . import tuning
from .state import Search


def improve_large_root(search: Search) -> Coroutine:
    """Works on a root that is too large to anneal or to list, until the time is up or the gap stands still.

    It stops sooner if branching has a chance to close the gap, and after one cooling if there is no time limit.
    """
    by_districts = search.clock.limited and has_districts(search.network)
    time_share = _share_before_districts(search) if by_districts else 1.0
    has_gained = _cool(search, tuning.PROBING_TIME_SHARE if _is_small(search) else time_share)
    if not search.clock.limited:
        return
    if by_districts and search.incumbent.tree is not None:
        yield from _take_turns(search)
        return
    stale_coolings = 0 if has_gained else 1
    while stale_coolings < STALE_COOLINGS and not _is_done(search):
        stale_coolings = 0 if _cool(search, 1.0) else stale_coolings + 1


def ascend_again(search: Search, dual: Dual) -> Coroutine:
    """Runs another ascent from the root's multipliers."""
    root = search.root
    if root.uses_momentum(search.model):
        step = stable_step(search.model, RESUMED_MOMENTUM_STEP)
        yield from root.momentum_ascent(dual, step, root.ascent_clock(search.model))
    else:
        yield from root.optimise(dual, CUTTING, tuning.ROOT_ITERATIONS, tuning.ROOT_STEP)


def _share_before_districts(search: Search) -> float:
    """Returns the share of the time for a cooling. Districts cannot make up for one that is too short."""
    affordable = work_in_time(search.network, math.inf, search.clock, search.backend.threads)
    needed_share = tuning.COOLING_WORK / max(affordable, tuning.COOLING_WORK)
    return max(needed_share, tuning.COOLING_TIME_SHARE)


def _is_small(search: Search) -> bool:
    """Returns whether branching could close a narrow gap."""
    return search.model.listable and search.network.size <= tuning.CLOSABLE_NODES


def _is_done(search: Search) -> bool:
    return bool(search.status()) or (_is_small(search) and search.gap_to_close < tuning.CLOSABLE_GAP)


def _guide(search: Search) -> Primal | None:
    dual = search.root.dual
    return None if dual is None else dual.primal


def _cool(search: Search, time_share: float) -> bool:
    """Runs one cooling in a share of the time that is left. Returns whether it found a better tree."""
    if search.status():
        return False
    cost_before = search.incumbent.cost
    work = math.inf if search.clock.limited else UNTIMED_COOLING_WORK * (1 + search.nodes)
    clock = search.clock.share(time_share)
    with host_job():
        for _ in search.root.trees.cooling(min(MAX_COOLING_WORK, work), _guide(search), clock):
            search.advance()
            if search.status():
                break
    return search.incumbent.cost < cost_before


def _take_turns(search: Search) -> Coroutine:
    """Gives each turn to the districts, a new cooling or an ascent, whichever is expected to narrow the gap fastest."""
    root = search.root
    districts = DistrictSearch(search.network, _guide(search), root.effort.seed + search.nodes, search.backend.threads)
    dual = root.last_duals.get(search.model)
    district_pace = math.inf
    cooling_pace = tuning.UNTRIED_COOLING_PACE
    ascent_pace = 0.0 if dual is None else tuning.UNTRIED_ASCENT_PACE
    while not _is_done(search) and max(district_pace, cooling_pace, ascent_pace) > tuning.MIN_TURN_PACE:
        if district_pace >= max(cooling_pace, ascent_pace):
            pace = yield from _pace_of(search, _search_districts(search, districts))
            # Gains come at random, so one turn says little.
            is_first_turn = district_pace == math.inf
            district_pace = pace if is_first_turn else (district_pace + pace) / 2
        elif dual is None or cooling_pace >= ascent_pace:
            cooling_pace *= tuning.NEXT_COOLING_PACE
            time_share = _share_before_districts(search)
            if time_share <= tuning.MAX_LATER_COOLING_TIME_SHARE and _cool(search, time_share):
                district_pace = math.inf  # They have a new tree to work on.
        else:
            pace = yield from _pace_of(search, ascend_again(search, dual))
            ascent_pace = tuning.NEXT_ASCENT_PACE * pace


def _pace_of(search: Search, turn: Coroutine) -> Generator[Request, None, float]:
    """Runs a turn. Returns the share of the gap that it would close if it went on so for as long as all work so far."""
    gap_before = search.incumbent.cost - search.open_bound
    began = search.clock.elapsed()
    yield from turn
    gain = gap_before - (search.incumbent.cost - search.open_bound)
    seconds = search.clock.elapsed() - began
    return gain / gap_before * began / seconds if gain > 0 else 0.0


def _search_districts(search: Search, districts: DistrictSearch) -> Coroutine:
    """Runs one turn, which grows with the time so far. It reports the progress after each part of that."""
    turn = search.clock.after(tuning.DISTRICT_TURN_SHARE * search.clock.elapsed())
    while not turn.expired() and not _is_done(search):
        yield OnHost(partial(_improve, search, districts, search.clock.after(tuning.DISTRICT_REPORT_SECONDS)))
        search.advance()


def _improve(search: Search, districts: DistrictSearch, clock: Clock) -> None:
    assert search.incumbent.tree is not None
    search.incumbent.offer(districts.improve(search.incumbent.tree, clock, search.clock))
