"""The class that holds many problems of one size as arrays, and the checks of its arguments."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._util.arrays import Ints
from ._util.notes import gathering, note
from ._util.validation import real_array, whole_number
from .amounts import WholeRows, capacity_amount, whole_rows
from .backends.device_arrays import adopted, device_of, rows_at, to_host
from .costs.base import MAX_COST
from .costs.given import check_size
from .costs.suspicious import MISSING_ZERO_SHARE
from .errors import CmstError, naming_instance
from .instance import Instance
from .io.labels.frames import index_of, is_frame

CHECKED_CELLS = 1 << 17  # The arrays are checked in blocks of about this many numbers, which stay in the cache.


class InstanceBatch(Sequence[Instance]):
    """Many problems with the same number of nodes, held as arrays. `batch[i]` is an `Instance`.

    A slice, a mask or an array of indexes gives another batch. Nodes go by their positions, never by labels.

    The costs are read where they are, on the host or on a GPU, and are not copied. So a memory map or a broadcast view
    will do, and they must not change while the batch is in use.

    Args:
        costs: [instance, parent, child], where inf or a masked entry forbids the arc. The diagonals mean nothing.
        capacity: The most demand that a branch may carry: one number, or one for each instance.
        demands: [node] for all instances, or [instance, node]. A root's is ignored, and by default each is 1.
        root: The number of the root: one for all instances, or one for each.
        ids: A different name for each node, which all instances share.

    Raises:
        CmstError: For a bad shape or value. The message names the instance. Costs on a GPU are checked when they are
            first used.
    """

    def __init__(
        self,
        costs: ArrayLike,
        capacity: ArrayLike,
        demands: ArrayLike | None = None,
        root: ArrayLike = 0,
        *,
        ids: Sequence[object] | None = None,
    ) -> None:
        stack = _as_stack("costs", costs)
        if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or stack.shape[1] < 2:
            raise CmstError(f"costs must have shape (B, n, n) with n at least 2, not {stack.shape}")
        check_size(stack.shape[1], matrix=True)
        self._take(stack, capacity, demands, root, ids, has_points=False)

    @classmethod
    def from_points(
        cls,
        xy: ArrayLike,
        capacity: ArrayLike,
        demands: ArrayLike | None = None,
        root: ArrayLike = 0,
        *,
        ids: Sequence[object] | None = None,
    ) -> InstanceBatch:
        """Makes a batch whose costs are the Euclidean distances, unrounded.

        Args:
            xy: [instance, node, 2 or 3], on the host or on a GPU. It is not copied.
            capacity: The most demand that a branch may carry: one number, or one for each instance.
            demands: [node] for all instances, or [instance, node]. A root's is ignored, and by default each is 1.
            root: The number of the root: one for all instances, or one for each.
            ids: A different name for each node, which all instances share.

        Returns:
            A batch that holds no matrices.

        Raises:
            CmstError: For a bad shape or value. The message names the instance.
        """
        stack = _as_stack("points", xy)
        if stack.ndim != 3 or stack.shape[1] < 2 or stack.shape[2] not in (2, 3):
            raise CmstError(f"points must have shape (B, n, 2) or (B, n, 3) with n at least 2, not {stack.shape}")
        check_size(stack.shape[1])
        batch = cls.__new__(cls)
        batch._take(stack, capacity, demands, root, ids, has_points=True)
        return batch

    def _take(self, stack: Any, capacity: Any, demands: Any, root: Any, ids: Any, *, has_points: bool) -> None:
        """Keeps the arguments, with a row of each for every instance, and checks them."""
        count, size = stack.shape[:2]
        self.stack = stack  # the matrices, or the points
        self.has_points = has_points
        self.size: int = size
        self.capacity = _capacities(capacity, count)
        _refuse_labels("demands", demands)
        self.demands = _one_row_each("demands", np.ones(size, np.int64) if demands is None else demands, count, size)
        self.root = _roots(root, count, size)
        self.ids = ids
        if count:
            self._check()
            self.ids = self[0].ids  # as strings

    def __len__(self) -> int:
        return len(self.stack)

    def __repr__(self) -> str:
        return f"InstanceBatch(instances={len(self)}, nodes={self.size})"

    @overload
    def __getitem__(self, index: int) -> Instance: ...
    @overload
    def __getitem__(self, index: slice | ArrayLike) -> InstanceBatch: ...

    def __getitem__(self, index: Any) -> Instance | InstanceBatch:
        rows = selected_rows(index, len(self))
        if isinstance(rows, int):
            with gathering():  # The batch has given its note already.
                return self._instance(rows)
        part = copy.copy(self)
        part.stack = rows_at(self.stack, rows)
        part.capacity = self.capacity[rows]
        part.demands = self.demands[rows]
        part.root = self.root[rows]
        return part

    def _instance(self, index: int) -> Instance:
        make = Instance.from_points if self.has_points else Instance
        values = to_host(self.stack[index])
        with naming_instance(index):
            return make(values, self.capacity[index], self.demands[index], int(self.root[index]), ids=self.ids)

    def rows_of_stack(self, indices: Ints) -> Any:
        """Returns the matrices or the points of these instances, where they are. A masked entry becomes inf."""
        first = int(indices[0])
        is_range = np.array_equal(indices, np.arange(first, first + len(indices)))
        rows = self.stack[first : first + len(indices)] if is_range else rows_at(self.stack, indices)
        return np.ma.filled(rows.astype(np.float64), np.inf) if isinstance(rows, np.ma.MaskedArray) else rows

    def whole(self, indices: Ints) -> WholeRows:
        """Returns the capacities and demands of these instances, in the units of each one's `Instance.whole`."""
        amounts = whole_rows(self.capacity[indices], self.demands[indices], self.root[indices])
        for row in np.flatnonzero(amounts.is_unusual).tolist():
            # An instance either takes such amounts after all, or says what is wrong with them.
            whole = self[indices[row]].whole
            amounts.capacities[row] = whole.capacity
            amounts.demands[row] = whole.demands
        return amounts

    # Checks.

    def _blocks(self, cells: int) -> Iterator[slice]:
        """Yields consecutive ranges of instances, if each instance has so many numbers to check."""
        length = max(1, CHECKED_CELLS // cells)
        for start in range(0, len(self), length):
            yield slice(start, min(start + length, len(self)))

    def _check(self) -> None:
        """Raises CmstError for the first bad value, and gives a note for the first doubtful matrix."""
        has_noted = self._look_at(0)
        for block in self._blocks(self.size):
            self.whole(np.arange(block.start, block.stop))
        if device_of(self.stack) is not None:
            return
        for block in self._blocks(self.stack[0].size):
            values = self.stack[block]
            for index in block.start + self._out_of_range(values):
                self._look_at(int(index))
            if not has_noted and not self.has_points:
                has_noted = any(self._look_at(block.start + int(row)) for row in _with_many_zeros(values)[:1])

    def _look_at(self, index: int) -> bool:
        """Makes one instance, which raises its error or has its notes passed on. Returns whether there were notes."""
        with gathering() as notes:
            self._instance(index)
        for message in notes:
            note(f"instance {index}: {message}")
        return bool(notes)

    def _out_of_range(self, values: NDArray[Any]) -> Ints:
        """Returns the rows of a block of the stack that hold a number that no instance takes."""
        # As Python's floats, since the limit is beyond the range of float32.
        if np.ma.is_masked(values) or not (float(values.min()) >= -MAX_COST and float(values.max()) <= MAX_COST):
            numbers = np.ma.filled(values.astype(np.float64), np.inf)
            is_usable = np.abs(numbers) <= MAX_COST
            if not self.has_points:
                is_usable |= (numbers == np.inf) | np.eye(self.size, dtype=bool)
            return np.flatnonzero(~is_usable.all(axis=(1, 2)))
        return np.empty(0, np.int64)


def stack_of(instances: object) -> Any:
    """Returns a batch's matrices or points, whose device decides the backend, and None for any other instances."""
    return instances.stack if isinstance(instances, InstanceBatch) else None


def selected_rows(index: Any, count: int) -> int | slice | Ints:
    """Returns what an index picks of a batch: one row from 0 on, a slice, or some rows. Else raises IndexError."""
    if isinstance(index, slice):
        return index
    picked = np.asarray(to_host(index))
    if picked.dtype.kind == "b" and picked.shape == (count,):
        return np.flatnonzero(picked)
    if picked.ndim > 1 or (picked.dtype.kind not in "iu" and picked.size):
        raise IndexError(f"a batch takes a number, a slice, some numbers or a mask of its {count} instances")
    is_outside = (picked < -count) | (picked >= count)
    if is_outside.any():
        raise IndexError(f"there is no instance {picked[is_outside].flat[0]} in a batch of {count}")
    rows = picked.astype(np.int64) % max(count, 1)
    return rows if picked.ndim else int(rows)


def _with_many_zeros(matrices: NDArray[Any]) -> Ints:
    """Returns the indexes of the matrices with so many zeros that these may stand for missing arcs."""
    size = matrices.shape[1]
    plausible_zeros = MISSING_ZERO_SHARE * size * (size - 1)
    is_zero = np.asarray(matrices == 0)
    is_zero[:, np.arange(size), np.arange(size)] = False
    if np.count_nonzero(is_zero) <= plausible_zeros:  # This is the usual case, and a count by matrix is far slower.
        return np.empty(0, np.int64)
    return np.flatnonzero(is_zero.sum(axis=(1, 2)) > plausible_zeros)


def _refuse_labels(name: str, values: Any) -> None:
    """Raises CmstError for values that an Instance would match to its nodes by their labels, or a list of such."""
    for given in [values, *values] if isinstance(values, list | tuple) else [values]:
        if isinstance(given, Mapping) or is_frame(given) or index_of(given) is not None:
            raise CmstError(
                f"{name} of a batch go by position, and a {type(given).__name__} has labels; "
                "give arrays in the order of the nodes, or a list of Instances"
            )


def _as_stack(name: str, values: Any) -> Any:
    """Returns an array of real numbers where it is, with no copy. Anything else is made into one."""
    _refuse_labels(name, values)
    values = adopted(name, values)
    if isinstance(values, list | tuple) and any(np.ma.is_masked(member) for member in values):
        unmasked = real_array(name, [np.ma.getdata(member) for member in values])
        return np.ma.array(unmasked, mask=[np.ma.getmaskarray(member) for member in values])
    if not isinstance(values, np.ndarray) and device_of(values) is None:
        return real_array(name, values)
    if values.dtype.kind not in "biuf":
        raise CmstError(f"{name} must hold real numbers, not {values.dtype}")
    return values


def _one_row_each(name: str, given: Any, count: int, *row_shape: int) -> NDArray[Any]:
    """Returns a read-only copy on the host with a row for each instance. A value that all share is held only once."""
    given = to_host(adopted(name, given))
    keeps_its_type = isinstance(given, np.ndarray | np.number) and given.dtype.kind in "iuf"
    values = np.array(real_array(name, given, given.dtype.type if keeps_its_type else np.float64))
    if not row_shape and np.asarray(given).dtype.kind == "b":
        raise CmstError(f"{name} must hold numbers, not true or false")
    if values.shape not in (row_shape, (count, *row_shape)):
        shared = f"have shape {row_shape}" if row_shape else "be one number"
        raise CmstError(
            f"{name} must {shared}, or have shape {(count, *row_shape)} for these instances, not {values.shape}"
        )
    return np.broadcast_to(values, (count, *row_shape))


def _capacities(capacity: Any, count: int) -> NDArray[Any]:
    if np.isscalar(capacity) or capacity is None:
        capacity = np.array(capacity_amount("capacity", capacity))
    return _one_row_each("capacity", capacity, count)


def _roots(root: Any, count: int, size: int) -> Ints:
    if np.isscalar(root) or root is None:
        root = whole_number("root", root, 0, size - 1)
    roots = _one_row_each("root", root, count)
    is_node = (roots >= 0) & (roots < size) & (roots == np.floor(roots))
    if not is_node.all():
        index = int(is_node.argmin())
        with naming_instance(index):
            whole_number("root", roots[index].item(), 0, size - 1)
    roots = roots.astype(np.int64)
    roots.flags.writeable = False
    return roots
