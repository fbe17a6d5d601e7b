"""A certificate's multipliers and cuts, read as exact fractions. Each cut is shown valid here."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..instance import Instance
from ..io.stored.proof_steps import MOST_LOADS
from ..io.stored.records import DECISIONS, Certificate, Relaxation
from ..results import Cut
from .budget import CALL_WORK, PYTHON_WORK, Budget
from .inequalities import Packing, least_bins, load_limit, need, weighted

LAYERED = ("lg4-cuts", "qarb")  # the relaxations that price each load by itself
UNPRICED_NODES = ("mst", "lg3")  # those with no multiplier for each terminal
SET_FAMILIES = ("bin-packing", "malik-yu-1", "extended", *DECISIONS)  # which count the arcs into a set
FRACTION_WORK = 60  # to make one, and later to bring it to the common unit


class Multipliers:
    """One certificate's prices of terminals, cuts and the total load. Raises RefusedError unless all are admissible."""

    def __init__(self, instance: Instance, certificate: Certificate, budget: Budget, *, decided: bool = False) -> None:
        """With `decided`, the caller vouches for the decisions among the cuts."""
        self.instance = instance
        self.budget = budget
        self.name = certificate.relaxation.name
        self.reduced = certificate.relaxation.reduced
        cuts = certificate.cuts
        need(decided or not any(cut.family in DECISIONS for cut in cuts), "a cut is a decision")
        priced_nodes = 0 if self.name in UNPRICED_NODES else instance.size - 1
        need(len(certificate.multipliers) == priced_nodes + len(cuts), "the number of multipliers is wrong")
        budget.spend(FRACTION_WORK * (instance.size + len(cuts)))

        self.packing = _packing(instance, certificate.relaxation)
        values = list(map(Fraction, certificate.multipliers))
        self.by_node = values[:priced_nodes] or [Fraction(0)] * (instance.size - 1)
        self.by_node.insert(instance.root, Fraction(0))
        self.cuts = [
            PricedCut(self.packing, cut, multiplier, budget)
            for cut, multiplier in zip(cuts, values[priced_nodes:], strict=True)
        ]
        self.load_price = Fraction(certificate.load_price)
        self.largest = max(map(abs, (certificate.load_price, *certificate.multipliers)))

        is_layered = self.name in LAYERED
        need(is_layered or all(cut.family != "extended" for cut in cuts), f"{self.name} has no extended cuts")
        # Pricing each load is slow, and a cut with no price changes no arc's. But where nodes have no multipliers,
        # only pricing by load holds the arcs to the capacity.
        counted = self.cuts if self.name in UNPRICED_NODES else [cut for cut in self.cuts if cut.price]
        self.by_load = any(cut.family == "extended" or cut.on_loads for cut in counted)
        need(not self.by_load or is_layered or self.packing.most_load <= instance.size, "there are too many loads")

    @property
    def rates(self) -> list[Fraction]:
        """Every price is a sum of whole multiples of these and of a cost."""
        return [*self.by_node, self.load_price, *(cut.price for cut in self.cuts)]


def _packing(instance: Instance, relaxation: Relaxation) -> Packing:
    unit = relaxation.load_unit
    demands = instance.whole.demands.tolist()
    capacity = max(1, min(instance.whole.capacity, sum(demands)))
    loads = [demand // unit for demand in demands]
    most_load = capacity // unit
    lift = 1
    if relaxation.name == "qarb":  # which needs positive loads: all the zeros together weigh less than one unit
        lift = loads.count(0)  # the root is one of them
        loads = [max(1, load * lift) for load in loads]
        loads[instance.root] = 0
        most_load = most_load * lift + lift - 1
    need(relaxation.name not in LAYERED or most_load <= MOST_LOADS, "load_unit leaves too many loads")
    return Packing(instance.root, demands, capacity, loads, most_load, unit, lift)


class PricedCut:
    """The row `left side >= rhs` at a price of at least 0, or `<=` at a price of at most 0.

    In every family, the price times any arc's coefficient is at most twice the multiplier in size.
    """

    def __init__(self, packing: Packing, cut: Cut, multiplier: Fraction, budget: Budget) -> None:
        budget.spend(5 * CALL_WORK + PYTHON_WORK * len(cut.nodes))
        nodes = set(cut.nodes)
        self.family = cut.family
        self.first, self.second = cut.parameters
        self.on_loads = cut.family.startswith("gouveia")
        self.on_set = cut.family in SET_FAMILIES
        need(multiplier >= 0, "a cut has a negative multiplier")
        are_terminals = all(0 <= node < len(packing.demands) and node != packing.root for node in nodes)
        need(are_terminals and (nodes or self.on_loads), "a cut's nodes are no terminals")
        self.nodes = np.array(sorted(nodes), np.int64)
        self.price = multiplier
        items = [packing.demands[node] for node in nodes]
        by_volume = -(-sum(items) // packing.capacity)
        if self.family == "bin-packing":
            is_plain = cut.rhs <= max(1, by_volume)
            self.rhs = cut.rhs if is_plain else min(least_bins(items, packing.capacity, budget), cut.rhs)
        elif self.family == "malik-yu-1":
            self.rhs = by_volume
        elif self.family == "extended":
            need(0 < self.first < self.second, "an extended cut's ratio is not between 0 and 1")
            self.rhs = -self.first * sum(packing.loads[node] for node in nodes) % self.second
            self.price = multiplier / self.second
        elif self.family in DECISIONS:
            self.rhs = cut.rhs
            self.price = multiplier if self.family == "at-least" else -multiplier
        elif self.on_loads:
            budget.spend(len(packing.demands))
            self.rhs, self.root_arcs, self.inner_arcs = load_limit(packing, self.family, self.first, self.second)
            self.price = -multiplier
        else:
            budget.spend(PYTHON_WORK * min(abs(self.first), len(packing.demands)))
            self.row = weighted(packing, self.family, nodes, self.first, self.second)
            self.rhs = self.row.rhs
            self.price = -multiplier / self.row.scale
        need(self.rhs == cut.rhs, f"a {self.family} cut's right side is {self.rhs}, not {cut.rhs}")
