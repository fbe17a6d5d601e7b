"""What `bound` returns for an InstanceBatch: arrays, which also give each instance's ordinary result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._util.arrays import Flags, Floats, Ints
from ..backends.device_arrays import put_beside, rows_at
from ..core.tree import NO_PARENT
from ..instance_batch import InstanceBatch, selected_rows
from ..relaxations import NAMES
from ..results import Bound
from .stacks.carrying import HeldInStacks
from .stacks.results import StackResults
from .stacks.run import STOP_REASONS

Ended = StackResults | dict[int, Bound]  # the results of one stack, or some bounds by their instances' indexes

BACKEND_NAME = "U16"  # the type of a string that holds any


@dataclass(frozen=True, eq=False)
class BoundBatch(Sequence[Bound], HeldInStacks):
    """The bounds of B instances with n nodes. `batch[i]` is a `Bound`, with its cuts and history.

    A slice, a mask or an array of indexes gives another batch.
    The arrays of numbers are CuPy's if the instances are on a GPU. Those of strings are always NumPy's.

    Attributes:
        lower_bound: [B], a cost that no feasible tree is below. inf proves that there is no such tree.
        upper_bound: [B], the cost of the tree in `parent`, or inf if there is none.
        gap: [B], the difference of the two bounds, as a fraction of the upper one.
        relaxation: [B], the relaxation that gave each bound.
        iterations: [B], the steps that the multipliers took.
        stop_reason: [B], why each run ended, as in a `Bound`.
        seconds: [B], the wall time from the start of the call until each run ended.
        backend: [B], what ran the kernels.
        cutoff: [B], the bound at which each run was to stop, or inf.
        parent: [B, n], each node's parent in the best tree found. All are -1 where none was found.
    """

    lower_bound: Any
    upper_bound: Any
    gap: Any
    relaxation: NDArray[np.str_]
    iterations: Any
    stop_reason: NDArray[np.str_]
    seconds: Any = field(repr=False)
    backend: NDArray[np.str_] = field(repr=False)
    cutoff: Any = field(repr=False)
    parent: Any = field(repr=False)
    _holders: NDArray[np.object_] = field(repr=False)  # for each instance its Bound, or its stack's results
    _rows: Ints = field(repr=False)  # among those results

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Bound: ...
    @overload
    def __getitem__(self, index: slice | ArrayLike) -> BoundBatch: ...

    def __getitem__(self, index: Any) -> Bound | BoundBatch:
        rows = selected_rows(index, len(self))
        if not isinstance(rows, int):
            return BoundBatch(*(rows_at(getattr(self, column.name), rows) for column in fields(self)))
        holder = self._holders[rows]
        return holder if isinstance(holder, Bound) else holder.bound(self._rows[rows])

    def held_in_stacks(self, indices: Ints) -> Iterator[tuple[StackResults, Flags, Ints]]:
        holders = self._holders[indices]
        identities = np.array([id(holder) for holder in holders])
        for first in np.unique(identities, return_index=True)[1].tolist():
            if isinstance(holders[first], StackResults):
                is_held = identities == identities[first]
                yield holders[first], is_held, self._rows[indices] * is_held

    def held_alone(self, index: int) -> Bound | None:
        holder = self._holders[index]
        return holder if isinstance(holder, Bound) else None

    @cached_property
    def multipliers(self) -> Any:
        """[B, m], the vector that gives each bound. One that is shorter than the longest is padded with NaN."""
        vectors = [
            holder.multipliers if isinstance(holder, Bound) else holder.prices.multipliers.row(row)
            for holder, row in zip(self._holders, self._rows, strict=True)
        ]
        padded = np.full((len(vectors), max(map(len, vectors), default=0)), np.nan)
        for row, vector in zip(padded, vectors, strict=True):
            row[: len(vector)] = vector
        return put_beside(self.lower_bound, padded)


def gathered_batch(instances: InstanceBatch, results: Iterable[Ended]) -> BoundBatch:
    """Gathers results for all the instances. A later result for an instance replaces an earlier one."""
    count = len(instances)
    columns: dict[str, NDArray[Any]] = {
        "lower_bound": np.empty(count),
        "upper_bound": np.empty(count),
        "relaxation": np.empty(count, np.array(NAMES).dtype),
        "iterations": np.empty(count, np.int64),
        "stop_reason": np.empty(count, np.array(STOP_REASONS).dtype),
        "seconds": np.empty(count),
        "backend": np.empty(count, BACKEND_NAME),
        "cutoff": np.empty(count),
        "parent": np.empty((count, instances.size), np.int64),
    }
    holders = np.empty(count, object)
    rows = np.zeros(count, np.int64)
    for ended in results:
        if isinstance(ended, StackResults):
            _write_stack(columns, ended)
            holders[ended.indices] = np.array([ended], object)
            rows[ended.indices] = np.arange(len(ended))
        else:
            for index, bound in ended.items():
                _write_bound(columns, index, bound)
                holders[index] = bound

    columns["gap"] = _relative_gaps(columns["lower_bound"], columns["upper_bound"])
    for name, column in columns.items():
        if column.dtype.kind != "U":
            columns[name] = put_beside(instances.stack, column)
    return BoundBatch(**columns, _holders=holders, _rows=rows)


def _write_stack(columns: dict[str, NDArray[Any]], results: StackResults) -> None:
    names = np.array([relaxation.name for relaxation in results.prices.relaxations])
    values = {
        "lower_bound": results.lower_bounds,
        "upper_bound": results.upper_bounds,
        "relaxation": names[results.prices.numbers],
        "iterations": results.iterations,
        "stop_reason": np.array(STOP_REASONS)[results.stop_reasons],
        "seconds": results.seconds,
        "backend": results.backend,
        "cutoff": results.cutoffs,
        "parent": results.callers_parents(),
    }
    for name, column in columns.items():
        column[results.indices] = values[name]


def _write_bound(columns: dict[str, NDArray[Any]], index: int, bound: Bound) -> None:
    for name, column in columns.items():
        value = getattr(bound, name)
        column[index] = NO_PARENT if value is None else value


def _relative_gaps(lower: Floats, upper: Floats) -> Floats:
    """Returns what `relative_gap` does for each pair of bounds."""
    gaps = np.where(lower >= upper, 0.0, np.inf)
    is_finite = (lower < upper) & np.isfinite(upper) & (upper != 0)
    gaps[is_finite] = (upper[is_finite] - lower[is_finite]) / np.abs(upper[is_finite])
    return gaps
