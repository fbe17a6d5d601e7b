"""The open nodes of a search."""

from __future__ import annotations

import heapq
from itertools import count

import numpy as np

from ..relaxations.dual import Dual


class Frontier:
    """Best bound first. Past its memory budget it goes depth first, and so stops growing."""

    def __init__(self, budget: int) -> None:
        self.budget, self.used = budget, 0
        self._heap: list[tuple[float, int, int, Dual]] = []
        self._stack: list[tuple[float, int, int, Dual]] = []
        self._serial = count()

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def push(self, node: Dual) -> None:
        arrays = (node.cuts, node.state, node.multipliers, node.primal.keys, node.primal.weights, node.live)
        size = 2048 + sum(array.nbytes for array in arrays if array is not None)
        entry = (node.bound, -next(self._serial), size, node)
        if self._stack or self.used + size > self.budget:
            self._stack.append(entry)
        else:
            heapq.heappush(self._heap, entry)
        self.used += size

    def pop(self, most: int, cutoff: float) -> list[Dual]:
        """Up to `most` nodes. Those that the cutoff has overtaken are dropped."""
        nodes: list[Dual] = []
        while len(self) and len(nodes) < most:
            bound, _, size, node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            self.used -= size
            if bound <= cutoff:
                nodes.append(node)
        return nodes

    def least_bound(self) -> float:
        return min((entry[0] for entry in self._heap[:1] + self._stack), default=np.inf)
