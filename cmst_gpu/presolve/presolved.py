"""Reduces a graph whose nodes must all be spanned, and chooses what is done to any network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._util.arrays import Ints
from .._util.validation import items_in, whole_number
from ..constraints.base import Shortcut
from ..core.network import Network
from ..core.optimality import round_down
from ..core.tree import NO_PARENT, Tree, without_nodes
from ..errors import CmstError
from ..instance import Instance
from ..results import BYPASSED, FOLDED, PRUNED, Cut
from .base import FALSE_REDUCTIONS, Presolved, Restated, has_safe_offset, reduced_network
from .chains import Chains
from .editing import Removal, put_back
from .folding import Folding, foldable
from .graph import Graph, Groups, is_sparse
from .parked import Parked, parked_after, pruned_and_parked


class Reduced(Restated):
    """A network that has lost nodes, first by folding and then by bypassing."""

    def __init__(self, given: Network, folding: Folding, bypasses: list[Removal], graph: Graph) -> None:
        super().__init__(given)
        self._folding = folding
        self._bypasses = bypasses
        self._bypassed = np.array([bypass.node for bypass in bypasses], np.int64)
        numbers = given.source_numbers
        gone = {FOLDED: numbers[folding.folded].tolist(), BYPASSED: numbers[self._bypassed].tolist()}
        self.reductions = tuple(Cut(family, tuple(nodes)) for family, nodes in gone.items() if nodes)

        self.network = reduced_network(self._instance_on(graph))

        bypass_lengths = [bypass.cost for bypass in bypasses]
        self._fixed_costs = folding.costs.tolist() + bypass_lengths
        self.offset = round_down(folding.lower_bound + sum(map(Fraction, bypass_lengths)))
        fixed_cost = math.fsum(self._fixed_costs)
        self.max_offset = fixed_cost if given.integral else math.nextafter(fixed_cost, math.inf)

    @cached_property
    def kept(self) -> Ints:
        return np.delete(super().kept, np.concatenate((self._folding.folded, self._bypassed)))

    @cached_property
    def kept_numbers(self) -> Ints:
        """For each node of the reduced instance, the caller's number. They keep their order too."""
        return np.sort(self.given.source_numbers[self.kept])

    @cached_property
    def target_numbers(self) -> Ints:
        """For each of the caller's nodes, the number of the one that it is folded into, or its own."""
        sources = self.given.to_internal(np.arange(self.given.instance.size))
        return self.given.source_numbers[self._folding.targets[sources]]

    def _instance_on(self, graph: Graph) -> Instance:
        """Returns the reduced instance. Its amounts are in the whole units of the given one."""
        given = self.given.instance
        numbers = self.kept_numbers
        return Instance(
            None,
            given.whole.capacity,
            self._folding.demands[self.given.to_internal(numbers)],
            numbers.searchsorted(given.all_roots).tolist(),
            name=given.name,
            points=None if given.points is None else given.points[numbers],
            arc_costs=self._costs_on(numbers, graph),
            **given.whole_rules,
        )

    def _price(self, tree: Tree) -> float:
        return math.fsum(self.network.tree_costs(tree).tolist() + self._fixed_costs)

    def given_parent(self, tree: Tree | None) -> Ints | None:
        if tree is None:
            return None
        sources, heads = tree.arcs()
        parent = Tree.of_arcs(self.given.size, self.kept[sources], self.kept[heads]).parent
        put_back(self._bypasses, parent)
        self._folding.unfold(parent)
        return self.given.to_original(Tree(parent))

    def reduced_tree(self, tree: Tree) -> Tree:
        is_gone = ~np.isin(np.arange(self.given.nodes.source_count), self.kept)
        above = without_nodes(tree.parent, is_gone)[self.kept[: self.network.size]]
        return Tree(np.where(above == NO_PARENT, NO_PARENT, self.kept.searchsorted(above)))

    @cached_property
    def stand_ins(self) -> Ints:
        """For each source of `given`, a source of `network` that is itself, its anchor, or an end of its chain."""
        near = np.arange(self.given.nodes.source_count)
        for bypass in reversed(self._bypasses):
            near[bypass.node] = near[bypass.parent]
        return self.kept.searchsorted(near[self._folding.targets])


def _groups_to_reduce(network: Network) -> Groups | None:
    """Returns None for a network that presolve leaves alone."""
    is_suitable = network.allows(Shortcut.FOLDING) and has_safe_offset(network)
    if not is_suitable or not is_sparse(network.instance):
        return None
    groups = Groups(network)
    return None if groups.is_unreached.any() else groups


def _weightless_terminals(network: Network, folding: Folding) -> Ints:
    """Returns the terminals that may be bypassed where they have few neighbours."""
    if not network.allows(Shortcut.BYPASSING):
        return np.empty(0, np.int64)
    terminals = np.arange(1, network.size)
    return terminals[(folding.targets[terminals] == terminals) & (folding.demands[terminals] == 0)]


def presolved(network: Network, *, reduces: bool = True) -> Presolved:
    """Parks any optional nodes. With `reduces`, it also reduces a sparse graph as far as the rules allow."""
    if network.instance.optional:
        return pruned_and_parked(network) if reduces else Parked(network)
    groups = _groups_to_reduce(network) if reduces else None
    if groups is None:
        return Presolved(network)
    folding = Folding(groups, foldable(groups))
    candidates = _weightless_terminals(network, folding)
    bypasses = []
    graph = folding.graph
    if len(candidates):
        chains = Chains(graph)
        chains.take_out_all(candidates.tolist(), chains.bypass)
        bypasses = chains.removals
        graph = chains.graph()
    return Reduced(network, folding, bypasses, graph) if len(folding.folded) or bypasses else Presolved(network)


def reductions_for(instance: Instance, *, reduces: bool) -> tuple[Cut, ...]:
    """Returns the record of what presolve does to the instance."""
    if not instance.optional and not (reduces and is_sparse(instance)):
        return ()
    return presolved(Network(instance, for_presolve=True), reduces=reduces).reductions


def presolved_as(network: Network, reductions: Sequence[Cut]) -> Presolved:
    """Makes exactly the recorded reductions. None is believed: one that does not hold raises CmstError."""
    refusal = CmstError(FALSE_REDUCTIONS)
    by_family = {cut.family: _sources_in(network, cut) for cut in reductions}
    families = {PRUNED} if network.instance.optional else {FOLDED, BYPASSED}
    if len(by_family) < len(reductions) or not by_family.keys() <= families:
        raise refusal
    if network.instance.optional:
        return parked_after(network, by_family.get(PRUNED, []))
    if not reductions:
        return Presolved(network)
    groups = _groups_to_reduce(network)
    if groups is None:
        raise refusal

    is_folded = np.isin(np.arange(network.nodes.source_count), by_family.get(FOLDED, []))
    is_in_folded_group = foldable(groups) & np.isin(groups.anchors, groups.anchors[is_folded])
    if not np.array_equal(is_folded, is_in_folded_group):
        raise refusal
    folding = Folding(groups, is_folded)

    chains = Chains(folding.graph)
    candidates = set(_weightless_terminals(network, folding).tolist())
    for node in by_family.get(BYPASSED, []):
        if node not in candidates or not chains.bypass(node):
            raise refusal
    return Reduced(network, folding, chains.removals, chains.graph())


def _sources_in(network: Network, cut: Cut) -> list[int]:
    name = f"the {cut.family} nodes"
    numbers = [whole_number(f"one of {name}", node, 0, network.instance.size - 1) for node in items_in(name, cut.nodes)]
    return list(network.to_internal(np.array(numbers, np.int64)).tolist())
