"""The open nodes of a search."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..relaxations.dual import Dual

NODE_BYTES, ARC_BYTES = 2048, 32  # beside a node's arrays, and for an arc with its indexes


@dataclass(eq=False)
class Node:
    """The trees that keep to `dual`'s arcs and branching rows. None that beats the incumbent is below `bound`."""

    dual: Dual
    bound: float
    depth: int = 0
    number: int = 0  # in a proof
    parent_bound: float | None = None

    @property
    def nbytes(self) -> int:
        dual = self.dual
        arrays = (dual.cuts, dual.state, dual.multipliers, dual.primal.keys, dual.primal.weights)
        lists = {arcs for arcs in (dual.allowed, dual.core) if arcs is not None}
        in_lists = sum(ARC_BYTES * len(arcs) + (0 if arcs.live is None else arcs.live.nbytes) for arcs in lists)
        return NODE_BYTES + in_lists + sum(array.nbytes for array in arrays)


class Frontier:
    """Best bound first. Past its memory budget it goes depth first, and so stops growing."""

    def __init__(self, budget: int) -> None:
        self.budget, self.used = budget, 0
        self._heap: list[tuple[float, int, int, Node]] = []
        self._stack: list[tuple[float, int, int, Node]] = []
        self._serial = count()

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def push(self, node: Node) -> None:
        size = node.nbytes
        entry = (node.bound, -next(self._serial), size, node)
        if self._stack or self.used + size > self.budget:
            self._stack.append(entry)
        else:
            heapq.heappush(self._heap, entry)
        self.used += size

    def pop(self, most: int, cutoff: float) -> list[Node]:
        """Up to `most` nodes. Those that the cutoff has overtaken are dropped."""
        nodes: list[Node] = []
        while len(self) and len(nodes) < most:
            bound, _, size, node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            self.used -= size
            if bound <= cutoff:
                nodes.append(node)
        return nodes

    def least_bound(self) -> float:
        return min((entry[0] for entry in self._heap[:1] + self._stack), default=np.inf)
