"""A search node's problem as one block of memory, which the kernels read as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Floats, Ragged, Words
from ...backends.base import Processor
from ...backends.records import NODE_PROBLEM, Fields
from ...backends.rows import Rows, fields_in
from ...core.arcs import Arcs
from ...core.scales import Precision
from ...cuts.families import kinds_of
from ...cuts.family import Kind
from ...cuts.primal import Primal
from ...cuts.table import COLUMNS, CutTable
from ...relaxations.dual import STATE_ROWS, Dual
from ...relaxations.model import Model
from ...relaxations.staging import cut_counts

WORD_BYTES = 8
RECORD_WORDS = len(NODE_PROBLEM.columns)
_COLUMNS = {name: index for index, (name, _) in enumerate(NODE_PROBLEM.columns)}


@dataclass(eq=False)
class PackedProblem:
    """What a `Dual` holds, for a search node. `pack` makes one on the host, and the kernel `pack_node` all others.

    Attributes:
        block: The record NodeProblem and then its arrays. For a pointer, the record has an offset in bytes, or 0 for
            null. The block never changes, and the arrays that the methods return are views of it. The padding between
            arrays is arbitrary, so equal problems need not have equal blocks.
        precision: That of its next iterations.
        core_tails: For its next core.
    """

    model: Model
    block: Words
    precision: Precision
    core_tails: int

    def number(self, field: str) -> int:
        """Returns a field of the record, such as `core.count`."""
        return int(self.block[_COLUMNS[field]])

    def _array(self, field: str, count: int, dtype: type) -> NDArray[Any]:
        return np.frombuffer(self.block, dtype, count, self.number(field))

    @property
    def cuts(self) -> CutTable:
        count = self.number("cuts.max_count")  # A packed table cannot grow.
        records = self._array("cuts.records", COLUMNS * count, np.int64).reshape(count, COLUMNS)
        starts = self._array("cuts.member_starts", count + 1, np.int64)
        return CutTable(records, starts, self._array("cuts.members", self.number("cuts.max_members"), np.int32))

    @property
    def multipliers(self) -> Floats:
        return self._array("multipliers", self.model.node_rows + self.number("cuts.max_count"), np.float64)

    @property
    def cut_multipliers(self) -> Floats:
        return self.multipliers[self.model.node_rows :]

    @property
    def primal(self) -> Primal:
        count = self.number("mean_count")
        keys = self._array("mean_keys", count, np.int64)
        weights = self._array("mean_weights", count, np.float64)
        return Primal(self.model.network.size, keys, weights, self.number("solutions"))

    @property
    def has_whole_core(self) -> bool:
        """Whether the core has all the allowed arcs."""
        return self.number("core.tails") == self.number("allowed.tails")

    def arcs(self, name: str = "allowed") -> Arcs:
        """Returns the list `allowed` or the list `core`."""
        count = self.number(f"{name}.count")
        words = self.model.live_words
        return Arcs(
            self.model.network.size,
            tails=self._array(f"{name}.tails", count, np.int32),
            heads=self._array(f"{name}.heads", count, np.int32),
            costs=self._array(f"{name}.costs", count, np.float64),
            live=self._array(f"{name}.live", count * words, np.uint64).reshape(count, words),
            roots=self._array(f"{name}.roots", count, np.int32) if self.number(f"{name}.roots") else None,
        )

    def unpacked(self) -> Dual:
        """Returns a problem of its own, for the host's work on a single node."""
        dual = Dual(self.model, self.cuts)
        dual.multipliers[:] = self.multipliers
        dual.state[:] = self._array("state", dual.state.size, np.float64).reshape(STATE_ROWS, -1)
        dual.idle[:] = self._array("idle", len(dual.idle), np.int64)
        dual.primal = self.primal
        dual.allowed = self.arcs()
        dual.core = dual.allowed if self.has_whole_core else self.arcs("core")
        dual.precision = self.precision
        dual.core_tails = self.core_tails
        dual.completed = self.number("completed")
        return dual


