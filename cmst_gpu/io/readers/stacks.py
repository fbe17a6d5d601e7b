"""Parses a stack, which holds many instances of one size as arrays, one instance at a time."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Floats
from ..._util.notes import note
from ...backends.device_arrays import to_host
from ...costs.base import Costs
from ...costs.given import check_size, checked_points
from ...costs.points import PointCosts
from ...errors import FormatError
from ...instance_batch import InstanceBatch
from ..labels.ids import listed
from ..labels.nodes import checked_roots
from .grids import costs_from_grid
from .options import ReadOptions
from .parsed import ParsedInstance

ARRAYS = ("costs", "points", "capacity", "demands", "root", "ids", "names")
BLOCK_CELLS = 1 << 18  # The instances that are read at a time have about so many arcs.
_TEXT_ARRAYS = ("ids", "names")


class Sliceable(Protocol):
    """An array that need not be in memory."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, rows: slice, /) -> NDArray[Any]: ...


class Block(NamedTuple):
    """Consecutive instances of a stack, with a row for each in every array."""

    indices: range
    arrays: dict[str, NDArray[Any]]


class Stack(Sequence[ParsedInstance]):
    """The instances in some of the `ARRAYS`. An instance's values are checked only when it is asked for.

    Attributes:
        size: The number of nodes in each instance.
        varying: The names of the arrays that have a row for each instance. All instances share the others.
    """

    def __init__(self, arrays: Mapping[str, Sliceable], options: ReadOptions) -> None:
        """Raises FormatError unless the arrays fit together. The costs, or else the points, must have three axes."""
        has_costs = "costs" in arrays
        self._count, self.size = _count_and_size(arrays["costs" if has_costs else "points"].shape, has_costs)
        self._layout = f"a stack of {self._count:,} {'matrices' if has_costs else 'sets of points'}"
        self._options = options
        self._arrays: dict[str, Sliceable] = {"root": np.broadcast_to(0, self._count)}
        self.varying: set[str] = set()
        for name, array in arrays.items():
            self._take(name, array)
        names = self._arrays.pop("names", None)
        self._names = None if names is None else _distinct_names(names[:])
        self._block = Block(range(0), {})  # the last that was read

    def _take(self, name: str, array: Sliceable) -> None:
        """Checks an array's type and shape, and keeps it with a row for each instance."""
        is_text = name in _TEXT_ARRAYS
        if array.dtype.kind not in ("USiuf" if is_text else "biuf"):
            raise FormatError(f"`{name}` must hold {'strings' if is_text else 'real numbers'}, not {array.dtype}")
        row_shape: tuple[int, ...] = ()
        if name in ("demands", "ids"):
            row_shape = (self.size,)
        elif name == "costs":
            row_shape = (self.size, self.size)
        elif name == "points":
            row_shape = (self.size, 3 if array.shape[-1:] == (3,) else 2)
        full_shape = (self._count, *row_shape)
        if array.shape == full_shape:
            self.varying.add(name)
            self._arrays[name] = array
        elif name == "names":
            raise FormatError(f"`names` must have shape {full_shape}, with one for each instance, not {array.shape}")
        elif array.shape == row_shape and isinstance(array, np.ndarray):
            self._arrays[name] = np.broadcast_to(array, full_shape)
        else:
            shared = f"have shape {row_shape}" if row_shape else "be one number"
            raise FormatError(f"`{name}` must {shared}, or have shape {full_shape} for this stack, not {array.shape}")

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> ParsedInstance: ...
    @overload
    def __getitem__(self, index: slice) -> list[ParsedInstance]: ...

    def __getitem__(self, index: int | slice) -> ParsedInstance | list[ParsedInstance]:
        if isinstance(index, slice):
            return [self[one] for one in range(self._count)[index]]
        index = range(self._count)[index]
        block = self.block_with(index)
        values = {name: array[index - block.indices.start] for name, array in block.arrays.items()}
        points = checked_points(values["points"]) if "points" in values else None
        costs: Callable[[], Floats | Costs]
        if points is None or "costs" in values:
            costs = partial(costs_from_grid, values["costs"], self._options)
        else:
            costs = partial(PointCosts, points)
        return ParsedInstance(
            name=self.name_of(index),
            costs=costs,
            roots=checked_roots(values["root"].item(), (), self.size),
            capacity=values.get("capacity"),
            demands=values.get("demands"),
            points=points,
            ids=_as_text(values["ids"]).tolist() if "ids" in values else None,
            layout=self._layout,
        )

    def block_with(self, index: int) -> Block:
        """Returns the block that has this instance. Only the last block is kept."""
        if index not in self._block.indices:
            length = max(1, BLOCK_CELLS // self.size**2)
            start = index - index % length
            stop = min(start + length, self._count)
            self._block = Block(range(start, stop), {name: array[start:stop] for name, array in self._arrays.items()})
        return self._block

    def name_of(self, index: int) -> str:
        return str(index if self._names is None else self._names[index])

    def index_of(self, name: str) -> int | None:
        """Returns the index of the instance with exactly this name, or else of the one with this number, or None."""
        if self._names is not None:
            matches = np.flatnonzero(self._names == name)
            if len(matches):
                return int(matches[0])
        is_number = name.isdecimal() and len(name) <= len(str(self._count))
        return int(name) if is_number and int(name) < self._count else None

    def pick(self, name: str | None) -> int:
        """Returns the index of the instance of this name, or with no name of the only one, or raises FormatError."""
        if name is None and self._count == 1:
            return 0
        index = None if name is None else self.index_of(str(name))
        if index is not None:
            return index
        choices = f"a number from 0 to {self._count - 1}"
        if self._names is not None:
            choices += f", or one of {listed(map(str, self._names))}"
        if name is None:
            raise FormatError(
                f"holds a stack of {self._count:,} instances; choose one with --name (in Python, name=): {choices}"
            )
        raise FormatError(f"holds no instance named {name!r}; give {choices}")

    def digest(self) -> str:
        """Returns a SHA-256 digest of the arrays but for the names, for a stack that has no file to be known by."""
        digests = {name: hashlib.sha256() for name in self._arrays}
        index = 0
        while index < self._count:
            block = self.block_with(index)
            for name, array in block.arrays.items():
                digests[name].update(array.tobytes())
            index = block.indices.stop
        parts = [
            (name, array.dtype.str, array.shape, digests[name].hexdigest()) for name, array in self._arrays.items()
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _count_and_size(shape: tuple[int, ...], has_costs: bool) -> tuple[int, int]:
    """Returns the numbers of instances and of nodes, given the shape of the costs or else that of the points."""
    count, size, columns = shape
    if has_costs and (columns != size or size < 2):
        raise FormatError(f"`costs` must have shape (B, n, n) with n at least 2, not {shape}")
    if not has_costs and (columns not in (2, 3) or size < 2):
        raise FormatError(f"`points` must have shape (B, n, 2) or (B, n, 3) with n at least 2, not {shape}")
    if not count:
        raise FormatError(f"the stack has shape {shape}, and so no instances")
    check_size(size, matrix=has_costs)
    return count, size


def _as_text(labels: NDArray[Any]) -> NDArray[np.str_]:
    if labels.dtype.kind == "S":
        return np.char.decode(labels, "utf-8", "backslashreplace")
    return labels.astype(str)


def _distinct_names(given: NDArray[Any]) -> NDArray[np.str_]:
    """Returns the names as text, with the index after each that several instances have, since rows go by them."""
    names = _as_text(given)
    while True:
        distinct, which, counts = np.unique(names, return_inverse=True, return_counts=True)
        if len(distinct) == len(names):
            return names
        note(f"several instances are named {listed(map(str, distinct[counts > 1]))}, so each gets # and its index")
        suffixes = np.char.add("#", np.arange(len(names)).astype(str))
        names = np.where(counts[which] > 1, np.char.add(names, suffixes), names)


def stack_of(batch: InstanceBatch, options: ReadOptions) -> Stack:
    """Returns a batch as a stack. As in the batch, a triangle of zeros is not mirrored, and by default 0 is a cost."""
    if not len(batch):
        raise FormatError("the batch has no instances")
    shares_demands = batch.demands.strides[0] == 0
    arrays: dict[str, Sliceable] = {
        "points" if batch.has_points else "costs": _BatchRows(batch),
        "capacity": batch.capacity,
        "demands": batch.demands[0] if shares_demands else batch.demands,
        "root": batch.root,
    }
    if batch.ids is not None:
        arrays["ids"] = np.array(batch.ids)
    return Stack(
        arrays, replace(options, format="matrix", directed=True, zero_is_missing=bool(options.zero_is_missing))
    )


class _BatchRows:
    """The matrices or the points of a batch, which come to the host a slice at a time."""

    def __init__(self, batch: InstanceBatch) -> None:
        self.shape = tuple(batch.stack.shape)
        self.dtype = batch.stack.dtype
        self._batch = batch

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return to_host(self._batch.rows_of_stack(np.arange(*rows.indices(len(self._batch)))))
