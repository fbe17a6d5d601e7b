"""Lists the branches of all trees at a node that cost no more than some cutoff."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _native
from ..arrays import Floats
from ..columns.residues import Residues
from ..columns.sets import MOST_NODES, WORDS, Columns, in_units, unit_for
from ..cuts.families import is_global_set
from ..cuts.table import FIRST, SECOND
from ..relaxations.certify import price_pairs
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from . import tuning

SPARE = 1e-9  # of the prices' size: far more than the roundings of the listing and of its checking


class Listed(NamedTuple):
    columns: Columns
    prices: Floats  # by column, the least that it adds to the node's bound
    cutoff: float
    steps: int


def can_list_branches(model: Model, bound: float, cutoff: float) -> bool:
    """A branch's cost must not depend on the others, and a unit must be far finer than a tree's least gain."""
    network = model.network
    if model.kernel != "qarb" or network.rules is not None or network.size > MOST_NODES or network.negative_cost:
        return False
    least_gain = max(bound, network.floor) - network.cutoff(max(bound, network.floor))
    return network.precision == "float32" and 4 * network.size * unit_for(network, cutoff) < least_gain


class Lister:
    """For one node, whose trees up to `cutoff` matter."""

    def __init__(self, dual: Dual, cutoff: float, unit: float, threads: int) -> None:
        self.dual, self.cutoff, self.unit, self.threads = dual, cutoff, unit, threads
        spare = SPARE * (abs(cutoff) + np.abs(dual.multipliers).sum())
        self.ground, self._prices, self._rooms = price_pairs(dual, cutoff + spare)
        self.widest: Listed | None = None  # of its listings so far

    def list_within(self, share: float, most_steps: float) -> Listed | None:
        """Up to this share of the gap, or None if that takes more steps."""
        if self.ground.value == -np.inf:
            return None
        arcs, network = self.dual.listed_arcs(), self.dual.model.network
        narrowing = (1 - share) * max(0, self.cutoff - self.ground.value)
        (sets, costs, prices), whole, steps = _native.list_branches(
            arcs.tail_starts,
            arcs.heads,
            in_units(arcs.costs, self.unit),
            self.dual.model.loads.demands,
            network.demands,
            network.capacity,
            self._prices,
            self._rooms - narrowing,
            int(most_steps),
            self.threads,
        )
        if not whole:
            return None
        prices /= self.unit
        self.widest = Listed(Columns(sets.reshape(-1, WORDS), costs), prices, self.cutoff - narrowing, steps)
        return self.widest

    def expected_steps(self, most_steps: float) -> float:
        """For the whole gap, judging by how they grow on narrower ones; or inf if they are far beyond `most_steps`."""
        counts = []
        for share, allowance in tuning.PROBES:
            if (listed := self.list_within(share, allowance * most_steps)) is None:
                return np.inf
            counts.append(listed.steps + tuning.FEW_STEPS)
        return counts[-1] * (counts[-1] / counts[-2]) ** tuning.PROBED_GROWTH


def inherited_cuts(dual: Dual) -> Residues:
    """The node's capacity cuts, plain and extended, each in the stronger form that it takes on branches."""
    cuts, loads = dual.cuts[is_global_set(dual.cuts)], dual.model.loads
    extended = cuts.records[:, FIRST] > 0
    factors, moduli = (
        np.where(extended, cuts.records[:, FIRST], 1),
        np.where(extended, cuts.records[:, SECOND], loads.capacity),
    )
    weights, owners = np.zeros((len(cuts), len(loads.demands)), np.int64), np.arange(len(cuts)).repeat(cuts.sizes)
    weights[owners, cuts.members] = -factors[owners] * loads.demands[cuts.members]
    return Residues.of(weights, moduli)
