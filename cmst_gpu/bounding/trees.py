"""The trees of a run: the one that its steps aim at, and all that improves on it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._util.arrays import Ints
from .._util.clock import Clock
from ..backends.base import thread_map
from ..core.network import Network
from ..cuts.primal import Primal
from ..heuristics import tuning
from ..heuristics.annealing import Annealer, Annealing
from ..heuristics.cabling import Cabler, fans, likeliest, on_nearest_roots
from ..heuristics.greedy import first_tree, rounded
from ..heuristics.parts import Incumbent, star
from ..heuristics.recombination import Recombination, can_recombine
from ..heuristics.rewiring import cooling, work_in_time
from .coroutines import Anneal, Coroutine, OnHost
from .tuning import LATE_MATRIX_NODES, LATE_NODES


class TreeFinder:
    def __init__(self, network: Network, seed: int, clock: Clock, threads: int) -> None:
        self.network, self.seed, self.clock, self.threads = network, seed, clock, threads
        self.incumbent = Incumbent(network)
        self._first: Ints | None = None  # perhaps with forbidden arcs
        self._runs = self._retries = 0

    @property
    def rewires(self) -> bool:
        return self.network.size > tuning.PARTITION_NODES and self.network.rules is None

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.network)

    @cached_property
    def _cabler(self) -> Cabler:
        return Cabler(self.network)

    @cached_property
    def recombination(self) -> Recombination:
        return Recombination(self.incumbent, self.seed, self.threads if self.clock.limited else 1)

    @property
    def recombines(self) -> bool:
        return self.incumbent.parent is not None and can_recombine(self.network, self.clock)

    def recombine(self, patience: int, time_share: float) -> Coroutine:
        yield OnHost(partial(self.recombination.run, patience, self.clock.share(time_share)))

    def construct(self) -> None:
        """Even past the time limit there should be a tree, if only the star."""
        late = self.clock.expired() and self.network.size > (
            LATE_MATRIX_NODES if self.network.has_matrix else LATE_NODES
        )
        self._first = star(self.network) if late else first_tree(self.network, self.seed, self.clock)
        if self.network.rules is not None:
            self._first = on_nearest_roots(self.network.rules, self._first)
        self.incumbent.offer(self._first)
        if self.incumbent.parent is None:
            self.incumbent.offer(fans(self.network))

    def round(self, guide: Primal) -> Ints:
        """Offers the tree that a relaxed solution suggests. Under rules it may be no tree."""
        tree = rounded(self.network, guide) if self.network.rules is None else likeliest(guide)
        self.incumbent.offer(tree)
        return tree

    def _start(self, guide: Primal | None) -> Ints | None:
        if guide is not None and guide.solutions:
            guided = self.round(guide)
            if not self.rewires or self.network.tree_cost(guided) < np.inf:
                return guided
        return self.incumbent.parent if self.incumbent.parent is not None else self._first

    def _seeds(self, count: int) -> range:
        self._runs += count
        return range((self.seed << 32) + self._runs - count, (self.seed << 32) + self._runs)

    def anneal(self, work: float, guide: Primal | None = None, runs: int = 1) -> Coroutine:
        """From the relaxed solution if there is one, and otherwise from the best tree. `work` is for each run."""
        if self.rewires:
            yield OnHost(lambda: list(self.cooling(runs * work / self.network.size, guide, self.clock)))
        elif (start := self._start(guide)) is not None:
            if self.network.rules is not None:
                yield OnHost(partial(self._cable, start, guide, work, runs))
                return
            heat = tuning.HOT if guide is None else tuning.WARM
            request = Anneal([Annealing(self._annealer, start, work, heat, seed) for seed in self._seeds(runs)])
            yield request
            for tree in request.trees:
                self.incumbent.offer(tree)

    def _cable(self, start: Ints, guide: Primal | None, work: float, runs: int) -> None:
        """While there is no tree at all, it tries again with twice the work, a few times in a run."""
        retrying = self.clock.share(tuning.RETRY_TIME_SHARE)
        while True:
            improve = partial(self._cabler.improve, start, guide, work, self.clock)
            for tree in thread_map(improve, self._seeds(runs), runs):
                self.incumbent.offer(tree)
            work *= 2
            in_time = work < retrying.remaining() * tuning.ANNEAL_RATE
            if self.incumbent.parent is not None or self._retries == tuning.MOST_RETRIES or not in_time:
                return
            self._retries += 1

    def cooling(self, work: float, guide: Primal | None, clock: Clock) -> Iterator[None]:
        """Rewires the tree, with `work` for each node, and pauses now and then."""
        in_time = work_in_time(self.network, work, clock, self.threads)
        # Rounding leaves fragments, which only a long cooling turns to advantage.
        start = self._start(guide if in_time >= tuning.GUIDED_START_WORK else None)
        if start is None or in_time < tuning.LEAST_COOLING_WORK:
            return
        for tree in cooling(self.network, start, guide, work, self._seeds(1)[0], self.threads, clock):
            self.incumbent.offer(tree)
            yield
