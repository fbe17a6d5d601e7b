"""A certificate's exact prices on a list of arcs. Every number is an integer multiple of 1 / scale."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Flags, Floats, Ints
from ..results import Cut
from .budget import CALL_WORK, FLOAT_WORK, FRACTION_WORK, PYTHON_WORK
from .constraints import owner_of
from .constraints.base import IndexedArcs
from .floats import MIN_FLOAT
from .multipliers import UNPRICED_NODES, Multipliers
from .priced_cut import PricedCut
from .refusal import need

Exact = NDArray[Any]  # an array of Python's own integers, which cannot overflow

ABOVE_ANY_COST = 10**101
HEADROOM_BITS = 96  # by which the stand-in for infinity exceeds the largest term of a price
SHORT_BITS = 1200  # An operation takes one more unit of work for each so many bits of its numbers.
NUMBER_BYTES = 48  # for an entry of an exact array, beside its digits
NUMBERS_PER_ARC = 4  # Pricing and solving hold so many at a time, beside two for each of the arc's costs.


def usable(multipliers: Multipliers, tails: Ints, heads: Ints, costs: Floats) -> Flags:
    """Says which of these arcs the relaxation has. The arrays are broadcast together."""
    instance = multipliers.instance
    allowed = (costs < np.inf) & (tails != heads) & ~np.isin(heads, instance.all_roots)
    if multipliers.reduced:
        # Some optimum has no arc between terminals that costs as much as the feeder into its head.
        feeder_costs = instance.arc_costs.between(np.full_like(heads, instance.root), heads)
        allowed &= (costs < feeder_costs) | (tails == instance.root)
    if multipliers.name not in UNPRICED_NODES or multipliers.by_load:
        demands = instance.whole.demands
        allowed &= demands[tails] + demands[heads] <= multipliers.packing.capacity
    return allowed


def stand_in_for_infinity(multipliers: Multipliers, scale: int) -> int:
    """Returns the price of an arc that does not exist, in multiples of 1 / scale.

    Any finite price gives a relaxation, so no bound can be wrong by it. But `Prices.is_real` takes half of it and more
    for impossible, so no real value may come that far. None does. An arc's price is its cost, and one term for each
    cut and each unit of its load: fewer than 2^53 terms, each below `largest_term`. A tree has under 2^20 arcs, and a
    dual value or a reduced cost combines at most four trees. That makes under 2^75 terms, and 2^95 would fit.
    """
    largest_term = ABOVE_ANY_COST + 8 * math.ceil(multipliers.largest)
    return (largest_term * scale) << HEADROOM_BITS


class NodeTerms(NamedTuple):
    """What each node adds to the price of an arc with one load, as the arc's tail and as its head."""

    as_tail: Exact
    as_head: Exact


