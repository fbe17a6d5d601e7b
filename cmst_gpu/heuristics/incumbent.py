"""Keeps the best feasible tree that a run has found."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Ints
from ..core.network import Network
from ..core.tree import Tree


class Incumbent:
    """The best feasible tree so far. Everything offered is checked, whatever made it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        # The cost and the tree are one value, so that Ctrl-C cannot come between their two assignments.
        self.best: tuple[float, Tree | None] = (np.inf, None)
        self.cost_limit = np.inf  # A search that seeks only cheap trees acts as if it knew one of this cost.

    @property
    def cost(self) -> float:
        """The tree's cost, or inf while there is no tree."""
        return self.best[0]

    @property
    def tree(self) -> Tree | None:
        return self.best[1]

    @property
    def to_beat(self) -> float:
        """The cost that a search has to improve on, which is the tree's unless the limit is lower."""
        return min(self.cost, self.cost_limit)

    @property
    def cutoff(self) -> float:
        """The most that a tree can cost and still beat that."""
        return self.network.cutoff(self.to_beat)

    def offer(self, tree: Tree | None) -> bool:
        """Keeps the tree if it is feasible and cheaper than the best so far. Returns whether it was kept."""
        if tree is None or not tree.is_spanning:
            return False
        cost = self.network.tree_cost(tree)
        is_better = cost < self.cost and self.network.is_feasible(tree)
        if is_better:
            self.best = (cost, tree)
        return is_better

    def original_parent(self) -> Ints | None:
        """Returns the tree's parents in the caller's numbering, or None while there is no tree."""
        return None if self.tree is None else self.network.to_original(self.tree)
