"""Shortens chains: a node with no demand and two neighbours gives way to an arc between those."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._util.arrays import Ints
from .graph import Graph


class Bypass(NamedTuple):
    """One node that was taken out."""

    node: int
    nearest: int  # the source of the shortest arc into it, on which it hangs if nothing passes through it
    length: float  # of that arc, which every tree pays
    new_arcs: list[tuple[int, int]]  # the arcs, each a source and a head, that now stand for a path through it


class Chains:
    """A graph from which nodes are taken one by one."""

    def __init__(self, graph: Graph) -> None:
        self.bypasses: list[Bypass] = []
        self._entering: dict[int, dict[int, float]] = defaultdict(dict)  # the lengths, by head and then by source
        self._leaving: dict[int, dict[int, float]] = defaultdict(dict)  # the same by source and then by head
        arcs = zip(graph.sources.tolist(), graph.heads.tolist(), graph.lengths.tolist(), strict=True)
        for source, head, length in arcs:
            self._set_arc(source, head, length)

    def _set_arc(self, source: int, head: int, length: float) -> None:
        self._entering[head][source] = length
        self._leaving[source][head] = length

    def bypass_all(self, candidates: Iterable[int]) -> None:
        """Takes out as many as it can of these terminals, which must have no demand."""
        waiting = list(candidates)
        is_left = set(waiting)
        while waiting:
            node = waiting.pop()
            if node not in is_left:
                continue
            neighbours = self._neighbours(node)
            if self.bypass(node):
                is_left.remove(node)
                # Where the new arc is parallel to an old one, they have lost a neighbour.
                waiting += sorted(neighbours & is_left)

    def _neighbours(self, node: int) -> set[int]:
        return self._entering[node].keys() | self._leaving[node].keys()

    def bypass(self, node: int) -> bool:
        """Takes out a terminal that has no demand, if that is possible. The last terminal always stays."""
        entering = self._entering[node]
        leaving = self._leaving[node]
        if not entering or len(self._neighbours(node)) > 2 or len(self._entering) == 1:
            return False
        nearest = min(entering, key=entering.__getitem__)
        shortest = entering[nearest]
        # A path through the node costs its two arcs less the shortest, which is paid anyway. That is one of the two
        # where costs are symmetric. Elsewhere it may need rounding, and then the node stays.
        paths = {(source, head): (entering[source], leaving[head]) for source in entering for head in leaving}
        paths = {(source, head): lengths for (source, head), lengths in paths.items() if source != head}
        if any(shortest not in lengths for lengths in paths.values()):
            return False

        self._remove(node)
        new_arcs = []
        for (source, head), (first, second) in paths.items():
            length = second if first == shortest else first
            if length < self._entering[head].get(source, math.inf):
                self._set_arc(source, head, length)
                new_arcs.append((source, head))
        self.bypasses.append(Bypass(node, nearest, shortest, new_arcs))
        return True

    def _remove(self, node: int) -> None:
        for source in self._entering.pop(node):
            del self._leaving[source][node]
        for head in self._leaving.pop(node):
            del self._entering[head][node]

    def graph(self) -> Graph:
        """Returns the arcs that are left."""
        sources = [source for entering in self._entering.values() for source in entering]
        heads = [head for head, entering in self._entering.items() for _ in entering]
        lengths = [length for entering in self._entering.values() for length in entering.values()]
        return Graph(np.array(sources, np.int64), np.array(heads, np.int64), np.array(lengths))


def put_back(bypasses: list[Bypass], parent: Ints) -> None:
    """Takes the parents of the nodes that are left, by node, and gives the bypassed ones theirs in place."""
    parents = parent.tolist()
    for node, nearest, _, new_arcs in reversed(bypasses):
        parents[node] = nearest
        for source, head in new_arcs:
            if parents[head] == source:
                parents[head] = node
                parents[node] = source
    parent[:] = parents
