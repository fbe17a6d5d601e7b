"""The relaxations' subproblems on a list of arcs, solved in exact integers."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .budget import FLOAT_WORK, PYTHON_WORK
from .floats import lowered, raised
from .prices import Exact, Prices

QARB_TABLES = 5  # [load, node] that the programme and its backward run hold


class Nesting:
    """Nested groups of nodes, each with a level that is at most those inside it. The nodes are the first groups."""

    def __init__(self, size: int, outer: list[int | None], levels: list[int], outside: int) -> None:
        inner: dict[int | None, list[int]] = {}
        for group, around in enumerate(outer):
            inner.setdefault(around, []).append(group)
        # With the nodes in a row, two share the lowest level that any neighbours between them share.
        order, borders = [], []
        stack = [(member, outside) for member in inner[None]]
        while stack:
            group, border = stack.pop()
            if group < size:
                order.append(group)
                borders.append(border)
            else:
                stack += [(member, levels[group]) for member in inner[group][1:]] + [(inner[group][0], border)]
        self.places, self.borders = np.argsort(order), np.array(borders, object)

    def shared(self, node: int, borders: np.ndarray) -> np.ndarray:
        """The level of the smallest group that holds this node and each other. `borders` may be rounded."""
        place = self.places[node]
        before, after = np.minimum.accumulate(borders[place:0:-1])[::-1], np.minimum.accumulate(borders[place + 1 :])
        return np.concatenate((before, borders[:1], after))[self.places]


class TreeDuals(NamedTuple):
    """No arc can lower the value that pays at least its head's `paid`, less the level that its ends share."""

    value: int
    paid: Exact
    nesting: Nesting | None = None


def _leader(leaders: list[int], group: int) -> int:
    while leaders[group] != group:
        leaders[group] = group = leaders[leaders[group]]
    return group


def arborescence(prices: Prices, costs: Exact) -> TreeDuals:
    """Dual ascent, which contracts cycles of arcs that are paid in full. The root has an arc to every node."""
    size = prices.size
    prices.spend(PYTHON_WORK * (2 * len(costs) + 10 * size))
    entering: list[list[tuple[int, int]]] = [[] for _ in range(size)]  # by group, a heap of (cost + offset, tail)
    for cost, tail, head in zip(costs.tolist(), prices.tails.tolist(), prices.heads.tolist(), strict=True):
        heapq.heappush(entering[head], (cost, tail))
    leaders, offsets, duals = list(range(size)), [0] * size, [0] * size
    outer: list[int | None] = [None] * size
    reached = set(prices.packing.roots)
    for start in range(size):
        path = {_leader(leaders, start): None}
        while (group := next(reversed(path))) not in reached:
            heap = entering[group]
            while (source := _leader(leaders, heap[0][1])) == group:
                heapq.heappop(heap)
            duals[group], offsets[group] = heap[0][0] - offsets[group], heap[0][0]
            if source in path:
                cycle = [path.popitem()[0]]
                while cycle[-1] != source:
                    cycle.append(path.popitem()[0])
                source, largest = len(leaders), max(cycle, key=lambda member: len(entering[member]))
                for member in cycle:
                    leaders[member] = outer[member] = source
                    for cost, tail in entering[member] if member != largest else ():
                        heapq.heappush(entering[largest], (cost - offsets[member] + offsets[largest], tail))
                entering.append(entering[largest])
                offsets.append(offsets[largest])
                leaders.append(source)
                duals.append(0)
                outer.append(None)
            path[source] = None
        reached.update(path)
    paid = duals.copy()
    for group in reversed(range(len(paid))):
        paid[group] += 0 if (around := outer[group]) is None else paid[around]
    return TreeDuals(sum(duals), np.array(paid[:size], object), Nesting(size, outer, paid, 0))


def _with_gates(cost: int, extras: list[int], more: int) -> int:
    """Takes every exchange for a root arc that gains, and the cheapest others up to `more` in all."""
    return cost + sum(extra for place, extra in enumerate(sorted(extras)) if extra < 0 or place < more)


def least_by(prices: Prices, ends: Ints, values: Exact) -> Exact:
    least = np.full(prices.size, prices.missing, prices.kind)
    np.minimum.at(least, ends, values)
    return least


def cheapest_arcs(prices: Prices, costs: Exact, gates: int) -> TreeDuals:
    terminals, from_root = prices.packing.terminals, prices.tails == prices.packing.root
    inner, feeder_costs = (least_by(prices, prices.heads[these], costs[these]) for these in (~from_root, from_root))
    return TreeDuals(_with_gates(sum(inner[terminals]), list((feeder_costs - inner)[terminals]), gates), inner)


