"""The ban on crossings, for the checker. It is decided in whole numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Flags, Floats, Ints
from ...results import Cut
from ..budget import CALL_WORK, Budget
from ..refusal import need
from .base import IndexedArcs, Restatement

CROSSING_WORK = 150  # to decide whether two edges cross


class NoCrossings(Restatement):
    """No two edges cross, or only where one of them is a feeder. Edges that touch or overlap do not cross."""

    keywords = ("crossings",)
    cut_family = "crossing"

    def violations(self, parents: Sequence[int], terminals: Sequence[int], budget: Budget) -> Iterator[str]:
        heads = np.array(terminals)
        tails = np.array(parents)[heads]
        for index, node in enumerate(terminals):
            crosses = self.conflicts((parents[node], node), tails[:index], heads[:index], budget)
            for other in heads[:index][crosses]:
                yield f"arcs ({parents[other]}, {other}) and ({parents[node]}, {node}) cross"

    def conflicts(self, edge: tuple[int, int], tails: Ints, heads: Ints, budget: Budget) -> Flags:
        assert self.instance.points is not None
        points = self.instance.points[:, :2]
        exempt = self.instance.all_roots if self.instance.crossings == "feeders" else ()
        crosses = np.zeros(len(tails), bool)
        if set(edge) & set(exempt):
            return crosses
        # A screen that only compares coordinates, which is exact. Edges whose boxes are apart cannot cross.
        ends = np.stack((points[tails], points[heads]))
        own_ends = points[list(edge)]
        boxes_meet = (ends.max(axis=0) >= own_ends.min(axis=0)) & (ends.min(axis=0) <= own_ends.max(axis=0))
        near = np.flatnonzero(boxes_meet.all(axis=1) & ~np.isin(tails, exempt))
        budget.spend(40 * CALL_WORK + 2 * len(tails) + CROSSING_WORK * len(near))

        nodes, node_of = np.unique(np.concatenate((edge, tails[near], heads[near])), return_inverse=True)
        whole = _in_common_unit(points[nodes])[node_of]
        a, b = whole[:1], whole[1:2]
        c, d = np.split(whole[2:], 2)
        crosses[near] = (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)
        return crosses

    def cut(self, cut: Cut, arcs: IndexedArcs, budget: Budget) -> tuple[Ints, int]:
        """A tree has one arc into the cut's node, and none that crosses the cut's edge if it has that."""
        need(len(cut.nodes) == 1, "a crossing cut has one node")
        a, b = cut.parameters
        into_ends = arcs.into(np.array([a, b]))
        tails, heads = arcs.tails[into_ends], arcs.heads[into_ends]
        is_the_edge = ((tails == a) & (heads == b)) | ((tails == b) & (heads == a))
        budget.spend(len(into_ends))
        into_node = arcs.into(np.array(cut.nodes))
        crosses = self.conflicts((a, b), arcs.tails[into_node], arcs.heads[into_node], budget)
        return np.append(into_ends[is_the_edge], into_node[crosses]), 1


def _in_common_unit(points: Floats) -> NDArray[Any]:
    """The coordinates as Python's integers, all times one power of two."""
    ratios = [coordinate.as_integer_ratio() for coordinate in points.ravel().tolist()]
    scale = max(denominator for _, denominator in ratios)
    whole = [numerator * (scale // denominator) for numerator, denominator in ratios]
    return np.array(whole, object).reshape(points.shape)


def _side(start: NDArray[Any], end: NDArray[Any], point: NDArray[Any]) -> NDArray[Any]:
    """Positive where the point lies left of the line, and 0 where on it. The rows [x, y] broadcast."""
    along = end - start
    across = point - start
    return along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0]
