"""A first bound between points that needs no pass over the arcs: each demand pays its share of the way home."""

from __future__ import annotations

import math
import sys

import numpy as np

from ..costs.metrics import METRICS
from .certify import Certified
from .model import Model

ROUNDED_SHORTCUT = 2  # the most by which a detour of two rounded arcs can be the cheaper way
# In roundings of the longest arc, for each node. A few would do; this many stay below an evaluation with its margin.
FLOAT_SHORTCUT = 32


def radial_bound(model: Model) -> Certified | None:
    """At most LG_2's value at v = c(root, j) / C or at 0, or None where the triangle inequality is not known to hold.

    At the first prices no gate pays less than 0, and no other arc less than c(i, j) + c(root, i) - c(root, j).
    """
    network = model.network
    points, gates = network.points, network.feeder_costs[1:]
    if points is None or points.hub is not None or METRICS[points.metric].radius or gates.max() == np.inf:
        return None
    if network.has_several_roots:  # an arc from the nearest may be forbidden
        return None
    prices, terminals = gates / network.capacity, len(gates)
    value = (
        math.fsum((prices * network.demands[1:]).tolist())
        - terminals * ROUNDED_SHORTCUT * points.rounded * network.min_price
    )
    if value < network.floor:  # as with few branches; at prices of 0 each terminal pays its cheapest arc
        prices, value = np.zeros(terminals), network.floor
    margin = terminals * FLOAT_SHORTCUT * network.size * sys.float_info.epsilon * points.longest() * network.min_price
    return Certified(value - margin, model, prices, model.initial_cuts, 0.0, None)
