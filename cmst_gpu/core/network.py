"""An instance as the algorithms see it: its nodes, its arcs and its constraints."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._util.arrays import Floats, Ints, aligned, arc_keys, distinct
from ..constraints.base import Shortcut
from ..constraints.rules import constraints_for
from ..costs.base import SMALL_NODES, MatrixCosts
from ..costs.graph import GraphCosts
from ..costs.points import PointCosts
from ..instance import Instance, checked_instance, refuse_optional
from . import scales
from .all_arcs import ArcSpace, between_points, in_matrix
from .arcs import Arcs
from .layout import Survey, lay_out
from .loads import LoadGrid
from .nodes import Nodes, tails_of
from .optimality import EXACT_INTEGERS, Optimality
from .tree import NO_PARENT, Tree

NEAR_TAILS = 12  # of each terminal, for the first core and for the heuristics
BOXED_NODES = 256  # above this a k-d tree finds arcs sooner than a scan of the matrix
# A graph is like a street map if it has at least so many nodes, and at most so many feeders and arcs for each.
STREET_NODES = 20
STREET_FEEDER_SHARE = 0.5
STREET_DEGREE = 6
OVERSHOOT_SCALES = 0.05  # the most that steps aim past the best tree, in cost scales
OVERSHOOT_TOLERANCES = 10  # the least, in tolerances of optimality
BEYOND_CEILING_SHARE = 1e-3


def _is_geometric(instance: Instance) -> bool:
    """Whether all arcs between terminals follow from points."""
    costs = instance.arc_costs
    return isinstance(costs, PointCosts) and costs.hub in (None, instance.root)


def needs_matrix(instance: Instance) -> bool:
    can_do_without = _is_geometric(instance) or isinstance(instance.arc_costs, GraphCosts)
    return instance.size <= SMALL_NODES or not can_do_without


class Network:
    """The problem in the numbering of nodes.py. The plain problem is the one whose `constraints` are empty.

    An arc's *length* is the instance's entry for it. Its *cost* is the least that it can add to a tree: its length at
    the price of the lightest load, and for a feeder from the nearest root. Only a tree's own cost is the true one.
    """

    def __init__(self, instance: Instance, *, for_presolve: bool = False) -> None:
        """The algorithms span every node, so only presolve may have a network with optional ones.

        Those have no demand in it, and add nothing to its floor but a negative cost.
        """
        self.instance = checked_instance(instance)
        if not for_presolve:
            refuse_optional(instance, "this function", "use `bound`, `solve` or `heuristic`")
        self.nodes = Nodes(instance.all_roots, instance.whole.demands * ~instance.is_optional, instance.points)
        self.size = self.nodes.size
        self.original = self.nodes.original
        self.source_numbers = self.nodes.source_numbers
        self.has_several_roots = bool(instance.other_roots)
        self.demands = self.nodes.demands
        self.total_demand = int(self.demands.sum())
        self.capacity = max(1, min(instance.whole.capacity, self.total_demand))
        self.min_branches = max(1, -(-self.total_demand // self.capacity))

        self.constraints = constraints_for(instance.whole_rules, self.nodes)
        self._shortcuts = Shortcut.WITH_SEPARATE_ROOTS if self.has_several_roots else Shortcut.ALL
        for constraint in self.constraints:
            self._shortcuts &= constraint.shortcuts
        self.min_price, self.max_price = self.length_prices(np.array([0, instance.whole.capacity])).tolist()

        self.has_matrix = needs_matrix(instance)
        costs = instance.arc_costs
        self.graph = costs if isinstance(costs, GraphCosts) and not self.has_matrix else None
        self.points = costs if isinstance(costs, PointCosts) and not self.has_matrix else None
        self._take_survey(self._survey())

    def allows(self, shortcut: Shortcut) -> bool:
        return shortcut in self._shortcuts

    def length_prices(self, loads: Ints) -> Floats:
        """What an arc pays for a unit of length at each of these true loads."""
        prices = np.ones(len(loads))
        for constraint in self.constraints:
            prices *= constraint.length_prices(loads)
        return prices

    @property
    def terminals_per_branch(self) -> float:
        """The mean length of a branch, in a tree that has as few branches as the capacity allows."""
        return (self.size - 1) / self.min_branches

    @property
    def exact_loads(self) -> LoadGrid:
        return LoadGrid(self.demands, self.capacity)

    def part(self, nodes: Ints, costs: Floats) -> Network:
        """The plain problem on some of the nodes, led by the root, at the costs [tail, head] given for them."""
        return Network(Instance(None, self.capacity, self.demands[nodes], 0, arc_costs=MatrixCosts(costs + 0.0)))

    def without_constraints(self) -> Network:
        """The plain problem on the same nodes, with each feeder from the nearest root. Its costs are the lengths."""
        instance = self.instance
        roots = sorted(instance.all_roots)
        costs = instance.arc_costs
        kept = np.delete(np.arange(instance.size), roots[1:])
        if self.has_several_roots:
            costs = costs.merged(roots, kept)
        return Network(Instance(None, instance.whole.capacity, instance.whole.demands[kept], roots[0], arc_costs=costs))

    # What all arcs are like.

    def _survey(self) -> Survey:
        """The cheapest arcs as costs and the costliest as lengths, with every feeder from the nearest root."""
        if self.has_matrix:
            return self._laid_out[1]
        return self._survey_points() if self.graph is None else self._survey_graph(self.graph)

    def _survey_graph(self, graph: GraphCosts) -> Survey:
        roots = self.instance.all_roots
        into_terminal = ~np.isin(graph.heads, roots)
        inner = into_terminal & ~np.isin(graph.tails, roots)
        way_back = graph.between(graph.heads, graph.tails)
        symmetric = np.array_equal(way_back[inner], graph.costs[inner])
        integral = bool((graph.costs == np.floor(graph.costs))[into_terminal].all())
        shortest, longest = graph.extremes(self.instance.root)
        return Survey(integral, symmetric, shortest[self.original] * self.min_price, longest[self.original])

    def _survey_points(self) -> Survey:
        points = self.points
        assert points is not None
        cheapest = self._nearest[1][:, -1].copy()  # no arc that is not listed costs less
        np.minimum.at(cheapest, self.near_arcs.heads, self.near_arcs.costs)
        feeders = self.feeder_lengths
        longest = max(points.longest(), feeders[feeders < np.inf].max(initial=0))
        symmetric = not len(points.required) and not len(points.forbidden)
        return Survey(points.integral(self.instance.root), symmetric, cheapest, np.full(self.size, longest))

    def _take_survey(self, survey: Survey) -> None:
        integral = survey.integral and all(constraint.has_whole_prices for constraint in self.constraints)
        longest = survey.costliest
        if self.has_several_roots:  # a tree may also have feeders from farther roots
            feeders = self.feeder_lengths
            integral = integral and bool((feeders == np.floor(feeders)).all())
            longest = np.maximum(longest, feeders.max(axis=0, where=feeders < np.inf, initial=-np.inf))
        self.integral = integral
        self.symmetric = survey.symmetric

        has_arc = survey.cheapest[1:] < np.inf
        self.reachable = bool(has_arc.all())
        self.cheapest_arcs: Floats = np.where(has_arc, survey.cheapest[1:], 0)  # into each terminal
        cheapest = self.cheapest_arcs.tolist()
        costliest = np.where(has_arc, longest[1:] * self.max_price, 0).tolist()
        self.negative_cost = max(0.0, -min(cheapest))
        self.largest_cost = max(max(costliest), self.negative_cost)
        has_small_sums = 2 * self.largest_cost * self.size < EXACT_INTEGERS
        self.exact_sums = self.integral and self.min_price == self.max_price and has_small_sums
        # Every tree costs something between these two.
        is_avoidable = self.instance.is_optional[self.original[1:]] & (self.cheapest_arcs > 0)
        self.floor = math.fsum(self.cheapest_arcs[~is_avoidable].tolist())
        self.ceiling = math.fsum(costliest)
        self.optimality = Optimality(self.integral, self.size, self.floor)

    # The matrix. Without `has_matrix`, only the methods that cannot do without may ask for it.

    @cached_property
    def _laid_out(self) -> tuple[Floats, Survey]:
        lengths, root = self.instance.costs, self.instance.root
        if self.has_several_roots:
            lengths, root = lengths[np.ix_(self.original, self.original)], 0
            lengths[0] = self.feeder_lengths.min(axis=0)
        costs, survey = lay_out(lengths, root)
        if self.min_price != 1:
            costs *= self.min_price
        return costs, survey._replace(cheapest=survey.cheapest * self.min_price)

    @property
    def padded_costs(self) -> Floats:
        return self._laid_out[0]

    @cached_property
    def costs(self) -> Floats:
        """[head, tail]"""
        return self.padded_costs[:, : self.size]

    @cached_property
    def single_costs(self) -> NDArray[np.float32]:
        """The padded costs in float32."""
        costs = aligned(self.padded_costs.shape, np.float32)
        costs[:] = self.padded_costs
        return costs

    @cached_property
    def costs_by_tail(self) -> Floats:
        """The padded costs with a row for each tail. Only those between terminals are right."""
        if self.symmetric:
            return self.padded_costs
        costs = np.full(self.padded_costs.shape, np.inf)
        costs[:, : self.size] = self.costs.T
        return costs

    # Single arcs. The arrays broadcast, and a loop or an arc into the root has inf.

    def length_of(self, sources: Any, heads: Any) -> Floats:
        lengths = self.instance.arc_costs.between(self.source_numbers[sources], self.original[heads])
        return np.where((sources == heads) | (heads == 0), np.inf, lengths)

    def cost_of(self, tails: Any, heads: Any) -> Floats:
        if self.has_matrix:
            return self.costs[heads, tails]
        costs = self.length_of(tails, heads) * self.min_price
        return np.where(tails == 0, self.feeder_costs[heads], costs) if self.has_several_roots else costs

    @cached_property
    def feeder_lengths(self) -> Floats:
        """[root, node]"""
        return self.length_of(self.nodes.roots[:, None], np.arange(self.size))

    @cached_property
    def feeder_costs(self) -> Floats:
        """By node, from the nearest root."""
        if self.has_matrix:
            return self.costs[:, 0].copy()
        return self.feeder_lengths.min(axis=0) * self.min_price

    # Lists of arcs. Each has one feeder into a node, from the nearest root, until `with_each_root`.

    def listed(self, keys: Ints) -> Arcs:
        """Those of the arcs with these keys that are allowed."""
        tails, heads = np.divmod(distinct(keys), self.size)
        arcs = Arcs(self.size, tails.astype(np.int32), heads.astype(np.int32), self.cost_of(tails, heads))
        return arcs.only(arcs.costs < np.inf)

    def with_each_root(self, arcs: Arcs) -> Arcs:
        """The list with each feeder replaced by one from every root that has it."""
        if not self.has_several_roots or arcs.roots is not None:
            return arcs
        feeder_count = arcs.tail_starts[1]
        lengths = self.feeder_lengths[:, arcs.heads[:feeder_count]].T
        feeders, roots = np.nonzero(lengths < np.inf)
        copied = arcs.only(np.append(feeders, np.arange(feeder_count, len(arcs))))
        copied.costs[: len(feeders)] = lengths[feeders, roots] * self.min_price
        all_roots = np.zeros(len(copied), np.int32)
        all_roots[: len(feeders)] = roots
        return Arcs(self.size, copied.tails, copied.heads, copied.costs, copied.live, all_roots)

    @property
    def arc_count(self) -> int:
        """The number of arcs that a list of them all may have, to within a factor of 2."""
        if self.graph is not None:
            return len(self.graph.costs)
        return self.size * max(self.size, len(self.nodes.roots))

    def every_arc(self) -> Arcs:
        if self.graph is not None:
            return self.listed(self._keys_of(self.graph.tails, self.graph.heads))
        if not self.has_matrix:
            return self.listed(np.arange(self.size**2))
        tails, heads = np.nonzero(np.inf > self.costs.T)
        return Arcs(self.size, tails.astype(np.int32), heads.astype(np.int32), self.costs[heads, tails])

    def _keys_of(self, tail_numbers: Ints, head_numbers: Ints) -> Ints:
        """The keys of arcs in the caller's numbering."""
        tails = tails_of(self.size, self.to_internal(tail_numbers))
        heads = tails_of(self.size, self.to_internal(head_numbers))
        return arc_keys(self.size, tails, heads)

    @cached_property
    def _boxed_points(self) -> PointCosts | None:
        """The points, if arcs are searched for in a k-d tree."""
        costs = self.instance.arc_costs
        is_boxed = _is_geometric(self.instance) and self.size > BOXED_NODES
        return costs if is_boxed and isinstance(costs, PointCosts) else None

    @cached_property
    def all_arcs(self) -> ArcSpace:
        """The arcs between terminals, for a search with no list. A graph has few enough to list."""
        if self._boxed_points is not None:
            return between_points(self._boxed_points, self.original, self.demands, self.min_price)
        return in_matrix(self.padded_costs, self.demands)

    @cached_property
    def _nearest(self) -> tuple[Ints, Floats]:
        return self.all_arcs.nearest(NEAR_TAILS)

    @cached_property
    def near_arcs(self) -> Arcs:
        """The short list that most methods start from."""
        return self.nearest_arcs(NEAR_TAILS)

    def sparse_arcs(self) -> Arcs:
        """All arcs of a graph that has no matrix, and else the near ones."""
        return self.near_arcs if self.graph is None else self.every_arc()

    def nearest_arcs(self, count: int) -> Arcs:
        """The feeders, and about so many of the cheapest other arcs into each terminal."""
        if self.graph is not None:
            arcs = self.every_arc()
            return arcs.only(arcs.least_into_each(arcs.costs, count) | (arcs.tails == 0))
        tails, _ = self._nearest if count == NEAR_TAILS else self.all_arcs.nearest(count)
        heads = np.arange(self.size)
        keys = [heads, arc_keys(self.size, tails, heads[:, None]).ravel()]
        if self._boxed_points is not None:  # whose search passes over a head with a required arc
            keys.append(self._keys_of(*self._boxed_points.required.T))
        return self.listed(np.concatenate(keys))

    @cached_property
    def is_street_like(self) -> bool:
        """Whether it is a graph of few arcs, in which most terminals have no feeder."""
        feeder_count = np.count_nonzero(self.feeder_costs < np.inf)
        if self.size < STREET_NODES or feeder_count > STREET_FEEDER_SHARE * self.size:
            return False
        return len(self.near_arcs) <= STREET_DEGREE * self.size

    @cached_property
    def root_distances(self) -> Floats:
        """By node, the cheapest path from the root, or a little more. Carrying a unit of demand costs a share of it."""
        if _is_geometric(self.instance) and self.feeder_costs[1:].max() < np.inf:
            return self.feeder_costs
        arcs = self.sparse_arcs()
        distances = _native.root_distances(arcs.tail_starts, arcs.heads, arcs.costs + self.negative_cost)
        return distances - self.negative_cost

    # Demands.

    @cached_property
    def unit_demands(self) -> bool:
        return bool((self.demands[1:] == 1).all())

    @cached_property
    def by_falling_demand(self) -> Ints:
        """The terminals, with equals in their own order."""
        return 1 + np.argsort(-self.demands[1:], kind="stable")

    # The sizes of costs.

    def _cheapest_into(self, heads: Ints) -> Floats:
        """[head, rank] the costs of the cheapest arcs into these nodes."""
        if self.has_matrix:
            return np.sort(self.costs[heads], axis=1)[:, : scales.SCALE_ARCS]
        starts, by_head = self.near_arcs.by_head
        costs = np.full((len(heads), NEAR_TAILS + 2), np.inf)
        for row, head in zip(costs, heads, strict=True):
            entering = by_head[starts[head] : starts[head + 1]]
            row[: len(entering)] = self.near_arcs.costs[entering]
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
        """The cost scale around each node."""
        return scales.by_node(self.near_arcs, self.cheapest_arcs.min(), self.cost_scale)

    @cached_property
    def precision(self) -> scales.Precision:
        """The precision in which iterations start."""
        feeders = np.abs(self.feeder_costs)
        price_size = max(np.abs(self.cheapest_arcs).max(), feeders[feeders < np.inf].max(initial=0))
        return scales.precision(self.cost_scale, self.largest_cost, price_size, self.integral)

    @cached_property
    def beyond_any_tree(self) -> float:
        """A cost that no tree reaches, which stands in for the best tree's until there is one."""
        return self.ceiling + max(self.cost_scale, BEYOND_CEILING_SHARE * abs(self.ceiling), self.integral)

    def cutoff(self, upper_bound: float) -> float:
        """The most that a tree can cost and still count as better than `upper_bound`."""
        if upper_bound == np.inf:
            return (self.ceiling + self.beyond_any_tree) / 2
        return self.optimality.cutoff(upper_bound)

    def overshoot(self, lower: float, upper: float) -> float:
        """How far past `upper` the steps aim, so that they do not die away where the bound is tight."""
        tolerance = upper - self.cutoff(upper)
        return min(OVERSHOOT_SCALES * self.cost_scale, max(0, upper - lower) + OVERSHOOT_TOLERANCES * tolerance)

    # Trees.

    def tree_costs(self, tree: Tree) -> Floats:
        """The true cost of each of its arcs, by head."""
        sources, heads = tree.arcs()
        if self.min_price < self.max_price:
            return self.length_of(sources, heads) * self.length_prices(tree.loads(self.demands)[heads])
        if self.has_several_roots:
            return self.length_of(sources, heads) * self.min_price
        return self.cost_of(sources, heads)

    def tree_cost(self, tree: Tree) -> float:
        return math.fsum(self.tree_costs(tree).tolist())

    def is_feasible(self, tree: Tree) -> bool:
        """Whether it joins every terminal to a root by allowed arcs, within the capacity and the constraints."""
        gates = tree.gates()[1:]
        if gates.min() < 0 or self.tree_cost(tree) == np.inf:
            return False
        if np.bincount(gates, self.demands[1:]).max() > self.capacity:
            return False
        return all(constraint.allows(tree) for constraint in self.constraints)

    def on_nearest_roots(self, tree: Tree) -> Tree:
        """A tree that was made for one root, with each feeder from the nearest."""
        if not self.has_several_roots:
            return tree
        nearest = self.nodes.roots[self.feeder_lengths.argmin(axis=0)]
        return Tree(np.where(tree.parent == 0, nearest, tree.parent))

    # The caller's numbering.

    def to_internal(self, numbers: Ints) -> Ints:
        """The source that each of the caller's numbers stands for."""
        return self.nodes.to_sources(numbers)

    def tree_to_internal(self, parent: Ints) -> Tree:
        """From the caller's parents of a feasible tree."""
        above = parent[self.original]
        return Tree(np.where(above < 0, NO_PARENT, self.to_internal(above)))

    def to_original(self, tree: Tree) -> Ints:
        """The parents in the caller's numbering, with -1 for each root."""
        sources, heads = tree.arcs()
        parent = np.full(self.instance.size, NO_PARENT, np.int64)
        parent[self.original[heads]] = self.source_numbers[sources]
        return parent
