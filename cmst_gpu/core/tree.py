"""A choice of parents, as the algorithms pass it around."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Indices, Ints, subtree_sums
from .nodes import tails_of

NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """At most one arc into each terminal, in the numbering of nodes.py. It is never changed in place.

    Nothing says that it is feasible: it may leave terminals out, overload a branch or even have a cycle.
    `Network.is_feasible` tells.
    """

    parent: Ints  # by node, the source of the arc into it; NO_PARENT for the root and for a terminal that is left out

    @staticmethod
    def of(parent: Ints | Indices) -> Tree:
        """From a copy of the parents, which may be a kernel's."""
        return Tree(parent.astype(np.int64))

    @staticmethod
    def star(size: int) -> Tree:
        """Every terminal hangs on the first root."""
        return Tree(np.append(NO_PARENT, np.zeros(size - 1, np.int64)))

    @staticmethod
    def of_arcs(size: int, sources: Ints, heads: Ints | Indices) -> Tree:
        """Of several arcs into one head, the last counts."""
        parent = np.full(size, NO_PARENT, np.int64)
        parent[heads] = sources
        return Tree(parent)

    @property
    def size(self) -> int:
        return len(self.parent)

    @property
    def is_spanning(self) -> bool:
        """Whether every terminal has a parent."""
        return bool(self.parent[1:].min() != NO_PARENT)

    def arcs(self) -> tuple[Ints, Ints]:
        """Their sources and their heads, by head."""
        heads = np.flatnonzero(self.parent != NO_PARENT)
        return self.parent[heads], heads

    def with_merged_roots(self) -> Tree:
        """The same with every feeder on node 0."""
        return Tree(tails_of(self.size, self.parent))

    def gates(self) -> Ints:
        """By node, the terminal that heads its branch; or -1 for the root and for a node that does not reach one."""
        tails = tails_of(self.size, self.parent)
        above = np.where(tails > 0, tails, np.arange(self.size))
        # Each step doubles how far up the pointers reach.
        for _ in range(self.size.bit_length()):
            above = above[above]
        return np.where(tails[above] == 0, above, -1)

    def loads(self, demands: Ints) -> Ints:
        """By node, its demand and that of all below it."""
        return subtree_sums(tails_of(self.size, self.parent), demands)

    def preorder(self) -> tuple[Ints, Ints]:
        """The terminals in an order that has each subtree in one run, and for each where its subtree's run ends."""
        above = tails_of(self.size, self.parent).tolist()
        children: list[list[int]] = [[] for _ in above]
        for node in range(1, self.size):
            children[above[node]].append(node)
        order = []
        stack = children[0]
        while stack:
            order.append(stack.pop())
            stack += children[order[-1]]
        subtree_sizes = [1] * self.size
        for node in reversed(order):
            subtree_sizes[above[node]] += subtree_sizes[node]
        return np.array(order), np.arange(len(order)) + np.array(subtree_sizes)[order]


def without_nodes(parent: Ints, is_gone: Flags) -> Ints:
    """Returns each node's nearest ancestor that is not gone. `is_gone` has a flag for everything that is a parent."""
    above = parent.copy()
    # Each step doubles how many nodes the pointers can have passed over.
    for _ in range(len(parent).bit_length()):
        hangs_on_gone = np.flatnonzero((above != NO_PARENT) & is_gone[above])
        above[hangs_on_gone] = above[above[hangs_on_gone]]
    return above
