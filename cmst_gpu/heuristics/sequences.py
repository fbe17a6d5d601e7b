"""The methods that put the terminals in a row and cut it into branches. Throughout, `order` is that row."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Ints
from ..core.network import Network
from ..core.tree import Tree
from ..errors import NotApplicableError
from ..relaxations import build_model
from ..relaxations.certify import certify
from ..relaxations.dual import Dual
from .context import Context
from .listed import span_row
from .parts import cheapest, penalised_feeder_costs, penalty, span, spanning_tree


def sweep(context: Context) -> Tree:
    """Orders the terminals by their angle around the root, and begins the row at each in turn, as in Sharma (1983).

    Raises NotApplicableError if the instance has no points.
    """
    network = context.network
    if network.instance.points is None:
        raise NotApplicableError("sweep needs coordinates, and this instance has only a matrix")
    points = network.instance.points[network.original]
    x, y = (points[1:, :2] - points[0, :2]).T
    order = 1 + np.argsort(np.arctan2(y, x), kind="stable")
    # Among very many branches, a start beyond the first branch mostly repeats the cuts of an earlier one.
    start_count = len(order) if network.has_matrix else _max_first_length(network, order)
    rows = (np.roll(order, -start) for start in _while_in_time(context, start_count))
    return cheapest(network, (_filled(network, row, first_length=0) for row in rows))


def tour_iterated(context: Context) -> Tree:
    """Cuts a tour into full branches, trying each length for the first, as in Altinkemer and Gavish (1988).

    On metric costs and unit demands, it is within a factor of 3 - 2/C of the optimum.
    """
    network = context.network
    order = _tour(context)
    trials = _while_in_time(context, _max_first_length(network, order))
    return cheapest(network, (_filled(network, order, first_length=trial + 1) for trial in trials))


def tour_optimal(context: Context) -> Tree:
    """Cuts a tour where that costs least, as in Altinkemer and Gavish (1988).

    On metric costs, it is within a factor of 4 - 4/C of the optimum.
    """
    order = _tour(context)
    return _cut_at(context.network, order, _best_cuts(context.network, order))


def _tour(context: Context) -> Ints:
    """Returns the terminals along a walk around the spanning tree. On metric costs it is within twice the best tour."""
    network = context.network
    if network.has_matrix:
        tree = spanning_tree(network)
    else:
        [certified] = certify(context.backend, [Dual(build_model(network, "mst"))])
        tree = certified.tree or Tree.star(network.size)
    order, _ = tree.preorder()
    return order


def _best_cuts(network: Network, order: Ints) -> list[int]:
    """Returns the positions at which to cut the row, if each branch is a path along it from a feeder at its start.

    They are a shortest path from the start of the row to its end, in which each step is one branch.
    """
    feeder_costs = penalised_feeder_costs(network)[order]
    arc_costs = np.minimum(network.cost_of(order[:-1], order[1:]), penalty(network))
    path_costs = np.concatenate(([0], arc_costs.cumsum()))  # from the first terminal to each

    # For each position, the least cost of the terminals before it, and where the last of their branches then starts.
    best_costs = np.append(0, np.full(len(order), np.inf))
    last_starts = np.zeros(len(order) + 1, np.int64)
    for start, max_end in enumerate(_max_ends(network, order)):
        ends = np.arange(start + 1, max_end + 1)
        costs = best_costs[start] + feeder_costs[start] + path_costs[start:max_end] - path_costs[start]
        is_better = costs < best_costs[ends]
        best_costs[ends[is_better]] = costs[is_better]
        last_starts[ends[is_better]] = start

    cuts = [len(order)]
    while cuts[-1] > 0:
        cuts.append(int(last_starts[cuts[-1]]))
    return cuts


def _max_ends(network: Network, order: Ints) -> Ints:
    """Returns, for each position, the position just after the longest run from it that fits on a branch."""
    running_demands = np.concatenate(([0], network.demands[order].cumsum()))
    return running_demands.searchsorted(running_demands[:-1] + network.capacity, "right") - 1


def _max_first_length(network: Network, order: Ints) -> int:
    """Returns how many terminals from the start of the row fit on a branch."""
    return int(_max_ends(network, order)[0])


def _filled(network: Network, order: Ints, first_length: int) -> Tree:
    """Returns the tree whose first part has `first_length` terminals, and whose later parts each take all that fit."""
    max_ends = _max_ends(network, order)
    cuts = [first_length]
    while cuts[-1] < len(order):
        cuts.append(int(max_ends[cuts[-1]]))
    return _cut_at(network, order, cuts)


def _cut_at(network: Network, order: Ints, cuts: list[int]) -> Tree:
    """Cuts the row into parts before each of these positions, and returns the tree that spans each part."""
    starts_a_part = np.isin(np.arange(len(order)), cuts)
    labels = np.zeros(network.size, np.int64)
    labels[order] = starts_a_part.cumsum()
    return span(network, labels) if network.has_matrix else span_row(network, order, labels)


def _while_in_time(context: Context, count: int) -> Iterator[int]:
    """Yields the numbers below `count` until the time is up. It yields 0 even then, so that there is a tree."""
    for number in range(count):
        if number > 0 and context.clock.expired():
            return
        yield number
