"""Trees as partitions: each part takes its own cheapest tree with the root."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from ..core.network import Network, is_feasible


def penalty(network: Network) -> float:
    """What the heuristics pay for a forbidden arc: more than any tree of allowed arcs can save."""
    return network.largest_cost + 2 * (network.beyond_any_tree - network.floor)


def root_costs(network: Network) -> Floats:
    return np.minimum(network.feeder_costs, penalty(network))


def compiled(network: Network, costs: Floats | None = None) -> _native.Network:
    matrix = network.padded_costs if costs is None else np.ascontiguousarray(costs)
    return _native.Network(matrix, network.demands, network.capacity, network.symmetric, penalty(network))


def span(network: Network, labels: Ints) -> Ints:
    return _native.span_parts(compiled(network), np.maximum(labels, 0).astype(np.int32)).astype(np.int64)


def star(network: Network) -> Ints:
    return np.append(-1, np.zeros(network.size - 1, np.int64))


def spanning_tree(network: Network) -> Ints:
    """The cheapest tree with the capacity dropped."""
    return span(network, np.zeros(network.size, np.int64))


def preorder(parent: Ints) -> tuple[Ints, Ints]:
    """The terminals with each subtree in one run, and where each run ends."""
    children: list[list[int]] = [[] for _ in parent]
    above = parent.tolist()
    for node in range(1, len(above)):
        children[above[node]].append(node)
    order, stack, extent = [], children[0], [1] * len(above)
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    for node in reversed(order):
        extent[above[node]] += extent[node]
    return np.array(order), np.arange(len(order)) + np.array(extent)[order]


def penalised_cost(network: Network, parent: Ints) -> float:
    return float(np.minimum(network.tree_costs(parent), penalty(network)).sum())


def cheapest(network: Network, trees: Iterable[Ints]) -> Ints:
    return min(trees, key=lambda parent: penalised_cost(network, parent))


class Incumbent:
    """The best feasible tree so far. Everything offered is checked, whatever made it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.best: tuple[float, Ints | None] = (np.inf, None)  # one value, so that Ctrl-C cannot split it

    @property
    def cost(self) -> float:
        return self.best[0]

    @property
    def parent(self) -> Ints | None:
        return self.best[1]

    @property
    def cutoff(self) -> float:
        """The most that a better tree can cost."""
        return self.network.cutoff(self.cost)

    def offer(self, parent: Ints | None) -> bool:
        if parent is None or parent[1:].min() < 0:
            return False
        cost = self.network.tree_cost(parent)
        better = cost < self.cost and is_feasible(self.network, parent)
        if better:
            self.best = cost, parent
        return better

    def original_parent(self) -> Ints | None:
        return None if self.parent is None else self.network.to_original(self.parent)
