"""Residue cuts, which are the Chvátal-Gomory cuts of rank 1 on a partition, and prices for them and the terminals.

Give each terminal a whole weight. Modulo any number, the parts' weights add up to the total, so the sum of their
residues is at least the total's. Capacity cuts, extended ones and the subset rows of Jepsen et al. (2008) are cases.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._util.arrays import Flags, Floats, Ints
from .sets import MOST_UNITS, Columns

MOST_MODULUS = (1 << 15) - 1  # as in kernels/host/columns/residues.hpp
MOST_PRICED = 512  # cuts, so that sums stay exact


@dataclass(frozen=True, eq=False)
class Residues:
    weights: NDArray[np.uint16]  # [cut, node]
    moduli: NDArray[np.uint16]

    @staticmethod
    def of(weights: Ints, moduli: Ints) -> Residues:
        return Residues((weights % moduli[:, None]).astype(np.uint16), moduli.astype(np.uint16))

    @staticmethod
    def none(size: int) -> Residues:
        return Residues(np.empty((0, size), np.uint16), np.empty(0, np.uint16))

    def __len__(self) -> int:
        return len(self.moduli)

    def __getitem__(self, chosen: Ints | Flags | slice) -> Residues:
        return Residues(self.weights[chosen], self.moduli[chosen])

    def __add__(self, other: Residues) -> Residues:
        return Residues(np.concatenate((self.weights, other.weights)), np.concatenate((self.moduli, other.moduli)))

    @property
    def right_sides(self) -> Floats:
        return (self.weights.sum(axis=1, dtype=np.int64) % self.moduli).astype(np.float64)

    def coefficients(self, columns: Columns) -> NDArray[Any]:
        """[cut, column]"""
        return _native.residues(columns.sets, self.weights, self.moduli).reshape(len(self), len(columns))

    def identities(self) -> list[bytes]:
        return [row.tobytes() for row in np.column_stack((self.moduli, self.weights))]


@dataclass(frozen=True, eq=False)
class ColumnPrices:
    """Whole numbers of units, within limits under which all that follows from them is exact."""

    of_nodes: Floats
    cuts: Residues
    of_cuts: Floats  # all positive

    @staticmethod
    def near(of_nodes: Floats, cuts: Residues, of_cuts: Floats) -> ColumnPrices:
        """Any prices give a bound, so these may be rounded as they must."""
        of_cuts = np.clip(np.rint(np.nan_to_num(of_cuts)), 0, MOST_UNITS // cuts.moduli)
        priced = np.flatnonzero(of_cuts)[:MOST_PRICED]
        return ColumnPrices(
            np.clip(np.rint(np.nan_to_num(of_nodes)), -MOST_UNITS, MOST_UNITS), cuts[priced], of_cuts[priced]
        )

    @staticmethod
    def of_nodes_alone(prices: Floats) -> ColumnPrices:
        return ColumnPrices.near(prices, Residues.none(len(prices)), np.empty(0))

    def reduced_costs(self, columns: Columns) -> Floats:
        cuts = self.cuts
        return _native.reduced_costs(
            columns.sets, columns.costs, cuts.weights, cuts.moduli, self.of_nodes, self.of_cuts
        )

    def bound(self, columns: Columns, reduced_costs: Floats) -> float:
        """On any partition from these columns. One with a column of positive reduced cost pays that on top."""
        shortfall = _native.shortfall(columns.sets, reduced_costs)
        return (
            float(self.of_nodes.sum() + self.of_cuts @ self.cuts.right_sides) - shortfall
            if shortfall < 2**52
            else -np.inf
        )
