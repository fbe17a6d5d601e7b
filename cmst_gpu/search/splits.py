"""The ways to split a search node in two. Every tree of the node survives in one child or the other.

These are in the network's numbering, and io/stored/proof_steps.py has their stored forms. A running search leaves its
children to the kernels in kernels/nodes/. A resumed one makes them again with `children_of`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._util.arrays import Flags
from ..core.arcs import Arcs
from ..cuts.families import BRANCHING, table_of
from ..cuts.family import Candidate, Inequality
from ..relaxations.dual import Dual
from ..relaxations.model import Model

ARCS_INTO_UNJOINED_PAIR = 2  # Two arcs enter a pair of terminals, unless the tree has the edge between them.


@dataclass(frozen=True)
class SplitOnArc:
    """Splits a node into the trees without an arc, and those with it."""

    source: int
    head: int


@dataclass(frozen=True)
class SplitOnLoad:
    """Splits a node into the trees whose arc into `head` carries at most `load`, and the others."""

    head: int
    load: int


@dataclass(frozen=True)
class SplitOnSet:
    """Splits a node into the trees with fewer than `entering` arcs into a set of terminals, and the others.

    For a pair of terminals, these are the trees with the edge between them, and those without it.
    """

    nodes: tuple[int, ...]
    entering: int
    mean_entering: float  # the number of entering arcs in the mean solution

    @property
    def is_edge(self) -> bool:
        return len(self.nodes) == 2


NodeSplit = SplitOnArc | SplitOnLoad | SplitOnSet


def conflicts_in_child(model: Model, split: NodeSplit, is_second: bool, arcs: Arcs) -> Flags | None:
    """Flags the arcs that the constraints forbid to a child whose trees all have some edge. For others it is None."""
    if isinstance(split, SplitOnArc) and is_second:
        source, head = split.source, split.head
    elif isinstance(split, SplitOnSet) and split.is_edge and not is_second:
        source, head = split.nodes
    else:
        return None
    conflicts = np.zeros(len(arcs), bool)
    for constraint in model.constraints:
        conflicts |= constraint.conflicts(source, head, arcs)
    return conflicts


def children_of(dual: Dual, split: NodeSplit) -> list[Dual]:
    """Returns the problems of the split's two children."""
    children = []
    for is_second in (False, True):
        child = dual.narrowed(partial(_arcs_left, dual.model, split, is_second))
        # The second child of a split on an edge has lost its two arcs instead.
        if isinstance(split, SplitOnSet) and not (split.is_edge and is_second):
            _add_row(child, split, is_second)
        children.append(child)
    return children


def _add_row(child: Dual, split: SplitOnSet, is_second: bool) -> None:
    inequality = Inequality(1, split.entering) if is_second else Inequality(-1, split.entering - 1)
    violation = inequality.sense * (inequality.rhs - split.mean_entering)
    child.add_cuts(table_of([(BRANCHING, Candidate(np.array(split.nodes)), inequality)]), np.array([violation]))


def _arcs_left(model: Model, split: NodeSplit, is_second: bool, arcs: Arcs) -> Arcs:
    """Returns what the split leaves of a list to one child."""
    if isinstance(split, SplitOnLoad):
        light_loads = model.loads.sets_below()[split.load + 1]
        live = model.live_loads(arcs)
        live[arcs.heads == split.head] &= ~light_loads if is_second else light_loads
        return arcs.with_live(live)
    is_dropped = _is_ruled_out(split, is_second, arcs)
    conflicts = conflicts_in_child(model, split, is_second, arcs)
    if conflicts is not None:
        is_dropped |= conflicts
    return arcs.only(~is_dropped) if is_dropped.any() else arcs


def _is_ruled_out(split: SplitOnArc | SplitOnSet, is_second: bool, arcs: Arcs) -> Flags:
    def is_arc(source: int, head: int) -> Flags:
        return (arcs.sources == source) & (arcs.heads == head)

    if isinstance(split, SplitOnArc):
        if not is_second:
            return is_arc(split.source, split.head)
        is_other_parent = (arcs.heads == split.head) & (arcs.sources != split.source)
        return is_other_parent | is_arc(split.head, split.source)
    if split.is_edge and is_second:
        first, second = split.nodes
        return is_arc(first, second) | is_arc(second, first)
    return np.zeros(len(arcs), bool)
