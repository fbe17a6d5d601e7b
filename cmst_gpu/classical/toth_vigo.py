"""The min-cost-flow bound of Toth and Vigo (1995), in exact integers."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._util.arrays import Flags, Ints
from .._util.optional import require
from ..checking.budget import Budget
from ..checking.certificate import round_down, supported_bound
from ..checking.multipliers import Multipliers
from ..checking.obstructions import check_obstruction
from ..checking.packing import Packing
from ..checking.prices import Exact, Prices
from ..checking.reductions import on_smaller_instance
from ..checking.refusal import RefusedError
from ..checking.tree_subproblems import TreeDuals, arborescence
from ..core.optimality import add_rounding_down
from ..cuts.bin_packing import bins_needed
from ..errors import CmstError, FormatError, NotApplicableError
from ..instance import Instance, checked_instance, refuse_rules
from ..io.stored.documents import certificate_of
from ..io.stored.fields import Field
from ..io.stored.records import Certificate, Relaxation, certificate_in
from ..results import QARB_RELAXATIONS, Bound

# networkx compares weights with float infinity, so they go in as whole multiples of a coarser unit. In that unit a
# missing arc costs about 2 to this power at most, which a float holds.
WEIGHT_BITS = 800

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
        NotApplicableError: Without networkx, under rules, or on a Bound of q-arbs.
    """
    refuse_rules(checked_instance(instance), "the Toth-Vigo bound", "use `bound` by itself")
    if on is None:
        return _with_flow(instance, _NO_PRICES, on_tree=False)
    document = certificate_of(instance, on)
    if on.relaxation in QARB_RELAXATIONS:
        raise NotApplicableError(
            "the flow bound needs the reduced costs of a tree; use a relaxation other than qarb and qarb-coarse"
        )
    try:
        budget = Budget(instance)
        if on.obstruction is not None:
            check_obstruction(instance, on.obstruction, budget)
            return math.inf
        smaller, certificate = on_smaller_instance(instance, certificate_in(Field(document)), budget)
        supported = supported_bound(smaller.instance, certificate, budget, smaller.offset)
        with_flow = _with_flow(smaller.instance, certificate, on_tree=True)
        return max(supported, add_rounding_down(with_flow, round_down(smaller.offset)))
    except (FormatError, RefusedError) as refusal:
        raise CmstError(f"the Bound given as `on` does not fit this instance: {refusal}") from None


def _with_flow(instance: Instance, certificate: Certificate, *, on_tree: bool) -> float:
    """Returns a first bound at the certificate's prices, plus the best flow bound at its reduced costs.

    The first bound is that of an arborescence if `on_tree`, and else that of the cheapest arc into each terminal.
    """
    size = len(instance.costs)
    root = instance.root
    tails, heads = np.divmod(np.arange(size * size), size)
    prices = Prices(Multipliers(instance, certificate, Budget(instance)), tails, heads)
    listed_costs = prices.cheapest()
    duals = arborescence(prices, listed_costs)
    costs = listed_costs.reshape(size, size)
    tree_reduced_costs = _reduced_by_duals(costs, duals)
    if on_tree:
        first_bound = duals.value
        reduced_costs = tree_reduced_costs
    else:
        min_costs = np.where(np.arange(size) == root, 0, costs.min(axis=0))
        first_bound = sum(min_costs)
        reduced_costs = costs - min_costs

    # Any partition of the terminals gives a bound. Each of these has a label for each node, and the first has no two
    # terminals in one set.
    partitions = [
        np.arange(size),
        _components(tree_reduced_costs == 0, root),
        _components(reduced_costs == 0, root),
        _branches(tree_reduced_costs == 0, root),
    ]
    flow_bound = max(_flow_cost(prices, reduced_costs, labels) for labels in partitions)
    total = prices.constant + first_bound + flow_bound
    if 2 * total > prices.missing:  # Only a missing arc costs so much, so there is no tree.
        return math.inf
    return round_down(Fraction(total, prices.scale))


def _reduced_by_duals(costs: Exact, duals: TreeDuals) -> Exact:
    """Returns the reduced costs [tail, head] under an arborescence's duals."""
    nesting = duals.nesting
    assert nesting is not None
    shared = np.array([nesting.shared(head, nesting.borders) for head in range(len(costs))]).T
    return costs - duals.paid + shared


def _components(is_free: Flags, root: int) -> Ints:
    """Labels the sets of terminals that the free arcs [tail, head] connect, in either direction."""
    labels = np.arange(len(is_free))
    for tail, head in np.argwhere(is_free):
        if root not in (tail, head):
            labels[labels == labels[tail]] = labels[head]
    return labels


def _branches(is_free: Flags, root: int) -> Ints:
    """Labels each terminal with its gate in a breadth-first tree of the free arcs, or with -1 if that misses it."""
    labels = np.full(len(is_free), -1)
    labels[root] = root
    queue = [root]
    for tail in queue:  # The list grows during the loop.
        heads = np.flatnonzero(is_free[tail] & (labels < 0))
        labels[heads] = heads if tail == root else labels[tail]
        queue += heads.tolist()
    return labels


def _flow_cost(prices: Prices, reduced_costs: Exact, labels: Ints) -> int:
    """Returns a lower bound on any tree's reduced cost, from the partition that the labels give.

    It is the cost of a flow in which one unit reaches each terminal: from the root, from another set, or for nothing
    from its own. The root sends at least one unit for each feeder that a tree needs.
    """
    networkx = require("networkx", "graphs")
    packing = prices.packing
    graph = networkx.DiGraph([("source", "root")])
    graph.add_node("root", demand=-packing.min_feeders)
    graph.add_node("source", demand=packing.min_feeders - len(packing.terminals))
    for label in set(labels[packing.terminals].tolist()):
        _add_set(graph, packing, reduced_costs, labels, label)
    unit = max(1, prices.missing >> WEIGHT_BITS)
    for _, _, edge in graph.edges(data=True):
        edge["weight"] = edge.get("weight", 0) // unit
    cost, _ = networkx.network_simplex(graph)
    return unit * cost


def _add_set(graph: Any, packing: Packing, reduced_costs: Exact, labels: Ints, label: int) -> None:
    """Adds the terminals with this label to the flow problem, with the three ways in which a unit can reach them."""
    members = np.flatnonzero(labels == label).tolist()
    outside = [node for node in packing.terminals if labels[node] != label]
    demands = sorted(packing.demands[node] for node in members if packing.demands[node])
    min_entering = bins_needed(tuple(demands), packing.capacity)
    own_set = ("set", label)
    graph.add_edge("source", own_set, capacity=len(members) - min_entering)
    for node in members:
        graph.add_node(node, demand=1)
        graph.add_edge(own_set, node)
        graph.add_edge("root", node, weight=reduced_costs[packing.root, node])
        if outside:
            graph.add_edge("source", node, weight=reduced_costs[outside, node].min())
