"""Splits a stack of search nodes: it tries the children of several splits of each, and certifies the best pair."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.arrays import Flags, Ints, starts_of
from ..._util.clock import Clock
from ...backends.base import Processor
from ...backends.records import RESTRICTION_TASK, SPLIT, Fields, Records, readable
from ...backends.rows import fields_in, table_of
from ...core.tree import Tree
from ...relaxations.launching import INDEX_KERNEL, kernel_of
from .. import tuning
from ..splits import NodeSplit, conflicts_in_child
from .ascents import COPY_NODE_KERNEL, NodeAscents, copied
from .certifying import CERTIFYING_KERNELS, CertifiedNode, certified
from .jobs import NodeJob, NodeRequest
from .packing import PackedProblem
from .proposals import MAX_SPLITS, PROPOSAL_KERNEL, Proposals, as_split, splits_wanted
from .stack import NodeStack

RESTRICTION_KERNEL = "restrict_arcs"
# What a tried child takes in memory, roughly.
BYTES_PER_MULTIPLIER = 128
BYTES_PER_MEMBER = 4
BYTES_PER_LIVE_WORD = 8


class SplitNode(NamedTuple):
    """What has become of a node. One with at most one tree left has no split and no children."""

    split: NodeSplit | None
    children: Sequence[CertifiedNode] = ()
    iterations: int = 0  # of all children that were tried
    last_tree: Tree | None = None


class SplitNodes(NodeRequest[SplitNode]):
    """Asks to have some nodes split."""

    @staticmethod
    def tasks_per_job(job: NodeJob[SplitNode]) -> int:
        return 2 * splits_wanted(job.search.model)

    @staticmethod
    def bytes_of(job: NodeJob[SplitNode]) -> int:
        problem = job.node.problem
        model = problem.model
        child_bytes = BYTES_PER_MULTIPLIER * (model.node_rows + problem.number("cuts.max_count"))
        child_bytes += BYTES_PER_MEMBER * problem.number("cuts.max_members")
        child_bytes += BYTES_PER_LIVE_WORD * model.live_words * problem.number("core.count")
        return job.working_bytes + problem.block.nbytes + SplitNodes.tasks_per_job(job) * child_bytes

    @staticmethod
    def kernels(jobs: Sequence[NodeJob[SplitNode]]) -> tuple[str, ...]:
        problem = jobs[0].node.problem
        of_model = (kernel_of(problem, iterating=True), kernel_of(problem, iterating=False), INDEX_KERNEL)
        return (*of_model, PROPOSAL_KERNEL, COPY_NODE_KERNEL, RESTRICTION_KERNEL, *CERTIFYING_KERNELS)

    @staticmethod
    def run(processor: Processor, jobs: Sequence[NodeJob[SplitNode]], clock: Clock) -> list[SplitNode | None]:
        stack = NodeStack.of(processor, jobs)
        proposals = Proposals(stack)
        results: list[SplitNode | None] = [None] * len(jobs)
        for row in np.flatnonzero(proposals.counts == 0).tolist():
            last_tree = _only_tree(jobs[row].node.problem) if proposals.has_one_tree[row] else None
            results[row] = SplitNode(None, last_tree=last_tree)
        if not proposals.counts.any() or clock.expired():
            return results

        trial = Trial(stack, proposals)
        iterations = np.bincount(trial.parents, trial.ascents.run(clock))
        if clock.expired():
            return results
        kept = trial.best_pairs()
        children = certified(trial.on_allowed_arcs(kept))
        for pair, first_child in enumerate(kept[::2].tolist()):  # Each node's two children lie side by side.
            row = trial.parents[first_child]
            split = as_split(jobs[row].node.problem, trial.splits[first_child])
            results[row] = SplitNode(split, children[2 * pair : 2 * pair + 2], int(iterations[row]))
        return results


def _only_tree(problem: PackedProblem) -> Tree:
    arcs = problem.arcs()
    return Tree.of_arcs(arcs.size, arcs.sources, arcs.heads)


class Trial:
    """Both children of each proposed split, in that order. Those of one node share its core and an index of cuts.

    Attributes:
        parents: For each child, its node's row in the stack.
        splits: For each child, the record of its split.
    """

    def __init__(self, stack: NodeStack, proposals: Proposals) -> None:
        self._stack = stack
        self._first_children = starts_of(2 * proposals.counts)[:-1]  # by node
        self.parents = np.arange(len(stack)).repeat(2 * proposals.counts)
        eldest = self._first_children[self.parents]
        self._ranks, sides = np.divmod(np.arange(len(self.parents)) - eldest, 2)
        self._is_second = sides == 1
        self.splits = proposals.records(self.parents, self._ranks)

        split_counts = proposals.counts[self.parents]
        splits = {
            "splits": proposals.on_processor.addresses[self.parents],
            "split_count": split_counts,
            "own_split": self._ranks,
            "is_second_child": self._is_second,
        }
        children = stack.at(self.parents)
        children, incidences = copied(children, split_counts, split_counts * children.sizes, splits=splits)
        children = restricted(children, "core", self.splits, self._is_second)
        self.ascents = NodeAscents(children, tuning.TRIAL_STEP, {}, index_owners=eldest)
        is_eldest = eldest == np.arange(len(eldest))
        self.ascents.make_space_for_indexes(incidences * is_eldest, 0, eldest)

    def best_pairs(self) -> Ints:
        """Returns the two children of each node's best split, for the nodes that have any.

        A split's score is the product of its children's gains, which favours one that raises both bounds. A gain is
        over the parent's bound, and is kept within shares of the gap.
        """
        jobs = self._stack.jobs
        bounds = np.array([job.node.bound for job in jobs])[self.parents]
        gaps = np.array([job.aims.cutoff for job in jobs])[self.parents] - bounds
        rises = np.fmax(self.ascents.core_values - bounds, 0)
        gains = np.minimum(rises + tuning.MIN_GAIN * gaps, tuning.MAX_GAIN * gaps)

        scores = np.full((len(jobs), MAX_SPLITS), -np.inf)
        scores[self.parents[::2], self._ranks[::2]] = gains[::2] * gains[1::2]
        split_nodes = np.unique(self.parents)
        first_of_pairs = self._first_children[split_nodes] + 2 * scores[split_nodes].argmax(axis=1)
        return np.column_stack((first_of_pairs, first_of_pairs + 1)).ravel()

    def on_allowed_arcs(self, children: Ints) -> NodeStack:
        """Returns these children where their iterations have left them, with their splits applied to all arcs."""
        stack = self.ascents.nodes().at(children)
        return restricted(stack, "allowed", self.splits[children], self._is_second[children])


def restricted(children: NodeStack, list_name: str, splits: Records, is_second: Flags) -> NodeStack:
    """Returns the children with live bits of their own on one of their lists, as their splits leave those."""
    arcs = children.node[list_name]
    live = children.rows(arcs["count"] * children.shared["live_words"], np.uint64)
    fields = {
        "size": children.sizes,
        "layers": children.shared["layers"],
        "arcs": arcs,
        "split": fields_in(SPLIT, splits),
        "is_second_child": is_second,
        "conflicts": _conflicts(children, list_name, splits, is_second),
        "live": live,
    }
    children.processor.launch(RESTRICTION_KERNEL, table_of(RESTRICTION_TASK, len(children), fields), children.work)
    return children.changed(**{list_name: arcs | {"live": live}})


def _conflicts(children: NodeStack, list_name: str, splits: Records, is_second: Flags) -> Ints | None:
    """Returns the addresses of flags on the arcs that constraints forbid to each child. Only the host knows those."""
    if not children.shared["has_constraints"].any():
        return None
    described: list[Fields] = []
    for job, record, second in zip(children.jobs, splits, is_second.tolist(), strict=True):
        problem = job.node.problem
        flags = None
        if problem.model.constraints:
            flags = conflicts_in_child(problem.model, as_split(problem, record), second, problem.arcs(list_name))
        described.append({"flags": None if flags is None else readable(flags.astype(np.int32))})
    return children.by_node(described)["flags"]
