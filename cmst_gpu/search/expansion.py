"""Expands a batch of search nodes: they are bounded together, and then each is closed or split."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._util.arrays import Floats
from ..bounding.coroutines import Certify, Coroutine, Iterate, OnHost, Request
from ..bounding.run import Run
from ..bounding.tuning import CLOSING_SLACK
from ..core.tree import Tree
from ..cuts.pool import Pool
from ..relaxations.dual import Course, Dual, IntervalProgress, Schedule
from ..relaxations.siblings import Siblings
from . import tuning
from .branching import Branching, candidates
from .finishing import Finisher
from .frontier import Node
from .precision import raise_precision
from .splits import NodeSplit, children_of

NodeCoroutine = Generator[Request, None, list[Node]]  # a coroutine that returns some nodes


def _keep_hopeful(cutoff: float, rounds: int, schedule: Schedule, progress: IntervalProgress) -> Course:
    """Steers ascents of at most so many rounds. After the first few, a node goes on only if its pace may close it."""
    if progress.rounds < tuning.MIN_NODE_ROUNDS:
        return Course(True, schedule)
    rounds_left = rounds - progress.rounds
    with np.errstate(invalid="ignore", over="ignore"):  # A node whose value is not finite has no hope.
        last_gains = progress.best - progress.earlier_best
        return Course(progress.best + tuning.HOPEFUL_PACE * rounds_left * last_gains > cutoff, schedule)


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
        yield from self._ascend(nodes)
        priced_cuts = [node.dual.cuts[node.dual.cut_multipliers > 0] for node in nodes]
        self.pool.remember(priced_cuts)
        yield from self._look_for_trees(nodes)
        still_open = yield from self._settled(nodes)
        self._note_gains(nodes)
        still_open = yield from self._unfinished(still_open)
        return (yield from self._branch(still_open))

    def _ascend(self, nodes: list[Node]) -> Coroutine:
        """Improves the nodes' multipliers as one batch. It does not change their bounds."""
        rounds = tuning.NODE_ROUNDS
        steer = partial(_keep_hopeful, self.incumbent.cutoff, rounds)
        schedule = replace(tuning.NODE, interval_length=rounds * tuning.NODE.round_length, steer=steer)
        for node in nodes:
            self._prepare(node, schedule, tuning.NODE_STEP)
        if nodes and not self.clock.expired():
            duals = [node.dual for node in nodes]
            completed_before = sum(dual.completed for dual in duals)
            yield Iterate(duals)
            self._count_work(duals[0], sum(dual.completed for dual in duals) - completed_before)

    def _prepare(self, node: Node, schedule: Schedule, step: float) -> None:
        """Readies a node's problem for a new ascent."""
        dual = node.dual
        raise_precision(dual, node.bound, self.incumbent.to_beat)
        dual.resume(schedule, step)
        dual.known_bound = node.bound
        # Steps sized by the root's gap would be far too long for one that float32 could not even resolve.
        is_in_noise = dual.precision != self.network.precision
        aimed_from = node.bound if is_in_noise else self.root_bound
        dual.target, dual.good_enough = self._aims(self.incumbent.cutoff, aimed_from)
        dual.pool = self.pool

    def _aims(self, cutoff: float, bound: float) -> tuple[float, float]:
        """Returns the value that the steps of an ascent from this bound aim at, and the value at which it may stop."""
        gap = max(0.0, cutoff - bound)
        target = cutoff + tuning.PAST_CUTOFF * gap + self.network.overshoot(bound, cutoff)
        if self.network.optimality.is_exact(cutoff):
            slack = CLOSING_SLACK
        else:
            slack = tuning.REAL_CLOSING_SLACK * (target - cutoff)
        return target, cutoff + slack

    def _count_work(self, dual: Dual, iterations: int) -> None:
        """Counts the kernels' work on so many iterations of problems like this one."""
        work = iterations * dual.model.work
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
            yield from self._ascend(nodes)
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

        If the time runs out, the nodes that are not yet split stay open as they are.
        """
        splits: dict[Node, list[NodeSplit]] = {}
        trials: dict[Node, Siblings] = {}
        for node in nodes:
            if self.clock.expired():
                return nodes
            splits[node] = self._candidate_splits(node)
            if len(splits[node]) > 1:
                trials[node] = self._trial(node, splits[node])
        if trials and not self.clock.expired():
            yield Iterate([], trials=list(trials.values()))
            self._count_work(nodes[0].dual, sum(trial.iterations for trial in trials.values()))
        children: list[Node] = []
        for position, node in enumerate(nodes):
            if self.clock.expired():
                return children + nodes[position:]
            children += self._best_pair(node, splits[node], trials.get(node))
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

    def _trial(self, node: Node, splits: list[NodeSplit]) -> Siblings:
        """Returns the two children of each split, ready for a short round of ascent."""
        self._prepare(node, tuning.TRIAL, tuning.TRIAL_STEP)
        model = node.dual.model
        return Siblings(node.dual, [restriction for split in splits for restriction in split.restrictions(model)])

    def _best_pair(self, node: Node, splits: list[NodeSplit], trial: Siblings | None) -> list[Node]:
        """Records the node's best split and returns its children. With no split, it records the node as exhausted."""
        if not splits:
            self.recorder.exhausted(node.number)
            return []
        if trial is None:
            [split] = splits
            duals = children_of(node.dual, split)
        else:
            best = int(self._scores(node, trial).argmax())
            split = splits[best]
            duals = [trial.child(2 * best), trial.child(2 * best + 1)]
        numbers = self.recorder.split(node.number, split)
        return [
            Node(dual, node.bound, node.depth + 1, number, parent_bound=node.bound)
            for dual, number in zip(duals, numbers, strict=True)
        ]

    def _scores(self, node: Node, trial: Siblings) -> Floats:
        """Returns for each split the product of its children's gains, which favours one that raises both bounds.

        A gain is over the parent's bound, and is kept within shares of the gap.
        """
        gap = self.incumbent.cutoff - node.bound
        gains = np.minimum(np.maximum(trial.best - node.bound, 0) + tuning.MIN_GAIN * gap, tuning.MAX_GAIN * gap)
        return gains[0::2] * gains[1::2]
