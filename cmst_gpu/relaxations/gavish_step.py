"""Gavish's (1985) closed-form ascent step for LG_3."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from ..core.tree import Tree
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.families import valid_cuts
from ..cuts.family import Candidate
from ..cuts.table import RHS, CutTable
from .dual import Dual

MIN_PRICE_RISE = 1e-9  # in cost scales. Rounding alone could account for a smaller one


class Step(NamedTuple):
    """A rise in the price of one bin-packing cut."""

    gain: float  # what the bound rises by
    price: float  # what the cut's multiplier rises by
    cut: CutTable


def best_step(dual: Dual, parent: Ints) -> Step | None:
    """Returns the step that gains the most while the subproblem's tree `parent` stays optimal, or None if none does."""
    return max(_steps(dual, parent), key=lambda step: step.gain, default=None)


def apply(dual: Dual, step: Step) -> None:
    """Raises the cut's price, and first adds the cut if the problem lacks it."""
    [identity] = step.cut.identities()
    if identity not in dual.cuts.identities():
        dual.add_cuts(step.cut, np.zeros(1))
    index = dual.cuts.identities().index(identity)
    dual.multipliers[index] += step.price  # LG_3 has no multipliers for nodes


def _steps(dual: Dual, parent: Ints) -> Iterator[Step]:
    """Yields a step for each set whose cut the tree violates, and whose price can rise."""
    network = dual.model.network
    costs = _priced_costs(dual, parent)
    tree_costs = costs[np.arange(network.size), parent]
    for is_member in _clusters(parent, tree_costs):
        candidate = Candidate(np.flatnonzero(is_member))
        cut = valid_cuts(network, dual.model.loads, BIN_PACKING, [candidate])
        has_inner_edge = is_member & is_member[parent]
        entering_edges = int(is_member.sum() - has_inner_edge.sum())
        violation = int(cut.records[0, RHS]) - entering_edges
        if violation <= 0:
            continue
        # An edge to the outside can stand in for any inner one, so the cheapest caps the price.
        cheapest_outer = costs[is_member][:, ~is_member].min()
        costliest_inner = tree_costs[has_inner_edge].max()
        price = float(cheapest_outer - costliest_inner)
        if MIN_PRICE_RISE * network.cost_scale < price < np.inf:
            yield Step(violation * price, price, cut)


def _priced_costs(dual: Dual, parent: Ints) -> Floats:
    """Returns the costs [head, tail], each raised by the prices of the cuts that hold both its ends.

    The feeders are lowered by the least price at which the bound on the root's degree holds by itself.
    """
    cuts = dual.cuts
    is_member = np.zeros((len(cuts), len(parent)), bool)
    cut_of_member = np.repeat(np.arange(len(cuts)), cuts.sizes)
    is_member[cut_of_member, cuts.members] = True
    costs = dual.model.network.costs + (is_member.T * dual.multipliers) @ is_member

    gates = Tree(parent).gates()[1:]
    feeder_costs = costs[gates, 0]  # of each terminal's branch
    # An edge that joins two branches saves the costlier of their feeders.
    savings = np.maximum.outer(feeder_costs, feeder_costs) - costs[1:, 1:]
    joins_branches = gates[:, None] != gates
    costs[:, 0] -= savings[joins_branches].max(initial=0)
    return costs


def _clusters(parent: Ints, tree_costs: Floats) -> Iterator[Flags]:
    """Yields the sets that Kruskal's algorithm forms among the terminals. No other set has a positive step."""
    label = np.arange(len(parent))
    for node in np.argsort(tree_costs, kind="stable"):
        if parent[node] > 0:
            label[label == label[node]] = label[parent[node]]
            yield label == label[node]
