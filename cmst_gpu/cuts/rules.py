"""Arc cuts, which hold a relaxation to an instance's rules. Their parameters are sites.

A limit on the arcs out of a site names it twice. A crossing cut (Fischetti and Pisinger, 2018) allows one of an edge
and the arcs into a third node that cross it.
"""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, distinct, runs
from ..core.arcs import Arcs
from ..core.network import LoadGrid, Network
from ..core.ruled import Rules
from .family import Candidate, Family, Inequality, Kind
from .primal import Primal
from .table import FIRST, SECOND, CutTable

LEAST_USE = 0.02  # of an arc that separation looks at


def _degree(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    if network.rules is None or cut.first != cut.second or len(cut.nodes):
        return None
    return Inequality(-1, int(network.rules.limits[cut.first]))


def _crossing(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    ends, rules = (cut.first, cut.second), network.rules
    if rules is None or len(cut.nodes) != 1 or len({*ends, *cut.nodes}) != 3 or not 0 < cut.second < network.size:
        return None
    return Inequality(-1, 1) if rules.uncrossable(np.array(cut.first)) else None


DEGREE = Family("degree", Kind.ARC, _degree)
CROSSING = Family("crossing", Kind.ARC, _crossing)


def degree_cut(site: int) -> Candidate:
    return Candidate(np.empty(0, np.int64), site, site)


def counted_arcs(rules: Rules, table: CutTable, arcs: Arcs) -> tuple[Ints, Ints]:
    """Each (cut, arc) of a table of arc cuts in which the cut counts the arc."""
    (starts, by_head), sites = arcs.by_head, arcs.sites
    firsts, seconds, crossing = table.records[:, FIRST], table.records[:, SECOND], np.flatnonzero(table.sizes)
    degree_cuts = np.full(len(rules.limits), -1)
    degree_cuts[firsts[table.sizes == 0]] = np.flatnonzero(table.sizes == 0)
    limited = np.flatnonzero(degree_cuts[sites] >= 0)
    # Only arcs into its three nodes can count in a crossing cut.
    nodes: Ints = np.concatenate((table.members, rules.tails(firsts[crossing]), seconds[crossing]), dtype=np.int64)
    counts = np.diff(starts)[nodes]
    cuts, places = np.tile(crossing, 3).repeat(counts), by_head[runs(starts[nodes], counts)]
    a, b, site, head = firsts[cuts], seconds[cuts], sites[places], arcs.heads[places]
    counted = ((site == a) & (head == b)) | ((site == b) & (head == a)) | rules.conflicts(a, b, site, head)
    return np.append(degree_cuts[sites[limited]], cuts[counted]), np.append(limited, places[counted])


def cuts_by_arc(rules: Rules, table: CutTable, arcs: Arcs) -> tuple[Indices, Indices]:
    """Where each arc's cuts start, and the cuts."""
    cuts, places = counted_arcs(rules, table, arcs)
    starts, order = _native.group_by(places.astype(np.int32), len(arcs))
    return starts, cuts[order].astype(np.int32)


def violated(rules: Rules, primal: Primal, least: float) -> list[tuple[float, Family, Candidate]]:
    """With the amount, the largest first."""
    excess = np.bincount(primal.sites, primal.weights, len(rules.limits)) - rules.limits
    found = [(excess[site], DEGREE, degree_cut(site)) for site in np.flatnonzero(excess > least).tolist()]
    sites, heads, use = primal.by_arc()
    used = use > LEAST_USE
    for amount, first, second, node in _crossings(rules, sites[used], heads[used], use[used]):
        if amount > least:
            found.append((amount, CROSSING, Candidate(np.array([node]), first, second)))
    return sorted(found, key=lambda cut: -cut[0])


def _crossings(rules: Rules, sites: Ints, heads: Ints, use: Floats) -> list[tuple[float, int, int, int]]:
    """The violation, the edge and the node of each cut with arcs in use on both sides."""
    size, (some, others) = rules.size, rules.crossing_pairs(sites, heads)
    edges, edge_of = np.unique(rules.edge_keys(sites, heads), return_inverse=True)
    edge_use = np.bincount(edge_of, use, len(edges))
    pairs = distinct(np.append(edge_of[some] * len(use) + others, edge_of[others] * len(use) + some))
    edge, arc = np.divmod(pairs, max(1, len(use)))
    cuts, cut_of = np.unique(edge * size + heads[arc], return_inverse=True)
    edge, nodes = np.divmod(cuts, size)
    amounts = edge_use[edge] + np.bincount(cut_of, use[arc], len(cuts)) - 1
    return list(zip(*(part.tolist() for part in (amounts, *np.divmod(edges[edge], size), nodes)), strict=True))
