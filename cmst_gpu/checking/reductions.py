"""Verifies the reductions of presolve, and makes the smaller instance that a certificate or a proof is about."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Ints
from ..costs.graph import GraphCosts
from ..errors import CmstError
from ..instance import Instance
from ..io.stored.records import RULE_FAMILIES, Certificate, Relaxation
from ..results import BYPASSED, FOLDED, PRUNED, REDUCTIONS, Cut
from .budget import Budget
from .certificate import exact_bound, exact_sum
from .constraints import length_price, restated
from .graphs import ArcList, Lengths, all_arcs, anchors_of, group_demands, neighbours_in, terminal_flags
from .multipliers import count_for_nodes
from .optional import spanning_instance
from .refusal import RefusedError, need

# The rules that nothing behind an anchor can break, or be affected by otherwise than through its own load.
RULES_FOR_FOLDING = {"cables", "max_feeders"}

_SPANNING_TREE = Certificate(Relaxation("mst", reduced=False, load_unit=1))


class Smaller(NamedTuple):
    """What reductions leave. Every tree costs at least `offset` more than some tree of this instance."""

    instance: Instance
    offset: Fraction
    kept: Ints | None = None  # the number that each of its nodes had, if a certificate's cuts go by those


def smaller_instance(instance: Instance, reductions: Sequence[Cut], budget: Budget) -> Smaller:
    """Follows the reductions: pruning where nodes are optional, and else first folding and then bypassing.

    Raises RefusedError if one does not hold.
    """
    nodes_by_family = {reduction.family: reduction.nodes for reduction in reductions}
    need(len(nodes_by_family) == len(reductions), "two reductions have the same family")
    families = {PRUNED} if instance.optional else {FOLDED, BYPASSED}
    need(nodes_by_family.keys() <= families, "only optional nodes allow pruning, and they allow no other reduction")
    if instance.optional:
        return Smaller(*spanning_instance(instance, nodes_by_family.get(PRUNED, ()), budget))
    if not reductions:
        return Smaller(instance, Fraction(0))
    folded = nodes_by_family.get(FOLDED, ())
    bypassed = nodes_by_family.get(BYPASSED, ())
    need(set(instance.rules) <= RULES_FOR_FOLDING, "the rules allow no folding")
    need(not (bypassed and instance.rules), "the rules allow no bypassing")
    is_gone = terminal_flags(instance, [*folded, *bypassed], "a node that presolve takes out")

    anchors = anchors_of(instance, folded, budget)
    demands = group_demands(instance, anchors)
    need(not demands[list(bypassed)].any(), "a bypassed node has a demand")
    arcs = all_arcs(instance, budget)
    offset = _cost_of_folded(instance, arcs, anchors, budget) if folded else Fraction(0)
    lengths = _between_anchors(arcs, anchors)
    offset += _bypass(lengths, bypassed)
    kept = np.flatnonzero(~is_gone)
    return Smaller(_instance_on(instance, kept, demands, lengths), offset, kept)


def _cost_of_folded(instance: Instance, arcs: ArcList, anchors: Ints, budget: Budget) -> Fraction:
    """Returns the least cost of the arcs into the folded nodes, which in each group hang from the anchor."""
    is_folded = anchors != np.arange(instance.size)
    if instance.cables:
        return _cost_of_dead_ends(instance, arcs.only(is_folded[arcs.tails] | is_folded[arcs.heads]), is_folded)
    # Each anchor becomes node 0, and the folded nodes follow it.
    numbers = is_folded.cumsum() * is_folded
    inner = arcs.only(is_folded[arcs.heads])
    graph = GraphCosts(1 + int(is_folded.sum()), numbers[inner.tails], numbers[inner.heads], inner.lengths)
    return exact_bound(Instance(None, graph.size, arc_costs=graph), _SPANNING_TREE, budget)


def _cost_of_dead_ends(instance: Instance, arcs: ArcList, is_folded: Flags) -> Fraction:
    """With cables an arc's cost depends on its load. So the folded nodes must form trees, which this peels off.

    `arcs` are all that have a folded end.
    """
    lengths = arcs.by_ends()
    neighbours = neighbours_in(lengths)
    constraints = restated(instance)
    loads = instance.whole.demands.tolist()
    costs = []
    leaves = [node for node in np.flatnonzero(is_folded).tolist() if len(neighbours[node]) == 1]
    for leaf in leaves:  # The list grows during the loop.
        need(len(neighbours[leaf]) == 1, "with cables only dead ends can be folded")
        [parent] = neighbours[leaf]
        need((parent, leaf) in lengths, "with cables only dead ends can be folded")
        need(loads[leaf] <= instance.whole.capacity, "a dead end is overloaded")
        costs.append(lengths[parent, leaf] * length_price(constraints, loads[leaf]))
        loads[parent] += loads[leaf]
        neighbours[parent].remove(leaf)
        if is_folded[parent] and len(neighbours[parent]) == 1:
            leaves.append(parent)
    need(len(leaves) == is_folded.sum(), "with cables only dead ends can be folded")
    return exact_sum(np.array(costs))


def _between_anchors(arcs: ArcList, anchors: Ints) -> Lengths:
    """Returns the shortest arc from each group to each other. It ends at that group's anchor."""
    outer = arcs.only(anchors[arcs.tails] != anchors[arcs.heads])
    lengths: Lengths = {}
    ends = zip(anchors[outer.tails].tolist(), outer.heads.tolist(), strict=True)
    for arc, length in zip(ends, outer.lengths.tolist(), strict=True):
        lengths[arc] = min(length, lengths.get(arc, math.inf))
    return lengths


