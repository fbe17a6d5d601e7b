"""Takes out of large integer costs what every tree pays alike, so that rounding cannot hide a unit of the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._util.arrays import Floats
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.optimality import EXACT_INTEGERS
from ..costs.base import MatrixCosts
from ..relaxations.model import Model

MIN_OFFSET = 2**32  # A smaller offset is left in.


def without_offset(network: Network) -> tuple[Network, float]:
    """Returns a network with the same trees, and how much less each tree costs there.

    Each arc's cost is lowered by that of the cheapest arc into its head. If that is not needed or not possible, it
    returns the network itself and 0.
    """
    if not _has_removable_offset(network):
        return network, 0.0
    cheapest_by_head = np.zeros(network.size)
    cheapest_by_head[network.original[1:]] = network.cheapest_arcs
    lowered_costs = MatrixCosts(network.instance.costs - cheapest_by_head)
    return Network(replace(network.instance, arc_costs=lowered_costs)), network.floor


def shifted_multipliers(model: Model, multipliers: Floats, shifts: Floats) -> Floats:
    """Returns the multipliers that act alike once the arcs into each terminal cost so much more."""
    if model.kernel != "qarb":
        return multipliers
    shifted = multipliers.copy()
    shifted[: model.terminal_rows] += shifts
    return shifted


def _has_removable_offset(network: Network) -> bool:
    is_exact = network.optimality.is_exact(network.floor) and network.ceiling - network.floor < EXACT_INTEGERS
    is_large = abs(network.floor) >= MIN_OFFSET
    return is_exact and is_large and network.allows(Shortcut.COST_OFFSETS) and network.has_matrix
