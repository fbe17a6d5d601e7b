"""Methods that put the terminals in a row and cut it into branches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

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
from .parts import cheapest, penalty, root_costs, span, spanning_tree


def _reach(network: Network, order: Ints) -> Ints:
    """For each place, the end of the longest run from it that fits on a branch."""
    totals = np.concatenate(([0], network.demands[order].cumsum()))
    return totals.searchsorted(totals[:-1] + network.capacity, "right") - 1


def _tree(network: Network, order: Ints, starts: Iterable[int]) -> Tree:
    labels = np.zeros(network.size, np.int64)
    labels[order] = np.isin(np.arange(len(order)), list(starts)).cumsum()
    return span(network, labels) if network.has_matrix else span_row(network, order, labels)


def _filled(network: Network, order: Ints, first: int) -> Tree:
    """The first `first` terminals form a branch, and each later branch takes as many as fit."""
    reach, starts = _reach(network, order), [first]
    while starts[-1] < len(order):
        starts.append(int(reach[starts[-1]]))
    return _tree(network, order, starts)


def _in_time(context: Context, count: int) -> Iterator[int]:
    return (turn for turn in range(count) if turn == 0 or not context.clock.expired())


def sweep(context: Context) -> Tree:
    """Sharma (1983): the row is by angle around the root, begun at each terminal in turn."""
    network = context.network
    if network.instance.points is None:
        raise NotApplicableError("sweep needs coordinates, and this instance has only a matrix")
    points = network.instance.points[network.original]
    order = 1 + np.argsort(np.arctan2(*(points[1:, 1::-1] - points[0, 1::-1]).T), kind="stable")
    # Among very many branches, a later start mostly repeats the cuts of an earlier one.
    turns = _in_time(context, len(order) if network.has_matrix else int(_reach(network, order)[0]))
    return cheapest(network, (_filled(network, np.roll(order, -turn), 0) for turn in turns))


def _tour(context: Context) -> Ints:
    """A walk around the spanning tree, which on metric costs is within twice the best tour."""
    network = context.network
    if network.has_matrix:
        return spanning_tree(network).preorder()[0]
    tree = certify(context.backend, [Dual(build_model(network, "mst"))])[0].tree
    return (tree or Tree.star(network.size)).preorder()[0]


def tour_iterated(context: Context) -> Tree:
    """Altinkemer and Gavish (1988): tries each length for the first branch. Within 3 - 2/C for unit demands."""
    network, order = context.network, _tour(context)
    lengths = _in_time(context, int(_reach(network, order)[0]))
    return cheapest(network, (_filled(network, order, length + 1) for length in lengths))


def tour_optimal(context: Context) -> Tree:
    """Altinkemer and Gavish (1988): the best cuts of the tour, by a shortest path. Within 4 - 4/C."""
    network, order = context.network, _tour(context)
    gates, links = root_costs(network)[order], np.minimum(network.cost_of(order[:-1], order[1:]), penalty(network))
    along = np.concatenate(([0], links.cumsum()))
    best, cut = np.append(0, np.full(len(order), np.inf)), np.zeros(len(order) + 1, np.int64)
    for start, end in enumerate(_reach(network, order)):
        costs = best[start] + gates[start] + along[start:end] - along[start]
        better = start + 1 + np.flatnonzero(costs < best[start + 1 : end + 1])
        best[better], cut[better] = costs[better - start - 1], start
    starts = [len(order)]
    while starts[-1]:
        starts.append(int(cut[starts[-1]]))
    return _tree(network, order, starts)
