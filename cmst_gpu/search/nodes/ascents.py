"""Ascents on copies of search nodes, or on their children."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.arrays import Ints
from ..._util.clock import Clock
from ...backends.records import COPY_NODE_TASK, CUT_TABLE, NODE_PROBLEM, Fields
from ...backends.rows import fields_in, table_of
from ...bounding.stacks.ascents import AscentStack, Steering, empty_cuts
from ...relaxations.dual import STATE_ROWS
from .stack import NodeStack

COPY_NODE_KERNEL = "copy_node"
NO_SPLITS: Fields = {"splits": None, "split_count": 0, "own_split": 0, "is_second_child": False}


def copied(
    stack: NodeStack,
    more_cuts: Any,
    more_members: Any,
    *,
    splits: Fields = NO_SPLITS,
    mean: Fields | None = None,
    usage: Fields | None = None,
) -> tuple[NodeStack, Ints]:
    """Copies the nodes' cuts and multipliers, with space for so many more cuts and members.

    Args:
        splits: The fields of a CopyNodeTask that make each copy a child of its node.
        mean: The records MeanPairs to copy the mean solutions into, if those are to change.
        usage: The records Usage to clear for the first round.

    Returns:
        The stack on the copies, and the incidences that the index of each copy's cuts needs on its core.
    """
    processor = stack.processor
    max_cuts = stack.node["cuts"]["max_count"] + more_cuts
    max_multipliers = stack.shared["model"]["node_rows"] + max_cuts
    arrays = {
        "cuts": empty_cuts(processor, max_cuts, stack.node["cuts"]["max_members"] + more_members),
        "multipliers": stack.rows(max_multipliers, np.float64),
        "state": stack.rows(STATE_ROWS * max_multipliers, np.float64),
        "idle": stack.rows(max_cuts, np.int64),
    }
    stack.memory.append(arrays)
    if mean is not None:
        arrays |= {"mean_keys": mean["keys"], "mean_weights": mean["weights"]}
    outputs = {
        "copy": dict.fromkeys(NODE_PROBLEM.members) | arrays,
        "usage": None if usage is None else usage["counts"],
        "usage_cells": 0 if usage is None else usage["layers"] * stack.node["core"]["count"],
        "max_incidences": 0,
    }
    tasks = table_of(COPY_NODE_TASK, len(stack), stack.task_fields | splits | outputs)
    processor.launch(COPY_NODE_KERNEL, tasks, stack.work)
    arrays_with_counts = arrays | {"cuts": fields_in(CUT_TABLE, tasks, "copy.cuts")}
    return stack.changed(**arrays_with_counts), tasks["max_incidences"]


class NodeAscents(AscentStack):
    """The ascents of a stack that `copied` has returned, each towards the aims of its job."""

    def __init__(self, stack: NodeStack, step: float, renewal: Fields, index_owners: Ints | None = None) -> None:
        """`renewal` has those parts of the RenewalTasks that are wanted. For `index_owners`, see `problem_fields`."""
        self._stack = stack
        self.schedule = stack.schedule
        everyone = np.ones(len(stack), bool)
        problem = stack.problem_fields("core", index_owners)
        kernels = {stack.kernel(iterating=True): everyone}
        parts = renewal | {"state": stack.node["state"]}
        solutions = stack.node["solutions"].copy()
        super().__init__(stack.processor, problem, parts, kernels, stack.work, stack.shared["seed"], solutions)

        owns_index = everyone if index_owners is None else index_owners == np.arange(len(stack))
        self.indexes["stale"] = owns_index & (stack.node["cuts"]["set_count"] > 0)
        self.completed[:] = stack.node["completed"]
        self.core_values[:] = -np.inf
        targets = np.array([job.aims.target for job in stack.jobs])
        good_enough = np.array([job.aims.good_enough for job in stack.jobs])
        self.aim(targets, good_enough)
        self.resume(everyone, step)

    def run(self, clock: Clock, max_new_cuts: Any = 0, steering: Steering | None = None) -> Ints:
        """Runs the rounds of the schedule, and returns how many iterations each node has completed in them."""
        lengths = np.full(len(self._stack), self.schedule.iterations)
        return self.run_rounds(lengths, self.schedule, max_new_cuts, clock, steering)

    def nodes(self) -> NodeStack:
        """Returns the stack as the rounds so far have left it."""
        stack = self._stack.changed(cuts=fields_in(CUT_TABLE, self.ascents, "cuts"), completed=self.completed)
        # A trial keeps no mean, so its children go on with their parent's.
        keeps_mean = self.renewals["mean.keys"] != 0
        mean_counts = np.where(keeps_mean, self.renewals["mean.count"], stack.node["mean_count"])
        return stack.changed(mean_count=mean_counts, solutions=self.rounds.solutions)
