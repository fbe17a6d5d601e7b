"""An instance as the algorithms see it: the root is node 0, and a row holds the arcs into one node."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from .errors import CmstError
from .instance import Flags, Floats, Instance, Ints
from .optimality import EXACT_INTEGERS, Optimality

PADDING = 16  # as in kernels/common.hpp


@dataclass(frozen=True)
class Loads:
    """Demands and capacity in the unit that a relaxation counts in. Every feasible tree stays feasible."""

    demands: Ints
    capacity: int
    unit: int = 1
    lifted: bool = False


class Network:
    def __init__(self, instance: Instance) -> None:
        if not isinstance(instance, Instance):
            raise CmstError(f"expected an Instance, not {type(instance).__name__}")
        self.instance = instance
        self.size = size = instance.size
        self.original = np.arange(size)  # the caller's number for each node
        self.original[: instance.root + 1] -= 1
        self.original[0] = instance.root
        self.demands: Ints = instance.demands[self.original]
        self.total_demand = int(self.demands.sum())
        self.capacity = max(1, min(instance.capacity, self.total_demand))
        self.min_gates = max(1, -(-self.total_demand // self.capacity))

        self.padded_costs = aligned((size, -(-size // PADDING) * PADDING), np.float64)
        self.costs: Floats = self.padded_costs[:, :size]  # [head, tail]
        extremes = np.empty((2, size))
        self.integral, self.symmetric = _native.lay_out(instance.costs, instance.root, self.padded_costs, extremes)
        self.reachable = bool(extremes[0, 1:].max() < np.inf)
        if not self.reachable:
            extremes[:, extremes[0] == np.inf] = 0
        self.cheapest_arcs: Floats = extremes[0, 1:]  # into each terminal
        cheapest, dearest = extremes[:, 1:].tolist()
        self.negative_cost = max(0.0, -min(cheapest))
        self.largest_cost = max(max(dearest), self.negative_cost)
        self.exact_sums = self.integral and 2 * self.largest_cost * size < EXACT_INTEGERS
        self.floor, self.ceiling = math.fsum(cheapest), math.fsum(dearest)  # every tree costs something between
        self.optimality = Optimality(self.integral, size, self.floor)

    @cached_property
    def unit_demands(self) -> bool:
        return bool((self.demands[1:] == 1).all())

    @cached_property
    def cost_scale(self) -> float:
        """How much a node's cheap arcs differ: the size of the decisions that matter."""
        rows = self.costs[1 :: max(1, self.size // 64)]
        near = np.sort(rows, axis=1)[:, :6]
        with np.errstate(invalid="ignore"):
            steps = np.where(near[:, 1:] < np.inf, near[:, 1:] - near[:, :-1], 0)
        if steps.any():
            # A jump to a penalty cost is no such difference.
            positive = np.sort(steps[steps > 0])
            spreads = np.minimum(steps, 100 * positive[len(positive) // 4]).sum(axis=1)
            return float(np.sort(spreads[spreads > 0])[(spreads > 0).sum() // 2])
        return (self.ceiling - self.floor) / self.size or self.largest_cost or 1.0

    @cached_property
    def precision(self) -> str:
        """Iterations run in float32 unless that would blur the differences between arcs."""
        gates = np.abs(self.costs[1:, 0])
        price_size = max(np.abs(self.cheapest_arcs).max(), gates[gates < np.inf].max(initial=0))  # of the multipliers
        in_range = self.cost_scale > 1e-15 and self.largest_cost < 1e15
        blurred = price_size > 2e3 * self.cost_scale or (self.integral and price_size > 1e6)
        return "float32" if in_range and not blurred else "float64"

    @cached_property
    def single_costs(self) -> NDArray[np.float32]:
        costs = aligned(self.padded_costs.shape, np.float32)
        costs[:] = self.padded_costs
        return costs

    @cached_property
    def beyond_any_tree(self) -> float:
        """A cost that no tree reaches: the incumbent's place until there is one."""
        return self.ceiling + max(self.cost_scale, 1e-3 * abs(self.ceiling), self.integral)

    def cutoff(self, upper_bound: float) -> float:
        """The most that a tree can cost and still count as better than `upper_bound`."""
        if upper_bound == np.inf:
            return (self.ceiling + self.beyond_any_tree) / 2
        return self.optimality.cutoff(upper_bound)

    def overshoot(self, lower: float, upper: float) -> float:
        """How far past `upper` the steps aim, so that they do not die away where the bound is tight."""
        return min(0.05 * self.cost_scale, max(0, upper - lower) + 10 * (upper - self.cutoff(upper)))

    def useful_arcs(self, *, reduced: bool) -> Flags:
        """With `reduced`, drops arcs no cheaper than the root's arc to the same node.

        Hanging that node on the root instead costs no more and lightens a branch, so an optimum survives.
        """
        useful = self.costs < (self.costs[:, :1] if reduced else np.inf)
        useful[:, 0] = self.costs[:, 0] < np.inf
        return useful

    def tree_cost(self, parent: Ints) -> float:
        return math.fsum(self.costs[np.arange(1, self.size), parent[1:]].tolist())

    def to_original(self, parent: Ints) -> Ints:
        result = np.full(self.size, -1, dtype=np.int64)
        result[self.original[1:]] = self.original[parent[1:]]
        return result

    def to_internal(self, nodes: Ints) -> Ints:
        root = self.instance.root
        return np.where(nodes == root, 0, nodes + (nodes < root))

    def tree_to_internal(self, parent: Ints) -> Ints:
        result = self.to_internal(parent[self.original])
        result[0] = -1
        return result


def aligned(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -_native.address(raw) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def pack_bits(flags: Flags) -> NDArray[np.uint64]:
    """Packs the last axis into 64-bit words, lowest bit first."""
    size = flags.shape[-1]
    packed = np.zeros((*flags.shape[:-1], -(-size // 64) * 8), np.uint8)
    packed[..., : -(-size // 8)] = np.packbits(flags, axis=-1, bitorder="little")
    return packed.view(np.uint64)


def unpack_bits(words: NDArray[Any], size: int) -> Flags:
    packed = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(packed, axis=-1, count=size, bitorder="little").view(np.bool_)


def gates_of(parent: Ints) -> Ints:
    """The root's child above each node, or -1 for a node that does not lead to the root."""
    above = np.where(parent > 0, parent, np.arange(len(parent)))
    for _ in range(len(parent).bit_length()):
        above = above[above]
    return np.where(parent[above] == 0, above, -1)


def is_feasible(network: Network, parent: Ints) -> bool:
    gates = gates_of(parent)[1:]
    if gates.min() < 0 or network.tree_cost(parent) == np.inf:
        return False
    return bool(np.bincount(gates, network.demands[1:]).max() <= network.capacity)
