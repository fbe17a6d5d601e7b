"""What the members of a stack begin with: a caller's starts, or the stack's own quick bounds."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Flags, Ints, Ragged
from ..._util.clock import Clock
from ...core.network import Network
from ...core.tree import NO_PARENT
from ...cuts.families import kind_counts
from ...cuts.table import CutTable
from ...errors import naming_instance
from ...relaxations import build_model
from ...relaxations.dual import Dual
from ...starts.warm_start import COLD, WarmStart, warm_start
from ..settings import Call
from .cut_rows import CutRows
from .members import Members
from .models import Relaxation
from .plans import Plan
from .tuning import MIN_STARTS

NO_RELAXATION = -1


@dataclass(frozen=True, eq=False)
class Prices:
    """Multipliers and cuts for each member, on a relaxation of its own."""

    relaxations: tuple[Relaxation, ...]
    chosen: Ints  # for each member the index of its relaxation, or NO_RELAXATION
    multipliers: Ragged
    cuts: CutRows

    def are_on(self, relaxation: Relaxation) -> Flags:
        if relaxation not in self.relaxations:
            return np.zeros(len(self.chosen), bool)
        return self.chosen == self.relaxations.index(relaxation)

    def only(self, rows: Ints) -> Prices:
        return Prices(self.relaxations, self.chosen[rows], self.multipliers.rows(rows), self.cuts.only(rows))


@dataclass(frozen=True, eq=False)
class Starts:
    prices: Prices
    parents: NDArray[np.int16]  # [member, node] with the root as node 0, or a row of -1 where there is no tree
    is_carried: Flags  # whether the multipliers may have been made for another instance
    iterations: Ints  # that this call has spent on each member already

    @property
    def has_tree(self) -> Flags:
        return self.parents[:, 1] != NO_PARENT

    def only(self, rows: Ints) -> Starts:
        return Starts(self.prices.only(rows), self.parents[rows], self.is_carried[rows], self.iterations[rows])


def adapted_starts(members: Members, plan: Plan, call: Call, seed: int, clock: Clock) -> Starts:
    """Adapts the caller's start of each member to that member. Once the clock has run out, the others start cold."""
    assert call.starts is not None
    warm_starts = [COLD] * len(members)
    for row, index in enumerate(members.indices.tolist()):
        if row >= MIN_STARTS and clock.expired():
            break
        start = call.starts[index]
        if start is None:
            continue
        network = Network(members.instance(row))
        models = [build_model(network, name, connected=connected, cuts=cuts) for name, cuts, connected in plan]
        with naming_instance(index) if call.is_named else nullcontext():
            repair_clock = clock.share(1 / (len(members) - row))
            warm_starts[row] = warm_start(network, models, start, seed=seed, clock=repair_clock)
    return _stacked(warm_starts, plan, members.demands.shape)


def _stacked(warm_starts: Sequence[WarmStart], plan: Plan, shape: tuple[int, ...]) -> Starts:
    relaxations = {relaxation.name: relaxation for relaxation in plan}
    chosen = np.full(len(warm_starts), NO_RELAXATION)
    multipliers = [np.empty(0)] * len(warm_starts)
    tables = [CutTable()] * len(warm_starts)
    parents = np.full(shape, NO_PARENT, np.int16)
    for row, start in enumerate(warm_starts):
        if start.tree is not None:
            parents[row, : start.tree.size] = start.tree.parent
        if start.dual is not None:
            name = start.dual.model.name
            relaxations.setdefault(name, Relaxation(name))
            chosen[row] = list(relaxations).index(name)
            _drop_weighted_cuts(start.dual)
            multipliers[row] = start.dual.multipliers
            tables[row] = start.dual.cuts

    cuts = CutRows.of(tables, np.arange(len(tables)))
    prices = Prices(tuple(relaxations.values()), chosen, Ragged.of(multipliers, np.float64), cuts)
    is_carried = np.array([start.is_carried for start in warm_starts])
    return Starts(prices, parents, is_carried, iterations=np.zeros(len(warm_starts), np.int64))


def _drop_weighted_cuts(dual: Dual) -> None:
    """Drops the cuts whose weights only the host can derive. A run that asks for their families takes no stack."""
    sets, loads, weighted = kind_counts(dual.cuts)
    if weighted:
        dual.keep_cuts(np.arange(len(dual.cuts)) < sets + loads)
