"""Each family of cuts, stated again for the checker in plain integers."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from .budget import PYTHON_WORK, Budget
from .packing import Packing, divide_rounding_up
from .refusal import need

MAX_PACKED_ITEMS = 12  # Up to so many items are packed exactly.
CACHED_PACKINGS = 1 << 16  # The search nodes of a proof share most of their cuts.


def min_bins(items: Sequence[int], capacity: int, budget: Budget) -> int:
    """Returns a lower bound on the number of bins that hold the items. For a few items it is exact."""
    items = tuple(sorted(item for item in items if item))
    if len(items) <= MAX_PACKED_ITEMS:
        subsets = math.prod(count + 1 for count in Counter(items).values())
        budget.spend_once(items, PYTHON_WORK * subsets * len(items))
        return _bins_by_packing(items, capacity)
    budget.spend(2 * len(items) * len(set(items)))
    return _bins_by_counting(items, capacity)


@lru_cache(maxsize=CACHED_PACKINGS)
def _bins_by_packing(items: tuple[int, ...], capacity: int) -> int:
    """Returns the fewest bins that hold the items, by a dynamic programme over their subsets."""

    @cache
    def best(rest: tuple[int, ...]) -> tuple[int, int]:
        """Returns the number of bins and the last one's content, under the best order of filling in these items."""
        options = []
        for index, item in enumerate(rest):
            bins, content = best(rest[:index] + rest[index + 1 :])
            if content + item <= capacity:
                options.append((bins, content + item))
            else:
                options.append((bins + 1, item))
        return min(options, default=(1, 0))

    bins, _ = best(items)
    return bins


def _bins_by_counting(items: tuple[int, ...], capacity: int) -> int:
    """Returns the best of some lower bounds on the number of bins."""
    above_half = sum(2 * item > capacity for item in items)
    above_third = sum(3 * item > capacity for item in items)
    # A bin holds at most one item above half of its capacity, and at most two above a third.
    bounds = [above_half, divide_rounding_up(above_third, 2)]
    for small in {0, *(item for item in items if 2 * item <= capacity)}:
        # An item above capacity - small fills its bin, as far as items of at least `small` go.
        volume = sum(capacity if item > capacity - small else item for item in items if item >= small)
        bounds.append(divide_rounding_up(volume, capacity))
    return max(bounds)


class LoadRow(NamedTuple):
    """A cut that allows at most `rhs` arcs with a load in some range. It counts feeders, the other arcs, or both."""

    rhs: int
    counts_feeders: bool
    counts_inner_arcs: bool


def load_row(packing: Packing, family: str, low: int, high: int) -> LoadRow:
    """Returns Gouveia's cut on the loads from `low` to `high`. Raises RefusedError unless it holds."""
    has_unit_demands = all(packing.loads[node] == packing.demands[node] == 1 for node in packing.terminals)
    need(has_unit_demands, "demands are not 1")
    holds = {
        "gouveia-24": 1 <= low == high,
        "gouveia-25": low == high and 2 * low >= packing.capacity,
        "gouveia-26": low == high == packing.capacity,
        "gouveia-27": 1 <= low <= high,
    }
    need(holds.get(family), f"{family} does not hold for loads {low} to {high}")
    terminal_count = len(packing.terminals)
    if family == "gouveia-24":
        return LoadRow(terminal_count // low, counts_feeders=True, counts_inner_arcs=True)
    if family == "gouveia-25":
        return LoadRow(terminal_count // (low + 1), counts_feeders=False, counts_inner_arcs=True)
    return LoadRow(terminal_count // low, counts_feeders=True, counts_inner_arcs=False)


class WeightedRow(NamedTuple):
    """A cut under which the weights of a tree's arcs with an end in a set add up to at most `rhs`.

    Attributes:
        rhs: The right side.
        scale: The stored multiplier is that of this row divided by its scale.
        inside: The weight of an arc with both ends in the set.
        entering: The weight of an arc into the set, by its tail.
        leaving: The weight of an arc out of the set, by its head. It is never negative.
        min_weight: No weight is below this.
    """

    rhs: int
    scale: int
    inside: int
    entering: Callable[[int], int]
    leaving: Callable[[int], int] = lambda _: 0
    min_weight: int = 0


def weighted_row(packing: Packing, family: str, nodes: set[int], first: int, second: int) -> WeightedRow:
    """Returns a cut of Malik and Yu's or of Hall's, from its set and its parameters.

    Raises RefusedError unless it holds.
    """
    root = packing.root
    demands = packing.demands
    capacity = packing.capacity
    spare_capacity = capacity - sum(demands[node] for node in nodes)
    if family in ("malik-yu-2", "malik-yu-3"):
        lightest = next((node for node in reversed(packing.heaviest_first) if node not in nodes), None)
        need(lightest is None or demands[lightest] > spare_capacity, "another terminal fits beside the set")
    if family == "malik-yu-2":
        return WeightedRow(
            rhs=len(nodes) - 2,
            scale=1,
            inside=1,
            entering=lambda tail: -1 if tail == root else 0,
            min_weight=-1,
        )
    if family == "malik-yu-3":
        factor = max(1, len(packing.terminals) - len(nodes))
        return WeightedRow(
            rhs=factor * (len(nodes) - 1),
            scale=factor,
            inside=factor,
            entering=lambda tail: 0 if tail == root else 1,
            leaving=lambda _: 1,
        )
    if family == "hall-multistar":
        return WeightedRow(
            rhs=capacity * (len(nodes) - 1) + spare_capacity,
            scale=capacity,
            inside=capacity,
            entering=demands.__getitem__,
            leaving=demands.__getitem__,
        )
    if family == "hall-root-cutset":
        return WeightedRow(
            rhs=len(nodes) - 2,
            scale=1,
            inside=1,
            entering=lambda tail: -1 if demands[tail] <= spare_capacity else 0,
            min_weight=-1,
        )
    is_star = family == "hall-star" and len(nodes) == 1 and 0 <= second <= len(packing.terminals)
    need(is_star, f"{family} is no known cut")
    lifted = packing.heaviest_first[second - 1] if second else None
    return _star_row(packing, centre=min(nodes), count=first, lifted=lifted)


def _star_row(packing: Packing, centre: int, count: int, lifted: int | None) -> WeightedRow:
    """Returns the cut that the centre has fewer than `count` neighbours in a group of terminals.

    The group has the heavy terminals, of which `count` copies would not fit beside the centre, and the lifted one.
    Raises RefusedError if some `count` of the group fit on the centre's branch.
    """
    demands = packing.demands
    order = packing.heaviest_first
    spare_capacity = packing.capacity - demands[centre]
    need(count >= 1, "the star fits on one branch")

    def is_heavy(node: int) -> bool:
        return count * demands[node] > spare_capacity

    def weight(node: int) -> int:
        is_in_group = node not in (packing.root, centre) and (node == lifted or is_heavy(node))
        return 1 if is_in_group else 0

    # The group's lightest are among these. One more heavy terminal is taken, since one of them may be the centre.
    heavy_count = bisect_left(order, True, key=lambda node: not is_heavy(node))
    candidates = set(order[max(0, heavy_count - count - 1) : heavy_count])
    if lifted is not None:
        candidates.add(lifted)
    lightest = sorted(demands[node] for node in candidates if weight(node))[:count]
    need(len(lightest) < count or sum(lightest) > spare_capacity, "the star fits on one branch")
    return WeightedRow(rhs=count - 1, scale=1, inside=0, entering=weight, leaving=weight)
