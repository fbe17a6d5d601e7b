"""q-arbs with extended capacity cuts (Uchoa et al., 2008). One multiplier per terminal prices its in-degree."""

import numpy as np

from .._util.arrays import Floats
from ..constraints.base import Shortcut
from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.extended import EXTENDED
from . import lg4_cuts
from .lg3 import root_degree_cut
from .loads import affordable_unit, most_layers
from .model import Model


def build(network: Network) -> Model:
    """Falls back on lg4-cuts where positive loads would need too many layers."""
    loads = network.exact_loads.in_unit(affordable_unit(network), lifted=True)
    if loads.capacity > most_layers(network):
        return lg4_cuts.build(network)
    families, cuts = (BIN_PACKING, EXTENDED), root_degree_cut(network)
    return Model(
        "qarb",
        network,
        loads,
        "qarb",
        initial_cuts=cuts,
        families=families,
        reduced=network.allows(Shortcut.FEEDER_DOMINANCE),
    )


def from_flow_prices(model: Model, flow_prices: Floats) -> Floats:
    """In-degree multipliers from LG_4's: the price of each node's demand, plus its cheapest priced arc."""
    network, unit = model.network, model.loads.unit
    arcs = network.every_arc() if model.lists_every_arc else network.near_arcs
    potential, demands = np.concatenate(([0.0], flow_prices * unit)), network.demands / unit
    slope, least = potential[arcs.tails] - potential[arcs.heads], demands[arcs.heads]
    most = np.maximum(network.capacity / unit - demands[arcs.tails], least)
    cheapest = np.full(network.size, np.inf)
    np.minimum.at(cheapest, arcs.heads, arcs.costs + slope * np.where(slope < 0, most, least))
    return (np.where(cheapest < np.inf, cheapest, 0) + potential * demands)[1:]
