"""Whether a list of parents is a feasible tree."""

from __future__ import annotations

import math
from collections import Counter
from itertools import chain, islice
from typing import Any

import numpy as np

from .._util.arrays import Ints
from ..errors import CmstError
from ..instance import Instance, checked_instance
from ..io.stored.documents import parents_in
from .budget import Budget
from .constraints import length_price, restated

MAX_BREACHES = 100  # that are listed, as a tangled tree can have half a million crossings


def tree_violations(
    instance: Instance, parent: Any, cost: float | None = None, budget: Budget | None = None
) -> list[str]:
    """All that is wrong with the tree, and with its stated cost if one is given. Empty if nothing is.

    One tree takes work that the instance limits, so only a caller with many needs to give a budget.
    """
    size, roots = instance.size, instance.all_roots
    try:
        parents = [int(node) for node in parent]
        whole = len(parents) == size and all(a == b for a, b in zip(parents, parent, strict=True))
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        return [f"parent must list a whole number for each of the {size} nodes"]
    terminals = [node for node in range(size) if node not in roots]
    problems = [f"the root {root} has parent {parents[root]}, not -1" for root in roots if parents[root] != -1]
    problems += [
        f"node {node} has parent {parents[node]}, which is no node"
        for node in terminals
        if not 0 <= parents[node] < size
    ]
    if problems:
        return problems

    costs = arc_costs_of(instance, parents)
    problems += [
        f"arc ({parents[node]}, {node}) is forbidden"
        for node, arc in zip(terminals, costs, strict=True)
        if arc == math.inf
    ]
    gates = _gates(parents, roots)
    problems += [f"node {node} is not connected to the root" for node in terminals if gates[node] is None]
    loads: Counter[int | None] = Counter()
    for node in terminals:
        loads[gates[node]] += int(instance.whole.demands[node])
    problems += [
        f"the subtree of node {gate} carries {instance.whole.in_own_unit(load)}, "
        f"above the capacity of {instance.capacity}"
        for gate, load in loads.items()
        if gate is not None and load > instance.whole.capacity
    ]
    found = chain.from_iterable(
        constraint.violations(parents, terminals, budget or Budget(instance)) for constraint in restated(instance)
    )
    problems += islice(found, MAX_BREACHES)
    if next(found, None) is not None:
        problems.append("there are more breaches of the rules")
    if cost is not None and not _adds_up(costs, cost):
        problems.append(f"the tree costs {math.fsum(costs)!r}, not the stated {cost!r}")
    return problems


def arc_costs_of(instance: Instance, parents: list[int]) -> list[float]:
    """Into each terminal, with the cable that it needs."""
    terminals = [node for node in range(instance.size) if node not in instance.all_roots]
    lengths = instance.arc_costs.between(np.array(parents)[terminals], np.array(terminals)).tolist()
    constraints = restated(instance)
    lightest = length_price(constraints, 0)
    if lightest == length_price(constraints, instance.whole.capacity):
        return [length * lightest for length in lengths]
    gates = _gates(parents, instance.all_roots)
    carried = _loads(instance, parents, [node for node in terminals if gates[node] is not None])
    return [length * length_price(constraints, carried[node]) for node, length in zip(terminals, lengths, strict=True)]


def _loads(instance: Instance, parents: list[int], connected: list[int]) -> Counter[int]:
    loads: Counter[int] = Counter()
    for start in connected:
        node = start
        while node >= 0:
            loads[node] += int(instance.whole.demands[start])
            node = parents[node]
    return loads


def _adds_up(costs: list[float], stated: float) -> bool:
    """Integers must match exactly. Real costs may have been added in another order."""
    if all(cost.is_integer() for cost in costs):
        return stated in (sum(map(int, costs)), math.fsum(costs))
    return math.isclose(math.fsum(costs), stated, rel_tol=1e-12)


def feasible_tree(instance: Instance, tree: Any, role: str = "parent") -> Ints:
    """The parents of a result, or a list of them."""
    if violations := tree_violations(checked_instance(instance), parent := parents_in(tree)):
        raise CmstError(f"{role} is not a feasible tree: {violations[0]}")
    return np.asarray(parent).astype(np.int64)


def _gates(parents: list[int], roots: tuple[int, ...]) -> dict[int, int | None]:
    gates: dict[int, int | None] = {node: node for node, above in enumerate(parents) if above in roots}
    for start in range(len(parents)):
        path, node = [], start
        while node not in roots and node not in gates:
            gates[node] = None  # and so it stays if the path runs into itself
            path.append(node)
            node = parents[node]
        gates.update(dict.fromkeys(path, gates.get(node)))
    return gates
