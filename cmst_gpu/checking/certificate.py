"""Derives a certificate's bound again, exactly. Arcs are named by their keys, tail * size + head."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats, Ints, distinct
from ..costs.graph import GraphCosts
from ..instance import Instance
from ..io.stored.records import Certificate
from ..results import Cut
from . import screening
from .budget import Budget
from .constraints import length_price, restated
from .multipliers import Multipliers
from .prices import FloatPrices, Prices
from .qarbs import QarbDuals, solve_qarbs
from .tree_subproblems import TreeDuals, arborescence, cheapest_arcs, spanning_tree

MAX_UNSCREENED_NODES = 64  # Up to this size every arc is priced exactly, and none is screened.
MAX_FLOAT_ROUNDS = 60  # The list of arcs grows in up to so many rounds in floats, before the exact ones.


def numbers_in_cuts(cuts: Sequence[Cut]) -> int:
    """Estimates how many numbers these cuts take in a file, for `Budget.allow_for`."""
    return sum(1 + len(cut.nodes) for cut in cuts)


def numbers_in_certificate(certificate: Certificate) -> int:
    """Estimates how many numbers a certificate takes in a file, for `Budget.allow_for`."""
    return len(certificate.multipliers) + numbers_in_cuts(certificate.cuts)


def supported_bound(
    instance: Instance, certificate: Certificate, budget: Budget, offset: Fraction = Fraction(0)
) -> float:
    """Returns the largest float that the multipliers prove, which is inf if they show that there is no tree.

    The offset is added before the rounding.
    """
    exact = exact_bound(instance, certificate, budget)
    return math.inf if _shows_infeasibility(instance, exact) else round_down(exact + offset)


def round_down(number: Fraction) -> float:
    """Returns the largest float that is at most this number."""
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def exact_bound(instance: Instance, certificate: Certificate, budget: Budget) -> Fraction:
    """Returns the relaxation's value at the certificate's multipliers. Raises RefusedError if they are not admissible.

    It solves on a list of arcs, which grows until a pass over all others shows that none could change the value.
    """
    multipliers = Multipliers(instance, certificate, budget)
    listed, is_complete = _first_list(multipliers)
    # With a price for each load, exact numbers are slow enough for rounds in floats to pay. Those only lengthen the
    # list: the value comes from an exact solution that a pass has then confirmed.
    if not is_complete and (multipliers.is_qarb or multipliers.by_load):
        listed = _grown_in_floats(multipliers, certificate.connected, listed)
    while True:
        with np.errstate(over="ignore", invalid="ignore"), budget.scope():
            tails, heads = np.divmod(listed, instance.size)
            prices = Prices(multipliers, tails, heads)
            duals = _solve(prices, certificate.connected)
            if is_complete:
                break
            needed = screening.needed_arcs(prices, duals, listed)
        if not len(needed):
            break
        listed = distinct(np.concatenate((listed, needed)))
    return Fraction(prices.constant + duals.value, prices.scale)


def _grown_in_floats(multipliers: Multipliers, connected: bool, listed: Ints) -> Ints:
    """Returns the list with the arcs that the exact computation will probably need."""
    for _ in range(MAX_FLOAT_ROUNDS):
        with np.errstate(over="ignore", invalid="ignore"), multipliers.budget.scope():
            tails, heads = np.divmod(listed, multipliers.instance.size)
            prices = FloatPrices(multipliers, tails, heads)
            duals = _solve(prices, connected)
            needed = screening.needed_arcs(prices, duals, listed)
        if not len(needed):
            break
        listed = distinct(np.concatenate((listed, needed)))
    return listed


def _first_list(multipliers: Multipliers) -> tuple[Ints, bool]:
    """Returns the sorted arcs to begin with, and whether they are all that there are. They include every feeder."""
    instance = multipliers.instance
    size = instance.size
    if isinstance(instance.arc_costs, GraphCosts):
        return graph_keys(instance, instance.arc_costs), True
    if size <= MAX_UNSCREENED_NODES:
        return np.arange(size * size), True
    feeders = _feeder_keys(instance)
    near = screening.near_arcs(multipliers, feeders)
    return distinct(np.concatenate((feeders, near))), False


def _feeder_keys(instance: Instance) -> Ints:
    """Returns the sorted keys of the arcs from each root to every node, whether they exist or not."""
    roots = np.sort(instance.all_roots)
    return (roots[:, None] * instance.size + np.arange(instance.size)).ravel()


def graph_keys(instance: Instance, graph: GraphCosts) -> Ints:
    """Returns the sorted keys of the graph's arcs, and of all the first root's feeders whether they exist or not."""
    keys = graph.tails * instance.size + graph.heads
    feeders = instance.root * instance.size + np.arange(instance.size)
    return distinct(np.concatenate((feeders, keys)))


def _solve(prices: Prices, connected: bool) -> TreeDuals | QarbDuals:
    """Solves the relaxation's subproblem. With `connected`, that of lg1, lg2 and lg3 is an arborescence too."""
    name = prices.multipliers.name
    if prices.multipliers.is_qarb:
        return solve_qarbs(prices)
    costs = prices.cheapest()
    if connected or name not in ("lg1", "lg2", "lg3"):
        return arborescence(prices, costs)
    if name == "lg3":
        return spanning_tree(prices, costs, prices.packing.min_feeders)
    return cheapest_arcs(prices, costs, prices.packing.min_feeders)


def _shows_infeasibility(instance: Instance, bound: Fraction) -> bool:
    """Says whether a true bound is above the cost of every conceivable tree, which shows that there is none."""
    nodes = np.arange(instance.size)
    feeder_costs = instance.arc_costs.between(np.full(instance.size, instance.root), nodes)
    if feeder_costs.max() < np.inf and not instance.is_ruled:
        return False  # The star is a feasible tree, so the pass over all arcs can be saved.
    _, max_cost = cost_range(instance)
    return bound > max_cost


def cost_range(instance: Instance) -> tuple[Fraction | None, Fraction]:
    """Returns a cost that no tree is below, or None if some terminal has no arc, and a cost that no tree is above."""
    min_lengths, max_lengths = instance.arc_costs.extremes(instance.root)
    min_lengths = np.delete(min_lengths, instance.all_roots)
    max_lengths = np.delete(max_lengths, instance.all_roots)
    constraints = restated(instance)
    min_costs = min_lengths * length_price(constraints, 0)
    max_costs = max_lengths[max_lengths > -np.inf] * length_price(constraints, instance.whole.capacity)
    min_total = exact_sum(min_costs) if min_costs.max() < np.inf else None
    return min_total, exact_sum(max_costs)


def exact_sum(numbers: Floats) -> Fraction:
    """Adds up finite floats with no rounding."""
    return sum(map(Fraction, numbers.tolist()), Fraction(0))
