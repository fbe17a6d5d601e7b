"""Improves a large tree under constraints, one district at a time.

Ejection chains honour any constraint, but only on a few hundred nodes can they pass through violations and come back.
So a cooling of the plain problem lays the branches out, and chains then mend and improve a few of them at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Ints
from .._util.clock import Clock
from ..backends.base import thread_map
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.tree import NO_PARENT, Tree
from ..costs.base import MatrixCosts
from ..cuts.primal import Primal
from ..instance import Instance
from ..presolve.graph import Groups
from . import tuning
from .districts import districts_of
from .improvers import wedge_strings
from .local_search.edge_exchanges import exchange_edges, suits_edge_exchanges
from .local_search.ejection_chains import EjectionChains
from .local_search.repair import first_tree
from .local_search.rewiring import rewire, work_in_time
from .recombiner import SEED_LIMIT


def _nearby_roots(whole: Network, parent: Ints, terminals: Ints) -> Ints:
    """Returns the sorted sources of the first root, of those that feed the terminals, and of the nearest to them."""
    roots = whole.nodes.roots
    distances = whole.feeder_lengths[:, terminals].min(axis=1)
    nearest = roots[np.argsort(distances, kind="stable")[: tuning.NEAR_ROOTS]]
    return np.union1d(np.append(0, nearest), np.intersect1d(parent[terminals], roots))


class RuledDistrict:
    """Some whole branches of a tree and the nearby roots, as a network whose constraints allow for the rest.

    Attributes:
        sources: For each of its sources, that of the whole network.
        tree: Its part of the tree. If that is feasible here, it breaks no constraint together with the rest.
    """

    def __init__(self, whole: Network, parent: Ints, terminals: Ints) -> None:
        """`parent` is the whole tree's, and `terminals` are sorted."""
        roots = _nearby_roots(whole, parent, terminals)
        self.sources = np.concatenate(([0], terminals, roots[1:]))
        self.tree = Tree(np.append(NO_PARENT, self.sources.searchsorted(parent[terminals])))
        other_parents = parent.copy()
        other_parents[terminals] = NO_PARENT
        rest = Tree(other_parents)

        instance = whole.instance
        numbers = whole.source_numbers[self.sources]
        lengths = instance.arc_costs.between(numbers[:, None], numbers)
        tails, heads = self._likely_arcs(lengths)
        rules = instance.whole_rules
        for constraint in whole.constraints:
            is_blocked = constraint.blocked_by(rest, self.sources[tails], self.sources[heads])
            lengths[tails[is_blocked], heads[is_blocked]] = np.inf
            rules[constraint.keyword] = constraint.left_by(rest, rules[constraint.keyword], roots)
        own_instance = Instance(
            None,
            instance.whole.capacity,
            instance.whole.demands[numbers],
            self.sources.searchsorted(roots).tolist(),
            arc_costs=MatrixCosts(lengths),
            points=None if instance.points is None else instance.points[numbers],
            **rules,
        )
        self.network = Network(own_instance)

    def _likely_arcs(self, lengths: Floats) -> tuple[Ints, Ints]:
        """Returns the tails and heads of the tree's arcs, of the feeders, and of the shortest into each terminal."""
        size = self.tree.size
        inner = lengths[1:size]
        rank = min(tuning.CHAIN_NEIGHBOURS, len(inner) - 1)
        is_likely = lengths < np.inf
        is_likely[1:size] &= inner <= np.partition(inner, rank, axis=0)[rank]
        is_likely[self.tree.arcs()] = True
        is_likely[:, 0] = False
        is_likely[:, size:] = False
        np.fill_diagonal(is_likely, False)
        tails, heads = np.nonzero(is_likely)
        return tails, heads


class _Task(NamedTuple):
    terminals: Ints
    seed: int


