"""What a screen can take back of an arc's gain from cuts: it enters none that hold its tail too."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .._util.arrays import Floats, Ints, joined_ranges, starts_of
from .budget import CALL_WORK, FLOAT_WORK, FRACTION_WORK
from .multipliers import Multipliers

PLAIN_FAMILIES = ("bin-packing", "malik-yu-1")  # which count each arc into their set once
PRICE_BITS = 30  # Prices are rounded down to so many bits of the largest, so that their sums are exact.
MIN_EXPONENT = -1000  # of the unit of that rounding, which keeps it a normal float


class SharedCuts:
    """Adds up the prices of the plain set cuts that hold both ends of an arc, rounded down."""

    def __init__(self, multipliers: Multipliers) -> None:
        cuts = [cut for cut in multipliers.cuts if cut.family in PLAIN_FAMILIES and cut.price]
        self._size = multipliers.instance.size
        self._sizes = np.array([len(cut.nodes) for cut in cuts], np.int64)
        pairs = float(np.square(self._sizes, dtype=np.float64).sum())
        multipliers.budget.spend(FRACTION_WORK * len(cuts) + 10 * CALL_WORK * self._size + 5 * FLOAT_WORK * pairs)
        self._starts = starts_of(self._sizes)
        self._members = np.concatenate([np.empty(0, np.int64), *(cut.nodes for cut in cuts)])

        _, exponent = math.frexp(max((cut.price for cut in cuts), default=0))
        unit = math.ldexp(1, max(exponent - PRICE_BITS, MIN_EXPONENT))
        self._prices = unit * np.array([cut.price // Fraction(unit) for cut in cuts], np.float64)

        by_node = np.argsort(self._members, kind="stable")
        self._cuts_by_node = np.arange(len(cuts)).repeat(self._sizes)[by_node]
        self._node_starts = self._members[by_node].searchsorted(np.arange(self._size + 1))

    def into(self, heads: Ints) -> Floats:
        """Returns the sums [head, tail]."""
        return np.array([self._into(head) for head in heads.tolist()])

    def _into(self, head: int) -> Floats:
        cuts = self._cuts_by_node[self._node_starts[head] : self._node_starts[head + 1]]
        tails = self._members[joined_ranges(self._starts[cuts], self._sizes[cuts])]
        return np.bincount(tails, self._prices[cuts].repeat(self._sizes[cuts]), self._size).astype(np.float64)
