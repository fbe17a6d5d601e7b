"""The unit in which a relaxation counts loads, chosen so that no capacity makes its tables large."""

import numpy as np

from ..core.network import LoadGrid, Network
from .tuning import LISTABLE_PAIRS, MOST_CELLS, MOST_LAYERS, MOST_STEPS, PAIRS_PER_ARC, STEPS_PER_DEMAND


def in_unit(network: Network, unit: int, *, lifted: bool = False) -> LoadGrid:
    """Rounding demands and capacity down keeps every feasible branch feasible.

    Lifting makes all demands positive: each zero becomes 1, and the unit splits finely enough
    for all of those together to weigh less than it.
    """
    demands, capacity = network.demands // unit, network.capacity // unit
    zeros = int((demands[1:] == 0).sum()) * lifted
    if lifted:
        demands, capacity = np.maximum(demands * (zeros + 1), 1), capacity * (zeros + 1) + zeros
        demands[0] = 0
    return LoadGrid(demands, capacity, unit, zeros + 1)


def most_layers(network: Network) -> int:
    most = min(MOST_CELLS / network.size, (MOST_STEPS / network.size) ** 0.5)
    if network.rules is not None:  # whose models list every arc
        most = min(most, LISTABLE_PAIRS / network.arc_count - PAIRS_PER_ARC - 1)
    return int(np.clip(most, 4, MOST_LAYERS))


def exact_unit(network: Network) -> int:
    return max(1, int(np.gcd.reduce(network.demands)))


def affordable_unit(network: Network) -> int:
    """Exact if that fits. If not, finer than a fraction of the mean demand gains too little."""
    exact = exact_unit(network)
    fitting = exact * max(1, -(-(network.capacity // exact) // most_layers(network)))
    return exact if fitting == exact else max(fitting, network.total_demand // (STEPS_PER_DEMAND * network.size))
