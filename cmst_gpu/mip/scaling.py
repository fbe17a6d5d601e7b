"""Keeps a model's numbers within the range in which a floating-point solver's answer can be believed."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats, Ints
from ..checking.certificate import round_down
from ..core.network import Network
from ..relaxations.loads import exact_unit
from .formulations import positive_loads

MAX_LOAD = 10**5  # steps in a capacity; a solver takes 1e-6 of an arc for none, and that much could carry a step
COARSE_COLUMNS = 32  # steps in a capacity that has too many, where each takes a column
MAX_COST = 1e10  # steps in one arc's cost
STEPS_PER_SCALE = 1e4  # in the differences between a node's real costs, while no tree gives a better measure
ABSOLUTE_ERROR, RELATIVE_ERROR = 0.5, 1e-12  # allowed for in a bound from HiGHS; the first is in steps


def with_coarse_loads(network: Network, *, column_per_load: bool) -> Network:
    """Rounds demands and capacity down, which keeps every feasible tree. The caller must cut off the others."""
    if positive_loads(network).capacity <= MAX_LOAD:
        unit = exact_unit(network)
    else:
        # Demands that round to 0 split each step again, at worst once for each terminal.
        steps = COARSE_COLUMNS if column_per_load else max(1, MAX_LOAD // network.size)
        unit = -(-network.capacity // steps)
    if unit == 1:
        return network
    demands, capacity = network.instance.whole.demands // unit, max(1, network.capacity // unit)
    return Network(replace(network.instance, demands=demands, capacity=capacity))


class Objective:
    """Each arc's cost over the cheapest into its head, in steps, and capped. A cap only lowers the bound."""

    def __init__(self, network: Network, heads: Ints, tails: Ints) -> None:
        self.network = network
        self.excess = network.costs[heads, tails] - network.cheapest_arcs[heads - 1]
        self.floor = sum(map(Fraction, network.cheapest_arcs.tolist()), Fraction(0))
        self.divisor = 0  # of every tree's cost
        if network.integral:
            costs = np.unique(np.append(network.costs[heads, tails], network.cheapest_arcs))
            self.divisor = math.gcd(*map(int, costs.tolist())) or 1

    def step(self, upper_bound: float) -> float:
        """Fine enough to prove a tree of this cost optimal."""
        network = self.network
        if upper_bound == np.inf:
            return float(self.divisor or network.cost_scale / STEPS_PER_SCALE)
        if network.optimality.is_exact(upper_bound):
            return float(self.divisor)
        return upper_bound - network.cutoff(upper_bound)

    def costs(self, upper_bound: float) -> Floats:
        step = self.step(upper_bound)
        useless = math.ceil(min(2 * (upper_bound - self.network.floor) / step + 1, MAX_COST))
        return np.minimum(self.excess, useless * step) / step

    def bound(self, value: float, step: float) -> float:
        """In the instance's costs, from a bound on the scaled ones."""
        total = self.floor + Fraction(max(0.0, value - ABSOLUTE_ERROR - RELATIVE_ERROR * abs(value))) * Fraction(step)
        return round_down(Fraction(math.ceil(total / self.divisor) * self.divisor) if self.divisor else total)
