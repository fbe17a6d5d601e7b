"""The strong heuristic for large networks: annealing on the tree itself."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from .._util.clock import Clock
from ..backends.base import thread_map
from ..core.all_arcs import ArcSpace, SpaceKind
from ..core.network import Network, gates_of
from ..cuts.primal import Primal
from . import tuning
from .partners import partners_of
from .parts import cheapest, penalty


def work_in_time(network: Network, work: float, clock: Clock, threads: int) -> float:
    """As much of `work` for each node as the clock is likely to allow."""
    return min(work, clock.remaining() * threads * tuning.ANNEAL_RATE / network.size)


class Course(NamedTuple):
    """Of one cooling, whose progress runs from 0 to 1."""

    hot: float
    stiffness: tuple[float, float]  # first and last
    learning: tuple[float, float]
    toll_from: float
    strict_from: float  # no branch is overloaded from here on

    def climate(self, progress: float, strict: bool) -> _native.Climate:
        def between(first: float, last: float, since: float = 0, until: float = 1, power: int = 1) -> float:
            return first * (last / first) ** (min(1, max(0, progress - since) / (until - since)) ** power)

        toll = between(*tuning.TOLL, self.toll_from, self.strict_from, 2) if progress > self.toll_from else 0
        quench = between(1, tuning.QUENCH, self.strict_from, power=2)
        return _native.Climate(
            temperature=between(self.hot, tuning.REWIRING_COLD) * quench,
            stiffness=between(*self.stiffness),
            toll=np.inf if strict else toll,
            learning=between(*self.learning),
        )


def _course(work: float) -> Course:
    """Heat or excess that there is no time to take out again would only do harm."""

    def chosen(by_length: tuple[float, ...]) -> float:
        return float(np.interp(np.log(max(work, 1)), np.log(tuning.COURSE_WORK), by_length))

    return Course(
        hot=chosen(tuning.REWIRING_HOT),
        stiffness=(chosen(tuning.FIRST_STIFFNESS), chosen(tuning.LAST_STIFFNESS)),
        learning=(chosen(tuning.FIRST_LEARNING), chosen(tuning.LAST_LEARNING)),
        toll_from=chosen(tuning.TOLL_FROM),
        strict_from=chosen(tuning.STRICT_FROM),
    )


def cooling(
    network: Network, start: Ints, guide: Primal | None, work: float, seed: int, threads: int, clock: Clock
) -> Iterator[Ints]:
    """Cools once, over `work` for each node or the time, whichever ends first. Yields the best tree now and then.

    Past some length, the best of several coolings gains more than a longer one, so the threads form rival teams.
    """
    affordable = work_in_time(network, np.inf, clock, threads) / tuning.RIVAL_WORK if clock.limited else 1
    teams = int(np.clip(affordable, 1, threads))
    seeds = (seed + team * tuning.RIVAL_SEED_STEP for team in range(teams))
    rivals = [_one_cooling(network, start, guide, work, own % 2**64, threads // teams, clock) for own in seeds]
    best = start
    while found := [tree for tree in thread_map(lambda rival: next(rival, None), rivals, teams) if tree is not None]:
        best = cheapest(network, [best, *found])
        yield best


def _one_cooling(
    network: Network, start: Ints, guide: Primal | None, work: float, seed: int, threads: int, clock: Clock
) -> Iterator[Ints]:
    in_time = work_in_time(network, work, clock, threads)
    search, regions = _rewirer(network, start, guide, seed), _region_count(network, threads if clock.limited else 2)
    course, turns = _course(in_time), int(np.clip(in_time / tuning.WORK_PER_ROUND_TURN, 1, tuning.MOST_ROUND_TURNS))
    # The last excess goes to new gates, so those must exist.
    overloading = in_time >= tuning.LEAST_OVERLOADING_WORK and network.feeder_costs[1:].max() < np.inf
    best, clock = start, clock.share(1)
    done = progress = renewal = report = 0.0
    while True:
        strict = progress >= course.strict_from or not overloading
        began, renewing = clock.elapsed(), done >= renewal
        if renewing:
            renewal += tuning.RENEWAL_WORK
        done += tuning.MOVE_WORK * search.round(course.climate(progress, strict), turns, regions, threads, renewing)
        next_end = 2 * clock.elapsed() - began
        progress = max(done / work, next_end / clock.limit) if next_end < clock.limit else 1
        over = strict and progress >= 1
        if over or clock.elapsed() > report:
            if over or not overloading:
                best = cheapest(network, [best, search.parents().astype(np.int64)])
            report = clock.elapsed() + tuning.REPORT_SECONDS
            yield best
        if over:
            return


def _region_count(network: Network, threads: int) -> int:
    """A multiple of the threads where it can be, so that they end a round together."""
    least, most = tuning.REGION_NODES
    return max(1, min(network.size // least, threads * -(-network.size // (threads * most))))


def _rewirer(network: Network, start: Ints, guide: Primal | None, seed: int) -> _native.Rewirer:
    return _native.Rewirer(
        _arc_costs(network),
        network.demands,
        network.capacity,
        network.symmetric,
        start.astype(np.int32),
        partners_of(network, guide, np.random.default_rng(seed)),
        tuning.PARTNERS - tuning.PASSING_PARTNERS,
        network.local_scales,
        _first_prices(network, start),
        seed,
    )


def _exceptions(network: Network, source: ArcSpace) -> Ints:
    """The keys of the arcs whose costs the source does not give: a graph's, and fixed ones between points."""
    if network.graph is not None:
        return network.every_arc().keys
    if source.forbidden is None or source.cost_limits is None:
        return np.empty(0, np.int64)
    near = network.near_arcs
    return np.append(source.forbidden, near.keys[source.cost_limits[near.heads] < 0])


def _arc_costs(network: Network) -> _native.ArcCosts:
    source = network.all_arcs if network.graph is None else ArcSpace(SpaceKind.NONE, network.demands)
    tails, heads = np.divmod(_exceptions(network, source), network.size)
    order = np.lexsort((tails, heads))
    tails, heads = tails[order], heads[order]
    starts = heads.searchsorted(np.arange(network.size + 1))
    listed = starts.astype(np.int32), tails.astype(np.int32), network.cost_of(tails, heads)
    # Moves are given up early on the ground that no arc costs less than 0.
    least = network.cheapest_arcs.min()
    return _native.ArcCosts(source.host_record(), network.feeder_costs, *listed, least, penalty(network))


def _first_prices(network: Network, parent: Ints) -> Floats:
    """By node, what a unit of capacity is worth in its branch: a gate's cost, spread over a full load."""
    gates = np.maximum(gates_of(parent), 0)
    costs = np.where(network.root_distances < np.inf, network.root_distances - network.cheapest_arcs.min(), 0)
    return np.bincount(gates, costs)[gates] / np.bincount(gates)[gates] / network.capacity
