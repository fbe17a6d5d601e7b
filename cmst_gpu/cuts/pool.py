"""The cuts that search nodes share."""

from __future__ import annotations

import numpy as np

from .families import is_global_set
from .table import CutTable

MAX_POOLED_CUTS = 1500


class Pool:
    """The set cuts that most recently had a price at some search node, each once and with the latest last."""

    def __init__(self, limit: int = MAX_POOLED_CUTS) -> None:
        self.table = CutTable()
        self._identities: list[bytes] = []  # of the table's cuts
        self._limit = limit

    def remember(self, tables: list[CutTable]) -> None:
        """Adds those set cuts of the tables that hold for every tree, and drops the oldest cuts beyond the limit."""
        joined = self.table
        identities = self._identities.copy()
        for table in tables:
            shared = table[is_global_set(table)]
            joined += shared
            identities += shared.identities()
        last_indices = {identity: index for index, identity in enumerate(identities)}
        kept = sorted(last_indices.values())[-self._limit :]
        self.table = joined[np.array(kept, np.int64)]
        self._identities = [identities[index] for index in kept]
