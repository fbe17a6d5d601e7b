"""The limits on feeders and on children, for the checker."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..._util.arrays import Ints
from ...results import Cut
from ..budget import Budget
from .base import IndexedArcs, Restatement


class DegreeLimits(Restatement):
    """At most so many arcs leave each root, or each terminal."""

    keywords = ("max_feeders", "max_children")
    cut_family = "degree"

    @property
    def makes_strings(self) -> bool:
        return self.instance.max_children is not None and self.instance.max_children <= 1

    def violations(self, parents: Sequence[int], terminals: Sequence[int], budget: Budget) -> Iterator[str]:
        for node, count in sorted(Counter(parents[node] for node in terminals).items()):
            limit = self._limit(node)
            if limit is not None and count > limit:
                role, arcs = ("root", "feeders") if node in self.instance.all_roots else ("node", "children")
                yield f"{role} {node} has {count} {arcs}, above max_{arcs} of {limit}"

    def cut(self, cut: Cut, arcs: IndexedArcs, budget: Budget) -> tuple[Ints, int]:
        """It counts the arcs out of its first parameter, of which no tree has as many as it has nodes."""
        node = cut.parameters[0]
        node_count = self.instance.size - len(self.instance.other_roots)
        limit = self._limit(node)
        return arcs.out_of(np.array([node])), node_count if limit is None else min(node_count, limit)

    def _limit(self, node: int) -> int | None:
        instance = self.instance
        if node not in instance.all_roots:
            return instance.max_children
        if isinstance(instance.max_feeders, tuple):
            return instance.max_feeders[instance.all_roots.index(node)]
        return instance.max_feeders
