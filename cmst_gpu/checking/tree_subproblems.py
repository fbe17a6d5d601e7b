"""The subproblems of every relaxation but the q-arbs, solved on a list of arcs in exact integers."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags
from .budget import PYTHON_WORK
from .prices import Exact, Prices


class _Groups:
    """Disjoint groups of nodes that can be merged. The nodes are the first groups, and each merge numbers a new one.

    Attributes:
        outer: For each group, the one that it was merged into, or None.
    """

    def __init__(self, size: int) -> None:
        self.outer: list[int | None] = [None] * size
        self._leaders = list(range(size))  # Each leads to some group around it, or to itself if there is none.

    def outermost(self, group: int) -> int:
        """Returns the largest group that holds this one."""
        leaders = self._leaders
        while leaders[group] != group:
            leaders[group] = leaders[leaders[group]]  # Halving the path keeps later searches short.
            group = leaders[group]
        return group

    def merge(self, members: Sequence[int]) -> int:
        """Makes a new group of some outermost ones, and returns its number."""
        merged = len(self._leaders)
        for member in members:
            self._leaders[member] = merged
            self.outer[member] = merged
        self._leaders.append(merged)
        self.outer.append(None)
        return merged


class Nesting:
    """Nested groups of nodes, each with a level that is at most those of the groups inside it.

    It lays the nodes in a row in which every group is a run. Two nodes then share the lowest level that any
    neighbours between them share.

    Attributes:
        borders: For each position in the row, the level that its node shares with the one before it.
    """

    def __init__(self, size: int, outer: list[int | None], levels: list[int], outside: int) -> None:
        """`outer` and `levels` are by group, and the first `size` groups are the nodes.

        Two nodes that have no group in common share the level `outside`.
        """
        members_of: dict[int | None, list[int]] = {}
        for group, around in enumerate(outer):
            members_of.setdefault(around, []).append(group)
        row = []
        borders = []
        stack = [(group, outside) for group in members_of[None]]
        while stack:
            group, border = stack.pop()
            if group < size:
                row.append(group)
                borders.append(border)
            else:
                # The first member is taken next, so it has the border of the whole group.
                first, *others = members_of[group]
                stack += [(member, levels[group]) for member in others]
                stack.append((first, border))
        self._positions = np.argsort(row)
        self.borders = np.array(borders, object)

    def shared(self, node: int, borders: np.ndarray) -> np.ndarray:
        """Returns for each other node the level of the smallest group that holds both it and this node.

        `borders` is the attribute of that name, or a rounded copy of it.
        """
        position = self._positions[node]
        before = np.minimum.accumulate(borders[position:0:-1])[::-1]
        after = np.minimum.accumulate(borders[position + 1 :])
        return np.concatenate((before, borders[:1], after))[self._positions]


class TreeDuals(NamedTuple):
    """A subproblem's value, and the duals that show which arcs could lower it.

    An arc cannot lower the value if it pays at least its head's `paid`, less the level that its ends share.
    """

    value: int
    paid: Exact
    nesting: Nesting | None = None


class _DualAscent:
    """Raises the duals of groups of nodes until arcs that are paid in full connect them to a root.

    Where such arcs form a cycle, it contracts the cycle into a new group.
    """

    def __init__(self, prices: Prices, costs: Exact) -> None:
        self.groups = _Groups(prices.size)
        self.duals = [0] * prices.size
        self._reached = set(prices.packing.roots)
        # Each group has a heap of (key, tail). What is unpaid of an arc's cost is its key less the group's offset.
        self._offsets = [0] * prices.size
        self._entering: list[list[tuple[int, int]]] = [[] for _ in range(prices.size)]
        for cost, tail, head in zip(costs.tolist(), prices.tails.tolist(), prices.heads.tolist(), strict=True):
            heapq.heappush(self._entering[head], (cost, tail))

    def connect(self, node: int) -> None:
        """Follows the cheapest arcs backwards from the node, until it meets a group that a root reaches."""
        group = self.groups.outermost(node)
        path = {group: None}  # A dict serves as a stack in which a group is quick to find.
        while group not in self._reached:
            group = self._pay_for_cheapest_arc(group)
            if group in path:
                cycle: list[int] = []
                while group in path:
                    member, _ = path.popitem()
                    cycle.append(member)
                group = self._contract(cycle)
            path[group] = None
        self._reached.update(path)

    def _pay_for_cheapest_arc(self, group: int) -> int:
        """Sets the group's dual so that its cheapest entering arc is paid in full. Returns the group of its tail."""
        heap = self._entering[group]
        while True:
            key, tail = heap[0]
            source = self.groups.outermost(tail)
            if source != group:
                break
            heapq.heappop(heap)
        self.duals[group] = key - self._offsets[group]
        self._offsets[group] = key
        return source

    def _contract(self, cycle: list[int]) -> int:
        """Merges the groups of a cycle and returns the new group, which takes over the largest of their heaps."""
        largest = max(cycle, key=lambda member: len(self._entering[member]))
        heap = self._entering[largest]
        offset = self._offsets[largest]
        for member in cycle:
            if member != largest:
                own_offset = self._offsets[member]
                for key, tail in self._entering[member]:
                    heapq.heappush(heap, (key - own_offset + offset, tail))
        self._entering.append(heap)
        self._offsets.append(offset)
        self.duals.append(0)
        return self.groups.merge(cycle)


