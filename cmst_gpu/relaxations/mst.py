"""Drops the capacity, which leaves a minimum spanning tree or arborescence, with no multipliers."""

from ..core.network import Network
from .model import Model


def build(network: Network) -> Model:
    # On symmetric costs the cheapest arborescence is the cheapest spanning tree.
    return Model("mst", network, network.exact_loads, prices_nodes=False)
