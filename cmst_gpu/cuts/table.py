"""A table of cuts as the kernels read it: a record for each, and its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import _native
from .._util.arrays import Flags, Indices, Ints, arc_keys, distinct, joined_ranges, starts_of

# The columns of a record, as in CutColumn in kernels/records.hpp. family.py says what their values mean.
FAMILY = 0  # its number in families.py
FIRST = 1  # the first parameter
SECOND = 2  # the second parameter
SENSE = 3
RHS = 4
SCALE = 5
COUNTED = 6  # the sum of the flags below that apply
COLUMNS = 7

# The arcs that a load cut or an arc cut counts, as in CountedArcs there.
ROOT_ARCS = 1
INNER_ARCS = 2
LISTED_ARCS = 4


@dataclass(frozen=True, eq=False)
class CutTable:
    """A list of cuts, which `+` joins and an index selects from. A cut's members are the nodes that define it."""

    records: Ints = field(default_factory=lambda: np.empty((0, COLUMNS), np.int64))  # [cut, column]
    starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))  # of each cut's members, and then their end
    members: Indices = field(default_factory=lambda: np.empty(0, np.int32))  # in rising order within each cut

    @staticmethod
    def of(records: Sequence[Sequence[int]] | Ints, sets: Sequence[Ints | Indices]) -> CutTable:
        """Builds a table from each cut's record and its sorted members."""
        record_array = np.array(records, np.int64).reshape(-1, COLUMNS)
        starts = np.cumsum([0, *map(len, sets)])
        members = np.concatenate([np.empty(0, np.int32), *sets]).astype(np.int32)
        return CutTable(record_array, starts, members)

    @staticmethod
    def from_pairs(records: Ints, cuts: Ints, members: Ints, size: int) -> CutTable:
        """Builds a table from pairs of a cut's index and a member below `size`. They may come in any order or twice."""
        cuts, members = np.divmod(distinct(arc_keys(size, cuts, members)), size)
        starts = cuts.searchsorted(np.arange(len(records) + 1))
        return CutTable(records, starts, members.astype(np.int32))

    @staticmethod
    def joined(tables: Sequence[CutTable]) -> CutTable:
        """Returns the cuts of one or more tables, in their order."""
        records = np.concatenate([table.records for table in tables])
        starts = starts_of(np.concatenate([table.sizes for table in tables]))
        return CutTable(records, starts, np.concatenate([table.members for table in tables]))

    def __len__(self) -> int:
        return len(self.records)

    def __add__(self, other: CutTable) -> CutTable:
        records = np.concatenate((self.records, other.records))
        starts = np.concatenate((self.starts, other.starts[1:] + self.starts[-1]))
        members = np.concatenate((self.members, other.members))
        return CutTable(records, starts, members)

    def __getitem__(self, chosen: Ints | Flags | slice) -> CutTable:
        sizes = self.sizes[chosen]
        old_starts = self.starts[:-1][chosen]
        members = self.members[joined_ranges(old_starts, sizes)]
        starts = np.concatenate((self.starts[:1], sizes.cumsum()))
        return CutTable(self.records[chosen], starts, members)

    @property
    def sizes(self) -> Ints:
        """The number of members of each cut."""
        return self.starts[1:] - self.starts[:-1]

    def nodes(self, cut: int) -> Indices:
        """Returns the members of the cut with this index."""
        return self.members[self.starts[cut] : self.starts[cut + 1]]

    def sums(self, values: Ints) -> Ints:
        """Returns for each cut the sum of its members' values, which are by node."""
        # The running totals may wrap around, which their differences undo.
        totals = np.append(0, values[self.members].cumsum())
        return np.diff(totals[self.starts])

    def identities(self) -> list[bytes]:
        """Returns a key for each cut, which two cuts share only if their records and their members are equal."""
        return [record.tobytes() + self.nodes(cut).tobytes() for cut, record in enumerate(self.records)]

    def cuts_by_node(self, sets: int, size: int) -> tuple[Indices, Indices]:
        """Groups the first `sets` cuts by their members, for a network of `size` nodes.

        Returns where each node's group starts, and the cuts' indices grouped by node.
        """
        starts, member_indices = _native.group_by(self.members[: self.starts[sets]], size)
        cut_of_member = np.arange(sets, dtype=np.int32).repeat(self.sizes[:sets])
        return starts, cut_of_member[member_indices]
