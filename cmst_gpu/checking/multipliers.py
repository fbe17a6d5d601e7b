"""A certificate's multipliers and cuts, read as exact fractions. Each cut is shown valid here."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..costs.base import MAX_COST
from ..instance import Instance
from ..io.stored.proof_steps import MAX_LOADS
from ..io.stored.records import DECISIONS, RULE_FAMILIES, Certificate, Relaxation
from ..results import Cut
from .budget import CALL_WORK, PYTHON_WORK, Budget
from .constraints import length_price, restated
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
        need(not (instance.is_ruled and self.name == "lg3"), "lg3 cannot honour rules")
        need(not (instance.is_ruled and self.reduced), "under rules an optimum may need every arc")
        priced_nodes = 0 if self.name in UNPRICED_NODES else instance.size - len(instance.all_roots)
        need(len(certificate.multipliers) == priced_nodes + len(cuts), "the number of multipliers is wrong")
        budget.spend(FRACTION_WORK * (instance.size + len(cuts)))

        self.constraints = restated(instance)
        self.packing = _packing(instance, certificate.relaxation)
        values = [Fraction(multiplier) for multiplier in certificate.multipliers]
        self.by_node = [Fraction(0)] * instance.size
        for terminal, value in zip(self.packing.terminals, values[:priced_nodes], strict=False):
            self.by_node[terminal] = value
        self.cuts: list[PricedCut] = []
        self.arc_cuts: list[tuple[Cut, Fraction]] = []  # those of constraints, which `Prices` shows valid
        for cut, multiplier in zip(cuts, values[priced_nodes:], strict=True):
            if cut.family in RULE_FAMILIES:
                need(0 <= multiplier <= MAX_COST, f"a rule's multiplier is not between 0 and {MAX_COST:g}")
                self.arc_cuts.append((cut, multiplier))
            else:
                self.cuts.append(PricedCut(self.packing, cut, multiplier, budget))
        self.load_price = Fraction(certificate.load_price)
        self.largest = max(map(abs, (certificate.load_price, *certificate.multipliers)))

        is_layered = self.name in LAYERED
        need(is_layered or all(cut.family != "extended" for cut in cuts), f"{self.name} has no extended cuts")
        # Pricing each load is slow, and a cut with no price changes no arc's. But where nodes have no multipliers,
        # only pricing by load holds the arcs to the capacity.
        counted = self.cuts if self.name in UNPRICED_NODES else [cut for cut in self.cuts if cut.price]
        self.by_load = any(cut.family == "extended" or cut.on_loads for cut in counted)
        need(not self.by_load or is_layered or self.packing.most_load <= instance.size, "there are too many loads")
        self._length_prices = self._prices_by_load(is_layered or self.by_load)
        self.by_load = self.by_load or len(self._length_prices) > 1

    def _prices_by_load(self, tells_loads_apart: bool) -> list[float]:
        """Only one where all loads pay alike, or where the relaxation charges each as the lightest."""
        lightest = length_price(self.constraints, 0)
        if not tells_loads_apart or lightest == length_price(self.constraints, self.packing.capacity):
            return [lightest]
        loads = range(self.packing.most_load + 1)
        self.budget.spend(PYTHON_WORK * len(loads) * (2 + len(self.instance.cables or ())))
        return [length_price(self.constraints, self.packing.least_demand(load)) for load in loads]

    def length_price(self, load: int) -> float:
        """For a unit of length at a load of the certificate's. An arc costs the float nearest to the product."""
        return self._length_prices[min(load, len(self._length_prices) - 1)]

    @property
    def distinct_length_prices(self) -> list[float]:
        """Rising, and so led by that of the load 0."""
        return sorted(set(self._length_prices))

    @property
    def rates(self) -> list[Fraction]:
        """Every price is a sum of whole multiples of these and of a cost."""
        return [
            *self.by_node,
            self.load_price,
            *(cut.price for cut in self.cuts),
            *(price for _, price in self.arc_cuts),
        ]


def _packing(instance: Instance, relaxation: Relaxation) -> Packing:
    unit = relaxation.load_unit
    demands = instance.whole.demands.tolist()
    capacity = max(1, min(instance.whole.capacity, sum(demands)))
    loads = [demand // unit for demand in demands]
    most_load = capacity // unit
    lift = 1
    if relaxation.name == "qarb":  # which needs positive loads: all the zeros together weigh less than one unit
        lift = 1 + loads.count(0) - len(instance.all_roots)
        loads = [max(1, load * lift) for load in loads]
        for root in instance.all_roots:
            loads[root] = 0
        most_load = most_load * lift + lift - 1
    need(relaxation.name not in LAYERED or most_load <= MAX_LOADS, "load_unit leaves too many loads")
    return Packing(instance.all_roots, demands, capacity, loads, most_load, unit, lift)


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
        are_terminals = all(0 <= node < len(packing.demands) and node not in packing.roots for node in nodes)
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