class RuledSearch:
    """The coolings of one large network that has constraints or separate roots."""

    def __init__(self, network: Network, seed: int, threads: int) -> None:
        self._network = network
        self._threads = threads
        self._random = np.random.default_rng(seed)

    @cached_property
    def _plain(self) -> Network:
        return self._network.without_constraints()

    def cooling(self, start: Tree, guide: Primal | None, work: float, clock: Clock) -> Iterator[Tree]:
        """Yields a tree now and then, which need not be feasible. `work` is for each node.

        The start must be a spanning tree. Where a new layout can be made and mended, that takes its place.
        """
        network = self._network
        clock = clock.share(1)
        tree = start
        if network.allows(Shortcut.PLAIN_LAYOUT):
            share = tuning.LAYOUT_SHARE if network.constraints else 1
            for tree in self._layouts(guide, share * work, clock.share(share)):
                yield tree
            work *= 1 - share
        elif not network.is_feasible(start):
            # These break a ban on crossings in few places, if any.
            tree = wedge_strings(network) or start
        yield from self._sweeps(tree, start, work, clock)

    def _layouts(self, guide: Primal | None, work: float, clock: Clock) -> Iterator[Tree]:
        """Yields ever better trees of the plain problem."""
        plain = self._plain
        seed = self._seed()
        first = first_tree(plain, seed, clock)
        cooled: Iterable[Tree] = ()
        if suits_edge_exchanges(plain):
            plain = self._without_surplus_feeders(first)
            cooled = exchange_edges(plain, first, work, seed, self._threads, clock)
        elif work_in_time(plain, work, clock, self._threads) >= tuning.MIN_COOLING_WORK:
            cooled = rewire(plain, first, guide, work, seed, self._threads, clock)
        for tree in chain([first], cooled):
            if plain.is_feasible(tree):
                yield self._network.on_nearest_roots(tree)

    def _without_surplus_feeders(self, tree: Tree) -> Network:
        """Returns the plain problem with no more arcs at each root than it may use.

        The only way into a dead end stays, and then the tree's heaviest feeders do.
        On a sparse graph a district could seldom close a feeder, whose load has to be shared among many branches.
        """
        network = self._network
        plain = self._plain
        if network.instance.max_feeders is None:
            return plain
        limits = np.broadcast_to(network.instance.max_feeders, len(network.nodes.roots))
        loads = np.where(tree.parent == 0, tree.loads(network.demands), 0)
        ways_in = Groups(plain).between_anchors
        gates = np.flatnonzero(network.feeder_costs < np.inf)
        has_other_way_in = np.isin(gates, ways_in.heads[ways_in.sources > 0])
        gates = gates[np.lexsort((-loads[gates], has_other_way_in))]
        roots = network.feeder_lengths[:, gates].argmin(axis=0)
        surplus = np.concatenate([gates[roots == root][limit:] for root, limit in enumerate(limits)])
        forbidden = [(plain.instance.root, gate) for gate in plain.original[surplus].tolist()]
        return Network(plain.instance.restrict(forbidden=forbidden)) if forbidden else plain

    def _sweeps(self, tree: Tree, fallback: Tree, work: float, clock: Clock) -> Iterator[Tree]:
        """Yields the tree after each sweep. It turns to a feasible fallback if they do not soon mend the tree."""
        network = self._network
        planned_work = work_in_time(network, work, clock, self._threads) / tuning.PLANNED_SWEEPS
        sweep_work = float(np.clip(planned_work, tuning.MIN_SWEEP_WORK, tuning.MAX_SWEEP_WORK))
        sweeps = 0
        while sweeps * sweep_work < work and not clock.expired():
            before = tree
            tree = self._sweep(tree, sweep_work, clock)
            sweeps += 1
            yield tree
            is_stuck = np.array_equal(tree.parent, before.parent)
            has_had_its_turns = is_stuck or sweeps >= tuning.MENDING_SWEEPS
            if has_had_its_turns and not network.is_feasible(tree) and network.is_feasible(fallback):
                tree = fallback
            elif is_stuck:
                return

    def _seed(self) -> int:
        return int(self._random.integers(SEED_LIMIT))

    def _sweep(self, tree: Tree, work: float, clock: Clock) -> Tree:
        """Gives each branch one turn in a district."""
        parent = tree.parent
        tasks = (
            _Task(terminals, self._seed())
            for terminals in districts_of(self._network, tree, tuning.SWEPT_NODES, self._random)
        )
        # With no time limit the batches are fixed, so that the number of threads does not change the tree.
        batch_size = self._threads if clock.limited else tuning.UNTIMED_THREADS
        while not clock.expired() and (batch := list(islice(tasks, batch_size))):
            results = thread_map(partial(self._improved, parent, work, clock), batch, self._threads)
            for task, found in zip(batch, results, strict=True):
                if found is not None:
                    parent = self._put_back(parent, task.terminals, found)
        return Tree(parent)

    def _improved(self, parent: Ints, work: float, clock: Clock, task: _Task) -> Ints | None:
        """Returns new parents for the district's terminals, if those mend it or make it cheaper."""
        district = RuledDistrict(self._network, parent, task.terminals)
        network = district.network
        if not network.reachable:
            return None
        cool = partial(EjectionChains(network).cool, district.tree, None, work * network.size)
        is_sound = network.is_feasible(district.tree)
        found = None if is_sound else cool(tuning.MENDING_HOT, clock, task.seed)
        found = found or cool(tuning.SWEEP_HOT, clock, task.seed)
        if found is None or (is_sound and network.tree_cost(found) >= network.tree_cost(district.tree)):
            return None
        return district.sources[found.parent[1:]]

    def _put_back(self, parent: Ints, terminals: Ints, found: Ints) -> Ints:
        """The search has not seen what other threads have changed, nor whether an unlikely arc is blocked."""
        changed = parent.copy()
        changed[terminals] = found
        district = RuledDistrict(self._network, changed, terminals)
        return changed if district.network.is_feasible(district.tree) else parent
