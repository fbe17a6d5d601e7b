"""Improves a large tree one district at a time. A district is a few neighbouring branches, as a network of their own.

One cooling of the whole leaves some districts better and some worse than the next would. Here each keeps its best.
"""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._util.arrays import Ints, joined_ranges
from .._util.clock import Clock
from ..backends.base import thread_map
from ..backends.memory import MEMORY_ERRORS
from ..core.network import Network
from ..core.tree import Tree
from ..costs.base import SMALL_NODES
from ..cuts.primal import Primal
from . import tuning
from .districts import as_district, branches_by_gate
from .improvers import Improver, improver_for
from .local_search.rewiring import one_cooling
from .recombination import suits_recombination
from .recombiner import SEED_LIMIT, Recombiner


def has_districts(network: Network) -> bool:
    """Returns whether the network is rewired, has more branches than a district, and a matrix can hold a few."""
    if improver_for(network) is not Improver.REWIRING:
        return False
    fits_matrix = tuning.MAX_DISTRICT_BRANCHES * network.terminals_per_branch < SMALL_NODES
    return fits_matrix and network.min_branches > tuning.MAX_DISTRICT_BRANCHES


class _Task(NamedTuple):
    """One district to improve, in its own numbering."""

    network: Network
    start: Tree
    guide: Primal | None
    seed: int


def _cooled(task: _Task, clock: Clock) -> Tree | None:
    *_, last = one_cooling(task.network, task.start, task.guide, tuning.DISTRICT_WORK, task.seed, 1, clock)
    return last


def _recombined(task: _Task, clock: Clock) -> Tree | None:
    if not suits_recombination(task.network):
        return None
    return Recombiner(task.network, task.seed).improve(task.start, clock)


@dataclass
class _Method:
    """A way to improve districts of some sizes, with what it has lately taken and gained."""

    improve: Callable[[_Task, Clock], Tree | None]
    min_nodes: float
    max_nodes: float
    seconds: float = 0.0
    gain: float = 0.0


def _methods_for(network: Network) -> list[_Method]:
    branch_nodes = network.terminals_per_branch
    min_nodes, max_nodes = tuning.COOLED_DISTRICT_NODES
    methods = [
        _Method(_cooled, max(min_nodes, branch_nodes), max(max_nodes, tuning.MAX_DISTRICT_BRANCHES * branch_nodes))
    ]
    if branch_nodes <= tuning.RECOMBINED_BRANCH_NODES:
        methods.append(_Method(_recombined, *tuning.RECOMBINED_DISTRICT_NODES))
    return methods


class _Links:
    """How strongly each two terminals belong together: by their use in a relaxed solution, and a little if near."""

    def __init__(self, network: Network, guide: Primal | None) -> None:
        near = network.near_arcs
        used = guide or Primal(network.size)
        tails: Ints = np.append(near.tails, used.tails)
        heads = np.append(near.heads, used.heads)
        weights = np.append(np.full(len(near), tuning.NEAR_LINK_WEIGHT), used.weights)
        is_inner = np.tile(tails > 0, 2)
        own_ends = np.append(tails, heads)[is_inner]
        order = np.argsort(own_ends, kind="stable")
        self._starts = own_ends[order].searchsorted(np.arange(network.size + 1))
        self._other_ends = np.append(heads, tails)[is_inner][order]
        self._weights = np.tile(weights, 2)[is_inner][order]

    def to_branches(self, terminals: Ints, gates: Ints) -> dict[int, float]:
        """Returns the weight of these terminals' links to each branch, by its gate. `gates` are by node."""
        firsts = self._starts[terminals]
        links = joined_ranges(firsts, self._starts[terminals + 1] - firsts)
        linked_gates, indices = np.unique(gates[self._other_ends[links]], return_inverse=True)
        return dict(zip(linked_gates.tolist(), np.bincount(indices, self._weights[links]).tolist(), strict=True))


