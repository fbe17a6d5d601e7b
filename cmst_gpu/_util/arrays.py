"""The kinds of array that the package passes around, and a few operations on them that NumPy lacks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native

CACHE_LINE = 64  # bytes

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]  # as the kernels take them
Flags = NDArray[np.bool_]
Words = NDArray[np.uint64]  # sets of bits, with the lowest bit first


def indices_in(ordered: Ints | Indices, wanted: Ints) -> tuple[Ints, Flags]:
    """Returns the index of each wanted key in a sorted array, and whether the key is there at all.

    The index of a missing key means nothing, but it is in range unless the array is empty.
    """
    if not len(ordered):
        return np.zeros(np.shape(wanted), np.int64), np.zeros(np.shape(wanted), bool)
    indices = np.minimum(ordered.searchsorted(wanted), len(ordered) - 1)
    return indices, ordered[indices] == wanted


def joined_ranges(starts: Ints | Indices, lengths: Ints | Indices) -> Ints:
    """Joins ranges into one array. The starts [5, 0] with the lengths [2, 3] give [5, 6, 0, 1, 2]."""
    shifts = starts + lengths - lengths.cumsum()  # from where each range begins in the result, to its start
    return np.arange(lengths.sum()) + shifts.repeat(lengths)


def first_of_each_run(ordered: Ints) -> Flags:
    """Marks the first key of each run of equal keys."""
    flags = np.ones(len(ordered), bool)
    flags[1:] = ordered[1:] != ordered[:-1]
    return flags


def distinct(keys: NDArray[Any]) -> NDArray[Any]:
    """Returns each key once, in order. On keys that come in a few sorted runs, it is much faster than `np.unique`."""
    ordered = np.sort(keys, kind="stable")
    return ordered[first_of_each_run(ordered)]


def arc_keys(size: int, tails: Ints | Indices, heads: Ints | Indices) -> Ints:
    """Returns one number for each arc, which sorts by tail and then by head. `divmod` by the size undoes it."""
    return np.asarray(tails, np.int64) * size + heads


def subtree_sums(parent: Ints, values: Ints) -> Ints:
    """Returns for each node the sum of its own value and those of all nodes below it. A root's parent is -1.

    If the parents form a cycle, a node on it gets only its own value and those of the subtrees that hang on it.
    """
    parents = parent.tolist()
    sums = values.tolist()
    children_left = np.bincount(parent[parent >= 0], minlength=len(parent)).tolist()
    finished = [node for node, count in enumerate(children_left) if not count]
    for node in finished:  # The list grows during the loop, from the leaves upwards.
        above = parents[node]
        if above >= 0:
            sums[above] += sums[node]
            children_left[above] -= 1
            if not children_left[above]:
                finished.append(above)
    return np.array(sums, np.int64)


def aligned(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """Returns an empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, np.uint8)
    start = -_native.address(raw) % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def starts_of(lengths: Ints) -> Ints:
    """Returns where rows of these lengths start if they lie end to end, and then where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=starts[1:])  # For a short array this takes a third of the time of `cumsum`.
    return starts


class Ragged(NamedTuple):
    """Rows of different lengths, which lie end to end in one array."""

    values: NDArray[Any]
    starts: Ints  # of each row, and then the end of the last

    @staticmethod
    def of(rows: Sequence[NDArray[Any]], dtype: type) -> Ragged:
        lengths = np.array([len(row) for row in rows], np.int64)
        return Ragged(np.concatenate([np.empty(0, dtype), *rows], dtype=dtype), starts_of(lengths))

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    def row(self, index: int) -> NDArray[Any]:
        return self.values[self.starts[index] : self.starts[index + 1]]

    def rows(self, indices: Ints) -> Ragged:
        """Returns a copy of these rows."""
        lengths = self.lengths[indices]
        return Ragged(self.values[joined_ranges(self.starts[indices], lengths)], starts_of(lengths))

    def where(self, takes_other: Flags, other: Ragged) -> Ragged:
        """Returns a copy of these rows, but of those of `other` where they are flagged."""
        both = Ragged(
            np.concatenate((self.values, other.values)), np.append(self.starts, self.starts[-1] + other.starts[1:])
        )
        return both.rows(np.arange(len(takes_other)) + len(takes_other) * takes_other)
