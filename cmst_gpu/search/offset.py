"""Takes out of large integer costs what every tree pays alike, so that rounding cannot hide a unit of the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.optimality import EXACT_INTEGERS
from ..costs.base import MatrixCosts

LARGE_OFFSET = 2**32


def without_offset(network: Network) -> tuple[Network, float]:
    """A network with the same trees, and how much less each costs there."""
    exact = network.optimality.is_exact(network.floor) and network.ceiling - network.floor < EXACT_INTEGERS
    if (
        not exact
        or not network.allows(Shortcut.COST_OFFSETS)
        or not network.has_matrix
        or abs(network.floor) < LARGE_OFFSET
    ):
        return network, 0.0
    shares = np.zeros(network.size)
    shares[network.original[1:]] = network.cheapest_arcs
    return Network(replace(network.instance, arc_costs=MatrixCosts(network.instance.costs - shares))), network.floor
