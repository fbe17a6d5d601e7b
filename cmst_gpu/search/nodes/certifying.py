"""The end of each job: it certifies a stack's nodes, and brings them back to the host with new cores."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._util.arrays import Flags, Ints, starts_of
from ...backends.device_arrays import to_host
from ...backends.records import PACK_TASK, Records
from ...backends.rows import COPY_KERNEL, Rows, fetched, table_of
from ...bounding.stacks.evaluations import SNAPSHOT_KERNEL, EvaluationStack, Snapshots
from ...bounding.stacks.offers import OFFER_KERNEL, OfferStack
from ...bounding.stacks.tuning import SET_UP_WORK_PER_CELL
from ...core.tree import Tree
from ...relaxations.certify import Certified
from ...relaxations.tuning import CORE_SHARE
from .packing import PackedProblem
from .stack import NodeStack

PACK_KERNEL = "pack_node"
CERTIFYING_KERNELS = (SNAPSHOT_KERNEL, OFFER_KERNEL, PACK_KERNEL, COPY_KERNEL)  # beside the model's own


class CertifiedNode(NamedTuple):
    """A node's problem, with the valid bound that its multipliers prove."""

    problem: PackedProblem
    value: float
    load_price: float
    tree: Tree | None  # one to offer to the incumbent. It need not be feasible

    def as_certified(self) -> Certified:
        problem = self.problem
        return Certified(self.value, problem.model, problem.multipliers, problem.cuts, self.load_price, self.tree)


def certified(stack: NodeStack, cutoffs: Any = np.inf, means: Records | None = None) -> list[CertifiedNode]:
    """Evaluates each node on all its arcs. A finite cutoff drops the arcs and loads that no tree up to it can use.

    `means` are RenewalTasks whose mean solutions are to be rounded, where the kernel can do that.
    """
    processor = stack.processor
    reduced_costs = stack.rows(stack.node["allowed"]["count"], np.float64)
    parents = stack.rows(stack.sizes, np.int32)
    fields = stack.problem_fields("allowed") | {
        "negative_cost": stack.shared["negative_cost"],
        "exact_sums": stack.shared["exact_sums"],
        "elimination": {"reduced_costs": reduced_costs, "cutoff": cutoffs, "pair_prices": None, "budgets": None},
    }
    snapshots = Snapshots(processor, fields, keeps_all_cuts=False, keeps_load_cuts=stack.shared["keeps_load_cuts"])
    evaluations = EvaluationStack(processor, stack.kernel(iterating=False), stack.work, fields, parents)
    values, load_prices = evaluations.evaluate(snapshots.tasks, np.ones(len(stack), bool))

    is_solved = np.isfinite(values)
    trees = _trees(stack, parents, is_solved, means)
    # An evaluation with no finite value writes no reduced costs.
    problems = _packed(stack, np.where(is_solved, reduced_costs.addresses, 0), parents)
    return list(map(CertifiedNode, problems, values.tolist(), load_prices.tolist(), trees))


def _trees(stack: NodeStack, parents: Rows, is_solved: Flags, means: Records | None) -> list[Tree | None]:
    """Returns each node's relaxed solution. Where the kernel judges trees, it returns only one that beats the best."""
    in_kernel = stack.shared["has_trees_in_kernel"]
    best_costs = stack.shared["best_cost"]
    work = SET_UP_WORK_PER_CELL * float(stack.sizes.max()) ** 2
    offers = OfferStack(stack.processor, stack.shared["network"], work, best_costs)
    offers.offer_parents(is_solved & in_kernel, parents)
    if means is not None:
        offers.round_means(in_kernel & (means["mean.count"] > 0), means)

    trees: list[Tree | None] = [None] * len(stack)
    has_tree = np.where(in_kernel, offers.costs < best_costs, is_solved)
    if has_tree.any():
        addresses = np.where(in_kernel, offers.parents.addresses, parents.addresses)
        found = fetched(stack.processor, addresses, stack.sizes * has_tree, np.int32)
        for row in np.flatnonzero(has_tree).tolist():
            trees[row] = Tree.of(found.row(row))
    return trees


def _packed(stack: NodeStack, reduced_costs: Ints, parents: Rows) -> list[PackedProblem]:
    """Brings the nodes to the host. `reduced_costs` has addresses, with 0 for a node that has none."""
    processor = stack.processor
    earlier = [job.node.problem for job in stack.jobs]
    core_tails = np.array([problem.core_tails for problem in earlier])
    fields = {
        "reduced_costs": reduced_costs,
        "parent": parents,
        "core_tails": core_tails,
        "max_whole_core": (core_tails * (stack.sizes - 1) / CORE_SHARE).astype(np.int64),
        "block": None,
        "block_words": 0,
    }
    tasks = table_of(PACK_TASK, len(stack), stack.task_fields | fields)
    processor.launch(PACK_KERNEL, tasks, stack.work)  # This only measures the blocks.
    starts = starts_of(tasks["block_words"])
    blocks = Rows(processor.empty((int(starts[-1]),), np.uint64), starts[:-1])
    tasks["block"] = blocks.addresses
    processor.launch(PACK_KERNEL, tasks, stack.work)

    # A view would keep the whole stack's memory alive for as long as its node is open.
    views = np.split(to_host(blocks.array), starts[1:-1])
    return [
        PackedProblem(problem.model, view.copy(), problem.precision, problem.core_tails)
        for problem, view in zip(earlier, views, strict=True)
    ]
