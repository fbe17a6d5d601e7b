"""A ban on edges that cross in the plane.

A crossing cut (Fischetti and Pisinger, 2018) names an edge, by a source and a terminal, and a third terminal. A tree
has at most one of that edge and the arcs into the third that cross it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Indices, Ints, distinct, joined_ranges
from ..core.arcs import Arcs
from ..core.nodes import Nodes, tails_of
from ..core.tree import Tree
from ..costs.base import Costs
from ..errors import CmstError, NotApplicableError
from .base import NOT_VALID, ArcCuts, ArcUse, Constraint, Shortcut

Crossings = Literal["allowed", "feeders", "none"]  # which edges may cross
CROSSINGS: tuple[Crossings, ...] = get_args(Crossings)
MIN_COORDINATE = 1e-100  # but for 0, so that no product of two underflows
MAX_CROSSING_NODES = 6000  # Separation and the check of a tree compare every two edges.
MIN_USE = 0.02  # of an arc that separation looks at


class NoCrossings(Constraint):
    """No two edges cross, or only where one of them is a feeder."""

    keyword = "crossings"
    absent = "allowed"
    cut_family = "crossing"
    has_many_cuts = True
    shortcuts = Shortcut.PARTITION_SEARCH

    @staticmethod
    def checked(value: Any, root_count: int, points: Floats | None) -> str:
        if not isinstance(value, str) or value not in CROSSINGS:
            raise CmstError(f"crossings must be one of {', '.join(map(repr, CROSSINGS))}, not {value!r}")
        if value == "allowed":
            return value
        if points is None:
            raise NotApplicableError(f"crossings={value!r} needs coordinates, and this instance has none")
        if np.abs(points[points != 0]).min(initial=1) < MIN_COORDINATE:
            raise CmstError(f"crossings cannot be decided with a coordinate between 0 and ±{MIN_COORDINATE:g}")
        return value

    @staticmethod
    def check_costs(value: Any, costs: Costs) -> None:
        if costs.size > MAX_CROSSING_NODES:
            raise NotApplicableError(f"a rule on crossings allows {MAX_CROSSING_NODES:,} nodes, not {costs.size:,}")

    @staticmethod
    def needs_separate_roots(value: Any) -> bool:
        return bool(value == "none")

    def __init__(self, value: Crossings, nodes: Nodes) -> None:
        super().__init__(value, nodes)
        assert nodes.positions is not None
        self._positions = nodes.positions
        self._feeders_may_cross = value == "feeders"

    def allows(self, tree: Tree) -> bool:
        first, _ = self._crossing_pairs(*tree.arcs())
        return not len(first)

    def conflicts(self, source: int, head: int, arcs: Arcs) -> Flags:
        return self._cross(source, head, arcs.sources, arcs.heads)

    def blocked_by(self, rest: Tree, sources: Ints, heads: Ints) -> Flags:
        is_blocked = np.zeros(len(heads), bool)
        banned = np.flatnonzero(self._must_not_cross(sources))
        rest_sources, rest_heads = rest.arcs()
        low, high = self._boxes(sources[banned], heads[banned])
        rest_low, rest_high = self._boxes(rest_sources, rest_heads)
        # Edges whose boxes are apart cannot cross. The first test takes all these arcs as one box.
        is_near = (rest_low <= high.max(axis=0, initial=-np.inf)) & (rest_high >= low.min(axis=0, initial=np.inf))
        near = np.flatnonzero(is_near.all(axis=1))
        boxes_meet = np.ones((len(banned), len(near)), bool)
        for axis in range(2):
            boxes_meet &= low[:, axis, None] <= rest_high[near, axis]
            boxes_meet &= high[:, axis, None] >= rest_low[near, axis]
        rows, columns = np.nonzero(boxes_meet)
        own, other = banned[rows], near[columns]
        is_blocked[own[self._cross(sources[own], heads[own], rest_sources[other], rest_heads[other])]] = True
        return is_blocked

    def _boxes(self, sources: Ints, heads: Ints) -> tuple[Floats, Floats]:
        """The lower and the upper corner of each edge's box, as [edge, x or y]."""
        ends = self._positions[sources], self._positions[heads]
        return np.minimum(*ends), np.maximum(*ends)

    def penalty_term(self) -> _native.PenaltyTerm:
        return _native.CrossingTerm(self._positions.ravel().tolist(), self._feeders_may_cross)

    def violated_cuts(self, mean: ArcUse, min_violation: float) -> tuple[ArcCuts, Floats]:
        """It looks at each cut that has arcs in use on both sides."""
        size = self.nodes.size
        is_used = mean.use > MIN_USE
        sources, heads, use = mean.sources[is_used], mean.heads[is_used], mean.use[is_used]
        edges, edge_of = np.unique(self._edge_keys(sources, heads), return_inverse=True)
        edge_use = np.bincount(edge_of, use, len(edges))

        # Each (edge, arc that crosses it) once, though both directions of the edge may be in use.
        some, others = self._crossing_pairs(sources, heads)
        pairs = distinct(np.append(edge_of[some] * len(use) + others, edge_of[others] * len(use) + some))
        crossed_edges, crossing_arcs = np.divmod(pairs, max(1, len(use)))

        cuts, cut_of = np.unique(crossed_edges * size + heads[crossing_arcs], return_inverse=True)
        cut_edges, terminals = np.divmod(cuts, size)
        violations = edge_use[cut_edges] + np.bincount(cut_of, use[crossing_arcs], len(cuts)) - 1
        is_violated = violations > min_violation
        first, second = np.divmod(edges[cut_edges], size)
        return ArcCuts(first, second, terminals).only(is_violated), violations[is_violated]

    def every_cut(self, arcs: Arcs) -> Iterator[ArcCuts]:
        for key in np.unique(self._edge_keys(arcs.sources, arcs.heads)).tolist():
            source, head = divmod(key, self.nodes.size)
            terminals = np.unique(arcs.heads[self.conflicts(source, head, arcs)]).astype(np.int64)
            yield ArcCuts(np.full_like(terminals, source), np.full_like(terminals, head), terminals)

    def cut_limits(self, cuts: ArcCuts) -> Ints:
        first, second, terminal = cuts
        are_terminals = (terminal > 0) & (second > 0) & (second < self.nodes.size)
        are_distinct = (first != second) & (first != terminal) & (second != terminal)
        return np.where(are_terminals & are_distinct & self._must_not_cross(first), 1, NOT_VALID)

    def counted_arcs(self, cuts: ArcCuts, arcs: Arcs) -> tuple[Ints, Ints]:
        # Only arcs into its three nodes can count in a cut.
        starts, by_head = arcs.by_head
        ends = np.concatenate((cuts.terminal, tails_of(arcs.size, cuts.first), cuts.second))
        arcs_into = np.diff(starts)[ends]
        cut_of = np.tile(np.arange(len(cuts.first)), 3).repeat(arcs_into)
        candidates = by_head[joined_ranges(starts[ends], arcs_into)].astype(np.int64)

        first, second = cuts.first[cut_of], cuts.second[cut_of]
        sources, heads = arcs.sources[candidates], arcs.heads[candidates]
        is_the_edge = ((sources == first) & (heads == second)) | ((sources == second) & (heads == first))
        is_counted = is_the_edge | self._cross(first, second, sources, heads)
        return cut_of[is_counted], candidates[is_counted]

    def _edge_keys(self, sources: Ints, heads: Ints | Indices) -> Ints:
        """One number for both directions. `divmod` by the size gives a source and a terminal."""
        size = self.nodes.size
        heads = heads.astype(np.int64)
        is_turned = (sources > heads) & (sources < size)
        return np.where(is_turned, heads * size + sources, sources * size + heads)

    def _must_not_cross(self, sources: Ints) -> Flags:
        """Whether an edge from each source is under the ban."""
        if self._feeders_may_cross:
            return tails_of(self.nodes.size, sources) > 0
        return np.ones(np.shape(sources), bool)

    def _crossing_pairs(self, sources: Ints, heads: Ints) -> tuple[Ints, Ints]:
        """The indexes of each pair of these arcs that no tree has both of."""
        banned = np.flatnonzero(self._must_not_cross(sources))
        first, second = _native.crossing_pairs(self._positions, sources[banned], heads[banned])
        return banned[first], banned[second]

    def _cross(self, source: Ints | int, head: Ints | int, sources: Ints, heads: Ints | Indices) -> Flags:
        """Whether the first edges rule out the second. The arrays broadcast."""
        ends = np.array(np.broadcast_arrays(source, head, sources, heads), np.int64)
        are_banned = self._must_not_cross(ends[0]) & self._must_not_cross(ends[2])
        return are_banned & _native.crossing_flags(self._positions, ends).view(np.bool_)
