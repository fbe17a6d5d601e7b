"""Turns a caller's cutoff into the cost of a tree that the search only pretends to know."""

from __future__ import annotations

import math

from ..core.network import Network


def cost_limit(network: Network, offset: float, cutoff: float) -> float:
    """Returns a cost that every tree below the cutoff beats, or inf if the cutoff rules out no tree.

    The cutoff is in the caller's costs, and the network's lie `offset` below those.
    """
    if cutoff - offset > network.beyond_any_tree:
        return math.inf
    cost = float(math.ceil(cutoff) - int(offset)) if network.integral else cutoff
    if network.optimality.is_exact(cost):
        return cost
    # Here a tree counts as better only if it is cheaper by a tolerance, so the limit lies at least that much higher.
    margin = cost - network.cutoff(cost)
    while network.cutoff(cost + margin) < cost:
        margin *= 2
    return cost + margin
