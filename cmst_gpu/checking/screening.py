"""Passes over all arcs in floats, to find those that the exact computation cannot do without.

An arc is passed over only if its slack is at least 0 with every term `lowered`, so that the true slack is too;
floats.py has the argument. A term of -inf keeps the arc, and so does a slack that is NaN.

Within one load a term of +inf wins even over -inf. It says that an end cannot take the load, or that the listed arcs
give no forest below the head. The loads are taken from the lightest up, so if no arc lowers a lighter load's value,
then all arcs together give no such forest either, and no tree has this arc at this load.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .._util.arrays import Floats, Ints, indices_in
from .budget import FLOAT_WORK, PYTHON_WORK
from .floats import lowered
from .multipliers import Multipliers
from .prices import Prices, usable
from .subproblems import QarbDuals, TreeDuals

BLOCK_CELLS = 1 << 15
FLOATS_PER_ARC = 30  # operations of a pass, beside those for each load
NEAR_ARCS, NEW_ARCS = 10, 24  # into each node, at first and in each later pass

# From some heads and the lengths [head, tail], a lower bound on what each arc pays beyond what would make it matter.
Slack = Callable[[Ints, Floats], Floats]


def least_slack(multipliers: Multipliers, listed: Ints, slack: Slack, count: int) -> Ints:
    """Into each node, up to `count` arcs between terminals that are not listed and have a slack below 0."""
    instance, found = multipliers.instance, []
    size, tails = instance.size, np.arange(instance.size)
    multipliers.budget.spend(FLOAT_WORK * FLOATS_PER_ARC * size**2 + 20 * PYTHON_WORK * size)
    for heads in np.array_split(tails, min(size, -(-size * size // BLOCK_CELLS))):
        costs = instance.arc_costs.between(tails, heads[:, None])
        allowed = usable(multipliers, tails, heads[:, None], costs) & ~np.isin(tails, instance.all_roots)
        with np.errstate(invalid="ignore"):
            values = slack(heads, costs)
        rows, columns = np.nonzero(allowed & ~(values >= 0))
        keys = columns * size + heads[rows]
        fresh = ~indices_in(listed, keys)[1]
        rows, keys, values = rows[fresh], keys[fresh], values[rows, columns][fresh]
        order = np.lexsort((values, rows))
        found.append(keys[order][np.arange(len(order)) - rows.searchsorted(rows) < count])
    return np.concatenate(found)


def lacking(prices: Prices, duals: QarbDuals | TreeDuals, listed: Ints) -> Ints:
    """Some of the arcs that could change a value on the list. There are none only if no arc could."""
    if isinstance(duals, QarbDuals) or prices.multipliers.by_load:
        loads = prices.packing.most_load + 1
        prices.budget.fit(2 * np.dtype(float).itemsize * loads * prices.size)
        prices.budget.spend(2 * FLOAT_WORK * loads * prices.size**2)
    slack = _qarb_slack(prices, duals) if isinstance(duals, QarbDuals) else _tree_slack(prices, duals)
    return least_slack(prices.multipliers, listed, slack, NEW_ARCS)


def nearness(_: Ints, costs: Floats) -> Floats:
    """The slack that picks the first list. It only proposes."""
    return costs - np.nextafter(np.partition(costs, NEAR_ARCS, axis=1)[:, NEAR_ARCS, None], np.inf)


def _ties(prices: Prices) -> float:
    """What may be added to each slack, so that ties are passed over.

    With a scale of 1 and whole costs on all arcs, a true slack is whole. One of at least -0.5 is then at least 0.
    """
    instance = prices.multipliers.instance
    is_whole = prices.scale == 1 and prices.kind is object
    has_whole_prices = all(price.is_integer() for price in prices.multipliers.distinct_length_prices)
    return 0.5 if is_whole and has_whole_prices and instance.arc_costs.integral(instance.root) else 0.0


def _at_best_load(prices: Prices, by_head: dict[int, Floats], by_tail: dict[int, Floats]) -> Slack:
    """An arc's cost with the terms of its two ends, which are given by load, at the load where that is least."""
    loads_by_price = defaultdict(list)
    for load in by_head:
        loads_by_price[prices.multipliers.length_price(load)].append(load)
    prices.budget.spend(FLOAT_WORK * FLOATS_PER_ARC * (len(loads_by_price) - 1) * prices.size**2)

    def least_price(heads: Ints, lengths: Floats) -> Floats:
        least = np.full(lengths.shape, np.inf)
        for price, loads in loads_by_price.items():
            terms = np.full(lengths.shape, np.inf)
            for load in loads:
                # inf on either side rules the load out, and fmin passes over the NaN that it makes with -inf.
                np.fmin(terms, by_head[load][heads, None] + by_tail[load], out=terms)
            least = np.minimum(least, lowered(lengths * price) + terms)
        return least

    return least_price


def _qarb_slack(prices: Prices, duals: QarbDuals) -> Slack:
    by_head = {load: lowered(prices.rough(below - prices.entry)) for load, below in enumerate(duals.below, 1)}
    by_tail = {load: lowered(prices.rough(-limb)) for load, limb in enumerate(duals.limb, 1)}
    at_best_load = _at_best_load(prices, by_head, by_tail)
    ties = _ties(prices)
    return lambda heads, lengths: at_best_load(heads, lengths) + ties


def _tree_slack(prices: Prices, duals: TreeDuals) -> Slack:
    owed = lowered(prices.rough(-duals.paid - prices.entry))
    nesting = duals.nesting
    borders = np.empty(0) if nesting is None else lowered(prices.rough(nesting.borders))
    at_best_load = _priced_by_load(prices) if prices.multipliers.by_load else _priced_in_proportion(prices)
    ties = _ties(prices)

    def slack(heads: Ints, lengths: Floats) -> Floats:
        shared = 0 if nesting is None else np.array([nesting.shared(head, borders) for head in heads])
        return at_best_load(heads, lengths) + owed[heads, None] + shared + ties

    return slack


def _priced_by_load(prices: Prices) -> Slack:
    """At most what each arc pays at its best load, before its cuts."""
    by_tail = {}
    by_head = {}
    for load in range(prices.packing.most_load + 1):
        tail_terms, head_terms = prices.node_terms(load)
        can_be_tail, can_be_head = prices.fitting(load)
        by_tail[load] = np.where(can_be_tail, lowered(prices.rough(tail_terms)), np.inf)
        by_head[load] = np.where(can_be_head, lowered(prices.rough(head_terms)), np.inf)
    return _at_best_load(prices, by_head, by_tail)


def _priced_in_proportion(prices: Prices) -> Slack:
    """The same where the price is linear in the load, so that one end of its range is best."""
    potential = prices.rough(prices.by_node)
    least_loads = prices.loads.astype(np.float64)
    length_price = prices.multipliers.length_price(0)

    def least_price(heads: Ints, lengths: Floats) -> Floats:
        slope = lowered(potential) + lowered(-potential[heads, None])
        for_load = np.minimum(slope * least_loads[heads, None], slope * (prices.packing.most_load - prices.loads))
        return lowered(lengths * length_price) + for_load

    return least_price
