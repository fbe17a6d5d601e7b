"""The search for large plain networks: moves that are priced beforehand, in regions that threads work on at once."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ... import _native
from ..._util.clock import Clock
from ...backends.base import thread_map
from ...core.network import Network
from ...core.tree import Tree
from ...cuts.primal import Primal
from ...relaxations.loads import near_divisor
from .. import tuning
from ..parts import cheapest
from . import partners
from .cooling import cool
from .native import Neighbourhood, tree_search


def work_in_time(network: Network, work: float, clock: Clock, threads: int) -> float:
    """As much of `work` for each node as the clock is likely to allow."""
    return min(work, clock.remaining() * threads * tuning.ANNEAL_RATE / network.size)


class RewiringSchedule:
    """Lets branches be overloaded at first, and ends that in time. A short cooling allows less heat and less excess."""

    move_work = tuning.REWIRING_MOVE_WORK

    def __init__(self, network: Network, work: float, threads: int) -> None:
        """`work` is what each node is expected to get."""
        self._work = work
        self._turns = 2 * int(np.clip(work / tuning.WORK_PER_TURN_PAIR, 1, tuning.MAX_TURN_PAIRS))
        # The last excess goes to new feeders, so those must exist.
        self._overloads = work >= tuning.MIN_OVERLOADING_WORK and network.feeder_costs[1:].max() < np.inf
        self._next_renewal = 0.0
        self._min_excess = _min_excess(network)
        self._hot = self._fitted(tuning.REWIRING_HOT)
        self._quadratic_weights = (
            self._fitted(tuning.FIRST_QUADRATIC_WEIGHT),
            self._fitted(tuning.LAST_QUADRATIC_WEIGHT),
        )
        self._multiplier_steps = self._fitted(tuning.FIRST_MULTIPLIER_STEP), self._fitted(tuning.LAST_MULTIPLIER_STEP)
        self._linear_from = self._fitted(tuning.LINEAR_WEIGHT_FROM)
        self._strict_from = self._fitted(tuning.STRICT_FROM)
        self.regions = _region_count(network, threads)
        self.has_early_results = not self._overloads

    def may_end_after(self, progress: float) -> bool:
        """Such a round leaves no branch overloaded."""
        return progress >= self._strict_from or not self._overloads

    def stage(self, progress: float, work_done: float) -> _native.Stage:
        renews_partners = work_done >= self._next_renewal
        if renews_partners:
            self._next_renewal += tuning.RENEWAL_WORK
        quench = _between(1, tuning.QUENCH, _share(progress, self._strict_from, 1) ** 2)
        return _native.Stage(
            temperature=_between(self._hot, tuning.REWIRING_COLD, _share(progress, 0, 1)) * quench,
            turns=self._turns,
            quadratic_weight=_between(*self._quadratic_weights, _share(progress, 0, 1)),
            linear_weight=self._linear_weight(progress),
            multiplier_step=_between(*self._multiplier_steps, _share(progress, 0, 1)),
            min_excess=self._min_excess,
            first_passing_rank=tuning.PARTNERS - tuning.PASSING_PARTNERS if renews_partners else 0,
        )

    def _linear_weight(self, progress: float) -> float:
        if self.may_end_after(progress):
            return np.inf
        if progress <= self._linear_from:
            return 0.0
        share = _share(progress, self._linear_from, self._strict_from) ** 2
        return _between(tuning.FIRST_LINEAR_WEIGHT, tuning.LAST_LINEAR_WEIGHT, share)

    def _fitted(self, by_length: tuple[float, ...]) -> float:
        """A setting for this cooling, from its values at the lengths that it was tuned for."""
        return float(np.interp(np.log(max(self._work, 1)), np.log(tuning.TUNED_WORKS), by_length))


def _min_excess(network: Network) -> float:
    """Returns the least that an overload counts as, in mean demands.

    Where the demands lie close to the multiples of some amount, a full branch can be over by a tiny share of that. It
    is as hard to mend as one that is over by the whole amount, and a charge by its size would leave it until the end.
    """
    unit = near_divisor(network)
    if unit is None:
        return 0.0
    mean_demand = network.total_demand / (network.size - 1)
    return min(unit / mean_demand, tuning.MAX_COUNTED_EXCESS)


def _share(progress: float, since: float, until: float) -> float:
    return min(1, max(0, progress - since) / (until - since))


def _between(first: float, last: float, share: float) -> float:
    """Interpolates geometrically."""
    return first * (last / first) ** share


def _region_count(network: Network, threads: int) -> int:
    """A multiple of the threads where it can be, so that they end a round together."""
    for_all_threads = threads * math.ceil(network.size / (threads * tuning.MAX_REGION_NODES))
    return max(1, min(network.size // tuning.MIN_REGION_NODES, for_all_threads))


def rewiring_search(network: Network, start: Tree, guide: Primal | None, seed: int) -> _native.TreeSearch:
    table = partners.for_rewiring(network, guide, np.random.default_rng(seed))
    return tree_search(network, Neighbourhood.REWIRING, start, table, network.local_scales, seed)


def one_cooling(
    network: Network, start: Tree, guide: Primal | None, work: float, seed: int, threads: int, clock: Clock
) -> Iterator[Tree | None]:
    """Every tree that it yields is free of overloads, whatever the start was."""
    expected_work = work_in_time(network, work, clock, threads)
    # With no time limit the regions are fixed, so that the number of threads does not change the tree.
    schedule = RewiringSchedule(network, expected_work, threads if clock.limited else tuning.UNTIMED_THREADS)
    yield from cool(rewiring_search(network, start, guide, seed), schedule, work, threads, clock)


def rewire(
    network: Network, start: Tree, guide: Primal | None, work: float, seed: int, threads: int, clock: Clock
) -> Iterator[Tree]:
    """Cools once from a tree with no overload, and yields the best tree so far now and then.

    `work` is for each node. Past some length, the best of several coolings gains more than a longer one, so the threads
    then form groups that cool independently.
    """
    affordable = work_in_time(network, np.inf, clock, threads) / tuning.INDEPENDENT_WORK if clock.limited else 1
    groups = int(np.clip(affordable, 1, threads))
    seeds = [(seed + group * tuning.INDEPENDENT_SEED_STEP) % 2**64 for group in range(groups)]
    coolings = [one_cooling(network, start, guide, work, own, threads // groups, clock) for own in seeds]

    def advance(cooling: Iterator[Tree | None]) -> Tree | None:
        """None only once the cooling has ended."""
        for tree in cooling:
            return tree or start
        return None

    best = start
    while found := [tree for tree in thread_map(advance, coolings, groups) if tree is not None]:
        best = cheapest(network, [best, *found])
        yield best
