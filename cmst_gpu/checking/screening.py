"""Passes over all arcs in floats, to find those that the exact computation cannot do without.

An arc's *slack* is what it pays beyond the price at which it would begin to lower the subproblem's value. An arc is
passed over only if its slack is at least 0 with every term `lowered`, so that the true slack is too; floats.py has the
argument. A term of -inf keeps the arc, and so does a slack that is NaN.

Within one load a term of +inf wins even over -inf. It says that an end cannot take the load, or that the listed arcs
give no forest below the head. The loads are taken from the lightest up, so if no arc lowers a lighter load's value,
then all arcs together give no such forest either, and no tree has this arc at this load. The forest below a weightless
head has the arc's own load. But it has fewer nodes than the subtree, so there the induction goes by their number.

Arcs are named by their keys, tail * size + head.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .._util.arrays import Floats, Ints, indices_in
from .budget import FLOAT_WORK, PYTHON_WORK
from .floats import lowered
from .multipliers import Multipliers
from .packing import divide_rounding_up
from .prices import Exact, Prices, usable
from .qarbs import QarbDuals
from .shared_cuts import SharedCuts
from .tree_subproblems import TreeDuals

BLOCK_CELLS = 1 << 15  # A pass takes about so many arcs at a time.
FLOATS_PER_ARC = 30  # the operations of a pass on each arc, beside those for each load
NEAR_ARCS = 10  # The first list has up to so many arcs into each node, beside the feeders.
NEW_ARCS = 24  # Each later pass adds up to so many arcs into each node.

# Takes some heads and the lengths [head, tail] of the arcs into them. Returns a lower bound for each arc, on its slack
# or on a part of that.
Slack = Callable[[Ints, Floats], Floats]


def near_arcs(multipliers: Multipliers, listed: Ints) -> Ints:
    """Returns some of the shortest arcs into each node that are not listed. They are only a proposal."""

    def beyond_the_nearest(_: Ints, lengths: Floats) -> Floats:
        limits = np.partition(lengths, NEAR_ARCS, axis=1)[:, NEAR_ARCS, None]
        return lengths - np.nextafter(limits, np.inf)

    return _arcs_of_least_slack(multipliers, listed, beyond_the_nearest, NEAR_ARCS)


def needed_arcs(prices: Prices, duals: QarbDuals | TreeDuals, listed: Ints) -> Ints:
    """Returns some of the unlisted arcs that could change the value on the list, and none only if no arc could."""
    if isinstance(duals, QarbDuals) or prices.multipliers.by_load:
        load_count = prices.packing.max_load + 1
        prices.budget.fit(2 * np.dtype(float).itemsize * load_count * prices.size)
        prices.budget.spend(2 * FLOAT_WORK * load_count * prices.size**2)
    slack = _qarb_slack(prices, duals) if isinstance(duals, QarbDuals) else _tree_slack(prices, duals)
    return _arcs_of_least_slack(prices.multipliers, listed, slack, NEW_ARCS)


def _arcs_of_least_slack(multipliers: Multipliers, listed: Ints, slack: Slack, count: int) -> Ints:
    """Returns for each head up to `count` arcs between terminals that are not listed and may have a slack below 0."""
    instance = multipliers.instance
    size = instance.size
    nodes = np.arange(size)
    multipliers.budget.spend(FLOAT_WORK * FLOATS_PER_ARC * size**2 + 20 * PYTHON_WORK * size)
    is_terminal = ~np.isin(nodes, instance.all_roots)
    block_count = min(size, divide_rounding_up(size * size, BLOCK_CELLS))
    found = []
    for heads in np.array_split(nodes, block_count):
        lengths = instance.arc_costs.between(nodes, heads[:, None])
        allowed = usable(multipliers, nodes, heads[:, None], lengths) & is_terminal
        with np.errstate(invalid="ignore"):
            slacks = slack(heads, lengths)
        rows, tails = np.nonzero(allowed & ~(slacks >= 0))  # Unlike `slacks < 0`, this keeps NaN.
        keys = tails * size + heads[rows]
        _, is_listed = indices_in(listed, keys)
        is_new = ~is_listed
        chosen = _least_in_each_row(rows[is_new], slacks[rows, tails][is_new], count)
        found.append(keys[is_new][chosen])
    return np.concatenate(found)


def _least_in_each_row(rows: Ints, values: Floats, count: int) -> Ints:
    """Takes the rising row numbers of some values, and returns the indices of up to `count` least ones in each row."""
    order = np.lexsort((values, rows))
    rank_in_row = np.arange(len(rows)) - rows.searchsorted(rows)
    return order[rank_in_row < count]


def _allowance_for_ties(prices: Prices) -> float:
    """Returns what may be added to each slack, so that arcs whose true slack is exactly 0 are passed over.

    With a scale of 1 and whole costs on all arcs, a true slack is whole. One of at least -0.5 is then at least 0.
    """
    instance = prices.multipliers.instance
    has_whole_multipliers = prices.scale == 1 and prices.dtype is object
    has_whole_length_prices = all(price.is_integer() for price in prices.multipliers.distinct_length_prices)
    if has_whole_multipliers and has_whole_length_prices and instance.arc_costs.integral(instance.root):
        return 0.5
    return 0.0


def _qarb_slack(prices: Prices, duals: QarbDuals) -> Slack:
    """Returns the slack of arcs against the tables of the q-arbs' programme."""
    by_head = {}
    for load, below in enumerate(duals.below, start=1):
        by_head[load] = lowered(prices.as_floats(below - prices.entry_gain_at(load)))
    by_tail = {}
    for load, child_subtree in enumerate(duals.child_subtree, start=1):
        by_tail[load] = lowered(prices.as_floats(-child_subtree))
    at_best_load = _at_best_load(prices, by_head, by_tail)
    against_rebates = None if duals.rebates is None else _against_rebates(prices, duals.rebates)
    shared_cuts = SharedCuts(prices.multipliers)
    for_ties = _allowance_for_ties(prices)

    def slack(heads: Ints, lengths: Floats) -> Floats:
        least = at_best_load(heads, lengths)
        if against_rebates is not None:
            least = np.minimum(least, against_rebates(heads, lengths))
        return least + lowered(shared_cuts.into(heads)) + for_ties

    return slack


