"""Makes the instance that a certificate or a proof is about where nodes are optional. docs/streets.md defines it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import permutations
from typing import Any

import numpy as np

from .._util.arrays import Flags, Ints
from ..costs.base import SMALL_NODES, Costs, MatrixCosts
from ..costs.graph import GraphCosts
from ..errors import CmstError
from ..instance import Instance
from .budget import Budget
from .certificate import round_down
from .constraints import length_price, restated
from .graphs import ArcList, Lengths, all_arcs, neighbours_in, terminal_flags
from .refusal import RefusedError, need

MAX_GRAPH_DEGREE = 32  # A large instance with more arcs to a node gets a matrix, of which few are priced exactly.


def spanning_instance(instance: Instance, pruned: Sequence[int], budget: Budget) -> tuple[Instance, Fraction]:
    """Returns an instance with no optional nodes, and an offset. Each tree costs at least that more than one of its.

    Raises RefusedError if one of the nodes cannot be pruned.
    """
    kept = np.flatnonzero(~terminal_flags(instance, pruned, "a pruned node"))
    arcs = all_arcs(instance, budget)
    demands = instance.whole.demands.copy()
    is_optional = instance.is_optional.copy()
    offset = Fraction(0)
    if pruned:
        need(instance.max_children is None and not (arcs.lengths < 0).any(), "the instance allows no pruning")
        pruner = _Pruner(instance, arcs, demands, is_optional)
        offset = sum(map(pruner.prune, pruned), offset)
        arcs = pruner.arcs()
    arcs = ArcList(kept.searchsorted(arcs.tails), kept.searchsorted(arcs.heads), arcs.lengths)
    roots = kept.searchsorted(instance.all_roots).tolist()
    try:
        return _with_parking(instance, roots, arcs, demands[kept], is_optional[kept], budget), offset
    except CmstError as error:
        raise RefusedError(f"its optional nodes cannot be parked: {error}") from None


class _Pruner:
    """Takes nodes out of the arcs, and changes the demands and flags that it is given in place."""

    def __init__(self, instance: Instance, arcs: ArcList, demands: Ints, is_optional: Flags) -> None:
        self._instance = instance
        self._constraints = restated(instance)
        self._demands = demands
        self._is_optional = is_optional
        self._lengths = arcs.by_ends()
        self._neighbours = neighbours_in(self._lengths)

    def arcs(self) -> ArcList:
        return ArcList.of(self._lengths)

    def prune(self, node: int) -> Fraction:
        """Returns what every tree pays for the node."""
        around = self._neighbours.pop(node, set())
        cost = Fraction(0)
        if not self._is_optional[node]:
            cost = self._fold(node, around)
        elif len(around) > 1:
            self._join(node, around)
        # With no negative length, a tree is no worse without an optional leaf. So nothing stands for one.
        for neighbour in around:
            self._neighbours[neighbour].remove(node)
            self._lengths.pop((node, neighbour), None)
            self._lengths.pop((neighbour, node), None)
        return cost

    def _fold(self, leaf: int, around: set[int]) -> Fraction:
        need(len(around) == 1, "a pruned node is required, and no leaf")
        [parent] = around
        need((parent, leaf) in self._lengths and parent not in self._instance.all_roots, "no terminal holds a leaf")
        load = int(self._demands[leaf])
        self._demands[parent] += load
        self._is_optional[parent] = False
        need(self._demands[parent] <= self._instance.whole.capacity, "a dead end is overloaded")
        return Fraction(self._lengths[parent, leaf] * length_price(self._constraints, load))

    def _join(self, node: int, around: set[int]) -> None:
        need(len(around) == 2 and not self._demands[node], "a pruned node has a demand or more than two neighbours")
        need(not self._instance.cables, "with cables only leaves can be pruned")
        lengths = self._lengths
        for tail, head in permutations(around):
            if (tail, node) in lengths and (node, head) in lengths:
                path = round_down(Fraction(lengths[tail, node]) + Fraction(lengths[node, head]))
                lengths[tail, head] = min(path, lengths.get((tail, head), math.inf))
                self._neighbours[tail].add(head)
                self._neighbours[head].add(tail)


def _with_parking(
    instance: Instance, roots: list[int], arcs: ArcList, demands: Ints, is_optional: Flags, budget: Budget
) -> Instance:
    """Adds the parking nodes. A tree becomes one of the result at the same cost once its left-out nodes hang on them.

    Only that direction matters to a lower bound. The weights and the parking nodes' demands serve the other.
    """
    size = len(demands)
    is_terminal = ~np.isin(np.arange(size), roots)
    gets_weight = is_terminal & (demands == 0)
    if not (arcs.lengths < 0).any():
        gets_weight &= ~is_optional
    weight_count = int(gets_weight.sum())

    def widened(capacity: int) -> int:
        return capacity * (weight_count + 1) + weight_count

    capacity = widened(max(1, min(instance.whole.capacity, int(demands.sum()))))
    all_demands = [*(demands * (weight_count + 1) + gets_weight).tolist(), capacity]
    shared_place = size
    free_arcs = {(roots[0], shared_place): 0.0}
    for node in np.flatnonzero(is_optional).tolist():
        place = shared_place
        if all_demands[node] or instance.max_children is not None:
            place = len(all_demands)
            all_demands.append(capacity - all_demands[node])
            free_arcs[roots[0], place] = 0.0
        free_arcs[place, node] = 0.0

    rules: dict[str, Any] = {"max_children": instance.max_children}
    if instance.whole.cables:
        rules["cables"] = [(min(widened(int(load)), capacity), price) for load, price in instance.whole.cables]
    if instance.max_feeders is not None:
        stated = np.broadcast_to(instance.max_feeders, len(roots)).tolist()
        first, *others = (min(limit, instance.size) for limit in stated)
        rules["max_feeders"] = [first + len(all_demands) - size, *others]
    costs = _costs(len(all_demands), arcs.by_ends() | free_arcs, budget)
    return Instance(None, capacity, all_demands, roots, arc_costs=costs, **rules)


def _costs(size: int, lengths: Lengths, budget: Budget) -> Costs:
    graph = GraphCosts(size, *ArcList.of(lengths))
    if size <= SMALL_NODES or len(graph.costs) <= MAX_GRAPH_DEGREE * size:
        return graph
    budget.hold(8 * size**2)
    return MatrixCosts(graph.matrix())
