"""Expands a batch of search nodes: they are bounded together, and then each is closed or split."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from functools import partial
from typing import Any

from ..bounding.coroutines import Coroutine, OnHost, Request
from ..bounding.run import Run
from ..bounding.tuning import CLOSING_SLACK
from ..relaxations.dual import Schedule, widened
from ..relaxations.renewal import renew_constraint_cuts
from . import tuning
from .finishing import Finisher
from .frontier import Node
from .nodes.bounding import BoundedNode, BoundNodes
from .nodes.certifying import CertifiedNode
from .nodes.jobs import Aims, NodeJob, SearchContext
from .nodes.packing import PackedProblem, pack
from .nodes.splitting import SplitNode, SplitNodes
from .precision import raise_precision

NodeCoroutine = Generator[Request, None, list[Node]]  # a coroutine that returns some nodes


def _renew_constraint_cuts(node: Node) -> None:
    dual = node.problem.unpacked()
    cuts_before = dual.cuts
    renew_constraint_cuts(dual)
    if dual.cuts is not cuts_before:
        node.problem = pack(dual)


class Expansion:
    """Expands the nodes of one search. `nodes/` does the work on them, and this takes in what that finds."""

    def __init__(self, root: Run, root_bound: float, context: SearchContext, finisher: Finisher) -> None:
        self.root = root
        self.root_bound = root_bound
        self.context = context
        self.finisher = finisher
        self.recorder = finisher.recorder
        self.network = root.network
        self.incumbent = root.incumbent
        self.clock = root.clock
        self.work_since_anneal = 0.0  # of the kernels

    def expand(self, nodes: list[Node]) -> NodeCoroutine:
        """Returns the open nodes that replace these. Each has a certified bound."""
        # A stack stays with its processor until it has eliminated, so the trees below help only the next one.
        results = yield from self._bound(nodes)
        self._pool_cuts(nodes)
        yield from self._look_for_trees(results)
        # A node that seemed closed only because its core lacked some arcs ascends again, on a wider core.
        for _ in range(tuning.CORE_RETRIES):
            misled = [node for node, result in results.items() if self._was_misled(node, result)]
            for node in misled:
                node.problem.core_tails = widened(node.problem.core_tails)
            results = yield from self._bound(misled)
        self._note_gains(nodes)
        still_open = yield from self._unfinished(self._open_among(nodes))
        return (yield from self._branch(still_open))

    def _open_among(self, nodes: Sequence[Node]) -> list[Node]:
        cutoff = self.incumbent.cutoff
        return [node for node in nodes if max(node.bound, self.finisher.root_bound) <= cutoff]

    def _jobs_for(self, nodes: Sequence[Node], schedule: Schedule) -> list[NodeJob[Any]]:
        """Readies the nodes for a new ascent."""
        cutoff = self.incumbent.cutoff
        usual_aims = self._aims(cutoff, self.root_bound)
        jobs: list[NodeJob[Any]] = []
        for node in nodes:
            raise_precision(node.problem, node.bound, self.incumbent.to_beat)
            # Steps sized by the root's gap would be far too long for one that float32 could not even resolve.
            is_in_noise = node.problem.precision != self.network.precision
            aims = self._aims(cutoff, node.bound) if is_in_noise else usual_aims
            jobs.append(NodeJob(self.context, node, schedule, aims))
        return jobs

    def _aims(self, cutoff: float, bound: float) -> Aims:
        """Returns the aims of an ascent whose steps are sized by the gap above this bound."""
        gap = max(0.0, cutoff - bound)
        target = cutoff + tuning.PAST_CUTOFF * gap + self.network.overshoot(bound, cutoff)
        if self.network.optimality.is_exact(cutoff):
            slack = CLOSING_SLACK
        else:
            slack = tuning.REAL_CLOSING_SLACK * (target - cutoff)
        return Aims(cutoff, target, cutoff + slack)

    def _count_work(self, iterations: int) -> None:
        work = iterations * self.context.model.work
        self.work_since_anneal += work
        self.root.kernel_work += work

    # Bounding.

    def _bound(self, nodes: Sequence[Node]) -> Generator[Request, None, dict[Node, BoundedNode]]:
        """Raises the nodes' bounds and eliminates arcs. Returns the results of those that there was time for."""
        jobs = self._jobs_for(nodes, tuning.NODE)
        if jobs:
            yield BoundNodes(jobs)
        results = {}
        for job in jobs:
            if job.result is not None:
                self._take_bounded(job.node, job.result, job.aims.cutoff)
                results[job.node] = job.result
        return results

    def _take_bounded(self, node: Node, result: BoundedNode, cutoff: float) -> None:
        """Takes in a node that has been bounded, with elimination against this cutoff."""
        self._count_work(result.iterations)
        # A node that this closes needs none of its arcs, so a proof leaves out what it has lost.
        stays_open = result.certified.value <= cutoff
        self._take_certified(node, result.certified, node.problem if stays_open else None)
        if stays_open and self.context.model.constraints and not self.clock.expired():
            _renew_constraint_cuts(node)

    def _take_certified(self, node: Node, result: CertifiedNode, before_elimination: PackedProblem | None) -> None:
        """Gives the node its new problem, raises its bound to what that proves, and records it."""
        if before_elimination is not None or result.value > node.bound:
            self.recorder.node_bounded(node.number, result, before_elimination)
        node.problem = result.problem
        node.bound = max(node.bound, result.value)
        self.incumbent.offer(result.tree)

    def _was_misled(self, node: Node, result: BoundedNode) -> bool:
        """Returns whether the node is still open, though its iterations on a part of its arcs passed the cutoff."""
        return not result.had_whole_core and node.bound <= self.incumbent.cutoff < result.core_value

    def _pool_cuts(self, nodes: Sequence[Node]) -> None:
        problems = [node.problem for node in nodes[-tuning.POOLED_NODES :]]
        self.context.pool.remember([one.cuts for one in problems], [one.cut_multipliers for one in problems])

    def _note_gains(self, nodes: Sequence[Node]) -> None:
        """Tells the finisher what the nodes have gained over their parents. No gain counts beyond the root's gap."""
        root_gap = self.incumbent.cutoff - self.root_bound
        for node in nodes:
            if node.parent_bound is not None:
                self.finisher.gains.add(min(node.bound - node.parent_bound, root_gap))

    # Trees.

    def _look_for_trees(self, results: dict[Node, BoundedNode]) -> Coroutine:
        """Rounds the mean solutions that no kernel has. It also anneals and recombines, by the kernels' work."""
        trees = self.root.trees
        if not self.context.has_trees_in_kernel:
            for node in results:
                mean = node.problem.primal
                if mean.solutions and not self.clock.expired():
                    trees.round(mean)
        yield from self._anneal_if_due(results)
        earned_work = tuning.RECOMBINING_PER_KERNEL_WORK * self.root.kernel_work
        if trees.recombines and trees.recombination.work < earned_work:
            yield from trees.recombine(tuning.NODE_PATIENCE, tuning.RECOMBINING_TIME_SHARE)

    def _anneal_if_due(self, results: dict[Node, BoundedNode]) -> Coroutine:
        """Anneals from the mean solution of the most promising node, once enough work has been earned for it."""
        trees = self.root.trees
        effort = tuning.GUIDED_ANNEAL_EFFORT if trees.needs_guide else 1
        earned_work = effort * tuning.ANNEAL_PER_KERNEL_WORK * self.work_since_anneal
        min_work = min(effort * tuning.MIN_ANNEAL_WORK_PER_CUBE * self.network.size**3, tuning.ENOUGH_ANNEAL_WORK)
        if results and earned_work > min_work:
            self.work_since_anneal = 0
            best_node = min(results, key=lambda node: results[node].core_value)
            yield from trees.anneal(earned_work, best_node.problem.primal)

    # Closing and splitting.

    def _unfinished(self, nodes: list[Node]) -> NodeCoroutine:
        """Tries set partitioning on the root and on these nodes, and returns the nodes that stay open."""
        if nodes and self.finisher.root is not None:
            yield OnHost(partial(self.finisher.finish, nodes, self.root.kernel_work))
        return self._open_among(nodes)

    def _branch(self, nodes: list[Node]) -> NodeCoroutine:
        """Returns the open children of each node's best split. A node that there is no time for stays open."""
        jobs = self._jobs_for(nodes, tuning.TRIAL)
        if jobs:
            yield SplitNodes(jobs)
        unsplit = [job.node for job in jobs if job.result is None]
        children: list[Node] = []
        for job in jobs:
            if job.result is not None:
                children += self._take_split(job.node, job.result)
        cutoff = self.incumbent.cutoff
        # An open child's gain is noted when it is expanded in its turn.
        self._note_gains([child for child in children if child.bound > cutoff])
        return self._open_among(children) + unsplit

    def _take_split(self, node: Node, result: SplitNode) -> list[Node]:
        """Records the node's split and returns its children. With no split, it records the node as exhausted."""
        self._count_work(result.iterations)
        if result.split is None:
            self.incumbent.offer(result.last_tree)
            self.recorder.exhausted(node.number)
            return []
        children = []
        for number, certified in zip(self.recorder.split(node.number, result.split), result.children, strict=True):
            child = Node(certified.problem, node.bound, node.depth + 1, number, parent_bound=node.bound)
            self._take_certified(child, certified, before_elimination=None)
            children.append(child)
        return children
