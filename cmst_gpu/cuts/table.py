"""A table of cuts as the kernels read it: a record for each, and its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import _native
from .._util.arrays import Flags, Indices, Ints, joined_ranges

# The columns of a record, as in kernels/records.hpp.
FAMILY, FIRST, SECOND, SENSE, RHS, SCALE, COUNTED, COLUMNS = range(8)


@dataclass(frozen=True, eq=False)
class CutTable:
    records: Ints = field(default_factory=lambda: np.empty((0, COLUMNS), np.int64))
    starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))  # into `members`
    members: Indices = field(default_factory=lambda: np.empty(0, np.int32))  # rising within each cut

    @staticmethod
    def of(records: Sequence[Sequence[int]] | Ints, sets: Sequence[Ints | Indices]) -> CutTable:
        members = np.concatenate([np.empty(0, np.int32), *sets]).astype(np.int32)
        return CutTable(np.array(records, np.int64).reshape(-1, COLUMNS), np.cumsum([0, *map(len, sets)]), members)

    def __len__(self) -> int:
        return len(self.records)

    def __add__(self, other: CutTable) -> CutTable:
        starts = np.concatenate((self.starts, other.starts[1:] + self.starts[-1]))
        return CutTable(
            np.concatenate((self.records, other.records)), starts, np.concatenate((self.members, other.members))
        )

    def __getitem__(self, chosen: Ints | Flags | slice) -> CutTable:
        sizes = self.sizes[chosen]
        members = self.members[joined_ranges(self.starts[:-1][chosen], sizes)]
        return CutTable(self.records[chosen], np.concatenate((self.starts[:1], sizes.cumsum())), members)

    @property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def nbytes(self) -> int:
        return self.records.nbytes + self.starts.nbytes + self.members.nbytes

    def nodes(self, cut: int) -> Indices:
        return self.members[self.starts[cut] : self.starts[cut + 1]]

    def identities(self) -> list[bytes]:
        return [record.tobytes() + self.nodes(cut).tobytes() for cut, record in enumerate(self.records)]

    def holders(self, sets: int, size: int) -> tuple[Indices, Indices]:
        """By node, those of the first `sets` cuts that hold it: where each node's start, and the cuts."""
        starts, places = _native.group_by(self.members[: self.starts[sets]], size)
        return starts, np.arange(sets, dtype=np.int32).repeat(self.sizes[:sets])[places]
