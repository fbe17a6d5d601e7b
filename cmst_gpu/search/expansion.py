"""What happens to a batch of search nodes: they are bounded together, then closed or split."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backends.base import Backend
from ..bounding.run import Run
from ..cuts.pool import Pool
from ..heuristics.greedy import rounded
from ..relaxations.ascent import run_round
from ..relaxations.certify import certify
from ..relaxations.dual import Dual, Schedule
from . import branching

NODE = Schedule(round_length=80, patience=12, min_step=0.02, averaging=0.02, tracking=True, new_cuts=0.3, idle_rounds=1)
NODE_ROUNDS = 5
NODE_STEP = 1.0
TRIAL = Schedule(round_length=30, patience=12, averaging=0.04, separating=False, tracking=True)
TRIAL_STEP = 1.0
CANDIDATES = 4
DEFAULT_RULES = ("edges", "sets")


class Expansion:
    def __init__(self, backend: Backend, root: Run, rules: Sequence[str]) -> None:
        self.backend, self.root, self.rules = backend, root, rules
        self.network, self.incumbent, self.clock = root.network, root.incumbent, root.clock
        self.pool = Pool(self.network.size)
        self.work_since_anneal = 0.0

    @property
    def cutoff(self) -> float:
        return self.network.cutoff(self.incumbent.cost)

    def expand(self, nodes: list[Dual]) -> list[Dual]:
        """Returns the nodes that replace these. Each has a certified bound."""
        self._ascend(nodes, NODE, NODE_STEP, NODE_ROUNDS)
        self.pool.remember([node.cuts[node.cut_multipliers > 0] for node in nodes])
        self._look_for_trees(nodes)
        nodes = self._certified(nodes, eliminate=True)
        if self.clock.expired():
            return nodes
        trials = [[branch.children(node) for branch in self._branches(node)] for node in nodes]
        self._ascend(
            [child for pairs in trials if len(pairs) > 1 for pair in pairs for child in pair], TRIAL, TRIAL_STEP, 1
        )
        chosen = [
            max(pairs, key=lambda pair: self._score(node, pair))
            for node, pairs in zip(nodes, trials, strict=True)
            if pairs
        ]
        children = [child for pair in chosen for child in pair]
        return children if self.clock.expired() else self._certified(children, eliminate=False)

    def _ascend(self, nodes: list[Dual], schedule: Schedule, step: float, rounds: int) -> None:
        cutoff, root_bound = self.cutoff, self.root.lower_bound
        exact = self.network.optimality.is_exact(cutoff)
        for node in nodes:
            node.resume(schedule, step)
            # Aiming well past the cutoff keeps the steps of a nearly closed node from dying away.
            node.target = cutoff + 0.5 * (cutoff - root_bound) + self.network.overshoot(root_bound, cutoff)
            node.good_enough = cutoff + (0.02 if exact else 1e-3 * (node.target - cutoff))
        for left in reversed(range(rounds)):
            if not nodes or self.clock.expired():
                return
            before = [max(node.bound, node.best) for node in nodes]
            run_round(self.backend, nodes, self.clock, self.pool.table)
            self.work_since_anneal += len(nodes) * schedule.round_length * nodes[0].model.work
            # After two rounds, a node goes on only if its pace could close it.
            nodes = [
                node
                for node, old in zip(nodes, before, strict=True)
                if not node.finished and (left >= rounds - 1 or node.best + 2 * left * (node.best - old) > cutoff)
            ]

    def _certified(self, nodes: list[Dual], *, eliminate: bool) -> list[Dual]:
        inherited = [node.bound for node in nodes]
        certify(self.backend, nodes, cutoff=self.cutoff if eliminate else np.inf)
        for node, bound in zip(nodes, inherited, strict=True):
            node.bound = max(node.bound, bound)
            self.incumbent.offer(node.parent)
        return [node for node in nodes if node.bound <= self.cutoff]

    def _look_for_trees(self, nodes: list[Dual]) -> None:
        for node in nodes:
            if node.primal.solutions and not self.clock.expired():
                self.incumbent.offer(rounded(self.network, node.primal))
        # About a tenth of the time goes to local search.
        work = 0.002 * self.work_since_anneal
        if work > 5.0 * self.network.size**3 or work > 1e8:
            self.work_since_anneal = 0
            self.root.anneal(work, min(nodes, key=lambda node: node.best))

    def _branches(self, node: Dual) -> list[branching.Branch]:
        """None if the node has at most one tree left, which is then offered."""
        alive = node.live_arcs()
        parents = alive[1:].sum(axis=1)
        if parents.min() == 0:
            return []
        if parents.max() == 1:
            self.incumbent.offer(np.append(-1, alive[1:].argmax(axis=1)))
            return []
        node.depth += 1
        # Rows bind only through their prices, so a path that runs on too long turns to fixing arcs.
        rules = self.rules if node.depth < 2 * self.network.size else ("arcs",)
        branches = branching.candidates(node, alive, rules, CANDIDATES)
        node.primal = replace(node.primal)  # without its cached matrix, which the children would keep
        return branches

    def _score(self, node: Dual, pair: tuple[Dual, Dual]) -> float:
        room = self.cutoff - node.bound
        gains = [min(max(child.best - node.bound, 0) + 0.01 * room, 1.5 * room) for child in pair]
        return gains[0] * gains[1]
