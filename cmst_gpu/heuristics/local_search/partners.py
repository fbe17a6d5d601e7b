"""The sources that each node's moves aim at."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._util.arrays import Flags, Floats, Indices
from ...core.arcs import Arcs
from ...core.network import Network
from ...cuts.primal import Primal
from .. import tuning


class Partners(NamedTuple):
    """All nodes' partners in a row, and where each node's start. A partner that is repeated is tried more often."""

    starts: Indices
    sources: Indices

    @staticmethod
    def of_table(table: Indices) -> Partners:
        """From [node, rank]."""
        return Partners(np.arange(0, table.size + 1, table.shape[1], dtype=np.int32), table.ravel())


def for_rewiring(network: Network, guide: Primal | None, random: np.random.Generator) -> Partners:
    """Terminals only, with 0 for none."""
    shares = random.permutation(1 - np.sqrt(np.linspace(1, 0, tuning.PARTNERS, endpoint=False)))
    table = _cheapest_tails(network.near_arcs, shares)
    if guide is not None:
        _follow(guide, guide.tails > 0, table, tuning.GUIDED_SHARE, random)
    return Partners.of_table(table)


def near_sources(network: Network) -> Indices:
    """[node, rank] for ejection chains: terminals, the nearer the more often, and then the nearest roots."""
    shares = np.linspace(0, 1, tuning.NEAR_PARTNERS, endpoint=False) ** 2
    terminals = _cheapest_tails(network.nearest_arcs(tuning.CHAIN_NEIGHBOURS), shares)
    roots = network.nodes.roots
    by_distance = roots[np.argsort(network.feeder_lengths.T, axis=1, kind="stable")]
    root_ranks = np.append(np.zeros(tuning.ROOT_PARTNERS, np.int64), np.arange(1, min(len(roots), tuning.NEAR_ROOTS)))
    return np.hstack((terminals, by_distance[:, root_ranks])).astype(np.int32)


def for_ejection_chains(near: Indices, guide: Primal | None, random: np.random.Generator) -> Partners:
    """The near sources, and with a guide as many again from that."""
    if guide is None:
        return Partners.of_table(near)
    guided = near.copy()
    _follow(guide, np.ones(len(guide.keys), bool), guided, 1.0, random)
    return Partners.of_table(np.hstack((near, guided)))


def along_arcs(arcs: Arcs) -> Partners:
    """The source of every arc into the node."""
    starts, by_head = arcs.by_head
    return Partners(starts, arcs.sources[by_head].astype(np.int32))


def _cheapest_tails(arcs: Arcs, shares: Floats) -> Indices:
    """[node, share] of its arcs from terminals by rising cost, the tail of the one at each share of them; or 0."""
    inner = arcs.only(arcs.tails > 0)
    counts = np.bincount(inner.heads, minlength=inner.size)[:, None]
    tails = np.append(inner.tails[np.lexsort((inner.costs, inner.heads))], np.int32(0))
    starts = counts.cumsum(axis=0) - counts
    indexes = starts + (shares * counts).astype(np.int32)
    return tails[np.where(counts > 0, indexes, -1)]


def _follow(guide: Primal, is_followed: Flags, table: Indices, share: float, random: np.random.Generator) -> None:
    """Replaces a share of each node's partners by its neighbours in the guide, by the square root of their use.

    A relaxed solution shows which nodes belong together, also where they lie far apart on a line to the root.
    `is_followed` says which of the guide's pairs count.
    """
    sources, heads, weights = guide.sources[is_followed], guide.heads[is_followed], guide.weights[is_followed]
    if not len(heads):
        return
    is_inner = guide.tails[is_followed] > 0
    width = max(guide.size, int(sources.max()) + 1)
    both_ways = np.append(sources[is_inner] * width + heads[is_inner], heads * width + sources)
    keys, key_of = np.unique(both_ways, return_inverse=True)
    use = np.bincount(key_of, np.append(weights[is_inner], weights))
    totals = np.append(0, np.sqrt(use).cumsum())

    starts = (keys // width).searchsorted(np.arange(guide.size + 1))
    low, high = totals[starts[:-1], None], totals[starts[1:], None]
    drawn = totals.searchsorted(low + (high - low) * random.random(table.shape), "right") - 1
    is_replaced = (high > low) & (random.random(table.shape) < share)
    table[is_replaced] = keys[np.minimum(drawn[is_replaced], len(keys) - 1)] % width
