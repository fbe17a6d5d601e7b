"""LG_3 (Gavish, 1985): bin-packing cuts priced on a spanning tree with the root-degree bound."""

import numpy as np

from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.families import valid_cuts
from ..cuts.family import Candidate
from ..cuts.table import CutTable
from .model import Model, Subproblem


def root_degree_cut(network: Network) -> CutTable:
    """The bound on the root's degree as the cut of all terminals, for subproblems that cannot hold it."""
    return valid_cuts(network, network.exact_loads, BIN_PACKING, [Candidate(np.arange(1, network.size))])


def build(network: Network, *, directed: bool = False) -> Model:
    undirected = network.symmetric and not directed
    return Model(
        "lg3",
        network,
        network.exact_loads,
        "dense" if undirected else "flow",
        subproblem=Subproblem.SPANNING_TREE if undirected else Subproblem.ARBORESCENCE,
        prices_nodes=False,
        initial_cuts=CutTable() if undirected else root_degree_cut(network),
        families=(BIN_PACKING,),
    )
