"""Checks an obstruction, which is a short argument that there is no tree. docs/presolve.md states both kinds."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from itertools import product

from ..instance import Instance
from ..results import Obstruction
from .budget import PYTHON_WORK, Budget
from .graphs import all_arcs, anchors_of, arcs_between, group_demands, terminal_flags
from .refusal import need

MAX_TABLE_STEPS = 500_000  # of the exact packing: its entries times the different demands


def check_obstruction(instance: Instance, obstruction: Obstruction, budget: Budget) -> None:
    """Raises RefusedError unless the obstruction rules out every tree."""
    need(obstruction.nodes, "it has no nodes")
    need(not set(obstruction.nodes) <= set(instance.optional), "all its nodes are optional")
    if obstruction.kind == "routes":
        _check_routes(instance, obstruction, budget)
    else:
        _check_entrances(instance, obstruction, budget)


def _check_routes(instance: Instance, obstruction: Obstruction, budget: Budget) -> None:
    """A branch holds a path from a root to each of its nodes, and the whole group of every node on that path."""
    is_end = terminal_flags(instance, obstruction.nodes, "the end of the routes")
    anchors = anchors_of(instance, obstruction.folded, budget)
    weights = group_demands(instance, anchors).tolist()
    arcs = all_arcs(instance, budget)
    successors = defaultdict(set)
    for tail, head in zip(anchors[arcs.tails].tolist(), anchors[arcs.heads].tolist(), strict=True):
        successors[tail].add(head)

    # Dijkstra's algorithm, as far as the capacity reaches. A node's weight is the same on every arc into it, so its
    # first load is its least.
    queue = sorted((0, root) for root in instance.all_roots)
    within_reach = set(instance.all_roots)
    while queue:
        load, tail = heapq.heappop(queue)
        for head in successors[tail] - within_reach:
            if load + weights[head] <= instance.whole.capacity:
                within_reach.add(head)
                heapq.heappush(queue, (load + weights[head], head))
    need(within_reach.isdisjoint(anchors[is_end].tolist()), "a route keeps to the capacity")


def _check_entrances(instance: Instance, obstruction: Obstruction, budget: Budget) -> None:
    """Each branch with a node of the set holds an entrance that is a terminal, or starts at one that is a root."""
    is_inside = terminal_flags(instance, obstruction.nodes, "a node of the set")
    roots = [node for node in obstruction.entrances if node in instance.all_roots]
    gates = [node for node in obstruction.entrances if node not in instance.all_roots]
    is_gate = terminal_flags(instance, gates, "an entrance")
    is_other_way = ~is_inside
    is_other_way[roots] = False
    bypasses = arcs_between(instance, is_other_way, is_inside & ~is_gate, budget)
    need(not len(bypasses.heads), "an arc enters the set past its entrances")

    branches = len(gates) + sum(_max_feeders(instance, root) for root in roots)
    anchors = anchors_of(instance, obstruction.folded, budget)
    demands = group_demands(instance, anchors, is_inside)
    items = sorted(demands[demands > 0].tolist(), reverse=True)
    need(_cannot_pack(items, instance.whole.capacity, branches, budget), "the set's demands may fit its entrances")


def _max_feeders(instance: Instance, root: int) -> int:
    limits = instance.max_feeders
    if isinstance(limits, tuple):
        return limits[instance.all_roots.index(root)]
    return instance.size if limits is None else limits


def _cannot_pack(items: list[int], capacity: int, bins: int, budget: Budget) -> bool:
    """Takes positive items in falling order. Even with none, a set of terminals needs one branch."""
    if bins == 0 or sum(items) > bins * capacity or _are_too_many(items, capacity, bins):
        return True
    return _min_bins(_tabled_counts(items), capacity, budget) > bins


def _are_too_many(items: list[int], capacity: int, bins: int) -> bool:
    """Says whether some number of the largest items is more than the bins take, if each takes as many as it can."""
    first = 0  # From here up to the present item lie the most of them that fit one bin.
    load = 0
    for count, item in enumerate(items, 1):
        load += item
        while load > capacity:
            load -= items[first]
            first += 1
        if count > bins * (count - first):
            return True
    return False


def _tabled_counts(items: list[int]) -> dict[int, int]:
    """Counts the items by size, from the largest down, for as long as the table of `_min_bins` stays small."""
    counts: dict[int, int] = {}
    entries = 1
    for size, count in Counter(items).items():
        entries *= count + 1
        if entries * (len(counts) + 1) > MAX_TABLE_STEPS:
            break
        counts[size] = count
    return counts


def _min_bins(counts: dict[int, int], capacity: int, budget: Budget) -> int:
    """Returns the bin-packing number of so many items of each size, none of which is above the capacity.

    Some order of the items gives a best packing if each goes into the last bin, or else opens a new one. Of two orders
    of the same items, the one with fewer bins, and then with less in the last, can be continued at least as well.
    """
    budget.spend(2 * PYTHON_WORK * MAX_TABLE_STEPS)
    best = {(0,) * len(counts): (1, 0)}  # the bins and the load of the last, by how many of each size are packed
    for packed in product(*(range(count + 1) for count in counts.values())):
        bins, load = best[packed]
        for kind, (size, count) in enumerate(counts.items()):
            if packed[kind] < count:
                more = (*packed[:kind], packed[kind] + 1, *packed[kind + 1 :])
                state = (bins, load + size) if load + size <= capacity else (bins + 1, size)
                best[more] = min(best.get(more, state), state)
    bins, _ = best[tuple(counts.values())]
    return bins
