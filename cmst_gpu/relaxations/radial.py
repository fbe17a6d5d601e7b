"""Gives a first bound between points with no pass over the arcs. Each demand pays its share of the way to the root."""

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
    """Returns a bound of at most LG_2's value at v = c(root, j) / C, or at v = 0 if that gives more.

    At the first prices no feeder pays less than 0, and no other arc less than c(i, j) + c(root, i) - c(root, j). So
    this rests on the triangle inequality, and returns None where that is not known to hold.
    """
    network = model.network
    points = network.points
    feeder_costs = network.feeder_costs[1:]
    if points is None or points.hub is not None or METRICS[points.metric].radius or feeder_costs.max() == np.inf:
        return None
    if network.has_several_roots:  # an arc from the nearest may be forbidden
        return None

    terminals = len(feeder_costs)
    prices = feeder_costs / network.capacity
    value = math.fsum((prices * network.demands[1:]).tolist())
    if points.rounded:
        value -= terminals * ROUNDED_SHORTCUT * network.min_price
    if value < network.floor:
        # This happens with few branches. At prices of 0 each terminal pays its cheapest arc.
        prices = np.zeros(terminals)
        value = network.floor
    roundings = terminals * FLOAT_SHORTCUT * network.size
    margin = roundings * sys.float_info.epsilon * points.longest() * network.min_price
    return Certified(value - margin, model, prices, model.initial_cuts, load_price=0.0, tree=None)
