"""Limits on the arcs out of a root, and on those out of a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats, Ints
from .._util.validation import whole_number
from ..core.arcs import Arcs
from ..core.nodes import Nodes
from ..core.tree import Tree
from ..errors import CmstError
from .base import NOT_VALID, ArcCuts, ArcUse, Constraint, Shortcut

MAX_LIMIT = 2**62


def _cuts_at(sources: Ints) -> ArcCuts:
    """A degree cut names its source twice."""
    return ArcCuts(sources, sources, np.zeros_like(sources))


def _names_a_source(cuts: ArcCuts) -> Flags:
    return (cuts.first == cuts.second) & (cuts.terminal == 0)


class _DegreeLimits(Constraint):
    """At most so many arcs leave each of some sources."""

    cut_family = "degree"
    shortcuts = Shortcut.PARTITION_SEARCH | Shortcut.PLAIN_LAYOUT

    def _set_limits(self, sources: Ints, limit: int | tuple[int, ...]) -> None:
        """The number of nodes stands for no limit."""
        size = self.nodes.size
        self._limits = np.full(self.nodes.source_count, size)
        self._limits[sources] = np.minimum(limit, size)
        self._limited = np.flatnonzero(self._limits < size)

    def allows(self, tree: Tree) -> bool:
        sources, _ = tree.arcs()
        return bool((np.bincount(sources, minlength=len(self._limits)) <= self._limits).all())

    def penalty_term(self) -> _native.PenaltyTerm:
        return _native.DegreeTerm(self._limits.tolist())

    def violated_cuts(self, mean: ArcUse, min_violation: float) -> tuple[ArcCuts, Floats]:
        degrees = np.bincount(mean.sources, mean.use, len(self._limits))
        excess = (degrees - self._limits)[self._limited]
        is_violated = excess > min_violation
        return _cuts_at(self._limited[is_violated]), excess[is_violated]

    def every_cut(self, arcs: Arcs) -> Iterator[ArcCuts]:
        yield _cuts_at(self._limited)

    def cut_limits(self, cuts: ArcCuts) -> Ints:
        limits = self._limits[cuts.first]
        return np.where(_names_a_source(cuts) & (limits < self.nodes.size), limits, NOT_VALID)

    @staticmethod
    def limits_without_it(cuts: ArcCuts, nodes: Nodes) -> Ints:
        return np.where(_names_a_source(cuts), nodes.size, NOT_VALID)

    def counted_arcs(self, cuts: ArcCuts, arcs: Arcs) -> tuple[Ints, Ints]:
        # A repeated cut counts no arc. It then only lowers the bound.
        cut_at = np.full(len(self._limits), -1)
        cut_at[cuts.first] = np.arange(len(cuts.first))
        counted = np.flatnonzero(cut_at[arcs.sources] >= 0)
        return cut_at[arcs.sources[counted]], counted


class MaxFeeders(_DegreeLimits):
    """The most arcs out of each root: one number for all, or one for each."""

    keyword = "max_feeders"
    shortcuts = Shortcut.PARTITION_SEARCH | Shortcut.FOLDING | Shortcut.PLAIN_LAYOUT

    @staticmethod
    def checked(value: Any, root_count: int, points: Floats | None) -> int | tuple[int, ...] | None:
        if value is None:
            return None
        if not np.iterable(value) or isinstance(value, str):
            return whole_number("max_feeders", value, 0, MAX_LIMIT)
        limits = tuple(whole_number("max_feeders", limit, 0, MAX_LIMIT) for limit in value)
        if len(limits) != root_count:
            roots = "root" if root_count == 1 else "roots"
            raise CmstError(f"max_feeders has {len(limits)} numbers for {root_count} {roots}")
        return limits[0] if len(set(limits)) == 1 else limits

    @staticmethod
    def needs_separate_roots(value: Any) -> bool:
        return value is not None

    def __init__(self, value: int | tuple[int, ...], nodes: Nodes) -> None:
        super().__init__(value, nodes)
        self._set_limits(nodes.roots, value)

    def left_by(self, rest: Tree, value: int | tuple[int, ...], roots: Ints) -> list[int]:
        sources, _ = rest.arcs()
        used = np.bincount(sources, minlength=len(self._limits))[roots]
        return list(np.maximum(self._limits[roots] - used, 0).tolist())

    def first_cuts(self) -> ArcCuts:
        return _cuts_at(self._limited)


class MaxChildren(_DegreeLimits):
    """The most arcs out of each terminal."""

    keyword = "max_children"

    @staticmethod
    def checked(value: Any, root_count: int, points: Floats | None) -> int | None:
        return None if value is None else whole_number("max_children", value, 0, MAX_LIMIT)

    def __init__(self, value: int, nodes: Nodes) -> None:
        super().__init__(value, nodes)
        self._set_limits(np.arange(1, nodes.size), value)
        self.makes_strings = value <= 1
        if self.makes_strings:  # which a part's spanning tree seldom is
            self.shortcuts = Shortcut.PLAIN_LAYOUT
