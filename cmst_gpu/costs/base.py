"""What every source of costs offers, and the plain matrix."""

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
SMALL_NODES = 1024  # up to here a matrix is cheaper than doing without
MAX_COST = 1e100
BLOCK_CELLS = 1 << 16  # of the matrix at a time, in a pass over all of it
TILE_SIDE = 256


class Costs(ABC):
    """Immutable. The diagonal is 0, and inf forbids an arc."""

    size: int

    @abstractmethod
    def between(self, tails: Ints, heads: Ints) -> Floats:
        """The two arrays broadcast."""

    @abstractmethod
    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        """Both are [arc, (tail, head)]. A required arc forbids all others into its head."""

    def definition(self) -> dict[str, Any]:
        """The fields that a file holds."""
        return {"costs": self.matrix()}

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Some tails at a time, each with its whole row."""
        heads = np.arange(self.size)
        return ((tails, self.between(tails[:, None], heads)) for tails in self._block_tails())

    def _block_tails(self) -> Iterator[Ints]:
        step = max(1, BLOCK_CELLS // self.size)
        return (np.arange(start, min(self.size, start + step)) for start in range(0, self.size, step))

    def matrix(self) -> Floats:
        if self.size > MAX_MATRIX_NODES:
            raise NotApplicableError(
                f"this needs the cost matrix, and {self.size:,} nodes are beyond its limit of {MAX_MATRIX_NODES:,}"
            )
        matrix = np.empty((self.size, self.size))
        for tails, block in self.blocks():
            matrix[tails] = block
        return matrix

    def _allowed_blocks(self, root: int) -> Iterator[Floats]:
        for tails, block in self.blocks():
            block[np.arange(len(tails)), tails] = block[:, root] = np.inf
            yield block

    def extremes(self, root: int) -> tuple[Floats, Floats]:
        """The cheapest and the dearest allowed arc into each node: inf and -inf if there is none."""
        cheapest, dearest = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        for block in self._allowed_blocks(root):
            cheapest = np.minimum(cheapest, block.min(axis=0))
            dearest = np.maximum(dearest, block.max(axis=0, where=block < np.inf, initial=-np.inf))
        return cheapest, dearest

    def integral(self, root: int) -> bool:
        return all((block == np.floor(block)).all() for block in self._allowed_blocks(root))

    @abstractmethod
    def is_symmetric(self) -> bool:
        """Whether every arc costs as much as the way back."""

    def merged(self, roots: list[int], keep: Ints) -> Costs:
        """Only the nodes in `keep`, where the first root has the cheapest of all the roots' arcs."""
        costs = self.matrix()
        merged = costs[np.ix_(keep, keep)]
        merged[roots[0]] = costs[roots][:, keep].min(axis=0)
        merged[:, roots[0]] = costs[:, roots][keep].min(axis=1)
        return MatrixCosts(merged)


class MatrixCosts(Costs):
    def __init__(self, matrix: Floats) -> None:
        """Takes the matrix over."""
        np.fill_diagonal(matrix, 0)
        self._matrix, self.size = matrix, len(matrix)

    def between(self, tails: Ints, heads: Ints) -> Floats:
        return self._matrix[tails, heads]

    def blocks(self) -> Iterator[tuple[Ints, Floats]]:
        return ((tails, self._matrix[tails]) for tails in self._block_tails())

    def matrix(self) -> Floats:
        self._matrix.flags.writeable = False
        return self._matrix

    def is_symmetric(self) -> bool:
        """In tiles, as a column at a time would miss the cache."""
        sides = [slice(start, start + TILE_SIDE) for start in range(0, self.size, TILE_SIDE)]
        pairs = combinations_with_replacement(sides, 2)
        return all(
            np.array_equal(self._matrix[rows, columns], self._matrix[columns, rows].T) for rows, columns in pairs
        )

    def restricted(self, required: Ints, forbidden: Ints) -> Costs:
        matrix = self._matrix.copy()
        matrix[tuple(forbidden.T)] = matrix[:, required[:, 1]] = np.inf
        matrix[tuple(required.T)] = self._matrix[tuple(required.T)]
        return MatrixCosts(matrix)
