"""The cuts that search nodes share."""

from __future__ import annotations

import numpy as np

from .families import is_global_set
from .table import CutTable

POOL_LIMIT = 1500


class Pool:
    """The set cuts that most recently had a price at some node."""

    def __init__(self, limit: int = POOL_LIMIT) -> None:
        self.table, self._limit = CutTable(), limit
        self._identities: list[bytes] = []

    def remember(self, tables: list[CutTable]) -> None:
        table = self.table
        for shared in (one[is_global_set(one)] for one in tables):
            table += shared
            self._identities += shared.identities()
        last_places = {identity: place for place, identity in enumerate(self._identities)}
        recent = sorted(last_places.values())[-self._limit :]
        self.table, self._identities = table[np.array(recent, np.int64)], [self._identities[place] for place in recent]
