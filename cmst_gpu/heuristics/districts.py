"""Runs a method that needs a matrix on a network that has none, a few neighbouring branches at a time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._util.arrays import Ints, arc_keys
from ..core.network import Network
from ..core.tree import Tree
from ..costs.base import SMALL_NODES
from .context import Context
from .local_search.repair import first_tree
from .parts import penalised_cost
from .tuning import DISTRICT_NODES

Method = Callable[[Context], Tree]


def by_districts(method: Method, *, endless: bool = False) -> Method:
    """An `endless` method uses all the time that it is given, so each district gets its share."""
    return lambda context: method(context) if context.network.has_matrix else _improved(method, endless, context)


def _improved(method: Method, endless: bool, context: Context) -> Tree:
    network, clock = context.network, context.clock
    first = context.start or first_tree(network, context.seed, clock)
    parent = first.parent.copy()
    left = network.size - 1
    for terminals in _districts(network, first):
        if clock.expired():
            break
        nodes = np.append(0, terminals)
        local = network.part(nodes, network.cost_of(nodes[:, None], nodes))
        start = Tree(np.append(-1, nodes.searchsorted(parent[terminals])))
        own_clock = clock.share(len(terminals) / left) if endless else clock
        found = method(replace(context, network=local, clock=own_clock, start=start))
        if local.is_feasible(found) and penalised_cost(local, found) < penalised_cost(local, start):
            parent[terminals] = nodes[found.parent[1:]]
        left -= len(terminals)
    return Tree(parent)


def _districts(network: Network, tree: Tree) -> Iterator[Ints]:
    """Each grows by the branch that has most near arcs to it. A branch too large for a matrix is in none."""
    gates = tree.gates()
    order = 1 + np.argsort(gates[1:], kind="stable")
    names, starts = np.unique(gates[order], return_index=True)
    branches = zip(names.tolist(), np.split(order, starts[1:]), strict=True)
    free = {gate: nodes for gate, nodes in branches if len(nodes) < SMALL_NODES}
    contacts = _contacts(network, gates)
    for gate in list(free):
        taken: list[Ints] = []
        pull, size = Counter({gate: 1}), 0
        while pull and (size < DISTRICT_NODES or len(taken) < 2):
            nearest = pull.most_common(1)[0][0]
            del pull[nearest]
            if nearest in free and size + len(free[nearest]) < SMALL_NODES:
                taken.append(free.pop(nearest))
                size += len(taken[-1])
                pull.update({other: count for other, count in contacts[nearest].items() if other in free})
        if taken:
            yield np.sort(np.concatenate(taken))


def _contacts(network: Network, gates: Ints) -> dict[int, Counter[int]]:
    """By the gates of two branches, the number of near arcs between them."""
    arcs = network.near_arcs.only(network.near_arcs.tails > 0)
    pairs, counts = np.unique(arc_keys(network.size, gates[arcs.tails], gates[arcs.heads]), return_counts=True)
    contacts: dict[int, Counter[int]] = defaultdict(Counter)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        first, second = divmod(pair, network.size)
        contacts[first][second] += count
        contacts[second][first] += count
    return contacts
