"""Lists the branches of all trees at a node that cost no more than some cutoff."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from ..columns.residues import Residues
from ..columns.sets import MAX_NODES, WORDS, Columns, in_units, packed, unit_for
from ..constraints.base import Shortcut
from ..cuts.families import is_branching, is_global_set
from ..cuts.table import FIRST, SECOND, SENSE, CutTable
from ..relaxations.certify import price_pairs
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from . import tuning

SPARE = 1e-8  # of the prices' size: far more than the roundings of the listing and of its checking


class Listed(NamedTuple):
    columns: Columns
    prices: Floats  # by column, the least that it adds to the node's bound
    share: float  # of the gap
    cutoff: float
    steps: int
    forests: int


def can_list_branches(model: Model, bound: float, cutoff: float) -> bool:
    """A branch's cost must not depend on the others, and a unit must be far finer than a tree's least gain."""
    network = model.network
    if (
        model.kernel != "qarb"
        or not network.allows(Shortcut.SET_PARTITIONING)
        or network.size > MAX_NODES
        or network.negative_cost
    ):
        return False
    least_gain = max(bound, network.floor) - network.cutoff(max(bound, network.floor))
    return network.precision == "float32" and 4 * network.size * unit_for(network, cutoff) < least_gain


class Limits(NamedTuple):
    forests: int
    threads: int
    clock: Clock


class Lister:
    """For one node, whose trees up to `cutoff` matter. Listing narrow shares of its gap shows what wider ones take."""

    def __init__(self, dual: Dual, cutoff: float, unit: float, limits: Limits) -> None:
        self.dual, self.cutoff, self.unit, self.limits = dual, cutoff, unit, limits
        spare = SPARE * (abs(cutoff) + np.abs(dual.multipliers).sum())
        self.ground, self._prices, self._rooms = price_pairs(dual, cutoff + spare)
        self._charges, self._cut_sets = self._arc_charges(), _cut_sets(dual)
        self._probes: list[Listed] = []

    def _arc_charges(self) -> Floats:
        """Each arc's cost, with the prices of its head, its gate and the branching rows."""
        dual, arcs = self.dual, self.dual.listed_arcs()
        charges = arcs.costs - dual.multipliers[arcs.heads - 1] + self._prices[0]
        for row in np.flatnonzero(is_branching(dual.cuts)).tolist():
            inside = _members(dual.cuts[row : row + 1], arcs.size)[0]
            charges[inside[arcs.heads] & ~inside[arcs.tails]] -= (
                dual.cuts.records[row, SENSE] * dual.cut_multipliers[row]
            )
        return charges

    def list_within(self, share: float, most_steps: float) -> Listed | None:
        """Up to this share of the gap, or None if that takes more steps."""
        if self.ground.value == -np.inf:
            return None
        arcs, network = self.dual.listed_arcs(), self.dual.model.network
        narrowing = (1 - share) * max(0, self.cutoff - self.ground.value)
        (sets, costs, prices), whole, steps, forests = _native.list_branches(
            arcs.tail_starts,
            arcs.heads,
            in_units(arcs.costs, self.unit),
            self._charges,
            self._prices,
            self._rooms - narrowing,
            self.dual.model.loads.demands,
            network.demands,
            network.capacity,
            self.ground.load_price,
            *self._cut_sets,
            int(most_steps),
            self.limits.forests,
            self.limits.threads,
            self.limits.clock.expired,
        )
        prices /= self.unit
        columns = Columns(sets.reshape(-1, WORDS), costs)
        return (
            Listed(columns, prices, share, self.cutoff - narrowing, steps + tuning.FEW_STEPS, forests)
            if whole
            else None
        )

    def probe(self, most_steps: float) -> None:
        """It gives up early where the whole gap would take far more steps."""
        for share, allowance in tuning.PROBES:
            if (listed := self.list_within(share, allowance * most_steps)) is None:
                return
            self._probes.append(listed)

    def expected_steps(self) -> float:
        """For the whole gap; or inf if that is out of reach."""
        if len(self._probes) < len(tuning.PROBES) or self._widest_share(np.inf) < 1:
            return np.inf
        return self._probes[-1].steps / self._probes[-1].share ** self._power()

    def widest(self, steps: float) -> Listed | None:
        """As much of the gap as about so many steps allow."""
        if len(self._probes) < 2 or (share := self._widest_share(steps)) <= self._probes[-1].share:
            return self._probes[-1] if self._probes else None
        return self.list_within(min(share, 1), tuning.MISJUDGEMENT * steps) or self._probes[-1]

    def _power(self) -> float:
        """Of the share, with which a listing grows."""
        first, second = self._probes[-2:]
        return max(1, tuning.STEEPENING * math.log(second.steps / first.steps) / math.log(second.share / first.share))

    def _widest_share(self, steps: float) -> float:
        last = self._probes[-1]
        growth = min(steps / last.steps, self.limits.forests / (tuning.FOREST_MARGIN * last.forests + 1))
        return last.share * growth ** (1 / self._power())


def _members(cuts: CutTable, size: int) -> Flags:
    """[cut, node]"""
    inside = np.zeros((len(cuts), size), bool)
    inside[np.arange(len(cuts)).repeat(cuts.sizes), cuts.members] = True
    return inside


def _cut_sets(dual: Dual) -> tuple[Flags, Floats]:
    """The priced cuts' distinct sets, and what each earns by the net flow into it, from minus the capacity up."""
    chosen, capacity = is_global_set(dual.cuts) & (dual.cut_multipliers > 0), dual.model.loads.capacity
    cuts, flows = dual.cuts[chosen], np.arange(-capacity, capacity + 1)
    inside = _members(cuts, dual.model.network.size)
    _, firsts, set_of = np.unique(packed(inside), axis=0, return_index=True, return_inverse=True)
    a, b = cuts.records[:, FIRST, None], cuts.records[:, SECOND, None]
    earnings = np.zeros((len(firsts), len(flows)))
    np.add.at(
        earnings, set_of.ravel(), dual.cut_multipliers[chosen, None] * np.where(a > 0, -a * flows % b / b, flows > 0)
    )
    return inside[firsts], earnings


def inherited_cuts(dual: Dual) -> Residues:
    """The node's capacity cuts, plain and extended, each in the stronger form that it takes on branches."""
    cuts, loads = dual.cuts[is_global_set(dual.cuts)], dual.model.loads
    a, b = cuts.records[:, FIRST], cuts.records[:, SECOND]
    weights = -np.maximum(a, 1)[:, None] * loads.demands * _members(cuts, len(loads.demands))
    return Residues.of(weights, np.where(a > 0, b, loads.capacity))
