"""The kinds of array that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]  # as the kernels take them
Flags = NDArray[np.bool_]
Words = NDArray[np.uint64]  # of bits, the lowest first


def places_in(ordered: Ints | Indices, wanted: Ints) -> tuple[Ints, Flags]:
    """Where each wanted key stands in a sorted array, and whether it is there at all."""
    if not len(ordered):
        return np.zeros(np.shape(wanted), np.int64), np.zeros(np.shape(wanted), bool)
    places = np.minimum(ordered.searchsorted(wanted), len(ordered) - 1)
    return places, ordered[places] == wanted


def runs(starts: Ints | Indices, lengths: Ints | Indices) -> Ints:
    """The ranges of these lengths from these starts, one after another."""
    return np.arange(lengths.sum()) + (starts + lengths - lengths.cumsum()).repeat(lengths)


def firsts(ordered: Ints) -> Flags:
    """Of each run of equal keys."""
    flags = np.ones(len(ordered), bool)
    flags[1:] = ordered[1:] != ordered[:-1]
    return flags


def distinct(keys: NDArray[Any]) -> NDArray[Any]:
    """Sorted. Much faster than `np.unique` on keys that come in a few sorted runs."""
    ordered = np.sort(keys, kind="stable")
    return ordered[firsts(ordered)]


def arc_keys(size: int, tails: Ints | Indices, heads: Ints | Indices) -> Ints:
    """One number for each arc, which sorts by tail and then by head. `divmod` by the size undoes it."""
    return np.asarray(tails, np.int64) * size + heads


def subtree_sums(parent: Ints, values: Ints) -> Ints:
    """Of each node and all below it. A root's parent is -1, and a cycle's sums lack its own other nodes."""
    above, sums = parent.tolist(), values.tolist()
    waiting = np.bincount(parent[parent >= 0], minlength=len(parent)).tolist()
    ready = [node for node, count in enumerate(waiting) if not count]
    for node in ready:
        if (upper := above[node]) >= 0:
            sums[upper] += sums[node]
            waiting[upper] -= 1
            if not waiting[upper]:
                ready.append(upper)
    return np.array(sums, np.int64)
