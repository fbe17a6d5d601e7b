"""What leaves a problem with fewer trees: arcs or loads that go, and a row that limits the arcs into a set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Words
from ..core.arcs import Arcs
from ..cuts.families import BRANCHING, table_of
from ..cuts.family import Candidate, Inequality
from ..cuts.table import CutTable
from .dual import Dual


class BranchingRow(NamedTuple):
    """A limit on the number of arcs into a set of terminals."""

    nodes: tuple[int, ...]
    sense: int  # 1 for at least, and -1 for at most
    rhs: int
    violation: float = 0.0  # by the mean solution, which gives its multiplier a first direction


class LoadLimit(NamedTuple):
    """The loads that the arcs into one terminal may carry."""

    head: int
    loads: Words


def table_of_rows(rows: Sequence[BranchingRow]) -> CutTable:
    return table_of((BRANCHING, Candidate(np.array(row.nodes)), Inequality(row.sense, row.rhs)) for row in rows)


@dataclass(frozen=True)
class Restriction:
    """Any of the three, which hold together."""

    drops: Callable[[Arcs], Flags] | None = None  # flags the arcs of a list that go
    load_limit: LoadLimit | None = None
    row: BranchingRow | None = None

    def applied_to(self, dual: Dual) -> Dual:
        """Returns a restricted copy of the problem."""
        has_all_arcs = self.drops is None and self.load_limit is None
        restricted = dual.copy() if has_all_arcs else dual.narrowed(lambda arcs: self._narrowed(dual, arcs))
        if self.row is not None:
            restricted.add_cuts(table_of_rows([self.row]), np.array([self.row.violation]))
        return restricted

    def clear_loads(self, arcs: Arcs, live: Words) -> None:
        """Takes from each arc's set of live loads those that it may no longer carry."""
        if self.drops is not None:
            live[self.drops(arcs)] = 0
        if self.load_limit is not None:
            live[arcs.heads == self.load_limit.head] &= self.load_limit.loads

    def _narrowed(self, dual: Dual, arcs: Arcs) -> Arcs:
        if self.load_limit is None:
            assert self.drops is not None
            return arcs.only(~self.drops(arcs))
        live = dual.model.live_loads(arcs)
        self.clear_loads(arcs, live)
        return arcs.with_live(live)
