"""The kernels' sources, and the NumPy layouts of the records that they take."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_PACKAGE = Path(__file__).resolve().parent.parent
# Inside the package once installed, beside it in a checkout.
KERNEL_DIR = next(path for path in (_PACKAGE / "kernels", _PACKAGE.parent / "kernels") if (path / "tasks.hpp").exists())
_RECORD_FILES = ("records.hpp", "tasks.hpp", "stacks/tasks.hpp", "nodes/tasks.hpp")
_NUMBER_TYPES = {"int64": "i8", "double": "f8"}
_POINTER_TYPE = "u8"  # which no other field has

Records = NDArray[Any]
# The values of one record by name: a number, a Buffer for a pointer, or the Fields of a part. None stands for a null
# pointer, or for a part that the task does not have.
Fields = dict[str, Any]


class Access(Enum):
    """What a kernel does with an array, which decides what must be copied to and from a device."""

    CONSTANT = auto()  # never changes, so a device may keep its copy
    READ = auto()
    WRITE = auto()
    UPDATE = auto()
    SCRATCH = auto()  # never copied either way; on a device it starts as zeros


class Buffer(NamedTuple):
    """An array that a record points to."""

    array: Any
    access: Access


def readable(array: NDArray[Any] | None) -> Buffer | None:
    return None if array is None else Buffer(array, Access.READ)


def constant(array: NDArray[Any] | None) -> Buffer | None:
    return None if array is None else Buffer(array, Access.CONSTANT)


class Layout:
    """A struct of kernels/records.hpp or tasks.hpp. In its flat `dtype`, a part's fields are named `part.field`."""

    def __init__(self, name: str, members: dict[str, str | Layout]) -> None:
        self.name = name
        self.members = members
        columns: list[tuple[str, Any]] = []
        for member, kind in members.items():
            if isinstance(kind, Layout):
                columns += [(f"{member}.{column}", column_type) for column, column_type in kind.columns]
            else:
                columns.append((member, kind))
        self.columns: list[tuple[str, Any]] = columns
        self.dtype = np.dtype(columns)
        self.pointers = [index for index, (_, kind) in enumerate(columns) if kind == _POINTER_TYPE]
        self._parts = [(member, kind if isinstance(kind, Layout) else None) for member, kind in members.items()]
        self._absent = [None if kind == _POINTER_TYPE else 0 for _, kind in columns]

    def flatten(self, fields: Fields | None) -> list[Any]:
        """The values in the order of the columns. Raises TypeError unless exactly its members are given."""
        if fields is None:
            return self._absent.copy()
        if fields.keys() != self.members.keys():
            missing = sorted(self.members.keys() - fields.keys())
            unknown = sorted(fields.keys() - self.members.keys())
            raise TypeError(f"the record {self.name} lacks {missing} and does not have {unknown}")
        values = []
        for member, part in self._parts:
            if part is None:
                values.append(fields[member])
            else:
                values += part.flatten(fields[member])
        return values

    def buffers_in(self, rows: Sequence[list[Any]]) -> list[Buffer]:
        return [row[index] for row in rows for index in self.pointers if row[index] is not None]

    def records(self, rows: Sequence[list[Any]], addresses: dict[int, int]) -> Records:
        """Packs flattened rows, and uses them up. `addresses` says where each array lies, by its `id`."""
        for row in rows:
            for index in self.pointers:
                buffer = row[index]
                row[index] = 0 if buffer is None else addresses[id(buffer.array)]
        return np.array([tuple(row) for row in rows], self.dtype)


@cache
def _declarations() -> str:
    return "".join((KERNEL_DIR / name).read_text(encoding="utf-8") for name in _RECORD_FILES)


@cache
def _layout(name: str) -> Layout:
    found = re.search(rf"^struct {name}(?: : (\w+))? {{(.*?)^}};", _declarations(), re.MULTILINE | re.DOTALL)
    assert found is not None, f"the kernels declare {name}"
    base, body = found.groups()
    members = dict(_layout(base).members) if base else {}
    for kind, star, member in re.findall(r"^\s*(?:const )?(\w+)(\*?) (\w+);", body, re.MULTILINE):
        if star:
            members[member] = _POINTER_TYPE
        elif kind in _NUMBER_TYPES:
            members[member] = _NUMBER_TYPES[kind]
        else:
            members[member] = _layout(kind)
    return Layout(name, members)


TREE_TASK = _layout("TreeTask")
EVALUATION_TASK = _layout("EvaluationTask")
PREPARED_TASK = _layout("PreparedTask")
ASCENT_TASK = _layout("AscentTask")
ASCENT_QUEUE = _layout("AscentQueue")
INDEX_TASK = _layout("IndexTask")
RENEWAL_TASK = _layout("RenewalTask")
ANNEAL_TASK = _layout("AnnealTask")
ARC_SPACE = _layout("ArcSpace")
COPY_TASK = _layout("CopyTask")
SURVEY_TASK = _layout("SurveyTask")
OFFER_TASK = _layout("OfferTask")
START_TASK = _layout("StartTask")
BIN_TASK = _layout("BinTask")
SNAPSHOT_TASK = _layout("SnapshotTask")
LIST_TASK = _layout("ListTask")
CUT_TABLE = _layout("CutTable")
NODE_PROBLEM = _layout("NodeProblem")
SPLIT = _layout("Split")
PROPOSAL_TASK = _layout("ProposalTask")
COPY_NODE_TASK = _layout("CopyNodeTask")
PACK_TASK = _layout("PackTask")
RESTRICTION_TASK = _layout("RestrictionTask")


class Strided(NamedTuple):
    """The records of tasks whose arrays are rows of stacks, told as the first record and what each next one adds."""

    first: Records  # one record
    strides: dict[str, int]  # in bytes, by the name of each pointer that moves
    tasks: int

    def records(self) -> Records:
        """Returns all the records, written out."""
        # As plain words, since NumPy copies structured arrays field by field.
        records = self.first.view(np.uint64)[None].repeat(self.tasks, axis=0).view(self.first.dtype)[:, 0]
        for name, stride in self.strides.items():
            records[name] += np.arange(self.tasks, dtype=np.uint64) * np.uint64(stride)
        return records


def as_bytes(tasks: Records) -> NDArray[np.uint8]:
    """A view of the records as rows of bytes. NumPy's own way to one would first look through all the fields."""
    return np.ndarray((len(tasks), tasks.itemsize), np.uint8, tasks)