def arborescence(prices: Prices, costs: Exact) -> TreeDuals:
    """Finds the least cost of an arborescence, by dual ascent. The root must have a listed arc to every node."""
    size = prices.size
    prices.spend(PYTHON_WORK * (2 * len(costs) + 10 * size))
    ascent = _DualAscent(prices, costs)
    for node in range(size):
        ascent.connect(node)

    # A group's level is the sum of its own dual and those of all groups around it, which have higher numbers.
    outer = ascent.groups.outer
    levels = ascent.duals.copy()
    for group in reversed(range(len(levels))):
        around = outer[group]
        if around is not None:
            levels[group] += levels[around]
    paid = np.array(levels[:size], object)
    return TreeDuals(sum(ascent.duals), paid, Nesting(size, outer, levels, outside=0))


def cheapest_arcs(prices: Prices, costs: Exact, min_feeders: int) -> TreeDuals:
    """Finds the least cost of one arc into each terminal, connected or not, if at least so many are feeders."""
    terminals = prices.packing.terminals
    is_feeder = prices.tails == prices.packing.root
    inner_costs = prices.min_by_node(prices.heads[~is_feeder], costs[~is_feeder])
    feeder_costs = prices.min_by_node(prices.heads[is_feeder], costs[is_feeder])
    exchanges = list((feeder_costs - inner_costs)[terminals])
    value = sum(inner_costs[terminals]) + _cost_of_exchanges(exchanges, min_feeders)
    return TreeDuals(value, inner_costs)


def spanning_tree(prices: Prices, costs: Exact, min_feeders: int) -> TreeDuals:
    """Finds the least cost of an undirected spanning tree with at least so many feeders.

    It makes Kruskal's merges among the terminals, and gives the result its cheapest feeder. Any merge can then be
    exchanged for one more feeder, which is the costlier of its two clusters' cheapest ones.
    """
    size = prices.size
    terminals = prices.packing.terminals
    prices.spend(PYTHON_WORK * (4 * len(costs) + 10 * size))
    # A tree enters each terminal once, so moving a node's share to the constant changes no tree's cost. It turns the
    # prices on arcs into a set into prices on the edges inside it.
    costs = np.where(prices.usable, costs + prices.entry_gain[prices.heads], costs)
    is_feeder = prices.tails == prices.packing.root
    feeder_costs = list(prices.min_by_node(prices.heads[is_feeder], costs[is_feeder]))  # by cluster

    clusters = _Groups(size)
    levels = [0] * size
    total = min(feeder_costs[node] for node in terminals)
    exchanges = []
    for cost, tail, head in _edges_by_cost(prices, costs, prices.usable & ~is_feeder):
        first = clusters.outermost(tail)
        second = clusters.outermost(head)
        if first != second:
            clusters.merge((first, second))
            cheaper, costlier = sorted((feeder_costs[first], feeder_costs[second]))
            levels.append(-cost)
            feeder_costs.append(cheaper)
            total += cost
            exchanges.append(costlier - cost)
    value = total + _cost_of_exchanges(exchanges, min_feeders - 1) - sum(prices.entry_gain)
    return TreeDuals(value, -prices.entry_gain, Nesting(size, clusters.outer, levels, outside=-prices.missing))


def _edges_by_cost(prices: Prices, costs: Exact, is_inner: Flags) -> list[tuple[int, int, int]]:
    """Returns (cost, tail, head) for the marked arcs, the cheapest first, so that an edge costs its cheaper direction.

    After them come missing edges that connect all terminals.
    """
    terminals = prices.packing.terminals
    tails = prices.tails[is_inner].tolist()
    heads = prices.heads[is_inner].tolist()
    edges = sorted(zip(costs[is_inner].tolist(), tails, heads, strict=True))
    edges += [(prices.missing, terminals[0], node) for node in terminals]
    return edges


def _cost_of_exchanges(exchanges: list[int], min_count: int) -> int:
    """Takes what each exchange of an arc for a feeder costs, and returns the least total of at least so many.

    It makes every exchange that gains, and the cheapest others up to `min_count` in all.
    """
    return sum(cost for index, cost in enumerate(sorted(exchanges)) if cost < 0 or index < min_count)
