"""The ways to split a search node in two. Every tree of the node survives in one child or the other.

These act on a node's problem, in the network's numbering. io/stored/proof_steps.py has their stored forms.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._util.arrays import Flags
from ..core.arcs import Arcs
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.restrictions import BranchingRow, LoadLimit, Restriction

ARCS_INTO_UNJOINED_PAIR = 2  # Two arcs enter a pair of terminals, unless the tree has the edge between them.


def _is_arc(source: int, head: int, arcs: Arcs) -> Flags:
    return (arcs.sources == source) & (arcs.heads == head)


def _conflicts(model: Model, source: int, head: int, arcs: Arcs) -> Flags:
    """Flags the arcs that the constraints forbid to a tree with the edge between `source` and `head`."""
    conflicts = np.zeros(len(arcs), bool)
    for constraint in model.constraints:
        conflicts |= constraint.conflicts(source, head, arcs)
    return conflicts


@dataclass(frozen=True)
class SplitOnArc:
    """Splits a node into the trees without an arc, and those with it."""

    source: int
    head: int

    def restrictions(self, model: Model) -> tuple[Restriction, Restriction]:
        def is_ruled_out_by_arc(arcs: Arcs) -> Flags:
            is_other_parent = (arcs.heads == self.head) & (arcs.sources != self.source)
            is_reverse = _is_arc(self.head, self.source, arcs)
            return is_other_parent | is_reverse | _conflicts(model, self.source, self.head, arcs)

        return Restriction(partial(_is_arc, self.source, self.head)), Restriction(is_ruled_out_by_arc)


@dataclass(frozen=True)
class SplitOnLoad:
    """Splits a node into the trees whose arc into `head` carries at most `load`, and the others."""

    head: int
    load: int

    def restrictions(self, model: Model) -> tuple[Restriction, Restriction]:
        light_loads = model.loads.sets_below()[self.load + 1]
        light = LoadLimit(self.head, light_loads)
        heavy = LoadLimit(self.head, ~light_loads)
        return Restriction(load_limit=light), Restriction(load_limit=heavy)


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

    def restrictions(self, model: Model) -> tuple[Restriction, Restriction]:
        fewer = self._row(sense=-1, rhs=self.entering - 1)
        if not self.is_edge:
            return Restriction(row=fewer), Restriction(row=self._row(sense=1, rhs=self.entering))
        first, second = self.nodes
        conflicts = partial(_conflicts, model, first, second) if model.constraints else None
        return Restriction(conflicts, row=fewer), Restriction(self._is_edge)

    def _row(self, sense: int, rhs: int) -> BranchingRow:
        return BranchingRow(self.nodes, sense, rhs, violation=sense * (rhs - self.mean_entering))

    def _is_edge(self, arcs: Arcs) -> Flags:
        first, second = self.nodes
        return _is_arc(first, second, arcs) | _is_arc(second, first, arcs)


NodeSplit = SplitOnArc | SplitOnLoad | SplitOnSet


def children_of(dual: Dual, split: NodeSplit) -> list[Dual]:
    """Returns the problems of the split's two children."""
    return [restriction.applied_to(dual) for restriction in split.restrictions(dual.model)]
