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
from ..relaxations.certify import Certified, price_pairs
from ..relaxations.dual import Dual
from ..relaxations.model import Model

SPARE = 1e-9  # of the prices' size: far more than the roundings of the listing and of its checking


class Listed(NamedTuple):
    ground: Certified
    columns: Columns
    prices: Floats  # by column, the least that it adds to the node's bound
    whole: bool  # if not, there are no columns
    steps: int


def can_list_branches(model: Model, bound: float, cutoff: float) -> bool:
    """A branch's cost must not depend on the others, and a unit must be far finer than a tree's least gain."""
    network = model.network
    if model.kernel != "qarb" or network.rules is not None or network.size > MOST_NODES or network.negative_cost:
        return False
    least_gain = max(bound, network.floor) - network.cutoff(max(bound, network.floor))
    return network.precision == "float32" and 4 * network.size * unit_for(network, cutoff) < least_gain


def list_branches(dual: Dual, cutoff: float, unit: float, most_steps: float) -> Listed:
    arcs, model, network = dual.listed_arcs(), dual.model, dual.model.network
    ground, prices, rooms = price_pairs(dual, cutoff + SPARE * (abs(cutoff) + np.abs(dual.multipliers).sum()))
    (sets, costs, prices), whole, steps = _native.list_branches(
        arcs.tail_starts,
        arcs.heads,
        in_units(arcs.costs, unit),
        model.loads.demands,
        network.demands,
        network.capacity,
        prices,
        rooms,
        int(min(most_steps, 2**62)),
    )
    return Listed(
        ground, Columns(sets.reshape(-1, WORDS), costs), prices / unit, whole and ground.value > -np.inf, steps
    )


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
