"""q-arbs with extended capacity cuts (Uchoa et al., 2008). One multiplier per terminal prices its in-degree."""

import numpy as np

from ..cuts.bin_packing import BIN_PACKING
from ..cuts.extended import EXTENDED
from ..instance import Floats
from ..network import Loads, Network
from . import lg4_cuts
from .lg3 import root_degree_cut
from .loads import affordable_unit, in_unit, most_layers
from .model import Model


def build(network: Network) -> Model:
    """Falls back on lg4-cuts where positive loads would need too many layers."""
    loads = in_unit(network, affordable_unit(network), lifted=True)
    if loads.capacity > most_layers(network):
        return lg4_cuts.build(network)
    families = (BIN_PACKING, EXTENDED)
    return Model("qarb", network, loads, "qarb", own_cuts=root_degree_cut(network), families=families, reduced=True)


def from_flow_prices(network: Network, loads: Loads, flow_prices: Floats) -> Floats:
    """In-degree multipliers from LG_4's: the price of each node's demand, plus its cheapest priced arc."""
    potential = np.concatenate(([0.0], flow_prices * loads.unit))
    demands = network.demands / loads.unit
    slope, room = potential - potential[:, None], network.capacity / loads.unit - demands
    priced = network.costs + slope * np.where(slope < 0, np.maximum(room, demands[:, None]), demands[:, None])
    cheapest = priced[1:].min(axis=1)
    return np.where(cheapest < np.inf, cheapest, 0) + (potential * demands)[1:]
