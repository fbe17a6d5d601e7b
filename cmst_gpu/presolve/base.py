"""What the engine solves in place of the caller's network, and the ways between their trees and costs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from .._util.arrays import Floats, Ints
from ..core.network import Network
from ..core.optimality import EXACT_INTEGERS, add_rounding_down
from ..core.tree import Tree
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..results import Cut
from .graph import Graph

FALSE_REDUCTIONS = "the reductions of presolve do not hold for this instance"
# The reduced network gets this share of the tolerance of `optimal`. The rest is for the rounding of the offset.
TOLERANCE_SHARE = 0.5
# Lengths with so few decimals are recognised, if they are within this share of such a number. The checker allows more.
MAX_DECIMALS = 4
MAX_LENGTH_ERROR = 2.0**-46


class Presolved:
    """A network that presolve has left as it is. `Restated` has the same methods for one that it has changed.

    Attributes:
        given: The caller's network.
        network: The one to solve.
        reductions: What was done, as results and stored files record it.
        offset: Every tree of `given` costs at least this much more than some tree of `network`.
        max_offset: Every tree of `network` gives one of `given` that costs at most this much more.
    """

    def __init__(self, given: Network) -> None:
        self.given = given
        self.network = given
        self.reductions: tuple[Cut, ...] = ()
        self.offset = 0.0
        self.max_offset = 0.0

    @property
    def kept(self) -> Ints:
        """For each source of `network`, the source of `given` that it is. They keep their order."""
        return np.arange(self.given.nodes.source_count)

    def given_bound(self, lower_bound: float) -> float:
        """Returns the bound on `given` that follows from one on `network`."""
        return add_rounding_down(lower_bound, self.offset)

    def reduced_cutoff(self, cutoff: float) -> float:
        """Returns a bound on `network` from which a bound of `cutoff` on `given` follows."""
        return -add_rounding_down(self.offset, -cutoff)

    def given_cost(self, tree: Tree | None, cost: float) -> float:
        """Takes a feasible tree of `network` or None, with its cost. Returns the cost of `given_parent`."""
        return cost

    def given_parent(self, tree: Tree | None) -> Ints | None:
        """Takes a feasible tree of `network` or None. Returns the whole tree, in the caller's numbering."""
        return None if tree is None else self.given.to_original(tree)

    def reduced_tree(self, tree: Tree) -> Tree:
        """Takes a feasible tree of `given`. Returns one of `network` that is at least as good."""
        return tree


class Restated(Presolved, ABC):
    """A network that presolve has replaced by another, whose trees must be priced again for the caller."""

    def __init__(self, given: Network) -> None:
        super().__init__(given)
        self._last_priced: tuple[Tree | None, float] = (None, math.inf)

    def given_cost(self, tree: Tree | None, cost: float) -> float:
        # A search asks after every step, and its tree seldom changes.
        last_tree, total = self._last_priced
        if tree is not last_tree:
            total = math.inf if tree is None else self._price(tree)
            self._last_priced = (tree, total)
        return total

    @abstractmethod
    def _price(self, tree: Tree) -> float:
        """Takes a feasible tree of `network`, and returns the cost of `given_parent`."""

    def _costs_on(self, kept_numbers: Ints, graph: Graph) -> GraphCosts:
        """Takes arcs of `given` between the nodes with these sorted numbers, and numbers those nodes from 0."""
        tails = kept_numbers.searchsorted(self.given.source_numbers[graph.sources])
        heads = kept_numbers.searchsorted(self.given.source_numbers[graph.heads])
        return GraphCosts(len(kept_numbers), tails, heads, graph.lengths)


def reduced_network(instance: Instance) -> Network:
    """Returns the network of an instance that stands for the caller's.

    Where a graph's lengths have few decimals, a search can close a node that is less than one last digit below the
    best tree. It could hardly close it otherwise if its bound only tends to that tree's cost.
    """
    network = Network(instance)
    costs = instance.arc_costs
    step = _last_digit(costs.costs) if isinstance(costs, GraphCosts) and not instance.cables else 0.0
    network.optimality = replace(network.optimality, tolerance_share=TOLERANCE_SHARE, step=step)
    return network


def _last_digit(lengths: Floats) -> float:
    """Returns the largest of 1, 0.1, 0.01 and so on that divides all lengths, or 0 if none does or any is negative."""
    for decimals in range(MAX_DECIMALS + 1):
        scaled = lengths * 10**decimals
        if (np.abs(scaled - scaled.round()) <= MAX_LENGTH_ERROR * scaled).all():
            return 10.0**-decimals
    return 0.0


def has_safe_offset(network: Network) -> bool:
    """Negative costs, and whole ones that a float cannot add up, would let an offset's rounding hide a proof."""
    has_exact_sums = not network.integral or 2 * network.largest_cost * network.size < EXACT_INTEGERS
    return has_exact_sums and not network.negative_cost
