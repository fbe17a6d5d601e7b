"""A certificate's multipliers and cuts, read as exact fractions and shown to be admissible."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from ..costs.base import MAX_COST
from ..instance import Instance
from ..io.stored.records import DECISIONS, RULE_FAMILIES, Certificate
from ..results import LAYERED_RELAXATIONS, QARB_RELAXATIONS, Cut
from .budget import FRACTION_WORK, PYTHON_WORK, Budget
from .constraints import length_price, restated
from .packing import LOAD_PARTS, Packing
from .priced_cut import PricedCut
from .refusal import need

UNPRICED_NODES = ("mst", "lg3")  # the relaxations that have no multiplier for each terminal


def count_for_nodes(instance: Instance, relaxation: str) -> int:
    """Returns how many of a relaxation's multipliers come before those of the cuts."""
    terminals = instance.size - len(instance.all_roots)
    if relaxation == "qarb-coarse":
        return 2 * terminals + 1
    return 0 if relaxation in UNPRICED_NODES else terminals


class Multipliers:
    """One certificate's prices of the terminals, the cuts and the total load.

    Attributes:
        name: The relaxation's name.
        reduced: Whether the relaxation leaves out each arc that costs no less than the feeder into its head.
        by_node: Each node's multiplier. It is 0 for a root, and for all nodes where the relaxation has none.
        by_remainder: Likewise the multiplier of each node's remainder, which only coarse loads have.
        excess_price: What a branch pays for each coarse load above a full one.
        cuts: The cuts that do not depend on a rule. Each has been shown valid.
        arc_cuts: The cuts of the instance's constraints, each with its multiplier. `Prices` shows them valid.
        load_price: The multiplier of the total load, which only a q-arb uses.
        largest: The size of the largest stored multiplier.
        by_load: Whether an arc must be priced at each load in turn, since its price need not be linear in the load.
    """

    def __init__(self, instance: Instance, certificate: Certificate, budget: Budget, *, decided: bool = False) -> None:
        """Raises RefusedError unless all prices are admissible.

        With `decided`, the caller vouches for the decisions among the cuts.
        """
        self.instance = instance
        self.budget = budget
        self.name = certificate.relaxation.name
        self.is_qarb = self.name in QARB_RELAXATIONS
        self.reduced = certificate.relaxation.reduced
        cuts = certificate.cuts
        need(decided or not any(cut.family in DECISIONS for cut in cuts), "a cut is a decision")
        is_undirected = self.name == "lg3" and not certificate.connected
        need(not (instance.is_ruled and is_undirected), "only a connected lg3 can honour rules")
        need(not (instance.is_ruled and self.reduced), "under rules an optimum may need every arc")
        priced_nodes = count_for_nodes(instance, self.name)
        need(len(certificate.multipliers) == priced_nodes + len(cuts), "the number of multipliers is wrong")
        budget.spend(FRACTION_WORK * (instance.size + priced_nodes + len(cuts)))

        self.constraints = restated(instance)
        self.packing = Packing.of(instance, certificate.relaxation)
        of_nodes = certificate.multipliers[:priced_nodes]
        terminals = len(self.packing.terminals)
        self.by_node = self._node_multipliers(of_nodes[:terminals])
        self.excess_price = Fraction(0 if self.packing.coarse is None else of_nodes[terminals])
        self.by_remainder = self._node_multipliers(of_nodes[terminals + 1 :])
        self.cuts: list[PricedCut] = []
        self.arc_cuts: list[tuple[Cut, Fraction]] = []
        for cut, multiplier in zip(cuts, certificate.multipliers[priced_nodes:], strict=True):
            self._add_cut(cut, Fraction(multiplier))
        self.load_price = Fraction(certificate.load_price)
        self.largest = max(map(abs, (certificate.load_price, *certificate.multipliers)))

        is_layered = self.name in LAYERED_RELAXATIONS
        need(is_layered or all(cut.family != "extended" for cut in cuts), f"{self.name} has no extended cuts")
        has_cuts_by_load = self._has_cuts_by_load()
        has_few_loads = is_layered or self.packing.max_load <= instance.size
        need(not has_cuts_by_load or has_few_loads, "there are too many loads")
        self._length_prices = self._length_prices_by_load(tells_loads_apart=is_layered or has_cuts_by_load)
        self.by_load = has_cuts_by_load or len(self._length_prices) > 1

    def _node_multipliers(self, stored: Sequence[float]) -> list[Fraction]:
        """Takes a multiplier for each terminal, or none at all, and returns one for each node."""
        by_node = [Fraction(0)] * self.instance.size
        for terminal, multiplier in zip(self.packing.terminals, stored, strict=False):
            by_node[terminal] = Fraction(multiplier)
        return by_node

    def _add_cut(self, cut: Cut, multiplier: Fraction) -> None:
        if cut.family in RULE_FAMILIES:
            need(0 <= multiplier <= MAX_COST, f"a rule's multiplier is not between 0 and {MAX_COST:g}")
            self.arc_cuts.append((cut, multiplier))
        else:
            self.cuts.append(PricedCut(self.packing, cut, multiplier, self.budget))

    def _has_cuts_by_load(self) -> bool:
        """Says whether the cuts make it necessary to price each load by itself."""
        # Pricing each load is slow, and a cut with no price changes no arc's. But where nodes have no multipliers,
        # only pricing by load holds the arcs to the capacity.
        counted = self.cuts if self.name in UNPRICED_NODES else [cut for cut in self.cuts if cut.price]
        return any(cut.family == "extended" or cut.on_loads for cut in counted)

    def _length_prices_by_load(self, tells_loads_apart: bool) -> list[float]:
        """Returns the price of a unit of length at each load.

        There is only one price where all loads pay alike, or where the relaxation charges each as the lightest.
        """
        min_price = length_price(self.constraints, 0)
        if not tells_loads_apart or min_price == length_price(self.constraints, self.packing.capacity):
            return [min_price]
        loads = range(self.packing.max_load + 1)
        self.budget.spend(PYTHON_WORK * len(loads) * (2 + len(self.instance.cables or ())))
        return [length_price(self.constraints, self.packing.min_demand(load)) for load in loads]

    def length_price(self, load: int) -> float:
        """Returns the price of a unit of length at one of the relaxation's loads.

        An arc costs the float nearest to its length times this price.
        """
        return self._length_prices[min(load, len(self._length_prices) - 1)]

    @property
    def distinct_length_prices(self) -> list[float]:
        """The prices of a unit of length in rising order, so that the first is that of the load 0."""
        return sorted(set(self._length_prices))

    @property
    def rates(self) -> list[Fraction]:
        """The numbers of which every arc's price is a sum of whole multiples, beside the arc's cost."""
        coarse_rates = [] if self.packing.coarse is None else [self.load_price, self.excess_price, *self.by_remainder]
        return [
            *self.by_node,
            *(rate / LOAD_PARTS for rate in coarse_rates),
            self.load_price,
            *(cut.price for cut in self.cuts),
            *(price for _, price in self.arc_cuts),
        ]
