"""Expands a batch of search nodes: they are bounded together, and then each is closed or split."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..bounding.coroutines import Certify, Coroutine, Iterate, OnHost, Request
from ..bounding.run import Run
from ..bounding.tuning import CLOSING_SLACK
from ..core.tree import Tree
from ..cuts.pool import Pool
from ..relaxations.dual import Course, Dual, IntervalProgress, Schedule
from . import tuning
from .branching import Branching, candidates
from .finishing import Finisher
from .frontier import Node
from .precision import raise_precision
from .splits import NodeSplit

NodeCoroutine = Generator[Request, None, list[Node]]  # a coroutine that returns some nodes
Trials = dict[NodeSplit, list[Node]]  # the candidate splits of one node, each with its two children


def _keep_hopeful(cutoff: float, rounds: int, schedule: Schedule, progress: IntervalProgress) -> Course:
    """Steers ascents of at most so many rounds. After the first few, a node goes on only if its pace may close it."""
    if progress.rounds < tuning.MIN_NODE_ROUNDS:
        return Course(True, schedule)
    rounds_left = rounds - progress.rounds
    with np.errstate(invalid="ignore", over="ignore"):  # A node whose value is not finite has no hope.
        last_gains = progress.best - progress.earlier_best
        return Course(progress.best + tuning.HOPEFUL_PACE * rounds_left * last_gains > cutoff, schedule)


def _children(node: Node, split: NodeSplit) -> list[Node]:
    return [Node(dual, node.bound, node.depth + 1, parent_bound=node.bound) for dual in split.children(node.dual)]


class Expansion:
    """Expands the nodes of one search, and keeps what they share: a pool of cuts, and the work owed to heuristics."""

    def __init__(self, root: Run, root_bound: float, branchings: Sequence[Branching], finisher: Finisher) -> None:
        self.root = root
        self.root_bound = root_bound
        self.branchings = branchings
        self.finisher = finisher
        self.recorder = finisher.recorder
        self.network = root.network
        self.incumbent = root.incumbent
        self.clock = root.clock
        self.pool = Pool()
        self.work_since_anneal = 0.0  # of the kernels

    def expand(self, nodes: list[Node]) -> NodeCoroutine:
        """Returns the open nodes that replace these. Each has a certified bound."""
        yield from self._ascend(nodes, tuning.NODE, tuning.NODE_STEP, tuning.NODE_ROUNDS)
        priced_cuts = [node.dual.cuts[node.dual.cut_multipliers > 0] for node in nodes]
        self.pool.remember(priced_cuts)
        yield from self._look_for_trees(nodes)
        still_open = yield from self._settled(nodes)
        self._note_gains(nodes)
        still_open = yield from self._unfinished(still_open)
        return (yield from self._branch(still_open))

    def _ascend(self, nodes: list[Node], schedule: Schedule, step: float, rounds: int) -> Coroutine:
        """Improves the nodes' multipliers as one batch, for up to so many rounds. It does not change their bounds."""
        cutoff = self.incumbent.cutoff
        steer = partial(_keep_hopeful, cutoff, rounds)
        schedule = replace(schedule, interval_length=rounds * schedule.round_length, steer=steer)
        for node in nodes:
            dual = node.dual
            raise_precision(dual, node.bound, self.incumbent.to_beat)
            dual.resume(schedule, step)
            dual.known_bound = node.bound
            # Steps sized by the root's gap would be far too long for one that float32 could not even resolve.
            is_in_noise = dual.precision != self.network.precision
            dual.target, dual.good_enough = self._aims(cutoff, node.bound if is_in_noise else self.root_bound)
            dual.pool = self.pool
        if nodes and not self.clock.expired():
            yield from self._iterate([node.dual for node in nodes])

    def _aims(self, cutoff: float, bound: float) -> tuple[float, float]:
        """Returns the value that the steps of an ascent from this bound aim at, and the value at which it may stop."""
        gap = max(0.0, cutoff - bound)
        target = cutoff + tuning.PAST_CUTOFF * gap + self.network.overshoot(bound, cutoff)
        if self.network.optimality.is_exact(cutoff):
            slack = CLOSING_SLACK
        else:
            slack = tuning.REAL_CLOSING_SLACK * (target - cutoff)
        return target, cutoff + slack

    def _iterate(self, duals: list[Dual]) -> Coroutine:
        """Runs one launch interval of each problem, and counts the kernels' work."""
        completed_before = sum(dual.completed for dual in duals)
        yield Iterate(duals)
        iterations = sum(dual.completed for dual in duals) - completed_before
        work = iterations * duals[0].model.work
        self.work_since_anneal += work
        self.root.kernel_work += work

    def _look_for_trees(self, nodes: list[Node]) -> Coroutine:
        """Rounds each node's relaxed solution. It also anneals and recombines, in proportion to the kernels' work."""
        trees = self.root.trees
        for node in nodes:
            if node.dual.primal.solutions and not self.clock.expired():
                trees.round(node.dual.primal)
        yield from self._anneal_if_due(nodes)
        earned_work = tuning.RECOMBINING_PER_KERNEL_WORK * self.root.kernel_work
        if trees.recombines and trees.recombination.work < earned_work:
            yield from trees.recombine(tuning.NODE_PATIENCE, tuning.RECOMBINING_TIME_SHARE)

    def _anneal_if_due(self, nodes: list[Node]) -> Coroutine:
        """Anneals from the relaxed solution of the most promising node, once enough work has been earned for it."""
        trees = self.root.trees
        effort = tuning.GUIDED_ANNEAL_EFFORT if trees.needs_guide else 1
        earned_work = effort * tuning.ANNEAL_PER_KERNEL_WORK * self.work_since_anneal
        min_work = min(effort * tuning.MIN_ANNEAL_WORK_PER_CUBE * self.network.size**3, tuning.ENOUGH_ANNEAL_WORK)
        if earned_work > min_work:
            self.work_since_anneal = 0
            best_node = min(nodes, key=lambda node: node.dual.best)
            yield from trees.anneal(earned_work, best_node.dual.primal)

    def _settled(self, nodes: list[Node]) -> NodeCoroutine:
        """Certifies the nodes and eliminates arcs, and returns the nodes that stay open.

        A node that seemed closed only because its core lacked some arcs ascends again, on a wider core.
        """
        still_open = []
        for retries_left in reversed(range(tuning.CORE_RETRIES + 1)):
            may_retry = {node for node in nodes if retries_left > 0 and self._seems_closed_on_core(node)}
            nodes = yield from self._certified(nodes, eliminate=True)
            still_open += [node for node in nodes if node not in may_retry]
            nodes = [node for node in nodes if node in may_retry]
            for node in nodes:
                node.dual.widen_core()
            yield from self._ascend(nodes, tuning.NODE, tuning.NODE_STEP, tuning.NODE_ROUNDS)
        return still_open

    def _seems_closed_on_core(self, node: Node) -> bool:
        """Returns whether the node's iterations passed the cutoff, but on only a part of its arcs."""
        dual = node.dual
        return dual.core is not dual.allowed and dual.best > self.incumbent.cutoff

    def _certified(self, nodes: list[Node], *, eliminate: bool) -> NodeCoroutine:
        """Raises each node's bound to what its multipliers prove, records that, and returns the nodes left open.

        With `eliminate`, it also drops the pairs of an arc and a load that no better tree can use.
        """
        if not nodes:
            return []
        cutoff = self.incumbent.cutoff if eliminate else np.inf
        request = Certify([node.dual for node in nodes], cutoff)
        earlier_arcs = [node.dual.listed_arcs() for node in nodes]
        yield request
        for node, arcs_before, result in zip(nodes, earlier_arcs, request.results, strict=True):
            if eliminate and result.value <= cutoff:
                self.recorder.bounded(node.number, result, (arcs_before, node.dual.listed_arcs()))
            elif result.value > node.bound:
                self.recorder.bounded(node.number, result)
            node.bound = max(node.bound, result.value)
            self.incumbent.offer(result.tree)
        return [node for node in nodes if node.bound <= self.incumbent.cutoff]

    def _note_gains(self, nodes: list[Node]) -> None:
        """Tells the finisher what the nodes have gained over their parents. No gain counts beyond the root's gap."""
        root_gap = self.incumbent.cutoff - self.root_bound
        for node in nodes:
            if node.parent_bound is not None:
                self.finisher.gains.add(min(node.bound - node.parent_bound, root_gap))

    def _unfinished(self, nodes: list[Node]) -> NodeCoroutine:
        """Tries set partitioning on the root and on these nodes, and returns the nodes that stay open."""
        if nodes and self.finisher.root is not None:
            yield OnHost(partial(self.finisher.finish, nodes, self.root.kernel_work))
        return [node for node in nodes if max(node.bound, self.finisher.root_bound) <= self.incumbent.cutoff]

    def _branch(self, nodes: list[Node]) -> NodeCoroutine:
        """Tries several splits of each node as one batch, and returns the open children of each node's best split.

        If the time runs out while the splits are being proposed, it returns the nodes themselves.
        """
        trials: dict[Node, Trials] = {}
        for node in nodes:
            if self.clock.expired():
                return nodes
            trials[node] = {split: _children(node, split) for split in self._candidate_splits(node)}
        yield from self._try_out(trials)
        children = []
        for node, own_trials in trials.items():
            children += self._best_pair(node, own_trials)
        if self.clock.expired():
            return children
        still_open = yield from self._certified(children, eliminate=False)
        # An open child's gain is noted when it is expanded in its turn.
        self._note_gains([child for child in children if child not in still_open])
        return still_open

    def _candidate_splits(self, node: Node) -> list[NodeSplit]:
        """Returns no splits if the node has at most one tree left, which is then offered to the incumbent."""
        arcs = node.dual.listed_arcs()
        parent_counts = np.bincount(arcs.heads, minlength=arcs.size)[1:]
        if parent_counts.min() == 0:
            return []
        if parent_counts.max() == 1:
            self.incumbent.offer(Tree.of_arcs(arcs.size, arcs.sources, arcs.heads))
            return []
        is_deep = node.depth >= tuning.ROW_DEPTH_PER_NODE * self.network.size
        branchings: Sequence[Branching] = ("arcs",) if is_deep else self.branchings
        count = tuning.CANDIDATES if node.dual.model.layered else tuning.UNLAYERED_CANDIDATES
        return candidates(node.dual, branchings, count)

    def _try_out(self, trials: dict[Node, Trials]) -> Coroutine:
        """Gives one short round of ascent to all children of the nodes that have a choice of splits."""
        children = []
        for own_trials in trials.values():
            if len(own_trials) > 1:
                for pair in own_trials.values():
                    children += pair
        yield from self._ascend(children, tuning.TRIAL, tuning.TRIAL_STEP, rounds=1)

    def _best_pair(self, node: Node, trials: Trials) -> list[Node]:
        """Records the node's best split and returns its children. With no split, it records the node as exhausted."""
        if not trials:
            self.recorder.exhausted(node.number)
            return []
        split = max(trials, key=lambda split: self._score(trials[split]))
        first, second = trials[split]
        first.number, second.number = self.recorder.split(node.number, split)
        return [first, second]

    def _score(self, pair: list[Node]) -> float:
        """Returns the product of the two children's gains, which favours a split that raises both bounds."""
        first, second = pair
        return self._trial_gain(first) * self._trial_gain(second)

    def _trial_gain(self, child: Node) -> float:
        """Returns what a child's iterations have gained over its parent's bound, kept within shares of the gap."""
        gap = self.incumbent.cutoff - child.bound
        gain = max(child.dual.best - child.bound, 0) + tuning.MIN_GAIN * gap
        return min(gain, tuning.MAX_GAIN * gap)
