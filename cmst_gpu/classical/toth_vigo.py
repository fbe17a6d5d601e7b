"""The min-cost-flow bound of Toth and Vigo (1995), in exact integers."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .._util.arrays import Ints
from .._util.optional import require
from ..checking.budget import Budget
from ..checking.certificate import round_down, supported_bound
from ..checking.inequalities import RefusedError
from ..checking.multipliers import Multipliers
from ..checking.prices import Exact, Prices
from ..checking.subproblems import arborescence
from ..cuts.bin_packing import bins_needed
from ..errors import CmstError, FormatError, NotApplicableError
from ..instance import Instance, checked_instance, refuse_rules
from ..io.stored.documents import certificate_of
from ..io.stored.fields import Field
from ..io.stored.records import Certificate, Relaxation, certificate_in
from ..results import Bound

_NO_PRICES = Certificate(Relaxation("mst", reduced=False, load_unit=1))


def toth_vigo_bound(instance: Instance, on: Bound | None = None) -> float:
    """Toth and Vigo's bound: each set of a partition needs its bin-packing number of entering arcs.

    Args:
        instance: The problem.
        on: A Bound to add it to, at the reduced costs of its multipliers. Without one, arcs are priced at what they
            cost over each node's cheapest.

    Returns:
        A lower bound.

    Raises:
        CmstError: If `on` does not fit the instance.
        NotApplicableError: Without networkx, under rules, or on a Bound of qarb.
    """
    refuse_rules(checked_instance(instance), "the Toth-Vigo bound", "use `bound` by itself")
    if on is None:
        return _with_flow(instance, _NO_PRICES, on_tree=False)
    document = certificate_of(instance, on)
    if on.relaxation == "qarb":
        raise NotApplicableError("the flow bound needs the reduced costs of a tree; use a relaxation other than qarb")
    try:
        certificate = certificate_in(Field(document))
        supported = supported_bound(instance, certificate, Budget(instance))
        return max(supported, _with_flow(instance, certificate, on_tree=True))
    except (FormatError, RefusedError) as refusal:
        raise CmstError(f"the Bound given as `on` does not fit this instance: {refusal}") from None


def _with_flow(instance: Instance, certificate: Certificate, *, on_tree: bool) -> float:
    size = len(instance.costs)
    prices = Prices(Multipliers(instance, certificate, Budget(instance)), *np.divmod(np.arange(size * size), size))
    listed = prices.cheapest()
    costs, (tree_value, paid, nesting) = listed.reshape(size, size), arborescence(prices, listed)
    assert nesting is not None
    tree_reduced = costs - paid + np.array([nesting.shared(head, nesting.borders) for head in range(size)]).T
    cheapest = np.where(np.arange(instance.size) == instance.root, 0, costs.min(axis=0))
    value, reduced = (tree_value, tree_reduced) if on_tree else (sum(cheapest), costs - cheapest)
    partitions = [
        _components(links, instance.root) for links in (np.eye(instance.size), tree_reduced == 0, reduced == 0)
    ]
    partitions.append(_branches(tree_reduced == 0, instance.root))
    total = prices.constant + value + max(_flow_cost(prices, reduced, labels) for labels in partitions)
    return math.inf if 2 * total > prices.missing else round_down(Fraction(total, prices.scale))


def _components(links: Exact, root: int) -> Ints:
    labels = np.arange(len(links))
    for a, b in np.argwhere(links):
        if root not in (a, b):
            labels[labels == labels[a]] = labels[b]
    return labels


def _branches(free: Exact, root: int) -> Ints:
    """Those of a tree of free arcs."""
    labels, queue = np.where(np.arange(len(free)) == root, root, -1), [root]
    for tail in queue:
        heads = np.flatnonzero(free[tail] & (labels < 0))
        labels[heads] = heads if tail == root else labels[tail]
        queue += heads.tolist()
    return labels


def _flow_cost(prices: Prices, reduced: Exact, labels: Ints) -> int:
    """One unit reaches each terminal: from the root, from another set, or for nothing from its own."""
    networkx, packing = require("networkx", "graphs"), prices.packing
    gates = max(1, -(-sum(packing.demands) // packing.capacity))
    graph = networkx.DiGraph([("source", "root")])
    graph.add_node("root", demand=-gates)
    graph.add_node("source", demand=gates - len(packing.terminals))
    for label in set(labels[packing.terminals].tolist()):
        members = np.flatnonzero(labels == label).tolist()
        outside = [node for node in packing.terminals if labels[node] != label]
        bins = bins_needed(tuple(sorted(filter(None, (packing.demands[node] for node in members)))), packing.capacity)
        graph.add_edge("source", ("set", label), capacity=len(members) - bins)
        for node in members:
            graph.add_node(node, demand=1)
            graph.add_edge(("set", label), node)
            graph.add_edge("root", node, weight=reduced[packing.root, node])
            if outside:
                graph.add_edge("source", node, weight=reduced[outside, node].min())
    # networkx compares weights with float infinity, so they go in as whole multiples of a coarser unit.
    unit = max(1, prices.missing >> 800)
    for *_, edge in graph.edges(data=True):
        edge["weight"] = edge.get("weight", 0) // unit
    return unit * networkx.network_simplex(graph)[0]
