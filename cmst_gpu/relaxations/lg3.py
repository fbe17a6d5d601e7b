"""LG_3 (Gavish, 1985) prices bin-packing cuts, on a spanning tree with a bound on the root's degree."""

import numpy as np

from ..constraints.base import Shortcut
from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.families import valid_cuts
from ..cuts.family import Candidate
from ..cuts.table import CutTable
from .model import Model, Subproblem


def root_degree_cut(network: Network) -> CutTable:
    """Returns the bound on the root's degree as the cut of all terminals, for subproblems that cannot hold it."""
    all_terminals = Candidate(np.arange(1, network.size))
    return valid_cuts(network, network.exact_loads, BIN_PACKING, [all_terminals])


def build(network: Network, *, directed: bool = False) -> Model:
    """Returns the model. With `directed`, for asymmetric costs or under rules, its subproblem is an arborescence."""
    is_ruled = not network.allows(Shortcut.FLOW_MODELS)
    undirected = network.symmetric and not directed and not is_ruled
    return Model(
        "lg3",
        network,
        network.exact_loads,
        "dense" if undirected else "flow",
        subproblem=Subproblem.SPANNING_TREE if undirected else Subproblem.ARBORESCENCE,
        prices_nodes=False,
        initial_cuts=CutTable() if undirected else root_degree_cut(network),
        families=(BIN_PACKING,),
        takes_arc_cuts=is_ruled,
    )
