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


class Step(NamedTuple):
    gain: float  # what the bound rises by
    price: float
    cut: CutTable


def best_step(dual: Dual, parent: Ints) -> Step | None:
    """The violated set whose price can rise the furthest while the certified tree stays optimal."""
    return max(_steps(dual, parent), key=lambda step: step.gain, default=None)


def apply(dual: Dual, step: Step) -> None:
    (identity,) = step.cut.identities()
    if identity not in dual.cuts.identities():
        dual.add_cuts(step.cut, np.zeros(1))
    dual.multipliers[dual.cuts.identities().index(identity)] += step.price


def _steps(dual: Dual, parent: Ints) -> Iterator[Step]:
    network = dual.model.network
    costs = _priced_costs(dual, parent)
    tree_costs = costs[np.arange(network.size), parent]
    for members in _clusters(parent, tree_costs):
        cut = valid_cuts(network, dual.model.loads, BIN_PACKING, [Candidate(np.flatnonzero(members))])
        inner = members & members[parent]
        violation = int(cut.records[0, RHS]) - int(members.sum() - inner.sum())
        if violation > 0:
            # An edge to the outside can stand in for any inner one, so the cheapest caps the price.
            price = float(costs[members][:, ~members].min() - tree_costs[inner].max())
            if 1e-9 * network.cost_scale < price < np.inf:
                yield Step(violation * price, price, cut)


def _priced_costs(dual: Dual, parent: Ints) -> Floats:
    """With the root's edges lowered by the least price at which the degree bound holds by itself."""
    members = np.zeros((len(dual.cuts), len(parent)), bool)
    members[np.repeat(np.arange(len(members)), dual.cuts.sizes), dual.cuts.members] = True
    costs = dual.model.network.costs + (members.T * dual.multipliers) @ members
    gates = Tree(parent).gates()[1:]
    feeder_costs = costs[gates, 0]
    savings = np.maximum.outer(feeder_costs, feeder_costs) - costs[1:, 1:]
    costs[:, 0] -= savings[gates[:, None] != gates].max(initial=0)
    return costs


def _clusters(parent: Ints, tree_costs: Floats) -> Iterator[Flags]:
    """The sets that Kruskal's algorithm forms among the terminals: no other has a positive step."""
    label = np.arange(len(parent))
    for node in np.argsort(tree_costs, kind="stable"):
        if parent[node] > 0:
            label[label == label[node]] = label[parent[node]]
            yield label == label[node]
