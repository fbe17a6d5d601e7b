"""An instance's arcs as a list, and the groups that a file says lie behind single nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from ..costs.base import BLOCK_CELLS
from ..costs.graph import GraphCosts
from ..instance import Instance
from .budget import FLOAT_WORK, PYTHON_WORK, Budget
from .refusal import need

BYTES_PER_ARC = 300  # in the arrays here, and in the lists and dicts that are made of them


Lengths = dict[tuple[int, int], float]  # by tail and head


class ArcList(NamedTuple):
    """Arcs into terminals, in the instance's own numbering."""

    tails: Ints
    heads: Ints
    lengths: Floats

    def only(self, keep: Flags) -> ArcList:
        return ArcList(self.tails[keep], self.heads[keep], self.lengths[keep])

    @staticmethod
    def of(lengths: Lengths) -> ArcList:
        tails, heads = np.array(list(lengths), np.int64).reshape(-1, 2).T
        return ArcList(tails, heads, np.array(list(lengths.values()), np.float64))

    def by_ends(self) -> Lengths:
        ends = zip(self.tails.tolist(), self.heads.tolist(), strict=True)
        return dict(zip(ends, self.lengths.tolist(), strict=True))


def neighbours_in(lengths: Lengths) -> dict[int, set[int]]:
    neighbours = defaultdict(set)
    for tail, head in lengths:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    return neighbours


def terminal_flags(instance: Instance, nodes: Sequence[int], role: str) -> Flags:
    """Flags the nodes. Raises RefusedError, which names their role, unless they are different terminals."""
    need(all(0 <= node < instance.size for node in nodes), f"{role} is no node")
    flags = np.zeros(instance.size, bool)
    flags[list(nodes)] = True
    need(flags.sum() == len(nodes), f"{role} is named twice")
    need(not flags[list(instance.all_roots)].any(), f"{role} is a root")
    return flags


def arcs_between(instance: Instance, is_tail: Flags, is_head: Flags, budget: Budget) -> ArcList:
    """Lists the allowed arcs from some nodes to some terminals."""
    costs = instance.arc_costs
    if isinstance(costs, GraphCosts):
        _pay_for(len(costs.costs), budget)
        return ArcList(costs.tails, costs.heads, costs.costs).only(is_tail[costs.tails] & is_head[costs.heads])
    all_tails = np.flatnonzero(is_tail)
    all_heads = np.flatnonzero(is_head)
    budget.spend(10 * FLOAT_WORK * len(all_tails) * len(all_heads))
    parts = []
    for tails in np.array_split(all_tails, 1 + len(all_tails) * len(all_heads) // BLOCK_CELLS):
        lengths = costs.between(tails[:, None], all_heads)
        rows, columns = np.nonzero((lengths < np.inf) & (tails[:, None] != all_heads))
        _pay_for(len(rows), budget)
        parts.append((tails[rows], all_heads[columns], lengths[rows, columns]))
    return ArcList(*map(np.concatenate, zip(*parts, strict=True)))


def _pay_for(arc_count: int, budget: Budget) -> None:
    budget.spend(3 * PYTHON_WORK * arc_count)
    budget.hold(BYTES_PER_ARC * arc_count)


def all_arcs(instance: Instance, budget: Budget) -> ArcList:
    is_terminal = ~np.isin(np.arange(instance.size), instance.all_roots)
    return arcs_between(instance, np.ones(instance.size, bool), is_terminal, budget)


def anchors_of(instance: Instance, folded: Sequence[int], budget: Budget) -> Ints:
    """Returns for each folded node the terminal that all paths to it pass, and for any other node itself.

    Raises RefusedError unless each folded node has such an anchor, which is not folded.
    """
    is_folded = terminal_flags(instance, folded, "a folded node")
    anchors = list(range(instance.size))
    if not folded:
        return np.array(anchors)
    arcs = arcs_between(instance, np.ones(instance.size, bool), is_folded, budget)
    need(not np.isin(arcs.tails, instance.all_roots).any(), "a folded node has an arc from a root")
    successors = defaultdict(list)
    for tail, head in zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True):
        successors[tail].append(head)

    unreached = set(folded)
    reached = [node for node in successors if node not in unreached]
    for tail in reached:  # The list grows during the loop.
        for head in successors[tail]:
            if head in unreached:
                unreached.remove(head)
                anchors[head] = anchors[tail]
                reached.append(head)
    need(not unreached, "no path leads to a folded node")
    by_node = np.array(anchors)
    need((by_node[arcs.tails] == by_node[arcs.heads]).all(), "a folded node can be reached past its anchor")
    return by_node


def group_demands(instance: Instance, anchors: Ints, is_counted: Flags | bool = True) -> Ints:
    """Returns for each anchor the demand of the counted, required nodes in its group, and 0 for a folded node."""
    demands = np.zeros(instance.size, np.int64)
    np.add.at(demands, anchors, instance.whole.demands * (is_counted & ~instance.is_optional))
    return demands
