"""Turns a caller's cutoff into the cost of a tree that the search only pretends to know."""

from __future__ import annotations

import math
from fractions import Fraction

from ..core.network import Network
from ..core.optimality import round_down


def cost_limit(network: Network, offset: float, cutoff: float) -> float:
    """Returns a cost that every tree below the cutoff beats, or inf if the cutoff rules out no tree.

    The cutoff is in the caller's costs, and the network's lie `offset` below those.
    """
    if cutoff - offset > network.beyond_any_tree:
        return math.inf
    reduced_cutoff = Fraction(cutoff) - Fraction(offset)
    cost = float(math.ceil(reduced_cutoff)) if network.integral else -round_down(-reduced_cutoff)
    if network.optimality.is_exact(cost):
        return cost
    # Here a tree counts as better only if it is cheaper by a tolerance, so the limit lies at least that much higher.
    margin = cost - network.optimality.proven_bound(cost)
    while network.optimality.proven_bound(cost + margin) < cost:
        margin *= 2
    return cost + margin
