"""The ways to split a search node in two. Every tree of the node survives in one child or the other.

These act on a node's problem, in the network's numbering. io/stored/proof_steps.py has their stored forms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Words
from ..core.arcs import Arcs
from ..cuts.families import BRANCHING, table_of
from ..cuts.family import Candidate, Inequality
from ..relaxations.dual import Dual

ARCS_INTO_UNJOINED_PAIR = 2  # Two arcs enter a pair of terminals, unless the tree has the edge between them.


def _is_arc(arcs: Arcs, source: int, head: int) -> Flags:
    return (arcs.sources == source) & (arcs.heads == head)


def _conflicts(dual: Dual, arcs: Arcs, source: int, head: int) -> Flags:
    """Flags the arcs that the constraints forbid to a tree with the edge between `source` and `head`."""
    conflicts = np.zeros(len(arcs), bool)
    for constraint in dual.model.constraints:
        conflicts |= constraint.conflicts(source, head, arcs)
    return conflicts


@dataclass(frozen=True)
class SplitOnArc:
    """Splits a node into the trees without an arc, and those with it."""

    source: int
    head: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        def without_arc(arcs: Arcs) -> Arcs:
            return arcs.only(~_is_arc(arcs, self.source, self.head))

        def with_arc(arcs: Arcs) -> Arcs:
            is_other_parent = (arcs.heads == self.head) & (arcs.sources != self.source)
            is_reverse = _is_arc(arcs, self.head, self.source)
            conflicts = _conflicts(dual, arcs, self.source, self.head)
            return arcs.only(~(is_other_parent | is_reverse | conflicts))

        return dual.narrowed(without_arc), dual.narrowed(with_arc)


@dataclass(frozen=True)
class SplitOnLoad:
    """Splits a node into the trees whose arc into `head` carries at most `load`, and the others."""

    head: int
    load: int

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        light_loads = dual.model.loads.sets_below()[self.load + 1]
        return self._keeping(dual, light_loads), self._keeping(dual, ~light_loads)

    def _keeping(self, dual: Dual, loads: Words) -> Dual:
        """Returns a copy in which the arcs into the head have only this set of loads left."""

        def restricted(arcs: Arcs) -> Arcs:
            live = dual.model.live_loads(arcs)
            live[arcs.heads == self.head] &= loads
            return arcs.with_live(live)

        return dual.narrowed(restricted)


@dataclass(frozen=True)
class SplitOnSet:
    """Splits a node into the trees with fewer than `entering` arcs into a set of terminals, and the others.

    For a pair of terminals, these are the trees with the edge between them, and those without it.
    """

    nodes: tuple[int, ...]
    entering: int
    mean_entering: float  # the number of entering arcs in the averaged primal solution

    @property
    def is_edge(self) -> bool:
        return len(self.nodes) == 2

    def children(self, dual: Dual) -> tuple[Dual, Dual]:
        with_fewer = self._with_row(dual, Inequality(sense=-1, rhs=self.entering - 1))
        if self.is_edge:
            return self._without_conflicts(with_fewer), dual.narrowed(self._without_edge)
        return with_fewer, self._with_row(dual, Inequality(sense=1, rhs=self.entering))

    def _with_row(self, dual: Dual, inequality: Inequality) -> Dual:
        """Returns a copy with a branching row, which is a cut that limits the number of arcs into the set."""
        row = table_of([(BRANCHING, Candidate(np.array(self.nodes)), inequality)])
        violation = inequality.sense * (inequality.rhs - self.mean_entering)
        child = dual.copy()
        child.add_cuts(row, np.array([violation]))
        return child

    def _without_conflicts(self, dual: Dual) -> Dual:
        """Returns the problem without the arcs that the constraints forbid to a tree with the edge."""
        if not dual.model.constraints:
            return dual
        first, second = self.nodes
        return dual.narrowed(lambda arcs: arcs.only(~_conflicts(dual, arcs, first, second)))

    def _without_edge(self, arcs: Arcs) -> Arcs:
        first, second = self.nodes
        is_edge = _is_arc(arcs, first, second) | _is_arc(arcs, second, first)
        return arcs.only(~is_edge)


NodeSplit = SplitOnArc | SplitOnLoad | SplitOnSet