class _BlockWriter:
    """Lays arrays out after the space for a record."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []
        self._length = RECORD_WORDS * WORD_BYTES

    def add(self, array: NDArray[Any] | None, dtype: type) -> int:
        """Returns the offset that the array gets."""
        if array is None:
            return 0
        data = np.asarray(array, dtype).tobytes()
        padding = bytes(-len(data) % WORD_BYTES)
        offset = self._length
        self._parts += [data, padding]
        self._length += len(data) + len(padding)
        return offset

    def block(self, record: Fields) -> Words:
        words = np.array(NODE_PROBLEM.flatten(record), np.uint64)
        return np.frombuffer(b"".join([words.tobytes(), *self._parts]), np.uint64)


def pack(dual: Dual) -> PackedProblem:
    """Packs a problem on lists of arcs, and first lists its arcs if that has not been done.

    Weighted cuts stay behind. No search separates them, so only a caller's start can have brought some, and their
    weights would need the host after every round.
    """
    allowed = dual.listed_arcs()
    dual = dual.copy()
    dual.keep_cuts(kinds_of(dual.cuts) != Kind.WEIGHTED)
    assert dual.core is not None
    writer = _BlockWriter()
    allowed_fields = _add_list(writer, dual.model, allowed)
    record = {
        "allowed": allowed_fields,
        "core": allowed_fields if dual.core is allowed else _add_list(writer, dual.model, dual.core),
        "cuts": _add_cuts(writer, dual.cuts),
        "multipliers": writer.add(dual.multipliers, np.float64),
        "state": writer.add(dual.state, np.float64),
        "idle": writer.add(dual.idle, np.int64),
        "mean_keys": writer.add(dual.primal.keys, np.int64),
        "mean_weights": writer.add(dual.primal.weights, np.float64),
        "mean_count": len(dual.primal.keys),
        "solutions": dual.primal.solutions,
        "completed": dual.completed,
    }
    return PackedProblem(dual.model, writer.block(record), dual.precision, dual.core_tails)


def _add_list(writer: _BlockWriter, model: Model, arcs: Arcs) -> Fields:
    head_starts, by_head = arcs.by_head
    return {
        "count": len(arcs),
        "tails": writer.add(arcs.tails, np.int32),
        "heads": writer.add(arcs.heads, np.int32),
        "costs": writer.add(arcs.costs, np.float64),
        "tail_starts": writer.add(arcs.tail_starts, np.int32),
        "head_starts": writer.add(head_starts, np.int32),
        "by_head": writer.add(by_head, np.int32),
        "roots": writer.add(arcs.roots, np.int32),
        "live": writer.add(model.live_loads(arcs), np.uint64),
    }


def _add_cuts(writer: _BlockWriter, cuts: CutTable) -> Fields:
    return cut_counts(cuts) | {
        "records": writer.add(cuts.records, np.int64),
        "member_starts": writer.add(cuts.starts, np.int64),
        "members": writer.add(cuts.members, np.int32),
    }


def put_problems(processor: Processor, problems: Sequence[PackedProblem]) -> tuple[Fields, Rows]:
    """Copies the blocks to the processor. Returns the fields of their records there, and the memory that they need."""
    blocks = Ragged.of([problem.block for problem in problems], np.uint64)
    starts = blocks.starts[:-1]
    memory = Rows.of(processor, blocks.values, starts)
    words = blocks.values[starts[:, None] + np.arange(RECORD_WORDS)].view(np.int64)
    offsets = words[:, NODE_PROBLEM.pointers]
    words[:, NODE_PROBLEM.pointers] = np.where(offsets > 0, memory.addresses[:, None] + offsets, 0)
    return fields_in(NODE_PROBLEM, words.view(NODE_PROBLEM.dtype)[:, 0]), memory
