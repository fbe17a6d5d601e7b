"""The unit in which a relaxation counts loads, chosen so that no capacity makes its tables large."""

import numpy as np

from ..constraints.base import Shortcut
from ..core.network import Network
from .tuning import LISTABLE_PAIRS, MAX_CELLS, MAX_LAYERS, MAX_STEPS, PAIRS_PER_ARC, STEPS_PER_DEMAND


def most_layers(network: Network) -> int:
    most = min(MAX_CELLS / network.size, (MAX_STEPS / network.size) ** 0.5)
    if not network.allows(Shortcut.FLOW_MODELS):
        # With no cheaper relaxation to fall back on, this one must stay small enough to branch on.
        most = min(most, LISTABLE_PAIRS / network.arc_count - PAIRS_PER_ARC - 1)
    return int(np.clip(most, 4, MAX_LAYERS))


def exact_unit(network: Network) -> int:
    return max(1, int(np.gcd.reduce(network.demands)))


def affordable_unit(network: Network) -> int:
    """Exact if that fits. If not, finer than a fraction of the mean demand gains too little."""
    exact = exact_unit(network)
    fitting = exact * max(1, -(-(network.capacity // exact) // most_layers(network)))
    return exact if fitting == exact else max(fitting, network.total_demand // (STEPS_PER_DEMAND * network.size))