class Prices:
    """What each arc of a list pays under a certificate's multipliers.

    An arc with some load pays its entry in `arcs`, the surcharge for the cable that the load needs, and the
    `node_terms` of its tail and its head. Its load decides how often it gains by entering an extended cut.
    A bound is `constant` plus the least that the arcs of a solution to the subproblem pay.

    Attributes:
        dtype: The type of the arrays of prices.
        scale: The number of units that make a cost of 1.
        missing: The price of an arc that does not exist; see `stand_in_for_infinity`.
        number_bytes: The memory that an entry of an array of prices takes.
        number_work: The work that an operation on such an entry takes.
        live: [arc, load], the pairs that are left, or None if no search has ruled out single loads.
        tails, heads: The ends of the arcs. Every feeder has the first root as its tail.
        loads: Each node's demand as the relaxation counts it.
        makes_strings: Whether a constraint allows no terminal two children.
        usable: Which arcs the relaxation has. The others pay `missing`.
        arcs: The part of each arc's price that does not depend on its load.
        by_node: Each node's multiplier.
        constant: The part of the bound that does not depend on the arcs chosen.
        entry_gain: For each node, the most that an arc into it gains from cuts that are no decisions, unless the
            loads are coarse.
    """

    dtype: Any = object
    scale: int
    missing: Any
    number_bytes: float
    number_work: float
    live: Flags | None = None

    def __init__(self, multipliers: Multipliers, tails: Ints, heads: Ints) -> None:
        """The arcs must be sorted by tail. Raises RefusedError if the cut of a constraint is not valid."""
        instance = multipliers.instance
        self.multipliers = multipliers
        self.packing = multipliers.packing
        self.budget = multipliers.budget
        self.budget.spend(20 * CALL_WORK + 5 * len(tails))
        self.size = instance.size
        self.loads = np.array(self.packing.loads)
        self.makes_strings = any(constraint.makes_strings for constraint in multipliers.constraints)
        self.tails = np.where(np.isin(tails, instance.other_roots), instance.root, tails)
        self.heads = heads

        lengths = instance.arc_costs.between(tails, heads)
        self.usable = usable(multipliers, tails, heads, lengths)
        self.arcs, self._surcharges = self._exact_costs(np.where(self.usable, lengths, 0))
        self.by_node: Exact = np.array([self.whole(multiplier) for multiplier in multipliers.by_node], self.dtype)
        if multipliers.is_qarb:
            self.constant = sum(self.by_node)
        else:
            self.constant = sum(self.by_node * self.loads.astype(self.dtype))

        self.entry_gain: Exact = self._zero_by_node()
        # By a ratio: the arcs into each extended cut, and what they gain each time that they count as entering.
        self._extended_entries: defaultdict[tuple[int, int], list[tuple[Ints, int]]] = defaultdict(list)
        # By a ratio: for each node, the total price of the extended cuts that hold it.
        self._extended_prices: dict[tuple[int, int], Exact] = {}
        self._indexed = IndexedArcs(self.size, tails, heads)
        self._is_inside = np.zeros(self.size, bool)  # marks the set of the one cut that is being charged
        for cut in multipliers.cuts:
            self._charge(cut, self.whole(cut.price))
        for arc_cut, price in multipliers.arc_cuts:
            self._charge_arc_cut(arc_cut, self.whole(price))

    def _zero_by_node(self) -> Exact:
        return np.zeros(self.size, self.dtype)

    def _exact_costs(self, lengths: Floats) -> tuple[Exact, dict[float, Exact]]:
        """Returns the arcs' costs at the lightest load, and for each higher price of length what they cost more."""
        length_prices = self.multipliers.distinct_length_prices
        self.budget.fit(lengths.nbytes * len(length_prices))
        costs = self._in_common_unit(np.outer(length_prices, lengths).ravel())
        rows = costs.reshape(len(length_prices), len(lengths))
        surcharges = {price: row - rows[0] for price, row in zip(length_prices[1:], rows[1:], strict=True)}
        return rows[0], surcharges

    def _in_common_unit(self, costs: Floats) -> Exact:
        """Chooses the scale in which these costs and all multipliers are whole, and returns the costs in it."""
        values, value_of_cost = np.unique(costs, return_inverse=True)
        self.budget.spend(FRACTION_WORK * len(values))
        ratios = [value.as_integer_ratio() for value in values.tolist()]
        cost_denominators = {denominator for _, denominator in ratios}
        rate_denominators = {rate.denominator for rate in self.multipliers.rates}
        self._set_scale(cost_denominators | rate_denominators)
        self.hold(2 * len(costs) + NUMBERS_PER_ARC * (len(self.tails) + self.size))
        self.spend(PYTHON_WORK * (len(values) + self.size))
        whole_values = [numerator * (self.scale // denominator) for numerator, denominator in ratios]
        return np.array(whole_values, object)[value_of_cost]

    def _set_scale(self, denominators: set[int]) -> None:
        """Sets `scale` to their least common multiple, and the attributes that depend on it."""
        self.scale = 1
        for denominator in denominators:
            self.budget.spend(PYTHON_WORK * (1 + self.scale.bit_length() / SHORT_BITS))
            self.scale = math.lcm(self.scale, denominator)
        self.missing = stand_in_for_infinity(self.multipliers, self.scale)
        self.number_bytes = NUMBER_BYTES + self.missing.bit_length() / 8
        self.number_work = 1 + self.scale.bit_length() / SHORT_BITS

    def _charge(self, cut: PricedCut, price: int) -> None:
        """Adds a cut to the constant and to the arcs' prices. A cut on loads reaches the arcs in `node_terms`."""
        self.constant += price * cut.rhs
        if cut.on_loads or not price:
            return
        self._is_inside[cut.nodes] = True
        into = self._indexed.into(cut.nodes)
        entering = into[~self._is_inside[self.tails[into]]]
        self.spend(len(into), calls=10)
        if cut.family == "extended":
            self._charge_extended_cut(cut, price, entering)
        elif cut.on_set:
            self.arcs[entering] -= price
            self.entry_gain[cut.nodes] += price
        else:
            self._charge_weighted_cut(cut, price, into, entering)
        self._is_inside[cut.nodes] = False

    def _charge_extended_cut(self, cut: PricedCut, price: int, entering: Ints) -> None:
        """Charges the part of an extended cut that does not depend on the load, and records the rest.

        A cut of ratio a / b counts some r on a leaving arc, and on an entering one a multiple of b less that r. One b
        is charged here, the r in `node_terms`, and any difference from one b in `at_load`.
        """
        ratio = (cut.first, cut.second)
        gain = price * cut.second
        self.arcs[entering] -= gain
        self.entry_gain[cut.nodes] += gain
        self.budget.hold(entering.nbytes)
        if ratio not in self._extended_prices:
            self.hold(self.size)
            self._extended_prices[ratio] = self._zero_by_node()
        self._extended_prices[ratio][cut.nodes] += price
        self._extended_entries[ratio].append((entering, gain))

    def _further_entries(self, ratio: tuple[int, int], load: int) -> int:
        """Returns how many times more than once an entering arc with this load gains an extended cut's b."""
        numerator, denominator = ratio
        return sum(self.packing.extended_terms(numerator, denominator, load)) // denominator - 1

    def entry_gain_at(self, load: int) -> Exact:
        """Returns `entry_gain` for the arcs with one load. On coarse loads only this holds."""
        gain = self.entry_gain.copy()
        self.spend(self.size + PYTHON_WORK * len(self._extended_prices))
        for ratio, prices in self._extended_prices.items():
            if further_entries := self._further_entries(ratio, load):
                self.spend(2 * self.size, calls=2)
                gain += prices * (further_entries * ratio[1])
        return gain

    def _charge_weighted_cut(self, cut: PricedCut, price: int, into: Ints, entering: Ints) -> None:
        """`into` are the arcs with their head in the cut's set, and `entering` those of them that start outside it."""
        row = cut.weighted_row
        out = self._indexed.out_of(cut.nodes)
        self.spend(PYTHON_WORK * (len(into) + len(out)), calls=10)
        inside = into[self._is_inside[self.tails[into]]]
        leaving = out[~self._is_inside[self.heads[out]]]
        self.arcs[inside] -= price * row.inside
        self.arcs[entering] -= price * self._weights(row.entering, self.tails[entering])
        self.arcs[leaving] -= price * self._weights(row.leaving, self.heads[leaving])
        self.entry_gain[cut.nodes] += price * row.min_weight

    def _weights(self, weight_of: Callable[[int], int], nodes: Ints) -> Exact:
        return np.array(list(map(weight_of, nodes.tolist())), self.dtype)

    def _charge_arc_cut(self, cut: Cut, price: int) -> None:
        """Shows a constraint's cut valid and charges it. That only raises arcs' prices, so a screen may omit it."""
        need(all(0 <= node < self.size for node in (*cut.parameters, *cut.nodes)), "a cut names no nodes")
        owner = owner_of(cut.family, self.multipliers.constraints, self.multipliers.instance)
        counted, limit = owner.cut(cut, self._indexed, self.budget)
        need(cut.rhs == limit, f"a {cut.family} cut's right side is {limit}")
        self.spend(len(counted), calls=15)
        self.arcs[counted] += price
        self.constant -= price * limit

    def spend(self, operations: float, calls: int = 1) -> None:
        """Charges the budget for so many operations on prices, made in so many calls to NumPy."""
        self.budget.spend(self.number_work * operations + CALL_WORK * calls)

    def hold(self, numbers: float) -> None:
        """Asks the budget for the memory of so many prices."""
        self.budget.hold(self.number_bytes * numbers)

    def whole(self, number: Fraction) -> Any:
        """Converts a multiplier or a cost to multiples of 1 / scale. Its denominator must divide the scale."""
        return number.numerator * (self.scale // number.denominator)

    def is_real(self, prices: Exact) -> Flags:
        """Returns False only where a missing arc has a part in the price; see `stand_in_for_infinity`."""
        return (prices < self.missing // 2).astype(bool)

    def as_floats(self, numbers: Exact) -> Floats:
        """Returns the nearest floats, but 0 only for 0, and ±inf for what only a missing arc can give."""
        self.spend(PYTHON_WORK * len(numbers), calls=10)
        is_large = ~self.is_real(np.abs(numbers))
        signs = np.sign(numbers).astype(np.float64)
        nearest = (np.where(is_large, 0, numbers) / self.scale).astype(np.float64)
        nearest = np.where(nearest == 0, signs * MIN_FLOAT, nearest)
        return np.where(is_large, np.copysign(np.inf, signs), nearest)

    def min_by_node(self, ends: Ints, values: Exact) -> Exact:
        """Takes an end and a value for each of some arcs. Returns the least value at each node, at most `missing`."""
        minima = np.full(self.size, self.missing, self.dtype)
        np.minimum.at(minima, ends, values)
        return minima

    def node_terms(self, load: int) -> NodeTerms:
        """Returns what each node adds to an arc with this load, as its tail and as its head."""
        is_qarb = self.multipliers.is_qarb
        ratio_count = len(self._extended_prices)
        self.spend(self.size * (4 + ratio_count) + len(self.multipliers.cuts), calls=5 * (1 + ratio_count))

        # An arc pays its tail's potential and gains its head's.
        potential = self._zero_by_node() if is_qarb else self.by_node * load
        for (numerator, denominator), prices in self._extended_prices.items():
            members = np.flatnonzero(prices)
            _, leaving_term = self.packing.extended_terms(numerator, denominator, load)
            potential[members] -= prices[members] * leaving_term

        as_head = -potential
        if is_qarb:
            as_head -= self.by_node
        as_tail = potential
        is_root = np.arange(self.size) == self.packing.root
        for cut in self.multipliers.cuts:
            if cut.on_loads and cut.first <= load <= cut.second:
                self.spend(self.size, calls=3)
                is_counted = np.where(is_root, cut.load_row.counts_feeders, cut.load_row.counts_inner_arcs)
                as_tail[is_counted] -= self.whole(cut.price)
        return NodeTerms(as_tail, as_head)

    def fitting(self, load: int) -> tuple[Flags, Flags]:
        """Returns which nodes can be the tail of an arc with this load, and which can be its head."""
        return load + self.loads <= self.packing.max_load, self.loads <= load

    def at_load(self, load: int, terms: NodeTerms) -> Exact:
        """Returns each arc's price with this load, or `missing` if it cannot have it. `terms` must be the load's."""
        self.spend(4 * len(self.arcs) + PYTHON_WORK * len(self._extended_entries), calls=10)
        priced = self._with_surcharges(load) + terms.as_tail[self.tails] + terms.as_head[self.heads]
        for ratio, cuts in self._extended_entries.items():
            if further_entries := self._further_entries(ratio, load):
                for entering, gain in cuts:
                    self.spend(len(entering))
                    priced[entering] -= further_entries * gain
        can_be_tail, can_be_head = self.fitting(load)
        fits = can_be_tail[self.tails] & can_be_head[self.heads]
        if self.live is not None:
            fits &= self.live[:, load]
        return self._or_missing(priced, fits)

    def _with_surcharges(self, load: int) -> Exact:
        """Returns `arcs` with the cable that this load needs. The caller must not change the array."""
        surcharges = self._surcharges.get(self.multipliers.length_price(load))
        return self.arcs if surcharges is None else self.arcs + surcharges

    def _or_missing(self, priced: Exact, fits: Flags | bool = True) -> Exact:
        """Returns the prices, with `missing` for each arc that is not usable or does not fit."""
        return np.where(self.usable & fits, priced, np.array(self.missing, self.dtype))

    def cheapest(self) -> Exact:
        """Returns each arc's price at the load where that is least."""
        if self.multipliers.by_load:
            best = np.full(len(self.arcs), self.missing, self.dtype)
            for load in range(self.packing.max_load + 1):
                best = np.minimum(best, self.at_load(load, self.node_terms(load)))
            return best
        self.spend(5 * len(self.arcs), calls=10)
        if self.multipliers.name in UNPRICED_NODES:
            return self._or_missing(self.arcs)
        # Without cuts on loads the price is linear in the load, so one end of its range is best.
        slope = self.by_node[self.tails] - self.by_node[self.heads]
        min_loads = self.loads[self.heads]
        max_loads = self.packing.max_load - self.loads[self.tails]
        for_load = np.minimum(slope * min_loads.astype(self.dtype), slope * max_loads.astype(self.dtype))
        return self._or_missing(self.arcs + for_load, min_loads <= max_loads)


class FloatPrices(Prices):
    """The same prices in floats, which prove nothing. They only show which arcs the exact computation will need."""

    dtype = np.float64
    scale = 1
    missing = 1e250
    number_bytes = 8
    number_work = FLOAT_WORK

    def _in_common_unit(self, costs: Floats) -> Exact:
        return costs

    def whole(self, number: Fraction) -> Any:
        return float(number)
