"""How the algorithms number an instance's nodes.

The terminals are 1 to `size` - 1, in the caller's order, and every root is node 0. Where the roots must be told apart,
an arc starts at a *source*: the sources below `size` are the nodes, with the first root as 0, and the other roots
follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._util.arrays import Floats, Indices, Ints

MAX_ROOTS = 1024  # as in kernels/cuts/mean_solution.hpp
MAX_FEEDER_CELLS = 64_000_000  # of the table [root, node] of the feeders' lengths


class Nodes:
    """The nodes in that numbering, with their demands in whole units and their positions."""

    def __init__(self, roots: Sequence[int], demands: Ints, points: Floats | None) -> None:
        """The arguments are in the caller's numbering."""
        is_terminal = np.ones(len(demands), bool)
        is_terminal[list(roots)] = False
        self.source_count = len(demands)
        self.size = len(demands) - len(roots) + 1
        # The caller's number for each source, and for each node.
        self.source_numbers: Ints = np.concatenate((roots[:1], np.flatnonzero(is_terminal), roots[1:])).astype(np.int64)
        self.original = self.source_numbers[: self.size]
        self.demands: Ints = demands[self.original]
        self._points = points

    @cached_property
    def roots(self) -> Ints:
        """The sources that are roots."""
        return np.append(0, np.arange(self.size, self.source_count))

    @cached_property
    def positions(self) -> Floats | None:
        """[source, x or y], if the instance has points."""
        return None if self._points is None else np.ascontiguousarray(self._points[self.source_numbers, :2])

    @cached_property
    def _sources_by_number(self) -> Ints:
        return self.source_numbers.argsort()

    def to_sources(self, numbers: Ints) -> Ints:
        """The source that each of the caller's numbers stands for."""
        return self._sources_by_number[numbers]


def tails_of(size: int, sources: Ints) -> Ints:
    """The node of each source, which is 0 for every root."""
    return np.where(sources < size, sources, 0)


def sources_of(size: int, tails: Ints | Indices, roots: Ints | Indices) -> Ints:
    """The source of each arc, given its tail and the index of the root that it leaves, or 0."""
    return np.where(roots > 0, size - 1 + roots, tails).astype(np.int64)
