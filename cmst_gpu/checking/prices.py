"""A certificate's exact prices on a list of arcs. Every number is an integer multiple of 1 / scale."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints, runs
from .multipliers import Multipliers, PricedCut

Exact = NDArray[Any]  # of Python's own integers, which cannot overflow
CLEARANCE = 1e-12  # of the sizes involved; a handful of roundings come to 1e-15


def usable(multipliers: Multipliers, tails: Ints, heads: Ints, costs: Floats) -> Flags:
    """Whether the relaxation has these arcs. The arrays broadcast."""
    instance, root = multipliers.instance, multipliers.instance.root
    allowed = (costs < np.inf) & (tails != heads) & (heads != root)
    if multipliers.reduced:  # an optimum exists with no inner arc as dear as the root's arc to its head
        allowed &= (costs < instance.arc_costs.between(np.full_like(heads, root), heads)) | (tails == root)
    if multipliers.name not in ("mst", "lg3") or multipliers.by_load:
        allowed &= instance.whole.demands[tails] + instance.whole.demands[heads] <= multipliers.packing.capacity
    return allowed


def lowered(values: Floats) -> Floats:
    """Safely below the numbers that these were rounded from, and so are sums of a few of them."""
    return values * np.where(values > 0, 1 - CLEARANCE, 1 + CLEARANCE)


def _places(starts: Ints, nodes: Ints) -> Ints:
    return runs(starts[nodes], starts[nodes + 1] - starts[nodes])


class Prices:
    """An arc of load q pays `arcs`, less what q is exempt from, and a term for its tail and one for its head."""

    kind: Any = object  # of its arrays
    scale: int
    missing: Any
    strings = False  # no terminal has two arcs out
    live: Flags | None = None  # [arc, load] where a search has ruled some out

    def __init__(self, multipliers: Multipliers, tails: Ints, heads: Ints, costs: Floats | None = None) -> None:
        """The arcs must be sorted by tail."""
        self.multipliers, self.packing, self.tails, self.heads = multipliers, multipliers.packing, tails, heads
        self.size, self.loads = multipliers.instance.size, np.array(self.packing.loads)
        costs = multipliers.instance.arc_costs.between(tails, heads) if costs is None else costs
        self.usable = usable(multipliers, tails, heads, costs)
        self.arcs = self._in_common_unit(np.where(self.usable, costs, 0))
        self.by_node: Exact = np.array(list(map(self.whole, multipliers.by_node)), self.kind)
        self.constant = sum(self.by_node if multipliers.name == "qarb" else self.by_node * self.loads.astype(self.kind))
        self.entry: Exact = np.zeros(self.size, self.kind)  # the most that an arc into a node gains by cuts
        self._exempt: defaultdict[int, list[tuple[Ints, int]]] = defaultdict(list)  # by period of the load
        self._extended: defaultdict[tuple[int, int], Exact] = defaultdict(lambda: np.zeros(self.size, self.kind))
        self._by_head = np.argsort(heads, kind="stable")
        self._starts = heads[self._by_head].searchsorted(np.arange(self.size + 1))
        self._tail_starts = tails.searchsorted(np.arange(self.size + 1))
        self._inside = np.zeros(self.size, bool)
        for cut in multipliers.cuts:
            self._charge(cut, self.whole(cut.price))

    def _in_common_unit(self, costs: Floats) -> Exact:
        """Also sets `scale` and `missing`."""
        values, places = np.unique(costs, return_inverse=True)
        ratios, rates = [value.as_integer_ratio() for value in values.tolist()], self.multipliers.rates
        self.scale = math.lcm(*{below for _, below in ratios}, *{rate.denominator for rate in rates})
        # Pricing a missing arc at any finite amount is a relaxation. This one is beyond every cost and price.
        self.missing = (sum(abs(self.whole(rate)) for rate in rates) + 10**101 * self.scale) << 64
        return np.array([above * (self.scale // below) for above, below in ratios], object)[places]

    def whole(self, number: Fraction) -> Any:
        return number.numerator * (self.scale // number.denominator)

    def rough(self, numbers: Exact) -> Floats:
        """The nearest floats, and inf for what only a missing arc can give."""
        large = np.abs(numbers) > self.missing // 2
        return np.where(
            large, np.where(numbers > 0, np.inf, -np.inf), (np.where(large, 0, numbers) / self.scale).astype(np.float64)
        )

    def _charge(self, cut: PricedCut, price: int) -> None:
        self.constant += price * cut.rhs
        if cut.on_loads or not price:
            return
        inside = self._inside
        inside[cut.nodes] = True
        into = self._by_head[_places(self._starts, cut.nodes)]
        entering = into[~inside[self.tails[into]]]
        if cut.on_set:
            amount = price * (cut.second if cut.family == "extended" else 1)
            self.arcs[entering] -= amount
            self.entry[cut.nodes] += amount
            if cut.family == "extended":
                self._exempt[cut.second // math.gcd(cut.first, cut.second)].append((entering, amount))
                self._extended[cut.first, cut.second][cut.nodes] += price
        else:
            out = _places(self._tail_starts, cut.nodes)
            leaving, row = out[~inside[self.heads[out]]], cut.row
            self.arcs[into[inside[self.tails[into]]]] -= price * row.inside
            self.arcs[entering] -= price * np.array(list(map(row.entering, self.tails[entering].tolist())), self.kind)
            self.arcs[leaving] -= price * np.array(list(map(row.leaving, self.heads[leaving].tolist())), self.kind)
            self.entry[cut.nodes] += price * row.least
        inside[cut.nodes] = False

    def node_terms(self, load: int) -> tuple[Exact, Exact]:
        """As a tail and as a head. An extended cut counts `rest` on leaving arcs, and b - rest on entering ones."""
        qarb = self.multipliers.name == "qarb"
        potential = np.zeros(self.size, self.kind) if qarb else self.by_node * load
        for (a, b), prices in self._extended.items():
            held = np.flatnonzero(prices)
            potential[held] -= prices[held] * (a * load % b)
        as_tail, is_root = potential.copy(), np.arange(self.size) == self.packing.root
        for cut in self.multipliers.cuts:
            if cut.on_loads and cut.first <= load <= cut.second:
                as_tail[np.where(is_root, cut.root_arcs, cut.inner_arcs)] -= self.whole(cut.price)
        return as_tail, -potential - (self.by_node if qarb else 0)

    def fitting(self, load: int) -> tuple[Flags, Flags]:
        """The nodes that can be the tail, and the head, of an arc with this load."""
        return load + self.loads <= self.packing.most_load, self.loads <= load

    def own_terms(self, load: int) -> Exact:
        return self.arcs

    def at_load(self, load: int, terms: tuple[Exact, Exact]) -> Exact:
        priced = self.own_terms(load) + terms[0][self.tails] + terms[1][self.heads]
        for period, cuts in self._exempt.items():
            for entering, amount in cuts if load % period == 0 else ():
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

    kind, scale, missing = np.float64, 1, 1e250

    def _in_common_unit(self, costs: Floats) -> Exact:
        return costs

    def whole(self, number: Fraction) -> Any:
        return float(number)
