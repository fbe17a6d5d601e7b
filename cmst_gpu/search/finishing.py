"""Closes search nodes whose gap is narrow, by listing their branches and solving the partitioning over those."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends.base import thread_map
from ..backends.memory import MEMORY_ERRORS
from ..bounding.run import Run
from ..columns.residues import Residues
from ..columns.search import PartitionSearch
from ..columns.separation import Separator
from ..columns.sets import labels_of
from ..heuristics.parts import span
from ..relaxations.certify import Certified
from . import tuning
from .frontier import Node
from .gains import Gains
from .listing import Limits, Listed, Lister, can_list_branches, inherited_cuts
from .recording import Recorder


class Budget(NamedTuple):
    steps: float  # of a listing
    work: float  # of a partitioning


@dataclass
class Attempt:
    node: Node
    search: PartitionSearch
    ground: Certified | None = None  # of its listing
    limit: float = np.inf  # the least that a tree costs if it has a branch that is not listed

    def give_up(self) -> None:
        """Frees its branches. A partitioning that was cut off in mid-step proves nothing, but its best tree stays."""
        self.ground = None
        self.search.open_nodes = []


class Finisher:
    """Two children have nearly as many branches as their parent, so it goes back to the root whenever that may do.

    What it spends on the root, or on a few other nodes, grows with the search. Attempts do not see one another, so
    the number of threads changes no result. One that runs out of memory is given up, and the search branches on.
    """

    def __init__(self, run: Run, recorder: Recorder, allowance: Callable[[float], int]) -> None:
        """`allowance` gives the bytes that this search may take now, for a share of the memory."""
        self.run, self.recorder, self.network, self.incumbent = run, recorder, run.network, run.incumbent
        self.root: Node | None = None
        self.root_bound = -np.inf  # that partitioning has shown
        self.gains = Gains()
        self._known_cuts = Residues.none(self.network.size)
        self._paused: Attempt | None = None  # at the root, on all its branches
        self._root_cost = np.inf  # of the best tree at the root's last attempt
        self._root_steps = self._retry_steps = 0.0  # that its whole gap should take, and that justify another attempt
        self._allowance = allowance
        self._trust = 1.0  # the part of the allowance that a listing gets, which falls whenever memory runs out

    def finish(self, nodes: Sequence[Node], kernel_work: float) -> None:
        """A node that it closes gets an infinite bound. `kernel_work` is that of the whole search."""
        steps = float(np.clip(tuning.STEPS_PER_WORK * kernel_work, tuning.MIN_STEPS, tuning.MAX_STEPS))
        work = max(tuning.MIN_PARTITIONING_WORK, tuning.PARTITIONING_PER_WORK * kernel_work)
        try:
            if self._paused is not None:
                self._go_on(self._paused, tuning.PAUSED_PER_WORK * kernel_work)
            while self._paused is None and self.root is not None and self._is_root_due(self.root, steps):
                self._try_root(self.root, Budget(steps, work))
        except MEMORY_ERRORS:
            self._paused = None
            self._root_steps = np.inf
            self._retry_steps = tuning.RETRY_GROWTH * steps
            self._trust *= tuning.MEMORY_BACKOFF
        if self.root_bound < np.inf and self._paused is None and not self._is_root_near(steps):
            self._try_nodes(nodes, Budget(steps / tuning.NODES_PER_BUDGET, work))

    def _try_nodes(self, nodes: Sequence[Node], budget: Budget) -> None:
        attempts = [self._attempt(node) for node in nodes if node.depth and self._can_try(node)]
        if not attempts:
            return
        threads = min(self.run.effort.threads, tuning.ATTEMPTS_AT_ONCE)
        limits = Limits(self._most_forests() // tuning.ATTEMPTS_AT_ONCE, 1, self.run.clock)
        fitted = thread_map(partial(self._try_node, budget, limits), attempts, threads, self.run.clock)
        if not all(fitted):
            self._trust *= tuning.MEMORY_BACKOFF
        for attempt in attempts:
            attempt.node.bound = max(attempt.node.bound, self._take(attempt))

    def _most_forests(self) -> int:
        return int(self._trust * self._allowance(tuning.LISTING_MEMORY_SHARE) / tuning.FOREST_BYTES)

    def _in_time(self, steps: float) -> float:
        return min(steps, self.run.clock.remaining() * tuning.STEP_RATE)

    def _is_root_due(self, root: Node, steps: float) -> bool:
        changed = self.incumbent.cost < self._root_cost or self._in_time(steps) >= self._retry_steps
        return changed and self.root_bound <= self.incumbent.cutoff and self._can_try(root)

    def _is_root_near(self, steps: float) -> bool:
        """Then the search waits for it."""
        return steps < self._root_steps < self._in_time(min(tuning.FORESIGHT * steps, tuning.MAX_STEPS))

    def _can_try(self, node: Node) -> bool:
        cutoff = self.incumbent.cutoff
        is_open = self.incumbent.tree is not None and node.bound <= cutoff and not self.run.clock.expired()
        return is_open and can_list_branches(node.dual.model, node.bound, cutoff)

    def _attempt(self, node: Node) -> Attempt:
        loads, cuts = node.dual.model.loads, self._known_cuts + inherited_cuts(node.dual)
        separator = Separator(loads.demands, loads.capacity, cuts, self.run.effort.seed)
        return Attempt(node, PartitionSearch(self.network, self.incumbent.cost, separator, self.run.clock))

    def _try_root(self, root: Node, budget: Budget) -> None:
        """Where its whole gap is too wide, a narrower one gives a better tree or a better bound."""
        self._root_cost, attempt, steps = self.incumbent.cost, self._attempt(root), self._in_time(budget.steps)
        limits = Limits(self._most_forests(), self.run.effort.threads, self.run.clock)
        lister = Lister(root.dual, self.incumbent.cutoff, attempt.search.unit, limits)
        lister.probe(tuning.FORESIGHT * steps)
        self._root_steps = lister.expected_steps()
        near = self._is_root_near(budget.steps)
        self._retry_steps = self._root_steps if near else tuning.RETRY_GROWTH * budget.steps
        if self._root_steps > steps:
            steps *= 0 if near else tuning.NARROW_SHARE
        listed = lister.widest(steps)
        if listed is None or listed.cutoff < self.root_bound:
            return
        self._start(attempt, lister.ground, listed)
        self._go_on(attempt, budget.work + tuning.WORK_PER_STEP * listed.steps)
        if self._paused is not None and attempt.limit < self.incumbent.cost:
            # Too many choices of these branches beat the best tree, so it settles for the bound.
            attempt = self._attempt(root)
            attempt.search.aim_below(listed.cutoff)
            self._start(attempt, lister.ground, listed)
            self._go_on(attempt, budget.work)
            self._paused = None

    def _go_on(self, attempt: Attempt, work_in_all: float) -> None:
        search = attempt.search
        search.best_cost = min(search.best_cost, self.incumbent.cost)
        try:
            self._paused = None if search.run(work_in_all - search.work) else attempt
        except MEMORY_ERRORS:
            attempt.give_up()
            self._take(attempt)
            raise
        self.root_bound = max(self.root_bound, self._take(attempt))

    def _try_node(self, budget: Budget, limits: Limits, attempt: Attempt) -> bool:
        """Returns whether the memory sufficed. An error that left this thread would stop the whole search."""
        node = attempt.node
        subtree = self.gains.subtree_size(self.incumbent.cutoff - node.bound)
        saved = tuning.STEPS_PER_NODE_WORK * node.dual.model.work * subtree
        steps = self._in_time(min(budget.steps, saved))
        try:
            lister = Lister(node.dual, self.incumbent.cutoff, attempt.search.unit, limits)
            lister.probe(tuning.MISJUDGEMENT * steps)
            if lister.expected_steps() <= steps and (listed := lister.list_within(1, tuning.MISJUDGEMENT * steps)):
                self._start(attempt, lister.ground, listed)
                attempt.search.run(budget.work + tuning.WORK_PER_STEP * listed.steps)
        except MEMORY_ERRORS:
            attempt.give_up()
            return False
        return True

    def _start(self, attempt: Attempt, ground: Certified, listed: Listed) -> None:
        attempt.search.start(listed.columns, listed.prices)
        attempt.ground = ground
        if listed.share < 1:
            attempt.limit = (
                math.floor(listed.cutoff) + 1.0 if self.network.integral else self.network.cutoff(listed.cutoff)
            )

    def _take(self, attempt: Attempt) -> float:
        """Its tree and its cuts. Returns the bound that it has shown for better trees."""
        search = attempt.search
        if search.best is not None:
            self.incumbent.offer(span(self.network, labels_of(search.best, self.network.size)))
        took_its_tree = search.best is None or self.incumbent.cost <= search.best_cost
        if attempt.ground is None or search.open_nodes or not took_its_tree:
            return -np.inf
        if search.outcomes[0].pricings:
            self._known_cuts = (self._known_cuts + search.outcomes[0].pricings[-1].cuts)[-tuning.SHARED_CUTS :]
        bound = attempt.limit if attempt.limit < self.incumbent.cost else np.inf
        self.recorder.finished(attempt.node.number, bound, attempt.ground, search)
        return bound
