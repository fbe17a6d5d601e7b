"""A certificate's exact prices under rules. Separate roots become one, which has an arc from each of them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..costs.base import MAX_COST
from ..instance import Instance
from .inequalities import need
from .multipliers import LAYERED, Multipliers
from .prices import Exact, Prices
from .rules import RULE_FAMILIES, price_of, rule_cut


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
    def __init__(
        self, instance: Instance, certificate: Mapping[str, Any], ends: tuple[Ints, Ints] | None = None
    ) -> None:
        """On every arc, or on those of a search's node, whose decisions then count as cuts."""
        need(certificate["relaxation"] != "lg3", "lg3 cannot honour rules")
        need(not certificate["reduced"], "under rules an optimum may need every arc")
        kept, number = np.delete(np.arange(instance.size), instance.other_roots), merged_numbers(instance)
        plain, rule_cuts = _without_rules(certificate, dict(enumerate(number.tolist())))
        whole = instance.whole
        merged = Instance(np.zeros((len(kept),) * 2), whole.capacity, whole.demands[kept], number[instance.root])
        multipliers = Multipliers(merged, plain, decided=ends is not None)
        multipliers.by_load |= multipliers.name in LAYERED
        tails, heads = ends or every_pair(instance)

        self.strings = instance.max_children is not None and instance.max_children <= 1
        loads = range(multipliers.packing.most_load + 1 if multipliers.by_load else 1)
        self._price_of_load = [price_of(instance, multipliers.packing.least_demand(load)) for load in loads]
        self._lengths, self._rule_prices = instance.costs[tails, heads], [price for _, price in rule_cuts]
        super().__init__(multipliers, number[tails], number[heads], self._lengths)
        for stored, price in rule_cuts:
            counted, most = rule_cut(instance, stored, tails, heads)
            self.arcs[counted] += self.whole(Fraction(price))
            self.constant -= self.whole(Fraction(price)) * most

    def _in_common_unit(self, costs: Floats) -> Exact:
        """The costs here are lengths. An arc costs the float nearest to its length times its price."""
        prices = sorted(set(self._price_of_load))
        exact = super()._in_common_unit(np.append(np.outer(prices, costs), self._rule_prices))
        rows = exact[: len(prices) * len(costs)].reshape(len(prices), -1)
        self._surcharges = dict(zip(prices, rows - rows[0], strict=True))
        return rows[0].copy()

    def own_terms(self, load: int) -> Exact:
        return self.arcs + self._surcharges[self._price_of_load[load]]


def _without_rules(
    certificate: Mapping[str, Any], number: Mapping[int, int]
) -> tuple[dict[str, Any], list[tuple[Mapping[str, Any], float]]]:
    """The certificate in the merged numbering; and its cuts that follow from rules, each with its multiplier."""
    cuts, values = certificate["cuts"], [float(value) for value in certificate["multipliers"]]
    nodes = len(values) - len(cuts)
    need(nodes >= 0, "the number of multipliers is wrong")
    need(all(type(node) is int for cut in cuts for node in cut["nodes"]), "a cut holds a fraction")
    priced = list(zip(cuts, values[nodes:], strict=True))
    plain = [pair for pair in priced if pair[0]["family"] not in RULE_FAMILIES]
    of_rules = [pair for pair in priced if pair[0]["family"] in RULE_FAMILIES]
    need(all(0 <= price <= MAX_COST for _, price in of_rules), f"a rule's multiplier is not between 0 and {MAX_COST:g}")
    return {
        **certificate,
        "cuts": [{**cut, "nodes": [number.get(node, -1) for node in cut["nodes"]]} for cut, _ in plain],
        "multipliers": values[:nodes] + [price for _, price in plain],
    }, of_rules
