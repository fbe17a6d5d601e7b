"""Gavish's (1985) bin-packing cuts: a set is entered at least as often as it needs branches."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import accumulate

from ..core.loads import LoadGrid
from ..core.network import Network
from .family import Candidate, Family, Inequality, Kind

EXACT_ITEMS = 12


@lru_cache(maxsize=4096)
def bins_needed(items: tuple[int, ...], capacity: int) -> int:
    """The bin-packing number of up to EXACT_ITEMS sorted, positive items, and a lower bound for more."""
    bins = _lower_bound(items, capacity)
    while len(items) <= EXACT_ITEMS and not _fits(items, [capacity] * bins):
        bins += 1
    return bins


def _lower_bound(items: tuple[int, ...], capacity: int) -> int:
    """Martello and Toth's L2 (1990), and the counts of items above a half and a third of a bin."""
    totals = [0, *accumulate(items)]
    small = bisect_right(items, capacity // 2)
    best = max(1, len(items) - small, (len(items) - bisect_right(items, capacity // 3) + 1) // 2)
    for least in {0, *items[:small]}:
        shared = bisect_right(items, capacity - least)  # the items beyond share a bin with none of `least` or more
        volume = totals[shared] - totals[bisect_left(items, least)]
        best = max(best, len(items) - shared - (-volume // capacity))
    return best


def _fits(items: tuple[int, ...], rooms: list[int]) -> bool:
    if not items:
        return True
    if sum(items) > sum(room for room in rooms if room >= items[0]):
        return False
    for room in sorted({room for room in rooms if room >= items[-1]}):
        rest = rooms.copy()
        rest[rest.index(room)] -= items[-1]
        if _fits(items[:-1], rest):
            return True
    return False


def _inequality(network: Network, _: LoadGrid, cut: Candidate) -> Inequality | None:
    if (cut.first, cut.second) != (0, 1):
        return None
    items = sorted(filter(None, network.demands[cut.nodes].tolist()))
    return Inequality(1, bins_needed(tuple(items), network.capacity))


BIN_PACKING = Family("bin-packing", Kind.SET, _inequality)
