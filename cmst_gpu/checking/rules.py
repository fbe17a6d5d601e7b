"""An instance's rules, stated again for the checker: what a tree pays and breaks, and the cuts that follow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from .._util.arrays import Flags, Ints
from ..instance import Instance
from ..results import Cut
from .budget import CALL_WORK, FLOAT_WORK, Budget
from .inequalities import need

CROSSING_WORK = 1500  # to decide in fractions whether two edges cross


def price_of(instance: Instance, load: int) -> float:
    """For a unit of length. A load that no cable carries is a breach, and is priced as the capacity."""
    carried = min(load, instance.whole.capacity)
    return min((price for capacity, price in instance.whole.cables or () if capacity >= carried), default=1.0)


def _limit(instance: Instance, node: int) -> int | None:
    """On the arcs out of it."""
    if node not in instance.all_roots:
        return instance.max_children
    limit = instance.max_feeders
    return limit[instance.all_roots.index(node)] if isinstance(limit, tuple) else limit


def crossing_edges(instance: Instance, edge: tuple[int, int], tails: Ints, heads: Ints, budget: Budget) -> Flags:
    """Which of these edges no tree may have beside the first."""
    crossed, points = np.zeros(len(tails), bool), instance.points
    exempt = instance.all_roots if instance.crossings == "feeders" else ()
    if points is None or instance.crossings == "allowed" or set(edge) & set(exempt):
        return crossed
    ends, own = np.stack((points[tails, :2], points[heads, :2])), points[list(edge), :2]
    # A screen that only compares coordinates, which is exact. Edges whose boxes are apart cannot cross.
    near = ((ends.max(axis=0) >= own.min(axis=0)) & (ends.min(axis=0) <= own.max(axis=0))).all(axis=1)

    def side(*nodes: int) -> Fraction:
        (ax, ay), (bx, by), (cx, cy) = (map(Fraction, points[node, :2].tolist()) for node in nodes)
        return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)

    budget.spend(10 * CALL_WORK + 2 * len(tails) + CROSSING_WORK * int(near.sum()))
    for place in np.flatnonzero(near & ~np.isin(tails, exempt)):
        (a, b), c, d = edge, tails[place], heads[place]
        crossed[place] = side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
    return crossed


def breaches(instance: Instance, parents: Sequence[int], terminals: Sequence[int], budget: Budget) -> Iterator[str]:
    for node, count in sorted(Counter(parents[node] for node in terminals).items()):
        if (limit := _limit(instance, node)) is not None and count > limit:
            role, arcs = ("root", "feeders") if node in instance.all_roots else ("node", "children")
            yield f"{role} {node} has {count} {arcs}, above max_{arcs} of {limit}"
    tails, heads = np.array(parents)[list(terminals)], np.array(terminals)
    for place, node in enumerate(terminals if instance.crossings != "allowed" else ()):
        crossed = crossing_edges(instance, (parents[node], node), tails[:place], heads[:place], budget)
        for other in heads[:place][crossed]:
            yield f"arcs ({parents[other]}, {other}) and ({parents[node]}, {node}) cross"


def rule_cut(instance: Instance, cut: Cut, tails: Ints, heads: Ints, budget: Budget) -> tuple[Ints, int]:
    """The places of the arcs that the cut counts, and the most of them that a tree has."""
    (a, b), nodes = cut.parameters, cut.nodes
    need(all(0 <= node < instance.size for node in (a, b, *nodes)), "a cut names no nodes")
    budget.spend(10 * CALL_WORK + FLOAT_WORK * len(tails))
    if cut.family == "degree":
        limit = _limit(instance, a)
        counted, most = np.flatnonzero(tails == a), instance.size - len(instance.other_roots)
        most = most if limit is None else min(most, limit)
    else:
        # A tree has one arc into the node, and none that crosses the edge if it has that.
        need(len(nodes) == 1, "a crossing cut has one node")
        into, edge = np.flatnonzero(heads == nodes[0]), ((tails == a) & (heads == b)) | ((tails == b) & (heads == a))
        crossing = into[crossing_edges(instance, (a, b), tails[into], heads[into], budget)]
        counted, most = np.append(np.flatnonzero(edge), crossing), 1
    need(cut.rhs == most, f"a {cut.family} cut's right side is {most}")
    return counted, most
