"""Closes search nodes whose gap is narrow, by listing their branches and solving the partitioning over those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..backends.base import thread_map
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
from .listing import Listed, Lister, can_list_branches, inherited_cuts
from .recording import Recorder


@dataclass
class Attempt:
    node: Node
    search: PartitionSearch
    expected_steps: float = np.inf
    ground: Certified | None = None  # of the listing, if it has closed the node


class Finisher:
    """Two children have nearly as many branches as their parent, so it goes back to the root whenever that may do.

    It spends on a node about what the search has spent so far. Attempts do not see one another, so the number of
    threads changes no result.
    """

    def __init__(self, run: Run, recorder: Recorder) -> None:
        self.run, self.recorder, self.network, self.incumbent = run, recorder, run.network, run.incumbent
        self.root: Node | None = None
        self.gains = Gains()
        self._known_cuts = Residues.none(self.network.size)
        self._root_cost = np.inf  # of the best tree at the root's last attempt
        self._root_steps = self._retry_steps = 0.0  # that its listing should take, and that justify another

    @property
    def has_closed_root(self) -> bool:
        return self.root is not None and self.root.bound == np.inf

    def finish(self, nodes: Sequence[Node], kernel_work: float) -> None:
        """A node that it closes gets an infinite bound. `kernel_work` is that of the whole search."""
        threads, work = (
            self.run.effort.threads,
            max(tuning.LEAST_PARTITIONING_WORK, tuning.PARTITIONING_PER_WORK * kernel_work),
        )
        steps = float(np.clip(tuning.STEPS_PER_WORK * kernel_work, tuning.LEAST_STEPS, tuning.MOST_STEPS))
        while self.root is not None and self._can_try(self.root) and self._is_root_due(steps):
            self._root_cost, attempt = self.incumbent.cost, self._attempt(self.root)
            self._try(attempt, steps, tuning.FORESIGHT * steps, work, threads)
            self._take(attempt)
            self._root_steps = attempt.expected_steps
            self._retry_steps = self._root_steps if steps < self._root_steps < np.inf else tuning.RETRY_GROWTH * steps
        if self.has_closed_root or steps < self._root_steps < self._in_time(tuning.FORESIGHT * steps):
            return
        attempts = [self._attempt(node) for node in nodes if node.depth and self._can_try(node)]

        def try_node(attempt: Attempt) -> None:
            node, cutoff = attempt.node, self.network.cutoff(self.incumbent.cost)
            saved = tuning.STEPS_PER_NODE_WORK * node.dual.model.work * self.gains.subtree_size(cutoff - node.bound)
            affordable = min(steps, saved)
            self._try(attempt, affordable, tuning.MISJUDGEMENT * affordable, work, 1)

        thread_map(try_node, attempts, min(threads, tuning.ATTEMPTS_AT_ONCE))
        for attempt in attempts:
            self._take(attempt)

    def _is_root_due(self, steps: float) -> bool:
        in_time = self._in_time(self._retry_steps) == self._retry_steps
        return self.incumbent.cost < self._root_cost or (in_time and steps >= self._retry_steps)

    def _can_try(self, node: Node) -> bool:
        cutoff, has_tree = self.network.cutoff(self.incumbent.cost), self.incumbent.parent is not None
        is_open = has_tree and node.bound <= cutoff and not self.run.clock.expired()
        return is_open and can_list_branches(node.dual.model, node.bound, cutoff)

    def _in_time(self, steps: float) -> float:
        return min(steps, self.run.clock.remaining() * tuning.STEP_RATE)

    def _attempt(self, node: Node) -> Attempt:
        loads, cuts = node.dual.model.loads, self._known_cuts + inherited_cuts(node.dual)
        separator = Separator(loads.demands, loads.capacity, cuts, self.run.effort.seed)
        return Attempt(node, PartitionSearch(self.network, self.incumbent.cost, separator, self.run.clock))

    def _try(self, attempt: Attempt, affordable: float, most_steps: float, work: float, threads: int) -> None:
        """Where the root's whole gap is too wide, a narrower one may hold a better tree."""
        search, most_steps = attempt.search, self._in_time(most_steps)
        most_forests = tuning.MOST_FORESTS // (tuning.ATTEMPTS_AT_ONCE if attempt.node.depth else 1)
        lister = Lister(attempt.node.dual, self.network.cutoff(search.best_cost), search.unit, most_forests, threads)
        attempt.expected_steps = lister.expected_steps(most_steps)
        listed = (
            lister.list_within(1, self._in_time(most_steps))
            if attempt.expected_steps <= min(affordable, most_steps)
            else None
        )
        if listed is not None:
            attempt.ground = lister.ground if self._partition(search, listed, work) else None
        elif attempt.expected_steps <= affordable:
            attempt.expected_steps = np.inf
        if listed is None and not attempt.node.depth and lister.widest is not None:
            search.best_cost = min(
                search.best_cost, np.floor(lister.widest.cutoff) + 1 if self.network.integral else lister.widest.cutoff
            )
            self._partition(search, lister.widest, tuning.NARROW_WORK_SHARE * work)

    @staticmethod
    def _partition(search: PartitionSearch, listed: Listed, work: float) -> bool:
        return search.run([search.root(listed.columns, listed.prices)], work + tuning.WORK_PER_STEP * listed.steps)

    def _take(self, attempt: Attempt) -> None:
        search = attempt.search
        if search.best is not None:
            self.incumbent.offer(span(self.network, labels_of(search.best, self.network.size)))
        if search.outcomes and search.outcomes[0].pricings:
            self._known_cuts = (self._known_cuts + search.outcomes[0].pricings[-1].cuts)[-tuning.SHARED_CUTS :]
        if attempt.ground is not None and self.incumbent.cost <= search.best_cost:
            self.recorder.finished(attempt.node.number, attempt.ground, search)
            attempt.node.bound = np.inf
