"""The capacity dropped: a minimum spanning tree or arborescence, with no multipliers."""

from ..network import Network
from .model import Model, exact_loads


def build(network: Network) -> Model:
    # On symmetric costs the cheapest arborescence is the cheapest spanning tree.
    return Model("mst", network, exact_loads(network), prices_nodes=False)
