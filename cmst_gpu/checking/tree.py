"""Checks whether a list of parents is a feasible tree, and works out what it costs."""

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

MAX_BREACHES = 100  # Only so many are listed, since a tangled tree can have half a million crossings.
COST_TOLERANCE = 1e-12  # A share of a tree's cost, since real costs may have been added in another order.


def feasible_tree(instance: Instance, tree: Any, role: str = "parent") -> Ints:
    """Takes a result or a list of parents, and returns the parents as an array.

    Raises CmstError unless they are a feasible tree. `role` is the argument's name in that message.
    """
    checked_instance(instance)
    parent = parents_in(tree)
    violations = tree_violations(instance, parent)
    if violations:
        raise CmstError(f"{role} is not a feasible tree: {violations[0]}")
    return np.asarray(parent).astype(np.int64)


def tree_violations(
    instance: Instance, parent: Any, cost: float | None = None, budget: Budget | None = None
) -> list[str]:
    """Lists all that is wrong with the tree, and with its stated cost if one is given.

    One tree takes work that the instance limits, so only a caller with many needs to give a budget.
    """
    parents = _whole_numbers(parent, instance.size)
    if parents is None:
        return [f"parent must list a whole number for each of the {instance.size} nodes"]
    terminals = _terminals(instance, parents)
    violations = _parents_out_of_range(instance, parents, terminals)
    if violations:
        return violations

    costs = arc_costs_of(instance, parents)
    for node, arc_cost in zip(terminals, costs, strict=True):
        if arc_cost == math.inf:
            violations.append(f"arc ({parents[node]}, {node}) is forbidden")
    violations += _branch_violations(instance, parents, terminals)
    violations += _breaches_of_rules(instance, parents, terminals, budget)
    if cost is not None and not _adds_up(costs, cost):
        violations.append(f"the tree costs {math.fsum(costs)!r}, not the stated {cost!r}")
    return violations


def arc_costs_of(instance: Instance, parents: list[int]) -> list[float]:
    """Returns the cost of the arc into each terminal of the tree, with the cable that its load needs."""
    terminals = _terminals(instance, parents)
    tails = np.array(parents)[terminals]
    lengths = instance.arc_costs.between(tails, np.array(terminals, np.int64)).tolist()
    constraints = restated(instance)
    min_price = length_price(constraints, 0)
    if min_price == length_price(constraints, instance.whole.capacity):
        return [length * min_price for length in lengths]
    gates = _gates(parents, set(instance.all_roots))
    connected = [node for node in terminals if gates[node] is not None]
    loads = _loads(instance, parents, connected)
    return [length * length_price(constraints, loads[node]) for node, length in zip(terminals, lengths, strict=True)]


def _terminals(instance: Instance, parents: list[int]) -> list[int]:
    """Returns all terminals but the optional ones that have no parent."""
    others = {*instance.all_roots, *(node for node in instance.optional if parents[node] == -1)}
    return [node for node in range(instance.size) if node not in others]


def _whole_numbers(values: Any, length: int) -> list[int] | None:
    """Returns the values as integers, or None unless they are a sequence of that many whole numbers."""
    try:
        numbers = [int(value) for value in values]
        if len(numbers) == length and all(number == value for number, value in zip(numbers, values, strict=True)):
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _parents_out_of_range(instance: Instance, parents: list[int], terminals: list[int]) -> list[str]:
    """Describes each root whose parent is not -1, and each terminal whose parent is no node."""
    size = instance.size
    violations = []
    for root in instance.all_roots:
        if parents[root] != -1:
            violations.append(f"the root {root} has parent {parents[root]}, not -1")
    for node in terminals:
        if not 0 <= parents[node] < size:
            violations.append(f"node {node} has parent {parents[node]}, which is no node")
    return violations


def _branch_violations(instance: Instance, parents: list[int], terminals: list[int]) -> list[str]:
    """Describes each terminal that is on no branch, and each branch that is over the capacity."""
    whole = instance.whole
    gates = _gates(parents, set(instance.all_roots))
    violations = []
    branch_loads: Counter[int] = Counter()
    for node in terminals:
        gate = gates[node]
        if gate is None:
            violations.append(f"node {node} is not connected to the root")
        else:
            branch_loads[gate] += int(whole.demands[node])
    for gate, load in branch_loads.items():
        if load > whole.capacity:
            carried = whole.in_own_unit(load)
            violations.append(
                f"the subtree of node {gate} carries {carried}, above the capacity of {instance.capacity}"
            )
    return violations


def _breaches_of_rules(
    instance: Instance, parents: list[int], terminals: list[int], budget: Budget | None
) -> list[str]:
    """Describes the first MAX_BREACHES ways in which the tree breaks the instance's rules."""
    found = chain.from_iterable(
        constraint.violations(parents, terminals, budget or Budget(instance)) for constraint in restated(instance)
    )
    breaches = list(islice(found, MAX_BREACHES))
    if next(found, None) is not None:
        breaches.append("there are more breaches of the rules")
    return breaches


def _adds_up(costs: list[float], stated: float) -> bool:
    """Says whether the costs have the stated sum. Whole numbers must match exactly, or as the nearest float."""
    if all(cost.is_integer() for cost in costs):
        return stated in (sum(map(int, costs)), math.fsum(costs))
    return math.isclose(math.fsum(costs), stated, rel_tol=COST_TOLERANCE)


def _loads(instance: Instance, parents: list[int], connected: list[int]) -> Counter[int]:
    """Returns the demand at and below each node. It counts only the given terminals, which must reach a root."""
    loads: Counter[int] = Counter()
    for start in connected:
        demand = int(instance.whole.demands[start])
        node = start
        while node >= 0:
            loads[node] += demand
            node = parents[node]
    return loads


def _gates(parents: list[int], roots: set[int]) -> dict[int, int | None]:
    """Returns for each terminal the one that heads its branch, or None if its parents lead to no root."""
    gates: dict[int, int | None] = {node: node for node, above in enumerate(parents) if above in roots}
    for start in range(len(parents)):
        path = []
        node = start
        while node >= 0 and node not in roots and node not in gates:
            gates[node] = None  # It stays so if the path runs into itself.
            path.append(node)
            node = parents[node]
        gates.update(dict.fromkeys(path, gates.get(node)))
    return gates
