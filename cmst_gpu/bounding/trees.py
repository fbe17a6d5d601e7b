"""The trees of a run: the one that its steps aim at, and all that improves on it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Ints
from ..clock import Clock
from ..cuts.primal import Primal
from ..heuristics import tuning
from ..heuristics.annealing import Annealer, Annealing
from ..heuristics.greedy import first_tree, rounded
from ..heuristics.parts import Incumbent, star
from ..heuristics.rewiring import cooling, work_in_time
from ..network import Network
from .plans import Anneal, OnHost, Plan
from .tuning import LATE_MATRIX_NODES, LATE_NODES


class TreeFinder:
    def __init__(self, network: Network, seed: int, clock: Clock, threads: int) -> None:
        self.network, self.seed, self.clock, self.threads = network, seed, clock, threads
        self.incumbent = Incumbent(network)
        self._first: Ints | None = None  # perhaps with forbidden arcs
        self._runs = 0

    @property
    def rewires(self) -> bool:
        return self.network.size > tuning.PARTITION_NODES

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.network)

    def construct(self) -> None:
        """Even past the time limit there should be a tree, if only the star."""
        late = self.clock.expired() and self.network.size > (
            LATE_MATRIX_NODES if self.network.has_matrix else LATE_NODES
        )
        self._first = star(self.network) if late else first_tree(self.network, self.seed, self.clock)
        self.incumbent.offer(self._first)

    def _start(self, guide: Primal | None) -> Ints | None:
        if guide is not None and guide.solutions:
            guided = rounded(self.network, guide)
            self.incumbent.offer(guided)
            if not self.rewires or self.network.tree_cost(guided) < np.inf:
                return guided
        return self.incumbent.parent if self.incumbent.parent is not None else self._first

    def _seeds(self, count: int) -> range:
        self._runs += count
        return range((self.seed << 32) + self._runs - count, (self.seed << 32) + self._runs)

    def anneal(self, work: float, guide: Primal | None = None, runs: int = 1) -> Plan:
        """From the relaxed solution if there is one, and otherwise from the best tree. `work` is for each run."""
        if self.rewires:
            yield OnHost(lambda: list(self.cooling(runs * work / self.network.size, guide, self.clock)))
        elif (start := self._start(guide)) is not None:
            heat = tuning.HOT if guide is None else tuning.WARM
            request = Anneal([Annealing(self._annealer, start, work, heat, seed) for seed in self._seeds(runs)])
            yield request
            for tree in request.trees:
                self.incumbent.offer(tree)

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
