"""A graph from which nodes are taken one by one, and the way to put them back into a tree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._util.arrays import Ints
from .graph import Graph


class Removal(NamedTuple):
    """One node that was taken out."""

    node: int
    parent: int  # on which it hangs if nothing passes through it, or NO_PARENT if it is then left out
    cost: float  # what every tree pays for it
    new_arcs: list[tuple[int, int]]  # the arcs, each a source and a head, that now stand for a path through it


class EditableGraph:
    """Holds the lengths twice: `entering` by head and then by source, and `leaving` by source and then by head."""

    def __init__(self, graph: Graph) -> None:
        self.removals: list[Removal] = []
        self.entering: dict[int, dict[int, float]] = defaultdict(dict)
        self.leaving: dict[int, dict[int, float]] = defaultdict(dict)
        arcs = zip(graph.sources.tolist(), graph.heads.tolist(), graph.lengths.tolist(), strict=True)
        for source, head, length in arcs:
            self.set_arc(source, head, length)

    def set_arc(self, source: int, head: int, length: float) -> None:
        self.entering[head][source] = length
        self.leaving[source][head] = length

    def neighbours(self, node: int) -> set[int]:
        return self.entering[node].keys() | self.leaving[node].keys()

    def paths_through(self, node: int) -> dict[tuple[int, int], tuple[float, float]]:
        """Returns the lengths of the two arcs of each path through the node, by that path's source and head."""
        return {
            (source, head): (first, second)
            for source, first in self.entering[node].items()
            for head, second in self.leaving[node].items()
            if source != head
        }

    def remove(self, removal: Removal) -> None:
        node = removal.node
        for source in self.entering.pop(node):
            del self.leaving[source][node]
        for head in self.leaving.pop(node):
            del self.entering[head][node]
        self.removals.append(removal)

    def take_out_all(self, candidates: Iterable[int], take_out: Callable[[int], bool]) -> None:
        """Tries `take_out` on each candidate, and again whenever one of its neighbours has gone."""
        waiting = list(candidates)
        is_left = set(waiting)
        while waiting:
            node = waiting.pop()
            if node not in is_left:
                continue
            neighbours = self.neighbours(node)
            if take_out(node):
                is_left.remove(node)
                waiting += sorted(neighbours & is_left)

    def graph(self) -> Graph:
        """Returns the arcs that are left."""
        sources = [source for entering in self.entering.values() for source in entering]
        heads = [head for head, entering in self.entering.items() for _ in entering]
        lengths = [length for entering in self.entering.values() for length in entering.values()]
        return Graph(np.array(sources, np.int64), np.array(heads, np.int64), np.array(lengths, np.float64))


def put_back(removals: list[Removal], parent: Ints) -> None:
    """Takes the parents of the nodes that are left, by node, and gives the removed ones theirs in place."""
    parents = parent.tolist()
    for node, own_parent, _, new_arcs in reversed(removals):
        parents[node] = own_parent
        for source, head in new_arcs:
            if parents[head] == source:
                parents[head] = node
                parents[node] = source
    parent[:] = parents
