"""Annealing on a large network. In each pass it falls into regions of neighbouring branches, which cool apart."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..arrays import Ints, places_in
from ..backends.base import thread_map
from ..clock import Clock
from ..cuts.primal import Primal
from ..instance import Instance
from ..network import Network, gates_of
from . import tuning
from .annealing import Annealer
from .parts import penalised_cost


class RegionAnnealer:
    def __init__(self, network: Network, guide: Primal | None, seed: int, threads: int) -> None:
        """A relaxed solution shows which nodes belong together, also where they lie far apart on a line to the root."""
        self.network, self.threads, self.random = network, threads, np.random.default_rng(seed)
        self.partners = _nearest(network)
        if guide is not None and guide.solutions:
            self._follow(guide)

    def _follow(self, guide: Primal) -> None:
        size, inner = self.network.size, guide.tails > 0
        first, second = guide.tails[inner], guide.heads[inner]
        keys, edge_of = np.unique(np.append(first * size + second, second * size + first), return_inverse=True)
        totals = np.append(0, np.sqrt(np.bincount(edge_of, np.tile(guide.weights[inner], 2))).cumsum())
        starts = (keys // size).searchsorted(np.arange(size + 1))
        low, high = totals[starts[:-1], None], totals[starts[1:], None]
        drawn = totals.searchsorted(low + (high - low) * self.random.random(self.partners.shape), "right") - 1
        guided = (high > low) & (self.random.random(self.partners.shape) < tuning.GUIDED_SHARE)
        self.partners[guided] = keys[np.minimum(drawn[guided], len(keys) - 1)] % size

    def passes(self, parent: Ints, work: float, clock: Clock) -> Iterator[Ints]:
        """Cools once, over `work` for each node or the time at hand, and yields the tree after each pass."""
        size, most = self.network.size, work
        work = min(work, clock.remaining() * self.threads * tuning.ANNEAL_RATE / size)
        count = int(np.clip(work // tuning.LEAST_PASS_WORK, 1, tuning.MOST_PASSES))
        # Heat that there is no time to take out again would only do harm.
        hot = max(tuning.COLD, tuning.REGION_HOT * min(1, work / tuning.FULL_HEAT_WORK) ** 0.5)
        heats, each = np.geomspace(hot, tuning.COLD, count + 1), work / count
        for turn in range(count):
            began = clock.elapsed()
            parent = self._pass(parent, each, heats[turn : turn + 2], turn >= count - tuning.GREEDY_PASSES, clock)
            yield parent
            if clock.expired():
                return
            if turn + 1 < count and clock.elapsed() > began:
                in_time = each * clock.remaining() / (count - turn - 1) / (clock.elapsed() - began)
                each = min(in_time, each * tuning.MOST_SPEED_UP, most / count)

    def _pass(self, parent: Ints, work: float, heats: np.ndarray, greedy: bool, clock: Clock) -> Ints:
        """Regions share no node, so the threads do not change the tree."""
        network, improved = self.network, parent.copy()

        def anneal(job: tuple[Ints, int]) -> None:
            terminals, seed = job
            if clock.expired():
                return
            nodes = np.append(0, terminals)
            region = Network(Instance(network.cost_of(nodes[:, None], nodes), network.capacity, network.demands[nodes]))
            # A partner outside the region becomes the node itself, which no move can aim at.
            places, inside = places_in(nodes, self.partners[nodes])
            partners = np.where(inside, places, np.arange(len(nodes))[:, None])
            start = np.append(-1, nodes.searchsorted(parent[terminals]))
            found = Annealer(region, partners).cool(
                start, work * len(terminals), heats[0], heats[1], seed, clock, best=greedy
            )
            if region.tree_cost(found) < np.inf or penalised_cost(region, found) < penalised_cost(region, start):
                improved[terminals] = nodes[found[1:]]

        wanted = min(network.size // 2, int(np.clip(work / tuning.WORK_PER_REGION_NODE, *tuning.REGION_NODES)))
        regions = sorted(self._regions(parent, wanted), key=len, reverse=True)  # so that the threads end together
        thread_map(
            anneal, zip(regions, self.random.integers(2**63, size=len(regions)).tolist(), strict=True), self.threads
        )
        return improved

    def _regions(self, parent: Ints, wanted: int) -> Iterator[Ints]:
        gates, branch = np.unique(gates_of(parent)[1:], return_inverse=True)
        members = np.split(1 + np.argsort(branch, kind="stable"), np.bincount(branch).cumsum()[:-1])
        neighbours, taken = self._neighbours(np.append(-1, branch), len(gates)), [False] * len(gates)
        chosen, size, queue = list[Ints](), 0, deque[int]()
        for first in self.random.permutation(len(gates)).tolist():
            # What is left between other regions goes together, since one branch alone has nothing to exchange.
            queue.append(first)
            while queue:
                one = queue.popleft()
                if taken[one] or size + len(members[one]) > tuning.MOST_REGION_NODES:
                    continue
                taken[one], size = True, size + len(members[one])
                chosen.append(members[one])
                queue += neighbours[one]
                if size >= wanted and len(chosen) >= tuning.REGION_BRANCHES:
                    queue.clear()
            if chosen and size >= wanted:
                yield np.sort(np.concatenate(chosen))
                chosen, size = [], 0
        if chosen:
            yield np.sort(np.concatenate(chosen))

    def _neighbours(self, branch: Ints, count: int) -> list[list[int]]:
        """Of each branch, roughly by how often a move could aim at them."""
        first, second = np.repeat(branch, self.partners.shape[1]), branch[self.partners].ravel()
        across = (first != second) & (first >= 0) & (second >= 0)
        pairs, links = np.unique(first[across] * count + second[across], return_counts=True)
        pairs = pairs[np.lexsort((-links * self.random.random(len(links)), pairs // count))]
        others, starts = (pairs % count).tolist(), (pairs // count).searchsorted(np.arange(count + 1)).tolist()
        return [others[start:stop] for start, stop in zip(starts, starts[1:], strict=False)]


def _nearest(network: Network) -> Ints:
    """[node, rank] the tails of its cheapest arcs, each several times over where there are few."""
    arcs = network.near_arcs
    counts, order = np.bincount(arcs.heads, minlength=arcs.size), np.lexsort((arcs.costs, arcs.heads))
    ranks = np.arange(tuning.PARTNERS) * counts[:, None] // tuning.PARTNERS
    tails = np.append(arcs.tails[order], 0).astype(np.int64)
    return tails[np.where(counts[:, None] > 0, (counts.cumsum() - counts)[:, None] + ranks, -1)]
