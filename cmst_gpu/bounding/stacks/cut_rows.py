"""The cuts of many problems on the host, as stretches of one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._util.arrays import Flags, Ints, joined_ranges, starts_of
from ...backends.base import Processor
from ...backends.records import Fields
from ...backends.rows import Rows
from ...cuts.families import is_set_cut
from ...cuts.table import COLUMNS, FIRST, CutTable


@dataclass(frozen=True, eq=False)
class CutRows:
    """Each problem has `counts` cuts of the table from `firsts` on, which others may share. Set cuts come first."""

    table: CutTable
    firsts: Ints
    counts: Ints

    @staticmethod
    def of(tables: Sequence[CutTable], numbers: Ints) -> CutRows:
        """Gives each problem the one of the tables that has its number."""
        starts = starts_of(np.array([len(table) for table in tables], np.int64))
        return CutRows(CutTable.joined(tables), starts[numbers], np.diff(starts)[numbers])

    def only(self, rows: Ints | Flags | slice) -> CutRows:
        return CutRows(self.table, self.firsts[rows], self.counts[rows])

    def copied(self, chosen: Flags) -> CutRows:
        """Returns the chosen problems' cuts in a new table, one problem after another. The others get none."""
        counts = self.counts * chosen
        return CutRows(self.table[joined_ranges(self.firsts, counts)], starts_of(counts)[:-1], counts)

    def where(self, takes_other: Flags, other: CutRows) -> CutRows:
        """Returns these cuts, but for the flagged problems those of `other`."""
        firsts = np.where(takes_other, len(self.table) + other.firsts, self.firsts)
        return CutRows(self.table + other.table, firsts, np.where(takes_other, other.counts, self.counts))

    def row(self, index: int) -> CutTable:
        """Returns one problem's cuts. They share the memory of the whole table."""
        first = int(self.firsts[index])
        end = first + int(self.counts[index])
        starts = self.table.starts[first : end + 1]
        return CutTable(self.table.records[first:end], starts - starts[0], self.table.members[starts[0] : starts[-1]])

    @property
    def member_counts(self) -> Ints:
        return self.table.starts[self.firsts + self.counts] - self.table.starts[self.firsts]

    def _count(self, flags: Flags) -> Ints:
        """Returns how many of each problem's cuts have a flag."""
        before = starts_of(flags.astype(np.int64))
        return before[self.firsts + self.counts] - before[self.firsts]

    def counts_by_kind(self) -> Fields:
        """Returns the counts of the record CutTable."""
        is_set = is_set_cut(self.table)
        set_counts = self._count(is_set)
        return {
            "set_count": set_counts,
            "extended_count": self._count(is_set & (self.table.records[:, FIRST] != 0)),
            "load_count": self.counts - set_counts,
            "weighted_count": 0,
        }

    def pool_fields(self, processor: Processor) -> Fields:
        """Puts the cuts on the processor, and returns the record CutPool that points to them."""
        table = self.table
        return {
            "count": self.counts,
            "records": Rows.of(processor, np.ascontiguousarray(table.records, np.int64), COLUMNS * self.firsts),
            "member_starts": Rows.of(processor, table.starts, self.firsts),
            "members": Rows.of(processor, np.ascontiguousarray(table.members, np.int32), np.zeros_like(self.firsts)),
        }
