"""Keeps a model's numbers within the range in which a floating-point solver's answer can be believed.

Loads and costs are both given to the solver as multiples of a *step*.
"""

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

# The most steps in a capacity. A solver takes 1e-6 of an arc for none, and that much must not carry a step.
MAX_LOAD = 10**5
COARSE_COLUMNS = 32  # the steps left in a capacity that had too many, where each takes a column
MAX_COST = 1e10  # the most steps in one arc's cost
STEPS_PER_SCALE = 1e4  # the steps in the network's cost scale, for real costs while no tree gives a better measure
ABSOLUTE_ERROR = 0.5  # A bound from HiGHS is lowered by this many steps,
RELATIVE_ERROR = 1e-12  # and by this share of itself.


def with_coarse_loads(network: Network, *, column_per_load: bool) -> Network:
    """Returns a network whose demands and capacity are counted in a unit that is coarse enough for a solver.

    They are rounded down, which keeps every feasible tree. The caller must cut off the other trees that this lets in.
    """
    unit = _load_unit(network, column_per_load=column_per_load)
    if unit == 1:
        return network
    demands = network.instance.whole.demands // unit
    capacity = max(1, network.capacity // unit)
    return Network(replace(network.instance, demands=demands, capacity=capacity))


def _load_unit(network: Network, *, column_per_load: bool) -> int:
    if positive_loads(network).capacity <= MAX_LOAD:
        return exact_unit(network)
    # Demands that round to 0 split each step again, at worst once for each terminal.
    steps = COARSE_COLUMNS if column_per_load else max(1, MAX_LOAD // network.size)
    return (network.capacity + steps - 1) // steps


class Objective:
    """Scales the costs of a model's arcs for the solver, and turns the solver's bound back into a true one.

    An arc's scaled cost is its excess over the cheapest arc into its head, in steps, and capped. A cap only lowers
    the bound.
    """

    def __init__(self, network: Network, heads: Ints, tails: Ints) -> None:
        costs = network.costs[heads, tails]
        self.network = network
        self.excess = costs - network.cheapest_arcs[heads - 1]
        self.floor = sum(map(Fraction, network.cheapest_arcs.tolist()), Fraction(0))  # what every tree pays, exactly
        self.divisor = 0  # divides every tree's cost, or is 0 if the costs are not whole
        if network.integral:
            distinct_costs = np.unique(np.append(costs, network.cheapest_arcs))
            whole_costs = [int(cost) for cost in distinct_costs.tolist()]
            self.divisor = math.gcd(*whole_costs) or 1

    def step(self, upper_bound: float) -> float:
        """Returns a step that is fine enough to prove a tree of this cost optimal."""
        network = self.network
        if upper_bound == np.inf:
            return float(self.divisor or network.cost_scale / STEPS_PER_SCALE)
        if network.optimality.is_exact(upper_bound):
            return float(self.divisor)
        return upper_bound - network.cutoff(upper_bound)

    def costs(self, upper_bound: float) -> Floats:
        """Returns the arcs' scaled costs, in the step that suits a best tree of this cost."""
        step = self.step(upper_bound)
        # An arc that costs this many steps is in no tree as good as the best, so it need not cost more.
        useless_steps = 2 * (upper_bound - self.network.floor) / step + 1
        max_steps = math.ceil(min(useless_steps, MAX_COST))
        return np.minimum(self.excess, max_steps * step) / step

    def bound(self, value: float, step: float) -> float:
        """Returns a bound in the instance's costs, from the solver's bound on the costs that were scaled by `step`."""
        safe_value = max(0.0, value - ABSOLUTE_ERROR - RELATIVE_ERROR * abs(value))
        bound = self.floor + Fraction(safe_value) * Fraction(step)
        if self.divisor:
            bound = Fraction(math.ceil(bound / self.divisor) * self.divisor)
        return round_down(bound)
