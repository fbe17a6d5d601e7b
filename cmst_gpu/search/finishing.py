"""Closes search nodes whose gap is narrow, by listing their branches and solving the partitioning over those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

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
from .listing import can_list_branches, inherited_cuts, list_branches
from .recording import Recorder


@dataclass
class Attempt:
    node: Node
    gap: float
    search: PartitionSearch
    steps: int = 0
    ground: Certified | None = None  # of its listing, if that was whole
    closed: bool = False


class Finisher:
    """It learns how wide a gap can be listed. Attempts do not see one another, so threads change no result."""

    def __init__(self, root: Run, recorder: Recorder) -> None:
        self.root, self.recorder, self.network, self.incumbent = root, recorder, root.network, root.incumbent
        self.reach, self.most_work = np.inf, tuning.FIRST_FINISHING_WORK
        self.known_cuts = Residues.none(self.network.size)

    def finish(self, nodes: Sequence[Node]) -> None:
        """A node that it closes gets an infinite bound."""
        waiting = sorted(nodes, key=self._gap)
        while waiting := [node for node in waiting if self._is_within_reach(node) and not self.root.clock.expired()]:
            attempts = [self._attempt(node) for node in waiting[: tuning.ATTEMPTS_AT_ONCE]]
            thread_map(partial(self._run, cutoff=self._cutoff()), attempts, self.root.effort.threads)
            for attempt in attempts:
                self._learn_from(attempt)
            del waiting[: len(attempts)]

    def _cutoff(self) -> float:
        return self.network.cutoff(self.incumbent.cost)

    def _is_within_reach(self, node: Node) -> bool:
        cutoff = self._cutoff()
        listable = self.incumbent.parent is not None and can_list_branches(node.dual.model, node.bound, cutoff)
        return listable and 0 <= self._gap(node) <= self.reach

    def _gap(self, node: Node) -> float:
        return self._cutoff() - node.bound

    def _attempt(self, node: Node) -> Attempt:
        loads = node.dual.model.loads
        separator = Separator(
            loads.demands, loads.capacity, self.known_cuts + inherited_cuts(node.dual), node.dual.seed
        )
        search = PartitionSearch(self.network, self.incumbent.cost, separator, self.root.clock)
        return Attempt(node, self._gap(node), search)

    def _most_steps(self, node: Node) -> float:
        steps = float(np.clip(tuning.LISTING_STEPS_PER_WORK * node.dual.model.work, *tuning.LISTING_STEPS))
        return min(steps, self.root.clock.remaining() * tuning.LISTING_STEP_RATE)

    def _run(self, attempt: Attempt, cutoff: float) -> None:
        search = attempt.search
        listed = list_branches(attempt.node.dual, cutoff, search.unit, self._most_steps(attempt.node))
        attempt.steps, attempt.ground = listed.steps, listed.ground if listed.whole else None
        attempt.closed = listed.whole and search.run([search.root(listed.columns, listed.prices)], self.most_work)

    def _learn_from(self, attempt: Attempt) -> None:
        node, search = attempt.node, attempt.search
        if search.best is not None:
            self.incumbent.offer(span(self.network, labels_of(search.best, self.network.size)))
        if attempt.ground is None or not attempt.closed or self.incumbent.cost > search.best_cost:
            self.reach = min(self.reach, tuning.REACH_SHRINKING * attempt.gap)
            self.most_work *= tuning.FINISHING_WORK_GROWTH if attempt.ground is not None else 1
            return
        if attempt.steps < tuning.EASY_LISTING * self._most_steps(node):
            self.reach = max(self.reach, tuning.REACH_GROWTH * attempt.gap)
        if search.outcomes[0].pricings:
            self.known_cuts = (self.known_cuts + search.outcomes[0].pricings[-1].cuts)[-tuning.SHARED_CUTS :]
        self.recorder.finished(node.number, attempt.ground, search)
        node.bound = np.inf
