"""LG_1 and LG_2 (Gavish, 1983) price flow conservation, with one multiplier per terminal.

An arc's best flow is one end of its range, so both come to choosing the cheapest arc into each
node. LG_1 is the same problem read with its flows, which `Evaluation.load` holds.
"""

from typing import Literal

from ..core.network import Network
from .lg3 import root_degree_cut
from .model import Model, Subproblem


def build(network: Network, name: Literal["lg1", "lg2"] = "lg2", *, connected: bool = False) -> Model:
    """Returns the model. With `connected` its subproblem is an arborescence, and the root's degree is priced."""
    if connected:
        return Model(name, network, network.exact_loads, initial_cuts=root_degree_cut(network))
    return Model(name, network, network.exact_loads, subproblem=Subproblem.CHEAPEST_ARCS)
