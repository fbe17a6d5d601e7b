"""Runs a method that needs a matrix on a network that has none.

The method gets one *district* at a time: a few neighbouring branches of a first tree, as a network of their own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._util.arrays import Ints, arc_keys
from ..core.network import Network
from ..core.tree import NO_PARENT, Tree
from ..costs.base import SMALL_NODES
from .context import Context, Method
from .local_search.repair import first_tree
from .parts import penalised_cost
from .tuning import DISTRICT_NODES, MIN_DISTRICT_BRANCHES


def by_districts(method: Method, *, endless: bool = False) -> Method:
    """Returns a method that is the given one where there is a matrix, and elsewhere runs that on each district.

    An `endless` method uses all the time that it is given, so each district gets only its share.
    """

    def run(context: Context) -> Tree:
        if context.network.has_matrix:
            return method(context)
        return _improve_districts(method, endless, context)

    return run


def _improve_districts(method: Method, endless: bool, context: Context) -> Tree:
    """Returns the first tree, with the method's own in each district where that is feasible and cheaper."""
    network = context.network
    clock = context.clock
    first = context.start or first_tree(network, context.seed, clock)
    parent = first.parent.copy()
    terminals_left = network.size - 1
    for terminals in districts_of(network, first, DISTRICT_NODES):
        if clock.expired():
            break
        nodes = np.append(0, terminals)  # A node's index here is its number in the district.
        district, start = as_district(network, parent, nodes)
        own_clock = clock.share(len(terminals) / terminals_left) if endless else clock
        found = method(replace(context, network=district, clock=own_clock, start=start))
        if district.is_feasible(found) and penalised_cost(district, found) < penalised_cost(district, start):
            parent[terminals] = nodes[found.parent[1:]]
        terminals_left -= len(terminals)
    return Tree(parent)


def as_district(network: Network, parent: Ints, nodes: Ints) -> tuple[Network, Tree]:
    """Takes the root and some whole branches of a tree, sorted. Returns them as a network, and the tree on that."""
    district = network.part(nodes, network.cost_of(nodes[:, None], nodes))
    return district, Tree(np.append(NO_PARENT, nodes.searchsorted(parent[nodes[1:]])))


def districts_of(
    network: Network, tree: Tree, min_nodes: int, random: np.random.Generator | None = None
) -> Iterator[Ints]:
    """Yields the sorted terminals of each district. A branch that is too large for a matrix is in none.

    With `random`, the districts grow from other branches each time.
    """
    gates = tree.gates()
    free_branches = {gate: nodes for gate, nodes in branches_by_gate(gates).items() if len(nodes) < SMALL_NODES}
    contacts = _contacts(network, gates)
    first_gates = list(free_branches) if random is None else random.permutation(list(free_branches)).tolist()
    for gate in first_gates:
        if gate in free_branches:
            branches = _take_district(gate, min_nodes, free_branches, contacts)
            yield np.sort(np.concatenate(branches))


def branches_by_gate(gates: Ints) -> dict[int, Ints]:
    """Returns the terminals of each branch, given each node's gate."""
    by_gate = 1 + np.argsort(gates[1:], kind="stable")
    distinct_gates, starts = np.unique(gates[by_gate], return_index=True)
    return dict(zip(distinct_gates.tolist(), np.split(by_gate, starts[1:]), strict=True))


def _take_district(
    first_gate: int, min_nodes: int, free_branches: dict[int, Ints], contacts: dict[int, Counter[int]]
) -> list[Ints]:
    """Removes a district's branches from `free_branches`, and returns them.

    The district starts as one branch, and grows by the free branch that has the most near arcs to it.
    """
    taken: list[Ints] = []
    size = 0
    arcs_to_district = Counter({first_gate: 1})
    while arcs_to_district and (size < min_nodes or len(taken) < MIN_DISTRICT_BRANCHES):
        [(gate, _)] = arcs_to_district.most_common(1)
        del arcs_to_district[gate]
        if gate not in free_branches or size + len(free_branches[gate]) >= SMALL_NODES:
            continue
        branch = free_branches.pop(gate)
        taken.append(branch)
        size += len(branch)
        for other, count in contacts[gate].items():
            if other in free_branches:
                arcs_to_district[other] += count
    return taken


def _contacts(network: Network, gates: Ints) -> dict[int, Counter[int]]:
    """Counts the near arcs between each two branches, which go by their gates."""
    arcs = network.near_arcs.only(network.near_arcs.tails > 0)
    gate_pairs = arc_keys(network.size, gates[arcs.tails], gates[arcs.heads])
    pairs, counts = np.unique(gate_pairs, return_counts=True)
    contacts: dict[int, Counter[int]] = defaultdict(Counter)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        first, second = divmod(pair, network.size)
        contacts[first][second] += count
        contacts[second][first] += count
    return contacts
