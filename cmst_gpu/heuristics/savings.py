"""Parallel savings (Gavish and Altinkemer, 1986), in which a matching picks the parts to merge in each round."""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Floats
from .._util.optional import require
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .parts import compiled, span

PARTNERS = 4  # Each part may merge with this many of its nearest.
MAX_PAIRS = 300  # Only this many of the best mergers enter a matching, whose time is cubic.


class _Merger(NamedTuple):
    """Two parts, by their indices, and how much less they cost as one."""

    first: int
    second: int
    saving: float


def parallel_savings(context: Context) -> Tree:
    """Starts with each terminal as a part of its own, and merges pairs of parts until no merger saves anything."""
    networkx = require("networkx", "graphs")
    network = context.network
    parts = [[node] for node in range(1, network.size)]
    while not context.clock.expired():
        matched = _best_matching(networkx, _best_mergers(network, parts))
        if not matched:
            break
        # Merging only the better half stops all parts from growing to just over half full together.
        better_half = matched[: (len(matched) + 1) // 2]
        for first, second, _ in better_half:
            parts[first] += parts[second]
            parts[second] = []
        parts = [part for part in parts if part]

    labels = np.zeros(network.size, np.int64)
    for label, part in enumerate(parts):
        labels[part] = label
    return span(network, labels)


def _best_mergers(network: Network, parts: list[list[int]]) -> list[_Merger]:
    """Returns up to MAX_PAIRS mergers of near parts that save something, by falling saving."""
    native = compiled(network)
    costs = [_native.part_cost(native, part) for part in parts]
    mergers = []
    for first, second in _near_pairs(network, parts):
        merged_cost = _native.part_cost(native, parts[first] + parts[second])
        saving = costs[first] + costs[second] - merged_cost
        if saving > 0:
            mergers.append(_Merger(first, second, saving))
    mergers.sort(key=lambda merger: -merger.saving)
    return mergers[:MAX_PAIRS]


def _best_matching(networkx: ModuleType, mergers: list[_Merger]) -> list[_Merger]:
    """Returns the mergers that save most together and share no part, by falling saving."""
    graph = networkx.Graph()
    graph.add_weighted_edges_from(mergers)
    matched = []
    for pair in networkx.max_weight_matching(graph):
        first, second = sorted(pair)
        matched.append(_Merger(first, second, graph.edges[pair]["weight"]))
    return sorted(matched, key=lambda merger: (-merger.saving, merger.first, merger.second))


def _near_pairs(network: Network, parts: list[list[int]]) -> list[tuple[int, int]]:
    """Pairs each part with its nearest that fit beside it. Returns the pairs in order, with the lower index first."""
    distances = _distances(network, parts)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :PARTNERS].tolist()
    pairs = set()
    for part, partners in enumerate(nearest):
        for partner in partners:
            if distances[part, partner] < np.inf:
                pairs.add((min(part, partner), max(part, partner)))
    return sorted(pairs)


def _distances(network: Network, parts: list[list[int]]) -> Floats:
    """Returns the cheapest arc between each two parts, in either direction, or inf if they do not fit on one branch."""
    nodes = np.concatenate(parts)
    starts = np.cumsum([0, *map(len, parts[:-1])])
    costs = network.costs[np.ix_(nodes, nodes)]
    into_parts = np.minimum.reduceat(costs, starts)
    between_parts = np.minimum.reduceat(into_parts, starts, axis=1)
    loads = np.add.reduceat(network.demands[nodes], starts)
    fit_together = loads + loads[:, None] <= network.capacity
    distances = np.where(fit_together, np.minimum(between_parts, between_parts.T), np.inf)
    np.fill_diagonal(distances, np.inf)
    return distances
