"""What happens to a batch of search nodes: they are bounded together, then closed or split."""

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
from ..relaxations.dual import Dual, IntervalProgress, Schedule
from . import branching, tuning
from .finishing import Finisher
from .frontier import Node
from .precision import raise_precision

DEFAULT_BRANCHINGS = ("edges", "sets")
NodeCoroutine = Generator[Request, None, list[Node]]  # a plan that ends with some nodes


def _is_hopeful(bound: float, cutoff: float, rounds: int, dual: Dual, lap: IntervalProgress) -> bool:
    """After two rounds, a node goes on only if its pace could close it."""
    gain = dual.best - max(bound, lap.earlier_best)
    return lap.rounds < 2 or dual.best + tuning.HOPEFUL_PACE * (rounds - lap.rounds) * gain > cutoff


class Expansion:
    def __init__(self, root: Run, root_bound: float, rules: Sequence[str], finisher: Finisher) -> None:
        self.root, self.root_bound, self.rules = root, root_bound, rules
        self.network, self.incumbent, self.clock = root.network, root.incumbent, root.clock
        self.pool, self.finisher, self.recorder = Pool(), finisher, finisher.recorder
        self.work_since_anneal = 0.0

    def expand(self, nodes: list[Node]) -> NodeCoroutine:
        """Returns the nodes that replace these. Each has a certified bound."""
        yield from self._ascend(nodes, tuning.NODE, tuning.NODE_STEP, tuning.NODE_ROUNDS)
        self.pool.remember([node.dual.cuts[node.dual.cut_multipliers > 0] for node in nodes])
        yield from self._look_for_trees(nodes)
        settled = yield from self._settled(nodes)
        self._note_gains(nodes)
        nodes, trials = (yield from self._unfinished(settled)), {}
        for node in nodes:
            if self.clock.expired():
                return nodes
            trials[node] = {branch: self._children(node, branch) for branch in self._branches(node)}
        rivals = [child for pairs in trials.values() if len(pairs) > 1 for pair in pairs.values() for child in pair]
        yield from self._ascend(rivals, tuning.TRIAL, tuning.TRIAL_STEP, 1)
        children = [child for node, pairs in trials.items() for child in self._best_pair(node, pairs)]
        if self.clock.expired():
            return children
        still_open = yield from self._certified(children, eliminate=False)
        self._note_gains([child for child in children if child not in still_open])
        return still_open

    def _unfinished(self, nodes: list[Node]) -> NodeCoroutine:
        if nodes and self.finisher.root is not None:
            yield OnHost(partial(self.finisher.finish, nodes, self.root.kernel_work))
        return [node for node in nodes if max(node.bound, self.finisher.root_bound) <= self.incumbent.cutoff]

    def _note_gains(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.parent_bound is not None:
                self.finisher.gains.add(min(node.bound - node.parent_bound, self.incumbent.cutoff - self.root_bound))

    def _ascend(self, nodes: list[Node], schedule: Schedule, step: float, rounds: int) -> Coroutine:
        cutoff, root_bound = self.incumbent.cutoff, self.root_bound
        target = cutoff + tuning.PAST_CUTOFF * (cutoff - root_bound) + self.network.overshoot(root_bound, cutoff)
        slack = (
            CLOSING_SLACK if self.network.optimality.is_exact(cutoff) else tuning.REAL_CLOSING_SLACK * (target - cutoff)
        )
        for node in nodes:
            raise_precision(node.dual, node.bound, self.incumbent.cost)
            steer = partial(_is_hopeful, node.bound, cutoff, rounds)
            node.dual.resume(replace(schedule, interval_length=rounds * schedule.round_length, steer=steer), step)
            node.dual.target, node.dual.good_enough, node.dual.pool = target, cutoff + slack, self.pool
        if nodes and not self.clock.expired():
            before = sum(node.dual.completed for node in nodes)
            yield Iterate([node.dual for node in nodes])
            work = (sum(node.dual.completed for node in nodes) - before) * nodes[0].dual.model.work
            self.work_since_anneal += work
            self.root.kernel_work += work

    def _settled(self, nodes: list[Node]) -> NodeCoroutine:
        """Those that stay open. A node that seemed closed only for want of arcs tries again on its new core."""
        still_open = []
        for left in reversed(range(tuning.CORE_RETRIES + 1)):
            cutoff = self.incumbent.cutoff
            hopeful = {node for node in nodes if node.dual.core is not node.dual.allowed and node.dual.best > cutoff}
            nodes = yield from self._certified(nodes, eliminate=True)
            still_open += [node for node in nodes if not left or node not in hopeful]
            nodes = [node for node in nodes if left and node in hopeful]
            for node in nodes:
                node.dual.widen_core()
            yield from self._ascend(nodes, tuning.NODE, tuning.NODE_STEP, tuning.NODE_ROUNDS)
        return still_open

    def _certified(self, nodes: list[Node], *, eliminate: bool) -> NodeCoroutine:
        request = Certify([node.dual for node in nodes], self.incumbent.cutoff if eliminate else np.inf)
        listed = [node.dual.listed_arcs() for node in nodes]
        if nodes:
            yield request
        for node, before, result in zip(nodes, listed, request.results, strict=True):
            narrowed = eliminate and result.value <= request.cutoff
            if narrowed or result.value > node.bound:
                self.recorder.bounded(node.number, result, (before, node.dual.listed_arcs()) if narrowed else None)
            node.bound = max(node.bound, result.value)
            self.incumbent.offer(result.tree)
        return [node for node in nodes if node.bound <= self.incumbent.cutoff]

    def _look_for_trees(self, nodes: list[Node]) -> Coroutine:
        for node in nodes:
            if node.dual.primal.solutions and not self.clock.expired():
                self.root.trees.round(node.dual.primal)
        effort = tuning.GUIDED_ANNEAL_EFFORT if self.root.trees.needs_guide else 1
        work = effort * tuning.ANNEAL_PER_KERNEL_WORK * self.work_since_anneal
        if work > min(effort * tuning.MIN_ANNEAL_WORK_PER_CUBE * self.network.size**3, tuning.ENOUGH_ANNEAL_WORK):
            self.work_since_anneal = 0
            yield from self.root.trees.anneal(work, min(nodes, key=lambda node: node.dual.best).dual.primal)
        trees = self.root.trees
        if trees.recombines and trees.recombination.work < tuning.RECOMBINING_PER_KERNEL_WORK * self.root.kernel_work:
            yield from trees.recombine(1, tuning.RECOMBINING_TIME_SHARE)

    def _branches(self, node: Node) -> list[branching.Branch]:
        """None if the node has at most one tree left, which is then offered."""
        arcs = node.dual.listed_arcs()
        parents = np.bincount(arcs.heads, minlength=arcs.size)[1:]
        if parents.min() == 0:
            return []
        if parents.max() == 1:
            self.incumbent.offer(Tree.of_arcs(arcs.size, arcs.sources, arcs.heads))
            return []
        rules = self.rules if node.depth < tuning.ROW_DEPTH_PER_NODE * self.network.size else ("arcs",)
        count = tuning.CANDIDATES if node.dual.model.layered else tuning.UNLAYERED_CANDIDATES
        return branching.candidates(node.dual, rules, count)

    @staticmethod
    def _children(node: Node, branch: branching.Branch) -> list[Node]:
        return [Node(dual, node.bound, node.depth + 1, parent_bound=node.bound) for dual in branch.children(node.dual)]

    def _best_pair(self, node: Node, pairs: dict[branching.Branch, list[Node]]) -> list[Node]:
        if not pairs:
            self.recorder.exhausted(node.number)
            return []
        branch, pair = max(pairs.items(), key=lambda trial: self._score(trial[1]))
        pair[0].number, pair[1].number = self.recorder.split(node.number, branch)
        return pair

    def _score(self, pair: list[Node]) -> float:
        room = self.incumbent.cutoff - pair[0].bound
        gains = (max(child.dual.best - child.bound, 0) + tuning.MIN_GAIN * room for child in pair)
        first, second = (min(gain, tuning.MAX_GAIN * room) for gain in gains)
        return first * second
