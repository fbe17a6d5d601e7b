"""The splits that the kernel `propose_splits` finds for a stack's nodes. kernels/nodes/strategies.hpp scores them."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..._util.arrays import Flags, Ints
from ...backends.device_arrays import to_host
from ...backends.records import PROPOSAL_TASK, SPLIT, Fields, Records, constant
from ...backends.rows import Rows, table_of
from ...core.nodes import sources_of
from ...relaxations.model import Model
from .. import tuning
from ..branching import BRANCHINGS, Branching
from ..splits import NodeSplit, SplitOnArc, SplitOnLoad, SplitOnSet
from .jobs import SearchContext
from .packing import PackedProblem
from .stack import NodeStack

PROPOSAL_KERNEL = "propose_splits"
# As in kernels/nodes/tasks.hpp.
ON_EDGE, ON_SET, ON_LOAD, ON_ARC = range(len(BRANCHINGS))
ALL_TERMINALS = -1
MAX_SPLITS = 16


def splits_wanted(model: Model) -> int:
    """Returns how many splits are tried at a node."""
    return min(tuning.CANDIDATES if model.layered else tuning.UNLAYERED_CANDIDATES, MAX_SPLITS)


class Proposals:
    """Some splits of each node, the most promising first.

    Attributes:
        counts: How many each node has. It has none if at most one tree is left.
        has_one_tree: Flags the nodes at which each terminal has just one allowed arc.
        on_processor: The records Split, in a row for each node.
    """

    def __init__(self, stack: NodeStack) -> None:
        depths = np.array([job.node.depth for job in stack.jobs])
        slots = stack.processor.empty((len(stack), MAX_SPLITS, len(SPLIT.columns)), np.uint64)
        self.on_processor = Rows.of(stack.processor, slots)
        fields = stack.by_search(_strategy_fields) | {
            "only_arcs": depths >= tuning.ROW_DEPTH_PER_NODE * stack.sizes,
            "min_balance": tuning.FRACTIONAL,
            "splits": self.on_processor,
            "count": 0,
            "has_one_tree": False,
        }
        tasks = table_of(PROPOSAL_TASK, len(stack), stack.task_fields | fields)
        stack.processor.launch(PROPOSAL_KERNEL, tasks, stack.work)
        self.counts: Ints = tasks["count"]
        self.has_one_tree: Flags = tasks["has_one_tree"] != 0
        self._words = to_host(slots)

    def records(self, nodes: Ints, ranks: Ints) -> Records:
        """Returns the record Split that each of these nodes has at its rank."""
        return self._words[nodes, ranks].view(SPLIT.dtype)[:, 0]


def _strategy_fields(search: SearchContext) -> Fields:
    network = search.model.network
    # A split on a coarse load could part the roundings of one tree, and a bound needs them all in one child.
    branchings = [name for name in search.branchings if name != "loads" or not search.model.is_coarse]
    strategies = _numbers_of(tuple(branchings))
    return {
        "strategies": constant(strategies) if len(strategies) else None,
        "strategy_count": len(strategies),
        "cost_offset": network.cost_scale - network.cheapest_arcs.min(),
        "wanted": splits_wanted(search.model),
    }


@cache
def _numbers_of(branchings: tuple[Branching, ...]) -> Ints:
    return np.array([BRANCHINGS.index(name) for name in dict.fromkeys(branchings)], np.int64)


def as_split(problem: PackedProblem, record: np.void) -> NodeSplit:
    """Returns the split that a record Split makes of this problem."""
    kind, tail, _, head, load, cut, entering, mean_entering = record.tolist()
    size = problem.model.network.size
    if kind == ON_ARC:
        return SplitOnArc(int(sources_of(size, record["tail"], record["root"])), head)
    if kind == ON_LOAD:
        return SplitOnLoad(head, load)
    if kind == ON_EDGE:
        return SplitOnSet((tail, head), entering, mean_entering)
    members = range(1, size) if cut == ALL_TERMINALS else problem.cuts.nodes(cut).tolist()
    return SplitOnSet(tuple(members), entering, mean_entering)
