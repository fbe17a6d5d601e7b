"""LG_4 (Gouveia, 1995) prices load conservation on an arborescence, and with unit demands inequality (25) too."""

import numpy as np

from .._util.arrays import Floats
from ..core.loads import LoadGrid
from ..core.network import Network
from ..cuts.families import valid_cuts
from ..cuts.gouveia import GOUVEIA_25
from ..cuts.primal import Primal
from ..cuts.table import CutTable
from .model import Model
from .tuning import RADIAL_SHARE


def load_cuts(network: Network, loads: LoadGrid) -> CutTable:
    """Returns the inequalities (25), which limit the arcs with large loads. Only unit demands have any."""
    assert GOUVEIA_25.candidates is not None
    candidates = GOUVEIA_25.candidates(network, Primal(network.size), ()) if network.unit_demands else ()
    return valid_cuts(network, loads, GOUVEIA_25, candidates)


def radial_prices(network: Network, upper_bound: float) -> Floats:
    """Returns a start for the flow multipliers, in which each terminal pays a share of its path from the root.

    Zero would be a poor start. There all loads of an arc tie, and steps can stall on that kink.
    """
    with np.errstate(invalid="ignore"):
        detour = network.root_distances[1:] - network.cheapest_arcs
    usable = detour < upper_bound - network.floor  # a path that no better tree can afford says nothing
    capped_detour = np.where(usable, detour, detour[usable].max(initial=0))
    return capped_detour * (RADIAL_SHARE / network.capacity)


def build(network: Network) -> Model:
    loads = network.exact_loads
    return Model("lg4", network, loads, initial_cuts=load_cuts(network, loads))
