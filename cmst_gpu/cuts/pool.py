"""The cuts that search nodes share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from .._util.arrays import Floats, Ints
from .families import is_global_set
from .table import COLUMNS, CutTable

MAX_POOLED_CUTS = 1500


class Pool:
    """The set cuts that most recently had a price at some search node, each once and with the latest last."""

    def __init__(self, size: int, limit: int = MAX_POOLED_CUTS) -> None:
        """`size` is that of the network."""
        self.table = CutTable()
        self._hashes = np.empty(0, np.int64)  # of the table's cuts
        self._size = size
        self._limit = limit

    def remember(self, tables: Sequence[CutTable], prices: Sequence[Floats]) -> None:
        """Adds the tables' priced set cuts that hold for every tree, and drops the oldest cuts beyond the limit."""
        given = CutTable.joined(tables)
        added = given[is_global_set(given) & (np.concatenate(prices) > 0)]
        # Two cuts with one hash count as the same, which at worst keeps one of them out.
        hashes = np.concatenate((self._hashes, self._hashes_of(added)))
        _, places_from_end = np.unique(hashes[::-1], return_index=True)
        kept = np.sort(len(hashes) - 1 - places_from_end)[-self._limit :]
        self.table = (self.table + added)[kept]
        self._hashes = hashes[kept]

    def _hashes_of(self, table: CutTable) -> Ints:
        factors = _random_words(COLUMNS + self._size)
        return table.records @ factors[:COLUMNS] + table.sums(factors[COLUMNS:])


@cache
def _random_words(count: int) -> Ints:
    return np.random.default_rng(0).integers(np.iinfo(np.int64).max, size=count)