class DistrictSearch:
    """Threads take random districts of one feasible tree, and put back those that they have made no costlier.

    Each method gets time in proportion to what it has lately gained in a second, so the result is not repeatable.
    """

    def __init__(self, network: Network, guide: Primal | None, seed: int, threads: int) -> None:
        self._network = network
        self._guide = guide
        self._threads = threads
        self._links = _Links(network, guide)
        self._methods = _methods_for(network)
        self._random = np.random.default_rng(seed)
        self._lock = threading.Lock()  # for all that changes
        # The tree, while `improve` runs.
        self._parent = np.empty(0, np.int64)
        self._gates = np.empty(0, np.int64)  # by node
        self._branches: dict[int, Ints] = {}  # by gate

    def improve(self, tree: Tree, clock: Clock, deadline: Clock) -> Tree:
        """Takes up districts until the clock runs out, and returns a feasible tree that costs no more than this one.

        Only the deadline cuts the work on a district short.
        """
        self._parent = tree.parent.copy()
        self._gates = tree.gates().copy()
        self._branches = branches_by_gate(self._gates)
        for method in self._methods:
            method.seconds *= tuning.DISTRICT_MEMORY
            method.gain *= tuning.DISTRICT_MEMORY
        thread_map(partial(self._work, clock, deadline), range(self._threads), self._threads, clock)
        return Tree(self._parent)

    def _work(self, clock: Clock, deadline: Clock, _: int) -> None:
        """Does one thread's share of `improve`."""
        while not clock.expired():
            began = clock.elapsed()
            with self._lock:
                method = self._next_method()
                nodes = np.append(0, self._grow_district(method))
                parent = self._parent.copy()
                seed = int(self._random.integers(SEED_LIMIT))
            found = None
            if len(nodes) <= SMALL_NODES:
                district, start = as_district(self._network, parent, nodes)
                guide = None if self._guide is None else self._guide.among(nodes)
                try:
                    found = method.improve(_Task(district, start, guide, seed), deadline)
                except MEMORY_ERRORS:  # If the error left this thread, the tree so far would be lost.
                    return
            with self._lock:
                method.seconds += clock.elapsed() - began
                if found is not None and district.is_feasible(found):
                    method.gain += self._put_back(nodes, found)

    def _next_method(self) -> _Method:
        """Returns the method that is furthest behind its share of the time."""
        total_gain = sum(method.gain for method in self._methods)
        if not total_gain or not all(method.seconds for method in self._methods):
            return min(self._methods, key=lambda method: method.seconds)
        rates = np.array([method.gain / method.seconds for method in self._methods])
        shares = np.maximum(rates / rates.sum(), tuning.MIN_METHOD_SHARE)
        seconds = np.array([method.seconds for method in self._methods])
        return self._methods[int(np.argmin(seconds / shares))]

    def _grow_district(self, method: _Method) -> Ints:
        """Returns the sorted terminals of a random branch and of some that are strongly linked to it."""
        random = self._random
        wanted_nodes = np.exp(random.uniform(np.log(method.min_nodes), np.log(method.max_nodes)))
        taken: dict[int, Ints] = {}
        weights = Counter({int(self._gates[random.integers(1, self._network.size)]): 1.0})
        size = 0
        while weights and (size < wanted_nodes or len(taken) < tuning.MIN_DISTRICT_BRANCHES):
            noise = random.uniform(tuning.MIN_LINK_NOISE, 1, len(weights))
            gate = list(weights)[int(np.argmax(noise * list(weights.values())))]
            del weights[gate]
            taken[gate] = self._branches[gate]
            size += len(taken[gate])
            linked = self._links.to_branches(taken[gate], self._gates)
            weights.update({other: weight for other, weight in linked.items() if other not in taken})
        return np.sort(np.concatenate(list(taken.values())))

    def _put_back(self, nodes: Ints, found: Tree) -> float:
        """Takes a district's feasible tree unless it is costlier, and returns the gain. `nodes` begin with the root."""
        terminals = nodes[1:]
        old_gates = np.unique(self._gates[terminals]).tolist()
        # Another thread may have joined some of these terminals to others meanwhile.
        if sum(len(self._branches[gate]) for gate in old_gates) != len(terminals):
            return 0.0
        parents = nodes[found.parent[1:]]
        cost_of = self._network.cost_of
        gain = float(cost_of(self._parent[terminals], terminals).sum() - cost_of(parents, terminals).sum())
        if not gain >= 0:
            return 0.0
        gates = found.gates()
        self._parent[terminals] = parents
        self._gates[terminals] = nodes[gates[1:]]
        for gate in old_gates:
            del self._branches[gate]
        self._branches |= {int(nodes[gate]): nodes[members] for gate, members in branches_by_gate(gates).items()}
        return gain
