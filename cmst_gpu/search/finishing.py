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
    """What one attempt may spend."""

    steps: float  # on its listing
    work: float  # on its partitioning

    def work_after(self, listed: Listed) -> float:
        """Returns the work for partitioning these branches, which is more after a long listing."""
        return self.work + tuning.WORK_PER_STEP * listed.steps


@dataclass
class Attempt:
    """One try at closing a search node, or at raising its bound, by set partitioning."""

    node: Node
    search: PartitionSearch
    certified: Certified | None = None  # the bound whose prices chose the branches, once they are listed
    unlisted_bound: float = np.inf  # the least that a tree costs if it has a branch that is not listed

    def give_up(self) -> None:
        """Frees its branches. A partitioning that was cut off in mid-step proves nothing, but its best tree stays."""
        self.certified = None
        self.search.open_nodes = []


class Finisher:
    """Decides when set partitioning is worth trying on the root or on other nodes of a search, and tries it.

    Two children have nearly as many branches as their parent, so it goes back to the root whenever that may do.
    What it spends on the root, or on a few other nodes, grows with the search. Attempts do not see one another, so
    the number of threads changes no result. One that runs out of memory is given up, and the search branches on.

    Attributes:
        root: The root node before it was split. The search sets it, and calls `finish` only if it has.
        root_bound: The bound that partitioning has shown for all trees that beat the incumbent.
        gains: What the search's splits have gained, from which it judges what branching would cost.
    """

    def __init__(self, run: Run, recorder: Recorder, allowance: Callable[[float], int]) -> None:
        """`allowance` gives the bytes that this search may take now, for a share of the memory."""
        self.run = run
        self.recorder = recorder
        self.network = run.network
        self.incumbent = run.incumbent
        self.root: Node | None = None
        self.root_bound = -np.inf
        self.gains = Gains()
        self._known_cuts = Residues.none(self.network.size)  # from earlier attempts
        self._paused: Attempt | None = None  # an attempt on all of the root's branches that has used up its work
        self._cost_at_last_try = np.inf  # the cost to beat at the root's last attempt
        self._root_steps = 0.0  # what listing the root's whole gap is expected to take
        self._retry_steps = 0.0  # The root is tried again once the search can afford these.
        self._allowance = allowance
        self._memory_factor = 1.0  # the part of the allowance that a listing gets, which falls when memory runs out

    def finish(self, nodes: Sequence[Node], kernel_work: float) -> None:
        """Makes the attempts that the kernels' work in the whole search so far pays for.

        One of the nodes that it closes gets an infinite bound. What it shows at the root goes into `root_bound`.
        """
        steps = float(np.clip(tuning.STEPS_PER_WORK * kernel_work, tuning.MIN_STEPS, tuning.MAX_STEPS))
        work = max(tuning.MIN_PARTITIONING_WORK, tuning.PARTITIONING_PER_WORK * kernel_work)
        self._work_on_root(Budget(steps, work), kernel_work)
        if self.root_bound < np.inf and self._paused is None and not self._is_root_near(steps):
            self._try_nodes(nodes, Budget(steps / tuning.NODES_PER_BUDGET, work))

    def _work_on_root(self, budget: Budget, kernel_work: float) -> None:
        """Goes on with the paused attempt if there is one, and then makes new ones for as long as they are due."""
        try:
            if self._paused is not None:
                self._partition_root(self._paused, tuning.PAUSED_PER_WORK * kernel_work)
            while self._paused is None and self.root is not None and self._is_root_due(self.root, budget.steps):
                self._try_root(self.root, budget)
        except MEMORY_ERRORS:
            self._paused = None
            self._root_steps = np.inf
            self._retry_steps = tuning.RETRY_GROWTH * budget.steps
            self._memory_factor *= tuning.MEMORY_BACKOFF

    def _is_root_due(self, root: Node, steps: float) -> bool:
        """Returns whether a better tree, or the steps that the search can now afford, call for another attempt."""
        has_better_tree = self.incumbent.to_beat < self._cost_at_last_try
        has_changed = has_better_tree or self._in_time(steps) >= self._retry_steps
        return has_changed and self.root_bound <= self.incumbent.cutoff and self._can_try(root)

    def _is_root_near(self, steps: float) -> bool:
        """Returns whether the root's whole gap takes more than these steps, but few enough to be worth waiting for."""
        foreseeable_steps = min(tuning.FORESIGHT * steps, tuning.MAX_STEPS)
        return steps < self._root_steps < self._in_time(foreseeable_steps)

    def _try_root(self, root: Node, budget: Budget) -> None:
        """Lists and partitions the root. If its whole gap is too wide, a part of it may give a better tree or bound."""
        self._cost_at_last_try = self.incumbent.to_beat
        attempt = self._new_attempt(root)
        steps = self._in_time(budget.steps)
        limits = Limits(self._max_forests(), self.run.effort.threads, self.run.clock)
        lister = Lister(root.problem.unpacked(), self.incumbent.cutoff, attempt.search.unit, limits)
        listed = self._list_root(lister, steps, budget)
        if listed is None or listed.cutoff < self.root_bound:
            return
        self._start(attempt, lister.certified, listed)
        self._partition_root(attempt, budget.work_after(listed))
        if self._paused is not None and attempt.unlisted_bound < self.incumbent.to_beat:
            # Too many choices of these branches beat the best tree, so it settles for the bound.
            attempt = self._new_attempt(root)
            attempt.search.aim_below(listed.cutoff)
            self._start(attempt, lister.certified, listed)
            self._partition_root(attempt, budget.work)
            self._paused = None

    def _list_root(self, lister: Lister, steps: float, budget: Budget) -> Listed | None:
        """Lists as much of the root's gap as is worth it now, and notes when to try again.

        `steps` is as many of the budget's steps as there is time for.
        """
        lister.probe(tuning.FORESIGHT * steps)
        self._root_steps = lister.expected_steps()
        is_near = self._is_root_near(budget.steps)
        self._retry_steps = self._root_steps if is_near else tuning.RETRY_GROWTH * budget.steps
        if self._root_steps > steps:
            # If the whole gap can soon be listed, what the probes have listed will do until then.
            steps = 0.0 if is_near else steps * tuning.NARROW_SHARE
        return lister.widest(steps)

    def _partition_root(self, attempt: Attempt, total_work: float) -> None:
        """Runs the attempt until it ends, or pauses it once it has spent `total_work` since its start."""
        search = attempt.search
        search.best_cost = min(search.best_cost, self.incumbent.to_beat)
        try:
            has_ended = search.run(total_work - search.work)
        except MEMORY_ERRORS:
            attempt.give_up()
            self._take_results(attempt)
            raise
        self._paused = None if has_ended else attempt
        self.root_bound = max(self.root_bound, self._take_results(attempt))

    def _try_nodes(self, nodes: Sequence[Node], budget: Budget) -> None:
        """Makes an attempt on each suitable node below the root, a few at a time, and raises the nodes' bounds."""
        attempts = [self._new_attempt(node) for node in nodes if node.depth > 0 and self._can_try(node)]
        if not attempts:
            return
        threads = min(self.run.effort.threads, tuning.ATTEMPTS_AT_ONCE)
        limits = Limits(forests=self._max_forests() // tuning.ATTEMPTS_AT_ONCE, threads=1, clock=self.run.clock)
        had_memory = thread_map(partial(self._try_node, budget, limits), attempts, threads, self.run.clock)
        if not all(had_memory):
            self._memory_factor *= tuning.MEMORY_BACKOFF
        for attempt in attempts:
            attempt.node.bound = max(attempt.node.bound, self._take_results(attempt))

    def _try_node(self, budget: Budget, limits: Limits, attempt: Attempt) -> bool:
        """Lists and partitions a node if that looks quicker than branching, and returns whether the memory sufficed.

        It catches the lack of memory itself, since an error that left this thread would stop the whole search.
        """
        node = attempt.node
        subtree_size = self.gains.subtree_size(self.incumbent.cutoff - node.bound)
        branching_steps = tuning.STEPS_PER_NODE_WORK * node.problem.model.work * subtree_size
        steps = self._in_time(min(budget.steps, branching_steps))
        try:
            lister = Lister(node.problem.unpacked(), self.incumbent.cutoff, attempt.search.unit, limits)
            listed = lister.whole_gap(steps)
            if listed is not None:
                self._start(attempt, lister.certified, listed)
                attempt.search.run(budget.work_after(listed))
        except MEMORY_ERRORS:
            attempt.give_up()
            return False
        return True

    def _max_forests(self) -> int:
        """Returns how many forests fit in the memory that listings may take now."""
        return int(self._memory_factor * self._allowance(tuning.LISTING_MEMORY_SHARE) / tuning.FOREST_BYTES)

    def _in_time(self, steps: float) -> float:
        """Returns as many of the steps as the time that is left allows."""
        return min(steps, self.run.clock.remaining() * tuning.STEPS_PER_SECOND)

    def _can_try(self, node: Node) -> bool:
        """Returns whether there is a cost to beat and time to spend, and the node is open and can be listed."""
        cutoff = self.incumbent.cutoff
        is_open = node.bound <= cutoff
        if self.incumbent.to_beat == np.inf or not is_open or self.run.clock.expired():
            return False
        return can_list_branches(node.problem.model, node.bound, cutoff)

    def _new_attempt(self, node: Node) -> Attempt:
        loads = node.problem.model.loads
        cuts = self._known_cuts + inherited_cuts(node.problem.cuts, loads)
        separator = Separator(loads.demands, loads.capacity, cuts, self.run.effort.seed)
        return Attempt(node, PartitionSearch(self.network, self.incumbent.to_beat, separator, self.run.clock))

    def _start(self, attempt: Attempt, certified: Certified, listed: Listed) -> None:
        """Gives the attempt its branches, and the bound whose prices chose them."""
        attempt.search.start(listed.columns, listed.prices)
        attempt.certified = certified
        if listed.share >= 1:
            return
        if self.network.integral:
            attempt.unlisted_bound = math.floor(listed.cutoff) + 1.0
        else:
            attempt.unlisted_bound = self.network.cutoff(listed.cutoff)

    def _take_results(self, attempt: Attempt) -> float:
        """Offers the attempt's best tree, and returns the bound that it has shown for trees that beat the incumbent.

        Only an attempt that has run to its end shows a bound. It is then recorded, and its cuts are kept for others.
        """
        search = attempt.search
        if search.best is not None:
            branch_labels = labels_of(search.best, self.network.size)
            self.incumbent.offer(span(self.network, branch_labels))
        # The partitioning ruled out only what beats its own best tree, so the incumbent must be as good as that.
        is_incumbent_as_good = search.best is None or self.incumbent.to_beat <= search.best_cost
        if attempt.certified is None or search.open_nodes or not is_incumbent_as_good:
            return -np.inf
        first_pricings = search.outcomes[0].pricings
        if first_pricings:
            cuts = self._known_cuts + first_pricings[-1].cuts
            self._known_cuts = cuts[-tuning.SHARED_CUTS :]
        bound = attempt.unlisted_bound if attempt.unlisted_bound < self.incumbent.to_beat else np.inf
        self.recorder.partitioned(attempt.node.number, bound, attempt.certified, search)
        return bound
