"""Derives a certificate's bound again, exactly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..instance import Instance
from . import subproblems
from .inequalities import need
from .prices import Prices


def supported_bound(instance: Instance, certificate: Mapping[str, Any]) -> float:
    """The most that the multipliers prove, which is inf if they show that there is no tree."""
    exact = exact_bound(instance, certificate)
    return math.inf if exact > dearest_tree(instance) else round_down(exact)


def round_down(number: Fraction) -> float:
    nearest = float(number)
    return nearest if nearest <= number else math.nextafter(nearest, -math.inf)


def exact_bound(instance: Instance, certificate: Mapping[str, Any]) -> Fraction:
    name = certificate["relaxation"]
    need(name in ("mst", "lg1", "lg2", "lg3", "lg4", "lg4-cuts", "qarb"), f"{name!r} is no known relaxation")
    prices = Prices(instance, certificate)
    root, demands, capacity, _, _ = prices.problem
    gates = max(1, -(-sum(demands) // capacity))
    if name == "qarb":
        value = subproblems.qarbs(prices)
    elif certificate["connected"] or name not in ("lg1", "lg2", "lg3"):
        value, _ = subproblems.arborescence(prices.cheapest(), root)
    elif name == "lg3":
        # A tree enters each terminal once, so moving a column's share to the constant changes no
        # tree's cost. It turns the prices on arcs into a set into prices on the edges inside it.
        plain = Prices(instance, {**certificate, "cuts": [], "multipliers": []})
        shares = plain.arcs[root] * (prices.scale // plain.scale) - prices.arcs[root]
        costs = np.where(prices.usable, prices.cheapest() + shares, np.array(prices.missing, object))
        value = subproblems.spanning_tree(costs, root, gates) - sum(shares)
    else:
        value = subproblems.cheapest_arcs(prices.cheapest(), root, gates)
    return Fraction(prices.constant + value, prices.scale)


def dearest_tree(instance: Instance) -> Fraction:
    """No tree costs more, so a bound above this shows that there is none."""
    costs = np.where(instance.costs < np.inf, instance.costs, -np.inf)
    np.fill_diagonal(costs, -np.inf)
    dearest = np.delete(costs.max(axis=0), instance.root).tolist()
    return sum((Fraction(cost) for cost in dearest if cost > -np.inf), Fraction(0))
