"""A certificate's exact prices on a list of arcs. Every number is an integer multiple of 1 / scale."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Floats, Ints
from ..results import Cut
from .budget import CALL_WORK, FLOAT_WORK, PYTHON_WORK
from .constraints.base import IndexedArcs
from .floats import MIN_FLOAT
from .inequalities import need
from .multipliers import FRACTION_WORK, Multipliers, PricedCut

Exact = NDArray[Any]  # of Python's own integers, which cannot overflow
ABOVE_ANY_COST = 10**101
HEADROOM_BITS = 96
SHORT_BITS = 1200  # an operation takes one more unit of work for each so many bits of its numbers
NUMBER_BYTES = 48  # for an entry of an exact array, beside its digits
NUMBERS_PER_ARC = 4  # that pricing and solving hold at a time, beside two for each of its costs


def usable(multipliers: Multipliers, tails: Ints, heads: Ints, costs: Floats) -> Flags:
    """Whether the relaxation has these arcs. The arrays broadcast."""
    instance, root = multipliers.instance, multipliers.instance.root
    allowed = (costs < np.inf) & (tails != heads) & ~np.isin(heads, instance.all_roots)
    if multipliers.reduced:  # an optimum exists with no inner arc as dear as the root's arc to its head
        allowed &= (costs < instance.arc_costs.between(np.full_like(heads, root), heads)) | (tails == root)
    if multipliers.name not in ("mst", "lg3") or multipliers.by_load:
        allowed &= instance.whole.demands[tails] + instance.whole.demands[heads] <= multipliers.packing.capacity
    return allowed


def stand_in_for_infinity(multipliers: Multipliers, scale: int) -> int:
    """The price of an arc that does not exist, in multiples of 1 / scale.

    Any finite price gives a relaxation, so no bound can be wrong by it. But `Prices.is_real` takes half of it and more
    for impossible, so no real value may come that far. None does. An arc's price is its cost, and one term for each
    cut and each unit of its load: fewer than 2^53 terms, each below `largest_term`. A tree has under 2^20 arcs, and a
    dual value or a reduced cost combines at most four trees. That makes under 2^75 terms, and there is room for 2^95.
    """
    largest_term = ABOVE_ANY_COST + 4 * math.ceil(multipliers.largest)
    return largest_term * scale << HEADROOM_BITS


class Prices:
    """An arc of load q pays `arcs`, less what q is exempt from, and a term for its tail and one for its head."""

    kind: Any = object  # of its arrays
    scale: int
    missing: Any
    number_bytes: float  # that an entry of its arrays takes
    number_work: float  # that an operation on one takes
    live: Flags | None = None  # [arc, load] where a search has ruled some out

    def __init__(self, multipliers: Multipliers, tails: Ints, heads: Ints) -> None:
        """The arcs must be sorted by tail. In `self.tails`, every feeder then leaves the first root."""
        instance = multipliers.instance
        self.multipliers = multipliers
        self.packing = multipliers.packing
        self.budget = multipliers.budget
        self.budget.spend(20 * CALL_WORK + 5 * len(tails))
        self.size = instance.size
        self.loads = np.array(self.packing.loads)
        self.strings = any(constraint.makes_strings for constraint in multipliers.constraints)
        self.tails = np.where(np.isin(tails, instance.other_roots), instance.root, tails)
        self.heads = heads
        lengths = instance.arc_costs.between(tails, heads)
        self.usable = usable(multipliers, tails, heads, lengths)
        self.arcs, self._surcharges = self._exact_costs(np.where(self.usable, lengths, 0))
        self.by_node: Exact = np.array(list(map(self.whole, multipliers.by_node)), self.kind)
        self.constant = sum(self.by_node if multipliers.name == "qarb" else self.by_node * self.loads.astype(self.kind))
        self.entry: Exact = np.zeros(self.size, self.kind)  # the most that an arc into a node gains by cuts
        self._exempt: defaultdict[int, list[tuple[Ints, int]]] = defaultdict(list)  # by period of the load
        self._extended: defaultdict[tuple[int, int], Exact] = defaultdict(lambda: np.zeros(self.size, self.kind))
        self._indexed = IndexedArcs(self.size, tails, heads)
        self._inside = np.zeros(self.size, bool)
        for cut in multipliers.cuts:
            self._charge(cut, self.whole(cut.price))
        for arc_cut, price in multipliers.arc_cuts:
            self._charge_arc_cut(arc_cut, self.whole(price))

    def _exact_costs(self, lengths: Floats) -> tuple[Exact, dict[float, Exact]]:
        """The arcs' costs at the lightest load, and for each higher price of a unit of length what they cost more."""
        prices = self.multipliers.distinct_length_prices
        self.budget.fit(lengths.nbytes * len(prices))
        rows = self._in_common_unit(np.outer(prices, lengths).ravel()).reshape(len(prices), len(lengths))
        return rows[0], {price: row - rows[0] for price, row in zip(prices[1:], rows[1:], strict=True)}

    def _in_common_unit(self, costs: Floats) -> Exact:
        """Also sets `scale` and `missing`."""
        values, places = np.unique(costs, return_inverse=True)
        self.budget.spend(FRACTION_WORK * len(values))
        ratios = [value.as_integer_ratio() for value in values.tolist()]
        self.scale = 1
        for denominator in {below for _, below in ratios} | {rate.denominator for rate in self.multipliers.rates}:
            self.budget.spend(PYTHON_WORK * (1 + self.scale.bit_length() / SHORT_BITS))
            self.scale = math.lcm(self.scale, denominator)
        self.missing = stand_in_for_infinity(self.multipliers, self.scale)
        self.number_bytes = NUMBER_BYTES + self.missing.bit_length() / 8
        self.number_work = 1 + self.scale.bit_length() / SHORT_BITS
        self.hold(2 * len(costs) + NUMBERS_PER_ARC * (len(self.tails) + self.size))
        self.spend(PYTHON_WORK * (len(values) + self.size))
        return np.array([above * (self.scale // below) for above, below in ratios], object)[places]

    def spend(self, operations: float, calls: int = 1) -> None:
        """Pays for operations on its numbers, in so many calls to NumPy."""
        self.budget.spend(self.number_work * operations + CALL_WORK * calls)

    def hold(self, numbers: float) -> None:
        """Asks for the memory of so many of its numbers."""
        self.budget.hold(self.number_bytes * numbers)

    def whole(self, number: Fraction) -> Any:
        return number.numerator * (self.scale // number.denominator)

    def is_real(self, prices: Exact) -> Flags:
        """False only where a missing arc has a part in the price; see `stand_in_for_infinity`."""
        return (prices < self.missing // 2).astype(bool)

    def rough(self, numbers: Exact) -> Floats:
        """The nearest floats, but 0 only for 0, and ±inf for what only a missing arc can give."""
        self.spend(PYTHON_WORK * len(numbers), 10)
        is_large = ~self.is_real(np.abs(numbers))
        signs = np.sign(numbers).astype(np.float64)
        nearest = (np.where(is_large, 0, numbers) / self.scale).astype(np.float64)
        nearest = np.where(nearest == 0, signs * MIN_FLOAT, nearest)
        return np.where(is_large, np.copysign(np.inf, signs), nearest)

    def _charge(self, cut: PricedCut, price: int) -> None:
        self.constant += price * cut.rhs
        if cut.on_loads or not price:
            return
        inside = self._inside
        inside[cut.nodes] = True
        into = self._indexed.into(cut.nodes)
        entering = into[~inside[self.tails[into]]]
        self.spend(len(into), 10)
        if cut.on_set:
            amount = price * (cut.second if cut.family == "extended" else 1)
            self.arcs[entering] -= amount
            self.entry[cut.nodes] += amount
            if cut.family == "extended":
                self.budget.hold(entering.nbytes)
                self.hold(0 if (cut.first, cut.second) in self._extended else self.size)
                self._exempt[cut.second // math.gcd(cut.first, cut.second)].append((entering, amount))
                self._extended[cut.first, cut.second][cut.nodes] += price
        else:
            out = self._indexed.out_of(cut.nodes)
            self.spend(PYTHON_WORK * (len(into) + len(out)), 10)
            leaving, row = out[~inside[self.heads[out]]], cut.row
            self.arcs[into[inside[self.tails[into]]]] -= price * row.inside
            self.arcs[entering] -= price * np.array(list(map(row.entering, self.tails[entering].tolist())), self.kind)
            self.arcs[leaving] -= price * np.array(list(map(row.leaving, self.heads[leaving].tolist())), self.kind)
            self.entry[cut.nodes] += price * row.least
        inside[cut.nodes] = False

    def _charge_arc_cut(self, cut: Cut, price: int) -> None:
        """It only ever raises an arc's price, so a screen may leave it out."""
        need(all(0 <= node < self.size for node in (*cut.parameters, *cut.nodes)), "a cut names no nodes")
        owners = [constraint for constraint in self.multipliers.constraints if constraint.cut_family == cut.family]
        need(owners, f"the instance has no rule that gives a {cut.family} cut")
        counted, limit = owners[0].cut(cut, self._indexed, self.budget)
        need(cut.rhs == limit, f"a {cut.family} cut's right side is {limit}")
        self.spend(len(counted), 15)
        self.arcs[counted] += price
        self.constant -= price * limit

    def node_terms(self, load: int) -> tuple[Exact, Exact]:
        """What each node adds to an arc with this load, as its tail and as its head.

        With r = a * load % b, an extended cut of ratio a / b counts r on a leaving arc and b - r on an entering one.
        """
        qarb = self.multipliers.name == "qarb"
        self.spend(self.size * (4 + len(self._extended)) + len(self.multipliers.cuts), 5 * (1 + len(self._extended)))
        potential = np.zeros(self.size, self.kind) if qarb else self.by_node * load
        for (a, b), prices in self._extended.items():
            held = np.flatnonzero(prices)
            potential[held] -= prices[held] * (a * load % b)
        as_tail, is_root = potential.copy(), np.arange(self.size) == self.packing.root
        for cut in self.multipliers.cuts:
            if cut.on_loads and cut.first <= load <= cut.second:
                self.spend(self.size, 3)
                as_tail[np.where(is_root, cut.root_arcs, cut.inner_arcs)] -= self.whole(cut.price)
        return as_tail, -potential - (self.by_node if qarb else 0)

    def fitting(self, load: int) -> tuple[Flags, Flags]:
        """The nodes that can be the tail, and the head, of an arc with this load."""
        return load + self.loads <= self.packing.most_load, self.loads <= load

    def own_terms(self, load: int) -> Exact:
        """What each arc pays at this load, before the terms of its ends and its exemptions."""
        surcharges = self._surcharges.get(self.multipliers.length_price(load))
        return self.arcs if surcharges is None else self.arcs + surcharges

    def at_load(self, load: int, terms: tuple[Exact, Exact]) -> Exact:
        self.spend(4 * len(self.arcs) + len(self._exempt), 10)
        priced = self.own_terms(load) + terms[0][self.tails] + terms[1][self.heads]
        for period, cuts in self._exempt.items():
            for entering, amount in cuts if load % period == 0 else ():
                self.spend(len(entering))
                priced[entering] += amount
        as_tail, as_head = self.fitting(load)
        fits = as_tail[self.tails] & as_head[self.heads]
        return self._or_missing(priced, fits if self.live is None else fits & self.live[:, load])

    def _or_missing(self, priced: Exact, fits: Flags | bool) -> Exact:
        return np.where(self.usable & fits, priced, np.array(self.missing, self.kind))

    def cheapest(self) -> Exact:
        """Each arc at its best load."""
        if self.multipliers.by_load:
            best = np.full(len(self.arcs), self.missing, self.kind)
            for load in range(self.packing.most_load + 1):
                best = np.minimum(best, self.at_load(load, self.node_terms(load)))
            return best
        self.spend(5 * len(self.arcs), 10)
        if self.multipliers.name in ("mst", "lg3"):
            return self._or_missing(self.arcs, True)
        # Without cuts on loads the price is linear in the load, so one end of its range is best.
        slope = self.by_node[self.tails] - self.by_node[self.heads]
        least, most = self.loads[self.heads], self.packing.most_load - self.loads[self.tails]
        return self._or_missing(
            self.arcs + np.minimum(slope * least.astype(self.kind), slope * most.astype(self.kind)), least <= most
        )


class RoughPrices(Prices):
    """The same in floats, which prove nothing. They only show which arcs the exact computation will want."""

    kind = np.float64
    scale = 1
    missing = 1e250
    number_bytes = 8
    number_work = FLOAT_WORK

    def _in_common_unit(self, costs: Floats) -> Exact:
        return costs

    def whole(self, number: Fraction) -> Any:
        return float(number)