def _bypass(lengths: Lengths, nodes: Sequence[int]) -> Fraction:
    """Takes the nodes out of the arcs in turn, and returns the sum of the shortest arcs into them.

    With two neighbours a node has at most one child. A path through it becomes an arc, for what the path costs beyond
    that shortest arc. To need no rounding, that must be the length of one of the path's own two arcs.
    """
    neighbours = neighbours_in(lengths)
    total = Fraction(0)
    for node in nodes:
        around = neighbours.pop(node, set())
        need(len(around) <= 2, "a bypassed node has more than two neighbours")
        entering = {tail: lengths.pop((tail, node)) for tail in around if (tail, node) in lengths}
        leaving = {head: lengths.pop((node, head)) for head in around if (node, head) in lengths}
        need(entering, "no arc enters a bypassed node")
        shortest = min(entering.values())
        total += Fraction(shortest)
        for neighbour in around:
            neighbours[neighbour].remove(node)
        for tail, first in entering.items():
            for head in leaving.keys() - {tail}:
                need(shortest in (first, leaving[head]), "a path through a bypassed node would need rounding")
                beyond = leaving[head] if shortest == first else first
                lengths[tail, head] = min(beyond, lengths.get((tail, head), math.inf))
                neighbours[tail].add(head)
                neighbours[head].add(tail)
    return total


def _instance_on(instance: Instance, kept: Ints, demands: Ints, lengths: Lengths) -> Instance:
    """Returns the instance on the kept nodes, which keep their order, with its amounts in whole units."""
    arcs = ArcList.of(lengths)
    roots = kept.searchsorted(instance.all_roots).tolist()
    try:
        graph = GraphCosts(len(kept), kept.searchsorted(arcs.tails), kept.searchsorted(arcs.heads), arcs.lengths)
        return Instance(None, instance.whole.capacity, demands[kept], roots, arc_costs=graph, **instance.whole_rules)
    except CmstError as error:
        raise RefusedError(f"its reductions leave no instance: {error}") from None


def on_smaller_instance(instance: Instance, certificate: Certificate, budget: Budget) -> tuple[Smaller, Certificate]:
    """Follows the reductions among a certificate's cuts, and returns what they leave of the instance and of it.

    Any multipliers give a bound, and the cuts are derived again. So nothing that is dropped here needs a check.
    """
    reductions = [cut for cut in certificate.cuts if cut.family in REDUCTIONS]
    smaller = smaller_instance(instance, reductions, budget)
    if smaller.kept is None:
        return smaller, _without_last_cuts(certificate, len(reductions))
    node_rows = count_for_nodes(instance, certificate.relaxation.name)
    need(len(certificate.multipliers) == node_rows + len(certificate.cuts), "the number of multipliers is wrong")

    new_numbers = {number: new for new, number in enumerate(smaller.kept.tolist())}
    roots = set(instance.all_roots)
    terminal_stays = [node in new_numbers for node in range(instance.size) if node not in roots]
    # Coarse loads have all three of these parts, and a relaxation with no prices for terminals has none.
    stays = [*terminal_stays, True, *terminal_stays][:node_rows]
    stays += [cut.family not in REDUCTIONS for cut in certificate.cuts]
    multipliers = tuple(value for value, is_kept in zip(certificate.multipliers, stays, strict=True) if is_kept)
    cuts = tuple(_renumbered(cut, new_numbers) for cut in certificate.cuts if cut.family not in REDUCTIONS)
    return smaller, replace(certificate, multipliers=multipliers, cuts=cuts)


def _without_last_cuts(certificate: Certificate, count: int) -> Certificate:
    cuts = certificate.cuts[: len(certificate.cuts) - count]
    need(not any(cut.family in REDUCTIONS for cut in cuts), "its reductions do not come last")
    multipliers = certificate.multipliers[: len(certificate.multipliers) - count]
    return replace(certificate, multipliers=multipliers, cuts=cuts)


def _renumbered(cut: Cut, new_numbers: dict[int, int]) -> Cut:
    nodes = tuple(new_numbers[node] for node in cut.nodes if node in new_numbers)
    if cut.family not in RULE_FAMILIES:
        return replace(cut, nodes=nodes)
    first, second = cut.parameters
    need(first in new_numbers and second in new_numbers, "a rule's cut names a node that is gone")
    return replace(cut, nodes=nodes, parameters=(new_numbers[first], new_numbers[second]))
