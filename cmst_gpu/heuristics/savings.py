"""Parallel savings (Gavish and Altinkemer, 1986): a matching picks the components to merge in each round."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.optional import require
from ..core.network import Network
from ..core.tree import Tree
from .context import Context
from .parts import compiled, span

PARTNERS = 4  # the nearest components that each may merge with
MAX_PAIRS = 300  # the best of those that enter one matching, whose time is cubic


def parallel_savings(context: Context) -> Tree:
    networkx, network = require("networkx", "graphs"), context.network
    native, parts = compiled(network), [[node] for node in range(1, network.size)]
    while not context.clock.expired():
        costs = [_native.part_cost(native, part) for part in parts]
        savings = [
            (a, b, costs[a] + costs[b] - _native.part_cost(native, parts[a] + parts[b]))
            for a, b in _pairs(network, parts)
        ]
        graph = networkx.Graph()
        graph.add_weighted_edges_from(
            sorted((pair for pair in savings if pair[2] > 0), key=lambda pair: -pair[2])[:MAX_PAIRS]
        )
        matched = sorted(
            map(sorted, networkx.max_weight_matching(graph)), key=lambda pair: (-graph.edges[pair]["weight"], pair)
        )
        if not matched:
            break
        # Merging only the better half stops all components from growing to just over half full together.
        for a, b in matched[: (len(matched) + 1) // 2]:
            parts[a], parts[b] = parts[a] + parts[b], []
        parts = [part for part in parts if part]
    labels = np.zeros(network.size, np.int64)
    for label, part in enumerate(parts):
        labels[part] = label
    return span(network, labels)


def _pairs(network: Network, parts: list[list[int]]) -> list[tuple[int, int]]:
    order, starts = np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])])
    links = np.minimum.reduceat(np.minimum.reduceat(network.costs[np.ix_(order, order)], starts), starts, axis=1)
    loads = np.add.reduceat(network.demands[order], starts)
    links = np.where(loads + loads[:, None] <= network.capacity, np.minimum(links, links.T), np.inf)
    np.fill_diagonal(links, np.inf)
    nearest = np.argsort(links, axis=1, kind="stable")[:, :PARTNERS].tolist()
    return sorted({(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row if links[a, b] < np.inf})
