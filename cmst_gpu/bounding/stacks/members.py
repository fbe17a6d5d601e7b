"""The instances of a stack, from a batch or from a list: their demands on the host, and the way to their costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._util.arrays import Flags, Ints, Ragged
from ...backends.base import Processor
from ...backends.device_arrays import contiguous, to_host
from ...backends.rows import Rows
from ...costs.base import MAX_COST
from ...costs.metrics import METRICS
from ...instance import Instance
from ...instance_batch import InstanceBatch
from .tuning import MAX_NODES

MAX_DISTANCE = 8 * MAX_COST


def may_be_stacked(instances: Sequence[Instance], indices: Ints) -> Flags:
    """Flags those of these instances that are plain and small enough for a stack."""
    if isinstance(instances, InstanceBatch):
        return np.full(len(indices), instances.size <= MAX_NODES)
    chosen = [instances[index] for index in indices.tolist()]
    return np.array([isinstance(one, Instance) and one.size <= MAX_NODES and not one.is_ruled for one in chosen], bool)


@dataclass(frozen=True, eq=False)
class Members:
    """Some of the caller's instances, with an entry or a row for each. The names are those of `Network`."""

    instances: Sequence[Instance]  # all of the caller's
    indices: Ints  # of the members among those
    sizes: Ints
    roots: Ints  # in the caller's numbering
    capacities: Ints
    demands: Ints  # [member, node] with the root first, and zeros past a member's last node

    @staticmethod
    def of(instances: Sequence[Instance], indices: Ints) -> Members:
        if isinstance(instances, InstanceBatch):
            sizes = np.full(len(indices), instances.size)
            roots = instances.root[indices]
            capacities, demands, _ = instances.whole(indices)
        else:
            chosen = [instances[index] for index in indices.tolist()]
            sizes = np.array([instance.size for instance in chosen])
            roots = np.array([instance.root for instance in chosen])
            capacities = np.array([instance.whole.capacity for instance in chosen])
            demands = np.zeros((len(chosen), sizes.max()), np.int64)
            for row, instance in zip(demands, chosen, strict=True):
                row[: instance.size] = instance.whole.demands
        if roots.any():
            demands = np.take_along_axis(demands, callers_numbers(roots[:, None], np.arange(demands.shape[1])), axis=1)
        capacities = np.maximum(1, np.minimum(capacities, demands.sum(axis=1)))
        return Members(instances, indices, sizes, roots, capacities, demands)

    def __len__(self) -> int:
        return len(self.indices)

    def only(self, rows: Ints | Flags | slice) -> Members:
        arrays = (self.indices, self.sizes, self.roots, self.capacities, self.demands)
        return Members(self.instances, *(array[rows] for array in arrays))

    def instance(self, row: int) -> Instance:
        return self.instances[int(self.indices[row])]

    @property
    def ids(self) -> list[tuple[str, ...] | None]:
        if isinstance(self.instances, InstanceBatch):
            return [self.instances.ids] * len(self)
        return [self.instances[index].ids for index in self.indices.tolist()]

    @cached_property
    def is_terminal(self) -> Flags:
        """[member, node]"""
        nodes = np.arange(self.demands.shape[1])
        return (nodes > 0) & (nodes < self.sizes[:, None])

    @cached_property
    def total_demands(self) -> Ints:
        return self.demands.sum(axis=1)

    @cached_property
    def min_branches(self) -> Ints:
        return np.maximum(1, -(-self.total_demands // self.capacities))

    @cached_property
    def unit_demands(self) -> Flags:
        return (self.demands == self.is_terminal).all(axis=1)

    @cached_property
    def has_no_zero_demand(self) -> Flags:
        return ((self.demands > 0) == self.is_terminal).all(axis=1)

    def put_costs(self, processor: Processor) -> tuple[Rows | None, Rows | None]:
        """Returns the members' matrices or their points in the plane, as the caller numbers them, on the processor."""
        batch = self.instances
        if not isinstance(batch, InstanceBatch):
            matrices = [self.instance(row).arc_costs.matrix().ravel() for row in range(len(self))]
            values, starts = Ragged.of(matrices, np.float64)
            return Rows.of(processor, values, starts[:-1]), None
        given = contiguous("costs", batch.rows_of_stack(self.indices), np.float64)
        if not batch.has_points:
            return Rows.of(processor, given), None
        if given.shape[2] == 2:
            return None, Rows.of(processor, given)
        # The kernel's distances have the bits of an Instance's only in the plane.
        points = to_host(given)
        matrices = [METRICS["euclidean"].length(own[:, None], own[None]) for own in points]
        return Rows.of(processor, np.array(matrices)), None

    @property
    def cost_limit(self) -> float:
        """The most that a cost may be in size. A distance can be a few times the limit on coordinates."""
        is_given_matrix = isinstance(self.instances, InstanceBatch) and not self.instances.has_points
        return MAX_COST if is_given_matrix else MAX_DISTANCE


def callers_numbers(roots: Ints, nodes: Ints) -> Ints:
    """Returns the caller's numbers of nodes that are numbered with the root first. The arrays are broadcast."""
    return np.where(nodes == 0, roots, nodes - (nodes <= roots))
