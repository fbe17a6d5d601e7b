"""Takes the leaves and chains out of a graph that has optional nodes. No length may be negative."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from ..core.network import Network
from ..core.optimality import add_rounding_down
from ..core.tree import NO_PARENT
from .editing import EditableGraph, Removal
from .graph import Graph


class Pruning(EditableGraph):
    """The graph of a network with optional nodes, and what its sources have become.

    Attributes:
        demands: By source, with those of the leaves that were folded into it.
        is_optional: By source. A node into which a leaf was folded is optional no longer.
        rounding: The most by which a tree's arcs are shorter than the paths that they stand for, all together.
    """

    def __init__(self, network: Network, graph: Graph) -> None:
        super().__init__(graph)
        self._network = network
        self._capacity = network.instance.whole.capacity
        self.demands: list[int] = network.instance.whole.demands[network.source_numbers].tolist()
        self.is_optional: list[bool] = network.instance.is_optional[network.source_numbers].tolist()
        self.rounding = Fraction(0)

    def prune_all(self) -> None:
        self.take_out_all(range(1, self._network.size), self.prune)

    def prune_exactly(self, nodes: Iterable[int]) -> bool:
        """Takes these sources out in turn, and returns whether each could be."""
        gone = set()
        for node in nodes:
            if node in gone or not self._is_terminal(node) or not self.prune(node):
                return False
            gone.add(node)
        return True

    def prune(self, node: int) -> bool:
        """Takes out a terminal that is still there, if that is possible."""
        neighbour_count = len(self.neighbours(node))
        if not self.is_optional[node]:
            return neighbour_count == 1 and self._fold(node)
        if neighbour_count <= 1:
            self.remove(Removal(node, NO_PARENT, 0.0, []))
            return True
        # With cables, a sum of lengths times a price would be rounded otherwise than the tree's own costs.
        if neighbour_count > 2 or self.demands[node] or self._network.instance.cables:
            return False
        self._join_neighbours(node)
        return True

    def _is_terminal(self, source: int) -> bool:
        return 0 < source < self._network.size

    def _fold(self, leaf: int) -> bool:
        """A required leaf hangs on its one neighbour, which every tree must therefore reach."""
        [neighbour] = self.neighbours(leaf)
        load = self.demands[neighbour] + self.demands[leaf]
        length = self.entering[leaf].get(neighbour)
        if length is None or not self._is_terminal(neighbour) or load > self._capacity:
            return False
        [price] = self._network.length_prices(np.array([self.demands[leaf]])).tolist()
        self.demands[neighbour] = load
        self.is_optional[neighbour] = False
        self.remove(Removal(leaf, neighbour, length * price, []))
        return True

    def _join_neighbours(self, node: int) -> None:
        """An optional node with two neighbours is of use only on a path from one to the other."""
        new_arcs = []
        for (source, head), (first, second) in self.paths_through(node).items():
            length = add_rounding_down(first, second)
            if length < self.entering[head].get(source, math.inf):
                self.set_arc(source, head, length)
                self.rounding += Fraction(first) + Fraction(second) - Fraction(length)
                new_arcs.append((source, head))
        self.remove(Removal(node, NO_PARENT, 0.0, new_arcs))
