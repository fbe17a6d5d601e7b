"""Shows that some demands do not fit into a number of branches. checking/obstructions.py can follow each argument."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections import Counter
from itertools import accumulate, product

MAX_TABLE_STEPS = 500_000  # of the exact packing: its entries times the different demands. The checker allows as many.


def too_many_to_share(demands: list[int], capacity: int, branches: int) -> tuple[int, int] | None:
    """Looks for a count of the largest demands that are too many for the branches, as each takes only a few of them.

    Returns that count and how many of them a branch takes, or None if there is no such count.
    """
    falling = sorted(filter(None, demands), reverse=True)
    totals = [0, *accumulate(falling)]
    for count in range(len(falling), 0, -1):
        # A branch takes the most of them if it takes the smallest, which end the run.
        left_out = bisect_right(totals, totals[count] - capacity - 1)
        per_branch = count - left_out
        if count > branches * per_branch:
            return count, per_branch
    return None


def has_no_packing(demands: list[int], capacity: int, branches: int) -> bool:
    """Returns true if a table of all partial packings shows that there is none. Many different demands may defeat it.

    No demand may be above the capacity, and there must be a branch.
    """
    if _packs_greedily(demands, capacity, branches):
        return False
    return _branches_needed(_largest_that_fit_a_table(demands), capacity) > branches


def _packs_greedily(demands: list[int], capacity: int, branches: int) -> bool:
    """Gives each demand, from the largest down, to the lightest branch."""
    loads = [0] * min(branches, len(demands))
    for demand in sorted(demands, reverse=True):
        if loads[0] + demand > capacity:
            return False
        heapq.heapreplace(loads, loads[0] + demand)
    return True


def _largest_that_fit_a_table(demands: list[int]) -> dict[int, int]:
    """Returns how often each demand occurs. The smallest are left out where the table would be too large."""
    counts: dict[int, int] = {}
    entries = 1
    for demand, count in sorted(Counter(filter(None, demands)).items(), reverse=True):
        entries *= count + 1
        if entries * (len(counts) + 1) > MAX_TABLE_STEPS:
            break
        counts[demand] = count
    return counts


def _branches_needed(counts: dict[int, int], capacity: int) -> int:
    """Fills branches one after another, in the best order of the demands.

    The table has an entry for each choice of how many of each demand are packed. It holds the least capacity that they
    use up, in which a closed branch counts as full.
    """
    lengths = [count + 1 for count in counts.values()]
    strides = [math.prod(lengths[kind + 1 :]) for kind in range(len(lengths))]
    used: list[int] = []
    for index, packed in enumerate(product(*map(range, lengths))):
        options = []
        for demand, stride, count in zip(counts, strides, packed, strict=True):
            if count:
                before = used[index - stride]
                spare = -before % capacity
                options.append(before + demand if demand <= spare else before + spare + demand)
        used.append(min(options, default=0))
    return -(-used[-1] // capacity)  # rounded up
