"""An instance as the algorithms see it, with the root as node 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._util.arrays import Floats, Ints, arc_keys, distinct
from ..costs.base import SMALL_NODES, MatrixCosts
from ..costs.graph import GraphCosts
from ..costs.points import PointCosts
from ..instance import Instance, checked_instance
from . import scales
from .all_arcs import ArcSpace, between_points, in_matrix
from .arcs import Arcs
from .optimality import EXACT_INTEGERS, Optimality
from .ruled import Rules, source_numbers

PADDING = 16  # as in kernels/common.hpp
CACHE_LINE = 64  # bytes
NEAR_TAILS = 12  # of each terminal, for the first core and for the heuristics
BOXED_NODES = 256  # above this a k-d tree finds arcs sooner than a scan of the matrix
OVERSHOOT_SCALES, OVERSHOOT_TOLERANCES = 0.05, 10


@dataclass(frozen=True)
class LoadGrid:
    """Demands and capacity in the unit that a relaxation counts in. Every feasible tree stays feasible."""

    demands: Ints
    capacity: int
    unit: int = 1
    lift: int = 1  # the loads to a unit

    def least_demands(self, loads: Ints) -> Ints:
        """That arcs with these loads carry."""
        return loads // self.lift * self.unit


def _is_geometric(instance: Instance) -> bool:
    """Whether all arcs between terminals follow from points."""
    costs = instance.arc_costs
    return isinstance(costs, PointCosts) and costs.hub in (None, instance.root) and not instance.is_ruled


def needs_matrix(instance: Instance) -> bool:
    return instance.size <= SMALL_NODES or not (_is_geometric(instance) or isinstance(instance.arc_costs, GraphCosts))


class Network:
    """Under rules its costs are those of the cheapest cable and the nearest root, but a tree's cost is the true one."""

    def __init__(self, instance: Instance) -> None:
        self.instance = checked_instance(instance)
        self.rules = rules = Rules(instance) if instance.is_ruled else None
        self.size = size = instance.size - len(instance.other_roots)
        # The caller's number for each site, and for each node.
        self.source_numbers = source_numbers(instance)
        self.original = self.source_numbers[:size]
        self.demands: Ints = instance.whole.demands[self.original]
        self.total_demand = int(self.demands.sum())
        self.capacity = max(1, min(instance.whole.capacity, self.total_demand))
        self.min_branches = max(1, -(-self.total_demand // self.capacity))

        source, self.has_matrix = instance.arc_costs, needs_matrix(instance)
        self.graph = source if isinstance(source, GraphCosts) and not self.has_matrix else None
        self.points = source if isinstance(source, PointCosts) and not self.has_matrix else None
        self.integral, self.symmetric, extremes = self._laid_out[1:] if self.has_matrix else self._survey()
        if rules is not None:
            self.integral, extremes[1] = rules.integral, rules.dearest_arcs()
        self.reachable = bool(extremes[0, 1:].max() < np.inf)
        if not self.reachable:
            extremes[:, extremes[0] == np.inf] = 0
        self.cheapest_arcs: Floats = extremes[0, 1:]  # into each terminal
        cheapest, dearest = extremes[:, 1:].tolist()
        self.negative_cost = max(0.0, -min(cheapest))
        self.largest_cost = max(max(dearest), self.negative_cost)
        self.exact_sums = self.integral and not instance.cables and 2 * self.largest_cost * size < EXACT_INTEGERS
        self.floor, self.ceiling = math.fsum(cheapest), math.fsum(dearest)  # every tree costs something between
        self.optimality = Optimality(self.integral, size, self.floor)

    @cached_property
    def _laid_out(self) -> tuple[Floats, bool, bool, Floats]:
        matrix, root = (
            (self.instance.costs, self.instance.root) if self.rules is None else (self.rules.merged_costs(), 0)
        )
        extremes = np.empty((2, self.size))
        padded = aligned((self.size, -(-self.size // PADDING) * PADDING), np.float64)
        return padded, *_native.lay_out(matrix, root, padded, extremes), extremes

    @property
    def exact_loads(self) -> LoadGrid:
        return LoadGrid(self.demands, self.capacity)

    def part(self, nodes: Ints, costs: Floats) -> Network:
        """On some of the nodes, led by the root, at the costs [tail, head] given for them."""
        return Network(Instance(None, self.capacity, self.demands[nodes], 0, arc_costs=MatrixCosts(costs + 0.0)))

    def _survey(self) -> tuple[bool, bool, Floats]:
        """Whether the costs are integers and symmetric, and limits on the arcs into each node."""
        source, root = self.instance.arc_costs, self.instance.root
        if self.graph is not None:
            inner = (self.graph.tails != root) & (self.graph.heads != root)
            back = source.between(self.graph.heads, self.graph.tails)
            symmetric = np.array_equal(back[inner], self.graph.costs[inner])
            return source.integral(root), symmetric, np.array(source.extremes(root))[:, self.original]
        assert self.points is not None
        cheapest = self._nearest[1][:, -1].copy()  # no arc that is not listed costs less
        np.minimum.at(cheapest, self.near_arcs.heads, self.near_arcs.costs)
        gates = self.feeder_costs[self.feeder_costs < np.inf].max(initial=0)
        dearest = np.full(self.size, max(self.points.longest(), gates))
        symmetric = not len(self.points.required) and not len(self.points.forbidden)
        return source.integral(root), symmetric, np.array((cheapest, dearest))

    @property
    def padded_costs(self) -> Floats:
        return self._laid_out[0]

    @cached_property
    def costs(self) -> Floats:
        """[head, tail]. Without `has_matrix`, only the methods that cannot do without may ask for it."""
        return self.padded_costs[:, : self.size]

    @cached_property
    def single_costs(self) -> NDArray[np.float32]:
        costs = aligned(self.padded_costs.shape, np.float32)
        costs[:] = self.padded_costs
        return costs

    @cached_property
    def costs_by_tail(self) -> Floats:
        """Padded, and right for the arcs between terminals."""
        if self.symmetric:
            return self.padded_costs
        costs = np.full(self.padded_costs.shape, np.inf)
        costs[:, : self.size] = self.costs.T
        return costs

    def cost_of(self, tails: Any, heads: Any) -> Floats:
        """Inf for a loop and for an arc into the root."""
        if self.has_matrix:
            return self.costs[heads, tails]
        costs = self.instance.arc_costs.between(self.original[tails], self.original[heads])
        return np.where((tails == heads) | (heads == 0), np.inf, costs)

    @cached_property
    def feeder_costs(self) -> Floats:
        """Of the root's arc to each node."""
        return self.cost_of(np.zeros(self.size, np.int64), np.arange(self.size))

    def listed(self, keys: Ints) -> Arcs:
        """Those of the arcs with these keys that are allowed."""
        tails, heads = (ends.astype(np.int32) for ends in np.divmod(distinct(keys), self.size))
        arcs = Arcs(self.size, tails, heads, self.cost_of(tails, heads))
        return arcs.only(arcs.costs < np.inf)

    @property
    def arc_count(self) -> int:
        """At most."""
        return self.size**2 if self.graph is None else len(self.graph.costs)

    def every_arc(self) -> Arcs:
        if self.graph is not None:
            return self.listed(
                arc_keys(self.size, self.to_internal(self.graph.tails), self.to_internal(self.graph.heads))
            )
        if not self.has_matrix:
            return self.listed(np.arange(self.size**2))
        tails, heads = (ends.astype(np.int32) for ends in np.nonzero(np.inf > self.costs.T))
        return Arcs(self.size, tails, heads, self.costs[heads, tails])

    @cached_property
    def all_arcs(self) -> ArcSpace:
        """A graph has no use for this: its arcs are few enough to list."""
        source = self.instance.arc_costs
        if isinstance(source, PointCosts) and _is_geometric(self.instance) and self.size > BOXED_NODES:
            return between_points(source, self.original, self.demands, 1.0)
        return in_matrix(self.padded_costs, self.demands)

    @cached_property
    def _nearest(self) -> tuple[Ints, Floats]:
        return self.all_arcs.nearest(NEAR_TAILS)

    @cached_property
    def near_arcs(self) -> Arcs:
        """The root's arcs, and the cheapest others into each terminal."""
        if self.graph is not None:
            arcs = self.every_arc()
            return arcs.only(arcs.least_into_each(arcs.costs, NEAR_TAILS) | (arcs.tails == 0))
        heads = np.arange(self.size)
        keys = [heads, arc_keys(self.size, self._nearest[0], heads[:, None]).ravel()]
        if self.points is not None:
            keys.append(arc_keys(self.size, *self.to_internal(self.points.required.T)))
        return self.listed(np.concatenate(keys))

    @cached_property
    def root_distances(self) -> Floats:
        """By node, the cheapest path from the root, or a little more. Carrying a unit of demand costs a share of it."""
        if _is_geometric(self.instance) and self.feeder_costs[1:].max() < np.inf:
            return self.feeder_costs
        arcs = self.near_arcs if self.graph is None else self.every_arc()
        return (
            _native.root_distances(arcs.tail_starts, arcs.heads, arcs.costs + self.negative_cost) - self.negative_cost
        )

    @cached_property
    def unit_demands(self) -> bool:
        return bool((self.demands[1:] == 1).all())

    @cached_property
    def by_falling_demand(self) -> Ints:
        """The terminals, with equals in their own order."""
        return 1 + np.argsort(-self.demands[1:], kind="stable")

    def _cheapest_into(self, heads: Ints) -> Floats:
        """[head, rank]"""
        if self.has_matrix:
            return np.sort(self.costs[heads], axis=1)[:, : scales.SCALE_ARCS]
        (starts, places), costs = self.near_arcs.by_head, np.full((len(heads), NEAR_TAILS + 2), np.inf)
        for row, head in zip(costs, heads, strict=True):
            row[: starts[head + 1] - starts[head]] = self.near_arcs.costs[places[starts[head] : starts[head + 1]]]
        return np.sort(costs, axis=1)[:, : scales.SCALE_ARCS]

    @cached_property
    def cost_scale(self) -> float:
        """How much a node's cheap arcs differ: the size of the decisions that matter."""
        scale = scales.typical_spread(self._cheapest_into(scales.sampled_heads(self.size)), integral=self.integral)
        if not scale and self.graph is None:
            scale = scales.step_past_ties(self.size, self.cost_of)
        return scale or (self.ceiling - self.floor) / self.size or self.largest_cost or 1.0

    @cached_property
    def local_scales(self) -> Floats:
        return scales.by_node(self.near_arcs, self.cheapest_arcs.min(), self.cost_scale)

    @cached_property
    def precision(self) -> str:
        gates = np.abs(self.feeder_costs)
        price_size = max(np.abs(self.cheapest_arcs).max(), gates[gates < np.inf].max(initial=0))
        return scales.precision(self.cost_scale, self.largest_cost, price_size, self.integral)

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
        return min(
            OVERSHOOT_SCALES * self.cost_scale,
            max(0, upper - lower) + OVERSHOOT_TOLERANCES * (upper - self.cutoff(upper)),
        )

    def tree_costs(self, parent: Ints) -> Floats:
        """Of the arc into each terminal."""
        return (
            self.cost_of(parent[1:], np.arange(1, self.size)) if self.rules is None else self.rules.tree_costs(parent)
        )

    def tree_cost(self, parent: Ints) -> float:
        return math.fsum(self.tree_costs(parent).tolist())

    def to_original(self, parent: Ints) -> Ints:
        result = np.full(self.instance.size, -1, dtype=np.int64)
        result[self.original[1:]] = self.source_numbers[parent[1:]]
        return result

    def to_internal(self, nodes: Ints) -> Ints:
        if self.rules is not None:
            return self.source_numbers.argsort()[nodes]
        root = self.instance.root
        return np.where(nodes == root, 0, nodes + (nodes < root))

    def tree_to_internal(self, parent: Ints) -> Ints:
        result = self.to_internal(parent[self.original])
        result[0] = -1
        return result


def aligned(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    start = -_native.address(raw) % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def gates_of(parent: Ints) -> Ints:
    """The root's child above each node, or -1 for a node that does not lead to the root."""
    above = np.where(parent > 0, parent, np.arange(len(parent)))
    for _ in range(len(parent).bit_length()):
        above = above[above]
    return np.where(parent[above] == 0, above, -1)


def is_feasible(network: Network, parent: Ints) -> bool:
    rules = network.rules
    gates = gates_of(parent if rules is None else rules.tails(parent))[1:]
    if gates.min() < 0 or network.tree_cost(parent) == np.inf:
        return False
    fits = bool(np.bincount(gates, network.demands[1:]).max() <= network.capacity)
    return fits and (rules is None or rules.allow(parent))
