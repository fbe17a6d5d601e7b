"""A certificate's multipliers as exact prices on arcs. Every number is an integer multiple of 1 / scale."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..instance import Instance
from .inequalities import Problem, least_bins, load_limit, need, weighted

Exact = NDArray[Any]  # of Python's own integers, which cannot overflow


class Prices:
    def __init__(self, instance: Instance, certificate: Mapping[str, Any]) -> None:
        self.name = certificate["relaxation"]
        self.problem = problem = _problem(instance, self.name, certificate["load_unit"])
        self.layered = self.name in ("lg4-cuts", "qarb")
        multipliers = [Fraction(float(value)) for value in certificate["multipliers"]]
        terminals = [] if self.name in ("mst", "lg3") else problem.terminals
        need(len(multipliers) == len(terminals) + len(certificate["cuts"]), "the number of multipliers is wrong")
        cuts = [
            _Cut(problem, cut, value)
            for cut, value in zip(certificate["cuts"], multipliers[len(terminals) :], strict=True)
        ]
        need(self.layered or all(cut.family != "extended" for cut in cuts), f"{self.name} has no extended cuts")

        load_price = Fraction(float(certificate["load_price"]))
        finite = np.where(instance.costs < np.inf, instance.costs, 0)
        values, places = np.unique(finite, return_inverse=True)
        costs = [Fraction(value) for value in values.tolist()]
        rates = [*multipliers, load_price, *(cut.price for cut in cuts)]
        self.scale = math.lcm(*{number.denominator for number in costs + rates})
        self.load_price = self._whole(load_price)
        # Pricing a missing arc at any finite amount is a relaxation; this one is too dear to matter.
        self.missing = self._whole((max(map(abs, costs)) + sum(map(abs, rates)) + 1) * 2**200)

        self.usable = (instance.costs < np.inf) & ~np.eye(instance.size, dtype=bool)
        if certificate["reduced"]:  # an optimum exists with no inner arc as dear as the root's arc to its head
            self.usable[problem.terminals] &= (instance.costs < instance.costs[problem.root])[problem.terminals]
        self.usable[:, problem.root] = False
        self.arcs: Exact = np.array([self._whole(cost) for cost in costs], object)[places].reshape(finite.shape)
        self.by_node: Exact = np.zeros(instance.size, object)
        self.by_node[terminals] = [self._whole(value) for value in multipliers[: len(terminals)]]
        self.constant = sum(self.by_node if self.name == "qarb" else self.by_node * np.array(problem.loads, object))
        self.load_cuts = [cut for cut in cuts if cut.family == "extended" or cut.family.startswith("gouveia")]
        for cut in cuts:
            self.constant += self._whole(cut.price) * cut.rhs
            cut.charge_arcs(self.arcs, self._whole(cut.price))

    def _whole(self, number: Fraction) -> int:
        return number.numerator * (self.scale // number.denominator)

    def at_load(self, load: Any) -> Exact:
        """The priced cost [tail, head] of each arc with this load, or with a matrix of loads."""
        demands, loads = np.array(self.problem.demands), np.array(self.problem.loads)
        if self.name == "qarb":
            priced, potential = self.arcs - self.by_node, np.zeros(len(loads), object)
        else:
            priced, potential = (
                self.arcs + (self.by_node[:, None] - self.by_node) * np.asarray(load, object),
                0 * self.by_node,
            )
        for cut in self.load_cuts:
            cut.charge_load(priced, potential, self._whole(cut.price), load)
        fits = (loads <= load) & (load + loads[:, None] <= self.problem.most_load)
        fits &= demands + demands[:, None] <= self.problem.capacity
        return np.where(self.usable & fits, priced + potential[:, None] - potential, np.array(self.missing, object))

    def cheapest(self) -> Exact:
        """Each arc at its best load."""
        if self.name in ("mst", "lg3") and not self.load_cuts:
            return np.where(self.usable, self.arcs, np.array(self.missing, object))
        loads = np.array(self.problem.loads)
        # Without cuts on loads the price is linear in the load, so one end of its range is best.
        options = (
            range(self.problem.most_load + 1)
            if self.load_cuts
            else (loads[None], self.problem.most_load - loads[:, None])
        )
        best = np.full(self.arcs.shape, self.missing, object)
        for load in options:
            best = np.minimum(best, self.at_load(load))
        return best


def _problem(instance: Instance, name: str, unit: Any) -> Problem:
    need(type(unit) is int and unit >= 1, "load_unit must be a positive integer")
    demands = instance.demands.tolist()
    capacity = max(1, min(instance.capacity, sum(demands)))
    loads, most = [demand // unit for demand in demands], capacity // unit
    if name == "qarb":  # which needs positive loads: all the zeros together weigh less than one unit
        zeros = loads.count(0) - 1
        loads, most = [max(1, load * (zeros + 1)) for load in loads], most * (zeros + 1) + zeros
        loads[instance.root] = 0
    need(name not in ("lg4-cuts", "qarb") or most <= 4096, "load_unit leaves too many loads")
    return Problem(instance.root, demands, capacity, loads, most)


class _Cut:
    """The row `left side >= rhs` at a price of at least 0, or `<=` at a price of at most 0."""

    def __init__(self, problem: Problem, stored: Mapping[str, Any], multiplier: Fraction) -> None:
        self.family, nodes, (self.first, self.second) = stored["family"], set(stored["nodes"]), stored["parameters"]
        need(all(type(number) is int for number in (*nodes, self.first, self.second)), "a cut holds a fraction")
        need(multiplier >= 0, "a cut has a negative multiplier")
        need(
            nodes <= set(problem.terminals) and (nodes or self.family.startswith("gouveia")),
            "a cut's nodes are no terminals",
        )
        self.inside = np.isin(np.arange(len(problem.demands)), list(nodes))
        self.is_root = np.arange(len(problem.demands)) == problem.root
        items, self.price = [problem.demands[node] for node in nodes], multiplier
        if self.family == "bin-packing":
            self.rhs = min(least_bins(items, problem.capacity), stored["rhs"])
        elif self.family == "malik-yu-1":
            self.rhs = -(-sum(items) // problem.capacity)
        elif self.family == "extended":
            need(0 < self.first < self.second, "an extended cut's ratio is not between 0 and 1")
            self.rhs = -self.first * sum(problem.loads[node] for node in nodes) % self.second
            self.price = multiplier / self.second
        elif self.family.startswith("gouveia"):
            self.rhs, self.root_arcs, self.inner_arcs = load_limit(problem, self.family, self.first, self.second)
            self.price = -multiplier
        else:
            self.by_tail, self.by_head, self.rhs, scale = weighted(problem, self.family, nodes, self.first, self.second)
            self.price = -multiplier / scale
        need(
            type(stored["rhs"]) is int and self.rhs == stored["rhs"],
            f"a {self.family} cut's right side is {self.rhs}, not {stored['rhs']}",
        )

    def charge_arcs(self, arcs: Exact, price: int) -> None:
        if self.family in ("bin-packing", "malik-yu-1", "extended"):
            arcs[np.ix_(~self.inside, self.inside)] -= price * (self.second if self.family == "extended" else 1)
        elif not self.family.startswith("gouveia"):
            arcs[:, self.inside] -= price * np.array(self.by_tail, object)[:, None]
            arcs[self.inside] -= price * np.array(self.by_head, object)

    def charge_load(self, arcs: Exact, potential: Exact, price: int, load: int) -> None:
        """An extended cut counts `rest` on leaving arcs and b - rest on entering ones, or nothing if rest is 0."""
        if self.family != "extended":
            if self.first <= load <= self.second:
                arcs[np.where(self.is_root, self.root_arcs, self.inner_arcs)] -= price
        elif rest := self.first * load % self.second:
            potential[self.inside] -= price * rest
        else:
            arcs[np.ix_(~self.inside, self.inside)] += price * self.second
