"""Each family of cuts, stated again for the checker in plain integers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple


class RefusedError(Exception):
    """The certificate rests on something that is not true."""


class Packing(NamedTuple):
    root: int
    demands: list[int]
    capacity: int  # no more than the total demand
    loads: list[int]  # the demands and the capacity in the certificate's unit
    most_load: int

    @property
    def terminals(self) -> list[int]:
        return [node for node in range(len(self.demands)) if node != self.root]


def need(condition: object, claim: str) -> None:
    if not condition:
        raise RefusedError(claim)


def least_bins(items: Sequence[int], capacity: int) -> int:
    """Exact for up to twelve items. For more, the best of some counting arguments."""
    items = [item for item in items if item]
    if len(items) <= 12:
        return _pack(tuple(sorted(items)), capacity)[0]
    bounds = [sum(2 * item > capacity for item in items), (sum(3 * item > capacity for item in items) + 1) // 2]
    for small in {0, *(item for item in items if 2 * item <= capacity)}:
        # An item above capacity - small fills its bin, as far as items of at least `small` go.
        volume = sum(capacity if item > capacity - small else item for item in items if item >= small)
        bounds.append(-(-volume // capacity))
    return max(bounds)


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


def weighted(
    packing: Packing, family: str, nodes: set[int], first: int, second: int
) -> tuple[list[int], list[int], int, int]:
    """Weights by tail on arcs that end in the set and by head on arcs that start in it, their most, and the scale."""
    demands, capacity, everyone = packing.demands, packing.capacity, range(len(packing.demands))
    others = set(packing.terminals) - nodes
    demand, nothing = sum(demands[node] for node in nodes), [0] * len(demands)
    if family in ("malik-yu-2", "malik-yu-3"):
        need(all(demand + demands[node] > capacity for node in others), "another terminal fits beside the set")
    if family == "malik-yu-2":
        return [(node in nodes) - (node == packing.root) for node in everyone], nothing, len(nodes) - 2, 1
    if family == "malik-yu-3":
        factor, outside = max(1, len(others)), [int(node in others) for node in everyone]
        return (
            [factor if node in nodes else outside[node] for node in everyone],
            outside,
            factor * (len(nodes) - 1),
            factor,
        )
    if family == "hall-multistar":
        outside = [demands[node] * (node in others) for node in everyone]
        by_tail = [capacity if node in nodes else outside[node] for node in everyone]
        return by_tail, outside, capacity * len(nodes) - demand, capacity
    if family == "hall-root-cutset":
        return (
            [1 if node in nodes else -(demand + demands[node] <= capacity) for node in everyone],
            nothing,
            len(nodes) - 2,
            1,
        )
    need(family == "hall-star" and len(nodes) == 1 and 0 <= second < len(demands), f"{family} is no known cut")
    group = {node for node in others if first * demands[node] > capacity - demand}
    if second:
        group |= {sorted(packing.terminals, key=lambda node: -demands[node])[second - 1]} - nodes
    lightest = sorted(demands[node] for node in group)[:first]
    need(first >= 1 and (len(lightest) < first or demand + sum(lightest) > capacity), "the star fits on one branch")
    star = [int(node in group) for node in everyone]
    return star, star, first - 1, 1
