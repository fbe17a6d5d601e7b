"""The open nodes of a search."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from .nodes.packing import PackedProblem

NODE_BYTES = 1024  # what a node takes beside its block


@dataclass(eq=False)
class Node:
    """A search node, which stands for the trees that keep to its problem's arcs and branching rows."""

    problem: PackedProblem
    bound: float  # None of its trees that beats the incumbent costs less.
    depth: int = 0
    number: int = 0  # by which a proof names it
    parent_bound: float | None = None

    @property
    def nbytes(self) -> int:
        return NODE_BYTES + self.problem.block.nbytes


class _Entry(NamedTuple):
    """A node as it was when it was pushed. Entries sort by their bounds, and among equals the latest comes first."""

    bound: float
    negated_serial: int
    nbytes: int
    node: Node


class Frontier:
    """Hands out the open nodes, best bound first. Past `max_bytes` it goes depth first, and so stops growing."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.used_bytes = 0
        self._heap: list[_Entry] = []
        self._stack: list[_Entry] = []  # While it has any, nodes come and go only here.
        self._serials = count()

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def push(self, node: Node) -> None:
        entry = _Entry(node.bound, -next(self._serials), node.nbytes, node)
        if self._stack or self.used_bytes + entry.nbytes > self.max_bytes:
            self._stack.append(entry)
        else:
            heapq.heappush(self._heap, entry)
        self.used_bytes += entry.nbytes

    def pop(self, max_nodes: int, cutoff: float) -> list[Node]:
        """Removes and returns up to `max_nodes` nodes. Those that it meets with a bound above `cutoff` are dropped."""
        nodes: list[Node] = []
        while len(self) and len(nodes) < max_nodes:
            entry = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            self.used_bytes -= entry.nbytes
            if entry.bound <= cutoff:
                nodes.append(entry.node)
        return nodes

    def least_bound(self) -> float:
        """Returns the lowest bound of any open node, or infinity if there is none."""
        entries = self._heap[:1] + self._stack
        return min((entry.bound for entry in entries), default=np.inf)
