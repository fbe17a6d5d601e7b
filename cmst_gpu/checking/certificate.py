"""Derives a certificate's bound again, exactly."""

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
from . import screening, subproblems
from .budget import Budget
from .constraints import length_price, restated
from .multipliers import Multipliers
from .prices import Prices, RoughPrices

WHOLE_NODES = 64  # up to here every arc is priced exactly
MAX_REHEARSALS = 20


def numbers_in_cuts(cuts: Sequence[Cut]) -> int:
    return sum(1 + len(cut.nodes) for cut in cuts)


def numbers_in_certificate(certificate: Certificate) -> int:
    """Roughly, for the budget."""
    return len(certificate.multipliers) + numbers_in_cuts(certificate.cuts)


def supported_bound(instance: Instance, certificate: Certificate, budget: Budget) -> float:
    """The most that the multipliers prove, which is inf if they show that there is no tree."""
    exact = exact_bound(instance, certificate, budget)
    return math.inf if _above_every_tree(instance, exact) else round_down(exact)


def round_down(number: Fraction) -> float:
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def exact_bound(instance: Instance, certificate: Certificate, budget: Budget) -> Fraction:
    """Solves on a list of arcs, which grows until a pass over all others shows that none could change the value."""
    multipliers = Multipliers(instance, certificate, budget)
    listed, complete = _first_list(multipliers)
    # With a price for each load, exact numbers are slow enough for a rehearsal in floats to pay. It only lengthens
    # the list: the value comes from an exact solution that a pass has then confirmed.
    rehearsals = MAX_REHEARSALS if not complete and (multipliers.name == "qarb" or multipliers.by_load) else 0
    while True:
        with np.errstate(over="ignore", invalid="ignore"), budget.scope():
            prices = (RoughPrices if rehearsals else Prices)(multipliers, *np.divmod(listed, instance.size))
            duals = _solve(prices, certificate.connected)
            lacking = listed[:0] if complete else screening.lacking(prices, duals, listed)
        if not rehearsals and not len(lacking):
            return Fraction(prices.constant + duals.value, prices.scale)
        rehearsals = max(0, rehearsals - 1) if len(lacking) else 0
        listed = distinct(np.concatenate((listed, lacking)))


def _first_list(multipliers: Multipliers) -> tuple[Ints, bool]:
    """As tail * size + head, with all of the root's arcs; and whether it holds every arc."""
    instance = multipliers.instance
    size = instance.size
    if isinstance(instance.arc_costs, GraphCosts):
        return graph_keys(instance, instance.arc_costs), True
    if size <= WHOLE_NODES:
        return np.arange(size * size), True
    feeders = _feeder_keys(instance)
    near = screening.least_slack(multipliers, feeders, screening.nearness, screening.NEAR_ARCS)
    return distinct(np.concatenate((feeders, near))), False


def _feeder_keys(instance: Instance) -> Ints:
    """Of the arcs from each root to every node, whether they exist or not."""
    return (np.sort(instance.all_roots)[:, None] * instance.size + np.arange(instance.size)).ravel()


def graph_keys(instance: Instance, graph: GraphCosts) -> Ints:
    """Of the graph's arcs and of all feeders, sorted."""
    return distinct(np.concatenate((_feeder_keys(instance), graph.tails * instance.size + graph.heads)))


def _solve(prices: Prices, connected: bool) -> subproblems.TreeDuals | subproblems.QarbDuals:
    name, packing = prices.multipliers.name, prices.packing
    gates = max(1, -(-sum(packing.demands) // packing.capacity))
    if name == "qarb":
        return subproblems.qarbs(prices)
    if connected or name not in ("lg1", "lg2", "lg3"):
        return subproblems.arborescence(prices, prices.cheapest())
    return (subproblems.spanning_tree if name == "lg3" else subproblems.cheapest_arcs)(prices, prices.cheapest(), gates)


def _above_every_tree(instance: Instance, bound: Fraction) -> bool:
    """Such a bound shows that there is no tree."""
    star = instance.arc_costs.between(np.full(instance.size, instance.root), np.arange(instance.size))
    if star.max() < np.inf and not instance.is_ruled:  # a feasible tree, so the pass over all arcs can be saved
        return False
    return bound > cost_range(instance)[1]


def cost_range(instance: Instance) -> tuple[Fraction | None, Fraction]:
    """Every tree costs something between these. The first is None if some terminal has no arc."""
    cheapest, dearest = (np.delete(arcs, instance.all_roots) for arcs in instance.arc_costs.extremes(instance.root))
    constraints = restated(instance)
    cheapest = cheapest * length_price(constraints, 0)
    dearest = dearest[dearest > -np.inf] * length_price(constraints, instance.whole.capacity)
    return exact_sum(cheapest) if cheapest.max() < np.inf else None, exact_sum(dearest)


def exact_sum(numbers: Floats) -> Fraction:
    return sum(map(Fraction, numbers.tolist()), Fraction(0))
