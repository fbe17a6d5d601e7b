"""A certificate's exact prices under rules. Separate roots become one, which has an arc from each of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats, Ints
from ..costs.base import MAX_COST
from ..instance import Instance
from ..io.stored.records import RULE_FAMILIES, Certificate
from ..results import Cut
from .budget import FLOAT_WORK, PYTHON_WORK, Budget
from .inequalities import need
from .multipliers import LAYERED, Multipliers
from .prices import Exact, Prices
from .rules import price_of, rule_cut

MERGING_WORK = 10_000  # to make an instance, beside that for its matrix


def merged_numbers(instance: Instance) -> Ints:
    kept = np.delete(np.arange(instance.size), instance.other_roots)
    number = np.full(instance.size, kept.searchsorted(instance.root))
    number[kept] = np.arange(len(kept))
    return number


def every_pair(instance: Instance) -> tuple[Ints, Ints]:
    """Tails and heads, sorted by the tails' merged numbers."""
    heads = np.delete(np.arange(instance.size), instance.other_roots)
    return np.argsort(merged_numbers(instance), kind="stable").repeat(len(heads)), np.tile(heads, instance.size)


class RuledPrices(Prices):
    """Adds the cable that each load needs, and the cuts that follow from rules."""

    def __init__(
        self, instance: Instance, certificate: Certificate, budget: Budget, ends: tuple[Ints, Ints] | None = None
    ) -> None:
        """On every arc, or on those of a search's node, whose decisions then count as cuts."""
        need(certificate.relaxation.name != "lg3", "lg3 cannot honour rules")
        need(not certificate.relaxation.reduced, "under rules an optimum may need every arc")
        budget.spend(MERGING_WORK + 10 * FLOAT_WORK * instance.size**2)
        kept = np.delete(np.arange(instance.size), instance.other_roots)
        number = merged_numbers(instance)
        plain, rule_cuts = _without_rules(certificate, number.tolist(), budget)
        whole = instance.whole
        merged = Instance(np.zeros((len(kept),) * 2), whole.capacity, whole.demands[kept], number[instance.root])
        multipliers = Multipliers(merged, plain, budget, decided=ends is not None)
        multipliers.by_load |= multipliers.name in LAYERED
        tails, heads = ends or every_pair(instance)

        self.strings = instance.max_children is not None and instance.max_children <= 1
        loads = range(multipliers.packing.most_load + 1 if multipliers.by_load else 1)
        budget.spend(PYTHON_WORK * len(loads) * (1 + len(instance.cables or ())))
        self._price_of_load = [price_of(instance, multipliers.packing.least_demand(load)) for load in loads]
        self._rule_prices = [price for _, price in rule_cuts]
        super().__init__(multipliers, number[tails], number[heads], instance.costs[tails, heads])
        for cut, price in rule_cuts:
            counted, most = rule_cut(instance, cut, tails, heads, budget)
            self.spend(len(counted))
            self.arcs[counted] += self.whole(Fraction(price))
            self.constant -= self.whole(Fraction(price)) * most

    def _in_common_unit(self, costs: Floats) -> Exact:
        """The costs here are lengths. An arc costs the float nearest to its length times its price."""
        prices = sorted(set(self._price_of_load))
        self.budget.fit(np.dtype(float).itemsize * len(prices) * len(costs))
        exact = super()._in_common_unit(np.append(np.outer(prices, costs), self._rule_prices))
        rows = exact[: len(prices) * len(costs)].reshape(len(prices), -1)
        self._surcharges = dict(zip(prices, rows - rows[0], strict=True))
        return rows[0].copy()

    def own_terms(self, load: int) -> Exact:
        return self.arcs + self._surcharges[self._price_of_load[load]]


def _without_rules(
    certificate: Certificate, number: Sequence[int], budget: Budget
) -> tuple[Certificate, list[tuple[Cut, float]]]:
    """The certificate in the merged numbering; and its cuts that follow from rules, each with its multiplier."""
    cuts, values = certificate.cuts, certificate.multipliers
    node_count = len(values) - len(cuts)
    need(node_count >= 0, "the number of multipliers is wrong")
    budget.spend(sum(5 * PYTHON_WORK + len(cut.nodes) for cut in cuts))
    need(all(node < len(number) for cut in cuts for node in cut.nodes), "a cut's nodes are no terminals")
    priced = list(zip(cuts, values[node_count:], strict=True))
    plain = [(cut, price) for cut, price in priced if cut.family not in RULE_FAMILIES]
    of_rules = [(cut, price) for cut, price in priced if cut.family in RULE_FAMILIES]
    # They count as costs in the stand-in for infinity, so they have the same limit.
    need(all(0 <= price <= MAX_COST for _, price in of_rules), f"a rule's multiplier is not between 0 and {MAX_COST:g}")
    renumbered = tuple(replace(cut, nodes=tuple(number[node] for node in cut.nodes)) for cut, _ in plain)
    multipliers = (*values[:node_count], *(price for _, price in plain))
    return replace(certificate, cuts=renumbered, multipliers=multipliers), of_rules
