"""The interface that every kind of arc costs has, and the plainest kind, a matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._util.arrays import Floats, Ints
from ..errors import NotApplicableError

MAX_NODES = 1_000_000
MAX_MATRIX_NODES = 20_000
SMALL_NODES = 1024  # Up to this size, building a matrix is cheaper than doing without one.
MAX_COST = 1e100
BLOCK_CELLS = 1 << 16  # A pass over the whole matrix takes about this many cells at a time.
TILE_SIDE = 256  # The test for symmetry compares squares of this many rows and columns.


class Costs(ABC):
    """The cost of each arc among `size` nodes. It never changes. A loop costs 0, and a forbidden arc inf."""

    size: int

    @abstractmethod
    def between(self, tails: Ints, heads: Ints) -> Floats:
        """Returns the cost of the arc from each tail to its head. The two arrays are broadcast together."""

    @abstractmethod
    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        """Returns a copy that forbids the arcs in `forbidden`, and all others into the head of a required arc.

        Both arrays have a row (tail, head) for each arc.
        """

    @abstractmethod
    def is_symmetric(self) -> bool:
        """Says whether every arc costs as much as the way back."""

    def definition(self) -> dict[str, Any]:
        """Returns the fields that define these costs, which a file stores and a fingerprint covers."""
        return {"costs": self.matrix()}

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Yields the matrix a few rows at a time, as their tails and a new array of their costs."""
        heads = np.arange(self.size)
        for tails in self._block_tails():
            yield tails, self.between(tails[:, None], heads)

    def _block_tails(self) -> Iterator[Ints]:
        rows_per_block = max(1, BLOCK_CELLS // self.size)
        for start in range(0, self.size, rows_per_block):
            yield np.arange(start, min(self.size, start + rows_per_block))

    def matrix(self) -> Floats:
        """Returns all costs as [tail, head]. Raises NotApplicableError if there are too many nodes for that."""
        if self.size > MAX_MATRIX_NODES:
            raise NotApplicableError(
                f"this needs the cost matrix, and {self.size:,} nodes are beyond its limit of {MAX_MATRIX_NODES:,}"
            )
        matrix = np.empty((self.size, self.size))
        for tails, block in self.blocks():
            matrix[tails] = block
        return matrix

    def _allowed_blocks(self, root: int) -> Iterator[Floats]:
        """Yields the blocks with inf for the loops and for the arcs into the root, which no tree can have."""
        for tails, block in self.blocks():
            block[np.arange(len(tails)), tails] = np.inf
            block[:, root] = np.inf
            yield block

    def extremes(self, root: int) -> tuple[Floats, Floats]:
        """Returns the lowest and the highest cost of an allowed arc into each node: inf and -inf if there is none."""
        min_costs = np.full(self.size, np.inf)
        max_costs = np.full(self.size, -np.inf)
        for block in self._allowed_blocks(root):
            min_costs = np.minimum(min_costs, block.min(axis=0))
            max_costs = np.maximum(max_costs, block.max(axis=0, where=block < np.inf, initial=-np.inf))
        return min_costs, max_costs

    def negative_arc(self) -> tuple[int, int, float] | None:
        """Returns the tail, the head and the cost of an arc that costs less than 0, or None if there is none."""
        for tails, block in self.blocks():
            if block.min() < 0:
                row, head = np.unravel_index(block.argmin(), block.shape)
                return int(tails[row]), int(head), float(block.min())
        return None

    def positive_range(self) -> tuple[float, float]:
        """Returns about the least and the most that an allowed arc costs if it is above 0. The first is at most 1."""
        ranges = [range_of_positive(block) for _, block in self.blocks()]
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    def integral(self, root: int) -> bool:
        """Says whether every allowed arc that does not enter the root costs a whole number."""
        return all(all_whole(block) for block in self._allowed_blocks(root))

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        """Returns the costs among the nodes in `keep`, where the first root stands for all the roots.

        Each of its arcs costs as much as the cheapest root's. It must have the same index in `keep` as it has here.
        """
        costs = self.matrix()
        merged = costs[np.ix_(keep, keep)]
        merged[roots[0]] = costs[roots][:, keep].min(axis=0)
        merged[:, roots[0]] = costs[:, roots][keep].min(axis=1)
        return MatrixCosts(merged)


class MatrixCosts(Costs):
    """Costs that are held as a dense matrix [tail, head]."""

    def __init__(self, matrix: Floats) -> None:
        """Keeps the matrix without a copy and sets its diagonal to 0. The caller must not change it afterwards."""
        np.fill_diagonal(matrix, 0)
        self._matrix = matrix
        self.size = len(matrix)

    def between(self, tails: Ints, heads: Ints) -> Floats:
        return self._matrix[tails, heads]

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        for tails in self._block_tails():
            yield tails, self._matrix[tails]

    def matrix(self) -> Floats:
        self._matrix.flags.writeable = False
        return self._matrix

    def is_symmetric(self) -> bool:
        # Comparing whole columns with rows would miss the cache, so this goes tile by tile.
        sides = [slice(start, start + TILE_SIDE) for start in range(0, self.size, TILE_SIDE)]
        for rows, columns in combinations_with_replacement(sides, 2):
            if not np.array_equal(self._matrix[rows, columns], self._matrix[columns, rows].T):
                return False
        return True

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        required_tails, required_heads = required.T
        forbidden_tails, forbidden_heads = forbidden.T
        matrix = self._matrix.copy()
        matrix[forbidden_tails, forbidden_heads] = np.inf
        matrix[:, required_heads] = np.inf
        matrix[required_tails, required_heads] = self._matrix[required_tails, required_heads]
        return MatrixCosts(matrix)


def range_of_positive(costs: Floats) -> tuple[float, float]:
    positive = costs[(costs > 0) & (costs < np.inf)]
    return float(positive.min(initial=1)), float(positive.max(initial=0))


def all_whole(values: Floats) -> bool:
    """Says whether every value is a whole number or infinite."""
    return bool((values == np.floor(values)).all())
