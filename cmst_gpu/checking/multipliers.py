"""A certificate's multipliers and cuts, read as exact fractions. Each cut is shown valid here."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..instance import Instance
from .inequalities import Packing, least_bins, load_limit, need, weighted

MOST_LOADS = 4096
MOST_PRICE = 1e200  # so that floats can screen sums of prices. No cost is above 1e100.
NAMES, LAYERED = ("mst", "lg1", "lg2", "lg3", "lg4", "lg4-cuts", "qarb"), ("lg4-cuts", "qarb")
DECISIONS = ("at-least", "at-most")  # limits on the arcs into a set, which hold at some nodes of a search


class Multipliers:
    def __init__(self, instance: Instance, certificate: Mapping[str, Any], *, decided: bool = False) -> None:
        """With `decided`, the caller vouches for the decisions among the cuts."""
        self.instance, self.name, self.reduced = instance, certificate["relaxation"], certificate["reduced"]
        need(self.name in NAMES, f"{self.name!r} is no known relaxation")
        need(decided or not any(cut["family"] in DECISIONS for cut in certificate["cuts"]), "a cut is a decision")
        self.packing = packing = _packing(instance, self.name, certificate["load_unit"])
        values = [Fraction(float(value)) for value in certificate["multipliers"]]
        priced_nodes = 0 if self.name in ("mst", "lg3") else instance.size - 1
        need(len(values) == priced_nodes + len(certificate["cuts"]), "the number of multipliers is wrong")
        self.by_node = values[:priced_nodes] or [Fraction(0)] * (instance.size - 1)
        self.by_node.insert(instance.root, Fraction(0))
        self.cuts = [PricedCut(packing, *pair) for pair in zip(certificate["cuts"], values[priced_nodes:], strict=True)]
        layered = self.name in LAYERED
        need(layered or all(cut.family != "extended" for cut in self.cuts), f"{self.name} has no extended cuts")
        self.load_price = Fraction(float(certificate["load_price"]))
        need(max(map(abs, self.rates)) <= MOST_PRICE, f"a multiplier is beyond ±{MOST_PRICE:g}")
        self.by_load = any(cut.family == "extended" or cut.on_loads for cut in self.cuts)
        need(not self.by_load or layered or packing.most_load <= instance.size, "there are too many loads")

    @property
    def rates(self) -> list[Fraction]:
        return [*self.by_node, self.load_price, *(cut.price for cut in self.cuts)]


def _packing(instance: Instance, name: str, unit: Any) -> Packing:
    need(type(unit) is int and unit >= 1, "load_unit must be a positive integer")
    demands = instance.whole.demands.tolist()
    capacity = max(1, min(instance.whole.capacity, sum(demands)))
    loads, most = [demand // unit for demand in demands], capacity // unit
    zeros = loads.count(0) - 1 if name == "qarb" else 0
    if name == "qarb":  # which needs positive loads: all the zeros together weigh less than one unit
        loads, most = [max(1, load * (zeros + 1)) for load in loads], most * (zeros + 1) + zeros
        loads[instance.root] = 0
    need(name not in LAYERED or most <= MOST_LOADS, "load_unit leaves too many loads")
    return Packing(instance.root, demands, capacity, loads, most, unit, zeros + 1)


class PricedCut:
    """The row `left side >= rhs` at a price of at least 0, or `<=` at a price of at most 0."""

    def __init__(self, packing: Packing, stored: Mapping[str, Any], multiplier: Fraction) -> None:
        self.family, nodes, (self.first, self.second) = stored["family"], set(stored["nodes"]), stored["parameters"]
        self.on_loads, self.on_set = (
            self.family.startswith("gouveia"),
            self.family in ("bin-packing", "malik-yu-1", "extended", *DECISIONS),
        )
        need(all(type(number) is int for number in (*nodes, self.first, self.second)), "a cut holds a fraction")
        need(multiplier >= 0, "a cut has a negative multiplier")
        are_terminals = all(0 <= node < len(packing.demands) and node != packing.root for node in nodes)
        need(are_terminals and (nodes or self.on_loads), "a cut's nodes are no terminals")
        self.nodes = np.array(sorted(nodes), np.int64)
        items, self.price = [packing.demands[node] for node in nodes], multiplier
        if self.family == "bin-packing":
            by_volume = max(1, -(-sum(items) // packing.capacity))
            self.rhs = min(
                by_volume if stored["rhs"] <= by_volume else least_bins(items, packing.capacity), stored["rhs"]
            )
        elif self.family == "malik-yu-1":
            self.rhs = -(-sum(items) // packing.capacity)
        elif self.family == "extended":
            need(0 < self.first < self.second, "an extended cut's ratio is not between 0 and 1")
            self.rhs = -self.first * sum(packing.loads[node] for node in nodes) % self.second
            self.price = multiplier / self.second
        elif self.family in DECISIONS:
            self.rhs, self.price = stored["rhs"], multiplier if self.family == "at-least" else -multiplier
        elif self.on_loads:
            self.rhs, self.root_arcs, self.inner_arcs = load_limit(packing, self.family, self.first, self.second)
            self.price = -multiplier
        else:
            self.row = weighted(packing, self.family, nodes, self.first, self.second)
            self.rhs, self.price = self.row.rhs, -multiplier / self.row.scale
        need(
            type(stored["rhs"]) is int and self.rhs == stored["rhs"],
            f"a {self.family} cut's right side is {self.rhs}, not {stored['rhs']}",
        )
