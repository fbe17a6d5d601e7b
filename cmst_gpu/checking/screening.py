"""Passes over all arcs in floats, to find those that the exact computation cannot do without.

An arc is passed over only if its slack is at least 0 with every term `lowered`, so that the true slack is too;
floats.py has the argument. A term of -inf keeps the arc, and so does a slack that is NaN.

Within one load a term of +inf wins even over -inf. It says that an end cannot take the load, or that the listed arcs
give no forest below the head. The loads are taken from the lightest up, so if no arc lowers a lighter load's value,
then all arcs together give no such forest either, and no tree has this arc at this load.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._util.arrays import Floats, Ints, places_in
from .budget import FLOAT_WORK, PYTHON_WORK
from .floats import lowered
from .multipliers import Multipliers
from .prices import Prices, usable
from .subproblems import QarbDuals, TreeDuals

BLOCK_CELLS = 1 << 15
FLOATS_PER_ARC = 30  # operations of a pass, beside those for each load
NEAR_ARCS, NEW_ARCS = 10, 24  # into each node, at first and in each later pass

# From some heads and the costs [head, tail], a lower bound on what each arc pays beyond what would make it matter.
Slack = Callable[[Ints, Floats], Floats]


def least_slack(multipliers: Multipliers, listed: Ints, slack: Slack, count: int) -> Ints:
    """Into each node, up to `count` arcs between terminals that are not listed and have a slack below 0."""
    instance, found = multipliers.instance, []
    size, tails = instance.size, np.arange(instance.size)
    multipliers.budget.spend(FLOAT_WORK * FLOATS_PER_ARC * size**2 + 20 * PYTHON_WORK * size)
    for heads in np.array_split(tails, min(size, -(-size * size // BLOCK_CELLS))):
        costs = instance.arc_costs.between(tails, heads[:, None])
        allowed = usable(multipliers, tails, heads[:, None], costs) & (tails != instance.root)
        with np.errstate(invalid="ignore"):
            values = slack(heads, costs)
        rows, columns = np.nonzero(allowed & ~(values >= 0))
        keys = columns * size + heads[rows]
        fresh = ~places_in(listed, keys)[1]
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
    return 0.5 if prices.scale == 1 and prices.kind is object and instance.arc_costs.integral(instance.root) else 0.0


def _least_sum(by_head: list[Floats], by_tail: list[Floats], heads: Ints) -> Floats:
    """The least over the loads, where inf on either side rules a load out."""
    least = np.full((len(heads), len(by_tail[0])), np.inf)
    for head_terms, tail_terms in zip(by_head, by_tail, strict=True):
        np.fmin(least, head_terms[heads, None] + tail_terms, out=least)
    return least


def _qarb_slack(prices: Prices, duals: QarbDuals) -> Slack:
    by_head = [lowered(prices.rough(below - prices.entry)) for below in duals.below]
    by_tail, ties = [lowered(prices.rough(-limb)) for limb in duals.limb], _ties(prices)
    return lambda heads, costs: lowered(costs) + _least_sum(by_head, by_tail, heads) + ties


def _tree_slack(prices: Prices, duals: TreeDuals) -> Slack:
    owed, nesting, ties = lowered(prices.rough(-duals.paid - prices.entry)), duals.nesting, _ties(prices)
    borders = np.empty(0) if nesting is None else lowered(prices.rough(nesting.borders))
    for_loads = _load_prices(prices)

    def slack(heads: Ints, costs: Floats) -> Floats:
        shared = 0 if nesting is None else np.array([nesting.shared(head, borders) for head in heads])
        return lowered(costs) + for_loads(heads) + owed[heads, None] + shared + ties

    return slack


def _load_prices(prices: Prices) -> Callable[[Ints], Floats]:
    """[head, tail] at most what each arc pays for its best load."""
    if prices.multipliers.by_load:
        by_tail, by_head = list[Floats](), list[Floats]()
        for load in range(prices.packing.most_load + 1):
            for table, terms, fits in zip(
                (by_tail, by_head), prices.node_terms(load), prices.fitting(load), strict=True
            ):
                table.append(np.where(fits, lowered(prices.rough(terms)), np.inf))
        return lambda heads: _least_sum(by_head, by_tail, heads)
    potential, loads = prices.rough(prices.by_node), prices.loads.astype(np.float64)

    def at_an_end(heads: Ints) -> Floats:
        slope = lowered(potential) + lowered(-potential[heads, None])
        return np.minimum(slope * loads[heads, None], slope * (prices.packing.most_load - prices.loads))

    return at_an_end