def spanning_tree(prices: Prices, costs: Exact, gates: int) -> TreeDuals:
    """Kruskal's merges among the terminals: skipping one costs the dearer of the two clusters' best root edges.

    A tree enters each terminal once, so moving a node's share to the constant changes no tree's cost. It turns
    the prices on arcs into a set into prices on the edges inside it. An edge costs its cheaper direction.
    """
    prices.spend(PYTHON_WORK * (4 * len(costs) + 10 * prices.size))
    size, terminals, from_root = prices.size, prices.packing.terminals, prices.tails == prices.packing.root
    costs, inner = np.where(prices.usable, costs + prices.entry[prices.heads], costs), prices.usable & ~from_root
    feeder_cost = list(least_by(prices, prices.heads[from_root], costs[from_root]))
    edges = sorted(zip(costs[inner].tolist(), prices.tails[inner].tolist(), prices.heads[inner].tolist(), strict=True))
    edges += [(prices.missing, terminals[0], node) for node in terminals]
    leaders, levels, total, extras = list(range(size)), [0] * size, min(feeder_cost[node] for node in terminals), []
    outer: list[int | None] = [None] * size
    for cost, *ends in edges:
        first, second = (_leader(leaders, end) for end in ends)
        if first != second:
            leaders[first] = leaders[second] = outer[first] = outer[second] = len(leaders)
            cheaper, dearer = sorted((feeder_cost[first], feeder_cost[second]))
            leaders.append(len(leaders))
            outer.append(None)
            levels.append(-cost)
            feeder_cost.append(cheaper)
            total += cost
            extras.append(dearer - cost)
    value = _with_gates(total, extras, gates - 1) - sum(prices.entry)
    return TreeDuals(value, -prices.entry, Nesting(size, outer, levels, -prices.missing))


class QarbDuals(NamedTuple):
    """The q-arbs' value, and the programme's tables. A limb is one arc out of a node, with all that hangs below it.

    An arc with load q can lower the value only if its price, without its ends' terms, plus `below[q]` of its head is
    less than `limb[q]` of its tail.
    """

    value: int
    limb: list[Exact]  # by tail
    below: list[Exact]  # by head
    forest: Exact  # [load, node] the cheapest that hangs on it
    gain: Exact  # by gate, of its best branch or none


def _promising_splits(limb: Floats, forest: Floats, load: int) -> tuple[Ints, Ints]:
    """The (load of the lightest limb, node) that might give a forest of several limbs its least cost.

    A screen. It drops a split whose cost is certainly above that of another split or of the single limb, so the
    cheapest stays; and one that needs a missing arc, which no tree has.
    """
    parts = np.arange(1, load // 2 + 1)
    first, rest = limb[parts], forest[load - parts]
    at_least = lowered(first) + lowered(rest)
    at_most = np.minimum((raised(first) + raised(rest)).min(axis=0, initial=np.inf), raised(limb[load]))
    places, nodes = np.nonzero((at_least <= at_most) & (at_least < np.inf))
    return parts[places], nodes


def qarbs(prices: Prices) -> QarbDuals:
    """Each terminal heads its best branch or none, at the stored price for the total load."""
    root, most_load = prices.packing.root, prices.packing.most_load
    nodes, from_root, missing = np.arange(prices.size), prices.tails == root, np.array(prices.missing, prices.kind)
    load_price = prices.whole(prices.multipliers.load_price)
    prices.hold(QARB_TABLES * (most_load + 1) * prices.size)
    limb = np.zeros((most_load + 1, prices.size), prices.kind)  # one arc out of a node, with all below it
    forest, gain = limb.copy(), limb[0].copy()
    duals = QarbDuals(0, [], [], forest, gain)
    rough_limb, rough_forest = np.zeros((2, *limb.shape))
    fullest = np.zeros(prices.size, np.int64)  # the most that a branch at each terminal can carry
    for load in range(1, most_load + 1):
        # An arc whose load is below its head's demand is priced as missing, whatever this reads.
        below, terms = forest[np.maximum(load - prices.loads, 0), nodes], prices.node_terms(load)
        prices.spend(3 * len(prices.heads) + 10 * prices.size, 30)
        through = prices.at_load(load, terms) + below[prices.heads]
        np.minimum.at(gain, prices.heads[from_root], through[from_root] - load_price * load)
        fullest[prices.heads[from_root][prices.is_real(through[from_root])]] = load
        limb[load] = forest[load] = least_by(prices, prices.tails, through)
        rough_limb[load] = prices.rough(limb[load])
        if not prices.strings:
            prices.budget.spend(10 * FLOAT_WORK * load * prices.size)
            parts, tails = _promising_splits(rough_limb, rough_forest, load)
            prices.spend(3 * len(parts), 30)
            np.minimum.at(forest[load], tails, limb[parts, tails] + forest[load - parts, tails])
        rough_forest[load] = prices.rough(forest[load])
        as_tail, as_head = prices.fitting(load)
        duals.limb.append(np.where(as_tail, limb[load] - terms[0], -missing))
        duals.below.append(np.where(as_head, below + terms[1], missing))
    total = sum(prices.packing.loads)
    # If the branches cannot carry the total there is no tree, and then any value is a bound.
    return duals._replace(value=load_price * total + sum(gain) if fullest.sum() >= total else prices.missing)
