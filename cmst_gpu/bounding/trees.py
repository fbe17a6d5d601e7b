"""The trees of a run: the one that its steps aim at, and all that improves on it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._util.clock import Clock
from ..backends.base import thread_map
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.tree import Tree
from ..cuts.primal import Primal
from ..heuristics import tuning
from ..heuristics.annealing import Annealer, Annealing
from ..heuristics.improvers import Improver, improver_for, suggested_by, wedge_strings
from ..heuristics.incumbent import Incumbent
from ..heuristics.local_search.edge_exchanges import exchange_edges
from ..heuristics.local_search.ejection_chains import EjectionChains
from ..heuristics.local_search.repair import first_tree
from ..heuristics.local_search.rewiring import rewire, work_in_time
from ..heuristics.recombination import Recombination, can_recombine
from ..heuristics.ruled_districts import RuledSearch
from .coroutines import Anneal, Coroutine, OnHost
from .tuning import LATE_MATRIX_NODES, LATE_NODES


class TreeFinder:
    """Runs the heuristics for one run, a piece of work at a time, and offers what they find to its incumbent."""

    def __init__(self, network: Network, seed: int, clock: Clock, threads: int) -> None:
        self.network = network
        self.seed = seed
        self.clock = clock
        self.threads = threads
        self.improver = improver_for(network)
        self.incumbent = Incumbent(network)
        self._first: Tree | None = None  # perhaps not feasible
        self._runs = 0
        self._retries = 0

    @property
    def cools_the_tree(self) -> bool:
        """Whether its search cools the tree itself, in a way that suits any size."""
        return self.improver in (Improver.REWIRING, Improver.EDGE_EXCHANGES, Improver.RULED_DISTRICTS)

    @property
    def needs_guide(self) -> bool:
        """Whether good trees come only from a search that follows a relaxed solution, and seldom from rounding one."""
        return self.improver is Improver.EJECTION_CHAINS

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.network)

    @cached_property
    def _chains(self) -> EjectionChains:
        return EjectionChains(self.network)

    @cached_property
    def _ruled_search(self) -> RuledSearch:
        return RuledSearch(self.network, self.seed, self.threads)

    @cached_property
    def recombination(self) -> Recombination:
        return Recombination(self.incumbent, self.seed, self.threads if self.clock.limited else 1)

    @property
    def recombines(self) -> bool:
        return self.incumbent.tree is not None and can_recombine(self.network, self.clock)

    def recombine(self, patience: int, time_share: float) -> Coroutine:
        yield OnHost(partial(self.recombination.run, patience, self.clock.share(time_share)))

    def construct(self) -> None:
        """Finds a first tree. Even past the time limit there should be one, if only the star."""
        network = self.network
        max_quick_nodes = LATE_MATRIX_NODES if network.has_matrix else LATE_NODES
        if self.clock.expired() and network.size > max_quick_nodes:
            self._first = network.on_nearest_roots(Tree.star(network.size))
        else:
            self._first = first_tree(network, self.seed, self.clock)
        self.incumbent.offer(self._first)
        if self.incumbent.tree is None:
            self.incumbent.offer(wedge_strings(network))

    def round(self, guide: Primal) -> Tree:
        """Offers the tree that a relaxed solution suggests, and returns it even if it is not feasible."""
        tree = suggested_by(self.network, guide)
        self.incumbent.offer(tree)
        return tree

    def anneal(self, work: float, guide: Primal | None = None, runs: int = 1) -> Coroutine:
        """Starts from the relaxed solution if there is one, or else from the best tree. `work` is for each run."""
        if self.cools_the_tree:
            yield OnHost(lambda: list(self.cooling(runs * work / self.network.size, guide, self.clock)))
            return
        start = self._start(guide)
        if start is None:
            return
        if self.improver is Improver.EJECTION_CHAINS:
            yield OnHost(partial(self._run_chains, start, guide, work, runs))
            return
        heat = tuning.HOT if guide is None else tuning.WARM
        request = Anneal([Annealing(self._annealer, start, work, heat, seed) for seed in self._seeds(runs)])
        yield request
        for tree in request.trees:
            self.incumbent.offer(tree)

    def cooling(self, work: float, guide: Primal | None, clock: Clock) -> Iterator[None]:
        """Rewires the tree, with `work` for each node, and pauses now and then."""
        if self.improver is Improver.EDGE_EXCHANGES:
            trees = self._exchanged(work, guide, clock)
        elif self.network.allows(Shortcut.REWIRING):
            trees = self._rewired(work, guide, clock)
        else:
            trees = self._by_districts(work, guide, clock)
        for tree in trees:
            self.incumbent.offer(tree)
            yield

    def _exchanged(self, work: float, guide: Primal | None, clock: Clock) -> Iterator[Tree]:
        """Every other search starts from the relaxed solution. A large tree would lose too much of its work by that."""
        [seed] = self._seeds(1)
        is_guided = self.network.size <= tuning.GUIDED_EXCHANGE_NODES and seed % 2 == 1
        start = self._start(guide if is_guided else None)
        if start is not None:
            yield from exchange_edges(self.network, start, work, seed, self.threads, clock)

    def _rewired(self, work: float, guide: Primal | None, clock: Clock) -> Iterator[Tree]:
        expected_work = work_in_time(self.network, work, clock, self.threads)
        # Rounding leaves fragments, which only a long cooling turns to advantage.
        start = self._start(guide if expected_work >= tuning.GUIDED_START_WORK else None)
        if start is not None and expected_work >= tuning.MIN_COOLING_WORK:
            yield from rewire(self.network, start, guide, work, self._seeds(1)[0], self.threads, clock)

    def _by_districts(self, work: float, guide: Primal | None, clock: Clock) -> Iterator[Tree]:
        start = self._start(None)
        if start is not None:
            yield from self._ruled_search.cooling(start, guide, work, clock)

    def _start(self, guide: Primal | None) -> Tree | None:
        if guide is not None and guide.solutions:
            guided = self.round(guide)
            if self.improver is not Improver.REWIRING or self.network.tree_cost(guided) < np.inf:
                return guided
        return self.incumbent.tree or self._first

    def _seeds(self, count: int) -> range:
        first = (self.seed << 32) + self._runs
        self._runs += count
        return range(first, first + count)

    def _run_chains(self, start: Tree, guide: Primal | None, work: float, runs: int) -> None:
        """While there is no tree at all, it tries again with twice the work, a few times in a run."""
        retrying = self.clock.share(tuning.RETRY_TIME_SHARE)
        while True:
            improve = partial(self._chains.improve, start, guide, work, self.clock)
            for tree in thread_map(improve, self._seeds(runs), runs):
                self.incumbent.offer(tree)
            work *= 2
            in_time = work < retrying.remaining() * tuning.ANNEAL_RATE
            if self.incumbent.tree is not None or self._retries == tuning.MAX_RETRIES or not in_time:
                return
            self._retries += 1
