"""The cuts that search nodes share."""

from __future__ import annotations

import numpy as np

from ..instance import Ints
from .family import FAMILY
from .table import BRANCHING, NUMBER, kind_counts, table_of


class Pool:
    """The set cuts that most recently had a price at some node."""

    def __init__(self, size: int, limit: int = 1500) -> None:
        self.table, self._limit = table_of(size), limit
        self._records: dict[bytes, None] = {}

    def remember(self, tables: list[Ints]) -> None:
        for table in tables:
            sets = table[: kind_counts(table)[0]]
            for record in sets[sets[:, FAMILY] != NUMBER[BRANCHING.name]]:
                key = record.tobytes()
                self._records.pop(key, None)
                self._records[key] = None
        self._records = dict.fromkeys(list(self._records)[-self._limit :])
        self.table = np.frombuffer(b"".join(self._records), np.int64).reshape(-1, self.table.shape[1])
