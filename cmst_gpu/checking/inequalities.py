"""Each family of cuts, stated again for the checker in plain integers."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from .budget import PYTHON_WORK, Budget

MAX_PACKED_ITEMS = 12
KNOWN_PACKINGS = 1 << 16  # the nodes of a proof share most of their cuts


class RefusedError(Exception):
    """A certificate or a proof rests on something that is not true."""


@dataclass(frozen=True)
class Packing:
    roots: tuple[int, ...]
    demands: list[int]
    capacity: int  # no more than the total demand
    loads: list[int]  # the demands and the capacity in the certificate's unit
    most_load: int
    unit: int = 1
    lift: int = 1  # how many loads one unit of demand counts for, so that a demand of 0 can count for 1

    @property
    def root(self) -> int:
        """The first, which stands for all of them as the tail of a feeder."""
        return self.roots[0]

    def least_demand(self, load: int) -> int:
        """That an arc with this load carries."""
        return load // self.lift * self.unit

    @cached_property
    def terminals(self) -> list[int]:
        return [node for node in range(len(self.demands)) if node not in self.roots]

    @cached_property
    def heaviest_first(self) -> list[int]:
        return sorted(self.terminals, key=lambda node: -self.demands[node])


def need(condition: object, claim: str) -> None:
    if not condition:
        raise RefusedError(claim)


def least_bins(items: Sequence[int], capacity: int, budget: Budget) -> int:
    """Exact for a few items. For more, the best of some counting arguments."""
    items = tuple(sorted(item for item in items if item))
    if len(items) <= MAX_PACKED_ITEMS:
        subsets = math.prod(count + 1 for count in Counter(items).values())
        budget.spend_once(items, PYTHON_WORK * subsets * len(items))
        return _pack(items, capacity)[0]
    budget.spend(2 * len(items) * len(set(items)))
    bounds = [sum(2 * item > capacity for item in items), (sum(3 * item > capacity for item in items) + 1) // 2]
    for small in {0, *(item for item in items if 2 * item <= capacity)}:
        # An item above capacity - small fills its bin, as far as items of at least `small` go.
        volume = sum(capacity if item > capacity - small else item for item in items if item >= small)
        bounds.append(-(-volume // capacity))
    return max(bounds)


@lru_cache(maxsize=KNOWN_PACKINGS)
def _pack(items: tuple[int, ...], capacity: int) -> tuple[int, int]:
    @cache
    def best(rest: tuple[int, ...]) -> tuple[int, int]:
        """The bins used and the last one's content, over all orders of filling."""
        options = []
        for place, item in enumerate(rest):
            bins, content = best(rest[:place] + rest[place + 1 :])
            options.append((bins, content + item) if content + item <= capacity else (bins + 1, item))
        return min(options, default=(1, 0))

    return best(items)


def load_limit(packing: Packing, family: str, low: int, high: int) -> tuple[int, bool, bool]:
    """The most arcs with a load in the range, and whether the root's arcs and the others count."""
    capacity, terminals = packing.capacity, len(packing.terminals)
    need(all(packing.loads[node] == packing.demands[node] == 1 for node in packing.terminals), "demands are not 1")
    valid = {
        "gouveia-24": 1 <= low == high,
        "gouveia-25": low == high and 2 * low >= capacity,
        "gouveia-26": low == high == capacity,
        "gouveia-27": 1 <= low <= high,
    }
    need(valid.get(family), f"{family} does not hold for loads {low} to {high}")
    return terminals // (low + (family == "gouveia-25")), family != "gouveia-25", family in ("gouveia-24", "gouveia-25")


class WeightedRow(NamedTuple):
    """The weights of the arcs with an end in a set add up to at most `rhs`."""

    rhs: int
    scale: int
    inside: int
    entering: Callable[[int], int]  # by the end outside the set
    leaving: Callable[[int], int] = lambda _: 0  # likewise, and never negative
    least: int = 0  # no weight is below this


def weighted(packing: Packing, family: str, nodes: set[int], first: int, second: int) -> WeightedRow:
    root, demands, capacity = packing.root, packing.demands, packing.capacity
    room = capacity - sum(demands[node] for node in nodes)
    if family in ("malik-yu-2", "malik-yu-3"):
        lightest = next((node for node in reversed(packing.heaviest_first) if node not in nodes), None)
        need(lightest is None or demands[lightest] > room, "another terminal fits beside the set")
    if family == "malik-yu-2":
        return WeightedRow(len(nodes) - 2, 1, 1, lambda node: -(node == root), least=-1)
    if family == "malik-yu-3":
        factor = max(1, len(packing.terminals) - len(nodes))
        return WeightedRow(factor * (len(nodes) - 1), factor, factor, lambda node: int(node != root), lambda _: 1)
    if family == "hall-multistar":
        rhs = capacity * (len(nodes) - 1) + room
        return WeightedRow(rhs, capacity, capacity, demands.__getitem__, demands.__getitem__)
    if family == "hall-root-cutset":
        return WeightedRow(len(nodes) - 2, 1, 1, lambda node: -(demands[node] <= room), least=-1)
    need(
        family == "hall-star" and len(nodes) == 1 and 0 <= second <= len(packing.terminals), f"{family} is no known cut"
    )
    return _star(packing, min(nodes), first, packing.heaviest_first[second - 1] if second else None)


def _star(packing: Packing, centre: int, count: int, lifted: int | None) -> WeightedRow:
    """No `count` of a group fit on the centre's branch."""
    demands, order = packing.demands, packing.heaviest_first
    room = packing.capacity - demands[centre]
    need(count >= 1, "the star fits on one branch")

    def in_group(node: int) -> int:
        return int(node not in (packing.root, centre) and (node == lifted or count * demands[node] > room))

    heavy = bisect_left(order, True, key=lambda node: count * demands[node] <= room)
    least_heavy = islice((order[place] for place in reversed(range(heavy))), min(count + 1, heavy))
    group = {node for node in (*least_heavy, lifted) if node is not None and in_group(node)}
    lightest = sorted(demands[node] for node in group)[:count]
    need(len(lightest) < count or sum(lightest) > room, "the star fits on one branch")
    return WeightedRow(count - 1, 1, 0, in_group, in_group)