def _against_rebates(prices: Prices, rebates: Exact) -> Slack:
    """Returns a lower bound on what an arc that could give its head a rebate pays above the one that it has."""
    is_weightless = prices.loads == 0
    # Where all loads pay alike, the load 0 stands for the others.
    load_count = prices.packing.max_load + 1 if prices.multipliers.by_load else 1
    prices.budget.fit(4 * np.dtype(float).itemsize * load_count * prices.size)
    prices.budget.spend(2 * FLOAT_WORK * load_count * prices.size**2)
    by_head = {}
    by_tail = {}
    for load in range(load_count):
        terms = prices.node_terms(load)
        at_head = terms.as_head - prices.entry_gain_at(load) - rebates
        by_head[load] = np.where(is_weightless, lowered(prices.as_floats(at_head)), np.inf)
        by_tail[load] = np.where(is_weightless | (load == 0), lowered(prices.as_floats(terms.as_tail)), np.inf)
    return _at_best_load(prices, by_head, by_tail)


def _tree_slack(prices: Prices, duals: TreeDuals) -> Slack:
    """Returns the slack of arcs against the duals of any other subproblem."""
    by_head = lowered(prices.as_floats(-duals.paid - prices.entry_gain))
    nesting = duals.nesting
    borders = np.empty(0) if nesting is None else lowered(prices.as_floats(nesting.borders))
    at_best_load = _priced_by_load(prices) if prices.multipliers.by_load else _priced_in_proportion(prices)
    for_ties = _allowance_for_ties(prices)

    def slack(heads: Ints, lengths: Floats) -> Floats:
        shared = 0 if nesting is None else np.array([nesting.shared(head, borders) for head in heads])
        return at_best_load(heads, lengths) + by_head[heads, None] + shared + for_ties

    return slack


def _priced_by_load(prices: Prices) -> Slack:
    """Returns a lower bound on an arc's cost with the terms of its ends, at its best load. It tries every load."""
    by_tail = {}
    by_head = {}
    for load in range(prices.packing.max_load + 1):
        terms = prices.node_terms(load)
        can_be_tail, can_be_head = prices.fitting(load)
        by_tail[load] = np.where(can_be_tail, lowered(prices.as_floats(terms.as_tail)), np.inf)
        by_head[load] = np.where(can_be_head, lowered(prices.as_floats(terms.as_head)), np.inf)
    return _at_best_load(prices, by_head, by_tail)


def _priced_in_proportion(prices: Prices) -> Slack:
    """Returns a lower bound on an arc's cost with the terms of its ends, where those are linear in the load.

    One end of the arc's range of loads is then best.
    """
    potential = prices.as_floats(prices.by_node)
    min_loads = prices.loads.astype(np.float64)  # by head
    max_loads = prices.packing.max_load - prices.loads  # by tail
    length_price = prices.multipliers.length_price(0)

    def min_price(heads: Ints, lengths: Floats) -> Floats:
        slope = lowered(potential) + lowered(-potential[heads, None])
        for_load = np.minimum(slope * min_loads[heads, None], slope * max_loads)
        return lowered(lengths * length_price) + for_load

    return min_price


def _at_best_load(prices: Prices, by_head: dict[int, Floats], by_tail: dict[int, Floats]) -> Slack:
    """Takes lowered terms of heads and of tails for each load.

    Returns a lower bound on an arc's cost with the terms of its two ends, at the load where that sum is least.
    """
    loads_by_length_price = defaultdict(list)
    for load in by_head:
        loads_by_length_price[prices.multipliers.length_price(load)].append(load)
    further_prices = max(0, len(loads_by_length_price) - 1)
    prices.budget.spend(FLOAT_WORK * FLOATS_PER_ARC * further_prices * prices.size**2)

    def min_price(heads: Ints, lengths: Floats) -> Floats:
        best = np.full(lengths.shape, np.inf)
        for length_price, loads in loads_by_length_price.items():
            terms = np.full(lengths.shape, np.inf)
            for load in loads:
                # inf on either side rules the load out, and fmin passes over the NaN that it makes with -inf.
                np.fmin(terms, by_head[load][heads, None] + by_tail[load], out=terms)
            best = np.minimum(best, lowered(lengths * length_price) + terms)
        return best

    return min_price
