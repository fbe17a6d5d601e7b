"""Relaxes branches to q-arbs, with extended capacity cuts (Uchoa et al., 2008). Each terminal's in-degree is priced."""

import numpy as np

from .._util.arrays import Floats
from ..constraints.base import Shortcut
from ..core.arcs import Arcs
from ..core.loads import LoadGrid
from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.extended import EXTENDED
from ..results import RelaxationName
from . import lg4_cuts
from .lg3 import root_degree_cut
from .loads import affordable_unit, coarse_grid, lightest_demand, lightest_unit, max_layers, near_divisor
from .model import Model
from .qarb_coarse import with_remainder_prices


def fits_usual_unit(network: Network) -> bool:
    """Returns whether making all loads positive leaves few enough of them, in the unit that lg4-cuts has too."""
    return network.exact_loads.in_unit(affordable_unit(network), lifted=True).capacity <= max_layers(network)


def plain_unit(network: Network) -> int | None:
    """Returns the unit that follows from the network's size alone, or None if positive loads need too many layers."""
    if fits_usual_unit(network):
        return affordable_unit(network)
    return None if network.instance.has_zero_demands else lightest_unit(network)


def build(network: Network, unit: int | None = None) -> Model:
    """Returns the model, or that of lg4-cuts where no grid of loads suits q-arbs.

    Terminals with no demand are weightless, unless a unit is given. They are then lifted, as `evaluate`
    and the results of version 0.2.0 need.
    """
    if unit is None and network.instance.has_zero_demands:
        return _model_or_stand_in(network, _grid_with_zeros(network), "qarb")
    unit = unit or near_divisor(network) or plain_unit(network)
    loads = None if unit is None else network.exact_loads.in_unit(unit, lifted=True)
    return _model_or_stand_in(network, loads, "qarb")


def _grid_with_zeros(network: Network) -> LoadGrid:
    """Returns the loads of a network with zero demands. Their unit is chosen for the other demands alone."""
    unit = affordable_unit(network)
    if network.total_demand:
        finer_unit = lightest_unit(network) if lightest_demand(network) < unit else None
        unit = near_divisor(network) or finer_unit or unit
    return network.exact_loads.in_unit(unit)


def build_coarse(network: Network, unit: int | None = None) -> Model:
    """Returns the model on coarse loads, or that of lg4-cuts where one branch can hold too many light terminals."""
    loads = coarse_grid(network) if unit is None else network.exact_loads.coarse(unit)
    return _model_or_stand_in(network, loads, "qarb-coarse")


def _model_or_stand_in(network: Network, loads: LoadGrid | None, name: RelaxationName) -> Model:
    """Returns q-arbs on this grid. With no grid, or no load for a branch to carry, lg4-cuts stands in for them."""
    if loads is None or not loads.demands.any():
        return lg4_cuts.build(network)
    return Model(
        name,
        network,
        loads,
        kernel="qarb",
        initial_cuts=root_degree_cut(network),
        families=(BIN_PACKING, EXTENDED),
        reduced=network.allows(Shortcut.FEEDER_DOMINANCE),
    )


def from_flow_prices(model: Model, flow_prices: Floats) -> Floats:
    """Returns the nodes' multipliers from LG_4's. An in-degree's is the price of the demand and of the cheapest arc."""
    network = model.network
    arcs = network.every_arc() if model.lists_every_arc else network.near_arcs
    arc_prices, demand_prices = priced_by_flow(model, arcs, flow_prices)
    cheapest = np.full(network.size, np.inf)
    np.minimum.at(cheapest, arcs.heads, arc_prices)
    multipliers = np.where(cheapest < np.inf, cheapest, 0) + demand_prices
    return with_remainder_prices(model, multipliers[1:], flow_prices)


def priced_by_flow(model: Model, arcs: Arcs, flow_prices: Floats) -> tuple[Floats, Floats]:
    """Returns what each arc costs at its best load under LG_4's multipliers, and what each node's demand earns."""
    network = model.network
    unit = model.loads.unit
    potentials = np.concatenate(([0.0], flow_prices * unit))  # by node, for one unit of load
    demands = network.demands / unit

    # An arc's price is linear in its load, so its best load is one end of the range.
    slopes = potentials[arcs.tails] - potentials[arcs.heads]
    min_loads = demands[arcs.heads]
    max_loads = np.maximum(network.capacity / unit - demands[arcs.tails], min_loads)
    best_loads = np.where(slopes < 0, max_loads, min_loads)
    return arcs.costs + slopes * best_loads, potentials * demands
