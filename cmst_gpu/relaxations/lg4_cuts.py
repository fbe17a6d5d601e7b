"""Adds bin-packing and extended capacity cuts to LG_4, and so prices each load of an arc separately."""

from ..constraints.base import Shortcut
from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.extended import EXTENDED
from .lg4 import load_cuts
from .loads import affordable_unit
from .model import Model


def build(network: Network) -> Model:
    loads = network.exact_loads.in_unit(affordable_unit(network))
    return Model(
        "lg4-cuts",
        network,
        loads,
        kernel="load",
        initial_cuts=load_cuts(network, loads),
        families=(BIN_PACKING, EXTENDED),
        reduced=network.allows(Shortcut.FEEDER_DOMINANCE),
    )
