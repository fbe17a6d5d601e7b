"""The nodes that a node's moves aim at when a tree is rewired."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Indices, arc_keys
from ..core.network import Network
from ..cuts.primal import Primal
from .tuning import GUIDED_SHARE, PARTNERS


def partners_of(network: Network, guide: Primal | None, random: np.random.Generator) -> Indices:
    """[node, rank], with 0 for none."""
    partners = _nearest(network, random)
    if guide is not None and guide.solutions:
        _follow(guide, partners, random)
    return partners


def _nearest(network: Network, random: np.random.Generator) -> Indices:
    """The tails of the cheapest arcs from terminals, the cheaper ones more often."""
    arcs = network.near_arcs.only(network.near_arcs.tails > 0)
    counts, order = np.bincount(arcs.heads, minlength=arcs.size), np.lexsort((arcs.costs, arcs.heads))
    shares = random.permutation(1 - np.sqrt(np.linspace(1, 0, PARTNERS, endpoint=False)))
    places = (counts.cumsum() - counts)[:, None] + (shares * counts[:, None]).astype(np.int32)
    return np.append(arcs.tails[order], np.int32(0))[np.where(counts[:, None] > 0, places, -1)]


def _follow(guide: Primal, partners: Indices, random: np.random.Generator) -> None:
    """A relaxed solution shows which nodes belong together, also where they lie far apart on a line to the root."""
    size, inner = guide.size, guide.tails > 0
    ends = np.array((guide.tails[inner], guide.heads[inner]))
    keys, edge_of = np.unique(arc_keys(size, ends.ravel(), ends[::-1].ravel()), return_inverse=True)
    totals = np.append(0, np.sqrt(np.bincount(edge_of, np.tile(guide.weights[inner], 2))).cumsum())
    starts = (keys // size).searchsorted(np.arange(size + 1))
    low, high = totals[starts[:-1], None], totals[starts[1:], None]
    drawn = totals.searchsorted(low + (high - low) * random.random(partners.shape), "right") - 1
    guided = (high > low) & (random.random(partners.shape) < GUIDED_SHARE)
    partners[guided] = keys[np.minimum(drawn[guided], len(keys) - 1)] % size
