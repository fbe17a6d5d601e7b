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
from .sets import MAX_UNITS, Columns

MAX_MODULUS = (1 << 15) - 1  # as in kernels/host/columns/residues.hpp
MAX_PRICED_CUTS = 512  # with more, sums of prices might not be exact
MAX_SHORTFALL = 2**52  # from here on, a bound might not be exact


@dataclass(frozen=True, eq=False)
class Residues:
    """A list of residue cuts, each with a modulus and a weight below it for every node."""

    weights: NDArray[np.uint16]  # [cut, node]
    moduli: NDArray[np.uint16]

    @staticmethod
    def of(weights: Ints, moduli: Ints) -> Residues:
        """Makes cuts from any whole weights by [cut, node], which it reduces modulo each cut's modulus."""
        reduced_weights = weights % moduli[:, None]
        return Residues(reduced_weights.astype(np.uint16), moduli.astype(np.uint16))

    @staticmethod
    def none(size: int) -> Residues:
        """Returns an empty list for a network of `size` nodes."""
        return Residues(np.empty((0, size), np.uint16), np.empty(0, np.uint16))

    def __len__(self) -> int:
        return len(self.moduli)

    def __getitem__(self, chosen: Ints | Flags | slice) -> Residues:
        return Residues(self.weights[chosen], self.moduli[chosen])

    def __add__(self, other: Residues) -> Residues:
        return Residues(np.concatenate((self.weights, other.weights)), np.concatenate((self.moduli, other.moduli)))

    @property
    def right_sides(self) -> Floats:
        """Each cut's right side, which is the residue of the sum of all its weights."""
        totals = self.weights.sum(axis=1, dtype=np.int64)
        return (totals % self.moduli).astype(np.float64)

    def coefficients(self, columns: Columns) -> NDArray[Any]:
        """Returns, by [cut, column], the residue of the sum of the weights of the column's terminals."""
        return _native.residues(columns.sets, self.weights, self.moduli).reshape(len(self), len(columns))

    def identities(self) -> list[bytes]:
        """Returns a key for each cut. Two keys are equal only if the moduli and all weights are."""
        return [row.tobytes() for row in np.column_stack((self.moduli, self.weights))]


@dataclass(frozen=True, eq=False)
class ColumnPrices:
    """Prices of the nodes and of some cuts, which give reduced costs and a bound.

    Both are exact if the prices are whole numbers of units within the limits that `rounded` keeps.
    """

    of_nodes: Floats
    cuts: Residues
    of_cuts: Floats  # all positive

    @staticmethod
    def rounded(of_nodes: Floats, cuts: Residues, of_cuts: Floats) -> ColumnPrices:
        """Rounds and clips the prices, and drops the cuts left without one. That is safe: any prices give a bound."""
        of_nodes = np.clip(_whole(of_nodes), -MAX_UNITS, MAX_UNITS)
        of_cuts = np.clip(_whole(of_cuts), 0, MAX_UNITS // cuts.moduli)
        priced = np.flatnonzero(of_cuts)[:MAX_PRICED_CUTS]
        return ColumnPrices(of_nodes, cuts[priced], of_cuts[priced])

    @staticmethod
    def of_nodes_alone(prices: Floats) -> ColumnPrices:
        """Returns these prices of the nodes, rounded, with no cuts."""
        return ColumnPrices.rounded(prices, Residues.none(len(prices)), np.empty(0))

    def reduced_costs(self, columns: Columns) -> Floats:
        """Returns each column's cost less what it earns from its terminals and from the cuts."""
        cuts = self.cuts
        return _native.reduced_costs(
            columns.sets, columns.costs, cuts.weights, cuts.moduli, self.of_nodes, self.of_cuts
        )

    def bound(self, columns: Columns, reduced_costs: Floats) -> float:
        """Returns a lower bound on any partition from these columns, given their reduced costs.

        A partition that has a column of positive reduced cost costs at least that much more than the bound.
        """
        shortfall = _native.shortfall(columns.sets, reduced_costs)
        if shortfall >= MAX_SHORTFALL:
            return -np.inf
        dual_value = float(self.of_nodes.sum() + self.of_cuts @ self.cuts.right_sides)
        return dual_value - shortfall


def _whole(prices: Floats) -> Floats:
    """Returns the nearest whole numbers, with 0 for NaN and the largest floats for infinities."""
    return np.rint(np.nan_to_num(prices))
