"""Evaluates one problem on one list of arcs, or on its matrix, at batches of multiplier vectors."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._util.arrays import Floats, Indices, Words
from ..backends.base import MAX_TASKS, Backend, Binding, Piece, Processor
from ..backends.cpu import CpuBackend
from ..backends.device_arrays import empty_beside, to_host
from ..backends.host_rows import bind_stack
from ..backends.overlapping import copying_in_parallel
from ..backends.records import EVALUATION_TASK, INDEX_TASK, PREPARED_TASK, Access, Buffer, Records, Strided, as_bytes
from ..core.arcs import Arcs
from ..results import Evaluation
from .dual import Dual
from .evaluation_task import Evaluated
from .launching import INDEX_KERNEL, index_cuts, kernel_of
from .prepared import Preparation
from .staging import evaluation_fields, index_fields, problem_fields
from .tuning import EVALUATION_WORK
from .warm import reject

# The memory of one vector's task.
BYTES_PER_MULTIPLIER = 16  # with its entry of the subgradient
BYTES_PER_NODE = 12  # for its parent and its load

VALUES_PER_VECTOR = len(Evaluated._fields)
# The pointers that move from one vector to the next: to the arrays of a Batch in their order, and then to the faults.
ROW_POINTERS = ("multipliers", "value", "subgradient", "solution.parent", "solution.load", "fault")
ROW_ACCESS = (Access.READ, Access.WRITE, Access.WRITE, Access.WRITE, Access.WRITE, Access.UPDATE)


class Batch(NamedTuple):
    """Vectors of multipliers and their outputs. Each array has a row for each vector, and all lie on one device."""

    multipliers: Any
    values: Any
    subgradients: Any
    parents: Any
    loads: Any

    @staticmethod
    def of(multipliers: Any, size: int) -> Batch:
        """Returns the vectors with new, unwritten outputs for a network of `size` nodes."""
        count = len(multipliers)
        values = empty_beside(multipliers, (count, VALUES_PER_VECTOR), np.float64)
        subgradients = empty_beside(multipliers, multipliers.shape, np.float64)
        parents = empty_beside(multipliers, (count, size), np.int32)
        loads = empty_beside(multipliers, (count, size), np.float64)
        return Batch(multipliers, values, subgradients, parents, loads)


class _Staged(NamedTuple):
    """A problem as one processor holds it."""

    # The record of a task that lacks only its ROW_POINTERS. As plain words, since NumPy copies records field by field.
    words: Words
    binding: Binding  # keeps alive what the record points to


class _TasksOfRows(NamedTuple):
    """The tasks of some vectors, ready to launch."""

    tasks: Strided
    faults: Indices  # by vector, 1 once the kernel has refused it
    binding: Binding


class ResidentProblem:
    """A problem that stays with each processor that has evaluated it. Several threads may use it at once."""

    def __init__(self, dual: Dual, arcs: Arcs | None, preparation: Preparation | None = None) -> None:
        """Takes the problem on these arcs, or with None on the matrix. Nothing is copied until it is needed."""
        self._dual = dual
        self._arcs = arcs
        self._preparation = preparation
        self._kernel = kernel_of(dual, iterating=False) if preparation is None else preparation.kernel
        self._reads_cut_index = preparation is None or preparation.reads_cut_index
        self._kernels = (self._kernel, INDEX_KERNEL) if self._reads_cut_index else (self._kernel,)
        self._layout = EVALUATION_TASK if preparation is None else PREPARED_TASK
        self._work = EVALUATION_WORK * dual.model.work  # of one vector
        self._staged: dict[str, _Staged] = {}  # by the processor's name
        self._staging = threading.Lock()
        self._spare_rows: list[tuple[Batch, _TasksOfRows]] = []  # for single vectors, and in use by no thread

        width = len(dual.multipliers)
        size = dual.model.network.size
        self._task_bytes = BYTES_PER_MULTIPLIER * width + BYTES_PER_NODE * size + self._layout.dtype.itemsize
        double = np.dtype(np.float64).itemsize
        integer = np.dtype(np.int32).itemsize
        row_bytes = (double * width, double * VALUES_PER_VECTOR, double * width, integer * size, double * size, integer)
        self._strides = dict(zip(ROW_POINTERS, row_bytes, strict=True))
        # Every field of a record is one word.
        columns = [name for name, _ in self._layout.columns]
        self._pointer_words = np.array([columns.index(name) for name in ROW_POINTERS])

    @property
    def is_only_on_cores(self) -> bool:
        return self._staged.keys() <= {CpuBackend.name}

    def evaluate(self, backend: Backend, batch: Batch, first_row: int, count: int) -> None:
        """Writes the outputs of consecutive rows. Raises CmstError for a row that has an inadmissible multiplier."""
        piece = Piece(self._kernels, np.full(count, self._work), self._task_bytes, MAX_TASKS)
        run = partial(self._launch, batch, first_row)
        backend.share(piece, copying_in_parallel(run, backend, batch.multipliers))

    def evaluate_one(self, cores: CpuBackend, row: Floats) -> Evaluation:
        """Evaluates one vector [1, m] on the cores. Raises CmstError if it has an inadmissible multiplier.

        Binding new arrays would take longer than many a kernel. So the vector passes through arrays that stay bound.
        """
        try:
            batch, ready = self._spare_rows.pop()
        except IndexError:  # It is the first call, or other threads hold all that there are.
            batch = Batch.of(np.empty_like(row), self._dual.model.network.size)
            ready = self._tasks_of(cores, batch)
        batch.multipliers[...] = row
        cores.launch_strided(self._kernel, ready.tasks, self._work)
        if ready.faults[0]:
            self._reject(row, 0)
        values = batch.values.copy()
        result = Evaluation(values[:, 0], batch.subgradients.copy(), batch.parents.copy(), batch.loads.copy())
        self._spare_rows.append((batch, ready))
        return result

    def _launch(self, batch: Batch, first_row: int, processor: Processor, start: int, stop: int) -> None:
        """Evaluates the rows from `start` up to `stop`, both counted from `first_row`, in one launch."""
        chunk = slice(first_row + start, first_row + stop)
        ready = self._tasks_of(processor, Batch(*(stack[chunk] for stack in batch)))
        processor.launch_strided(self._kernel, ready.tasks, self._work)
        ready.binding.fetch()
        if np.count_nonzero(ready.faults):
            self._reject(batch.multipliers, chunk.start + int(ready.faults.argmax()))

    def _tasks_of(self, processor: Processor, batch: Batch) -> _TasksOfRows:
        """Binds a batch's arrays, and returns the tasks of all its rows."""
        staged = self._staged.get(processor.name) or self._stage(processor)
        count = len(batch.multipliers)
        faults = np.zeros(count, np.int32)
        binding = processor.bind(list(map(Buffer, (*batch, faults), ROW_ACCESS)))
        words = staged.words.copy()
        words[self._pointer_words] = binding.addresses
        first_record: Records = np.ndarray(1, self._layout.dtype, words)
        return _TasksOfRows(Strided(first_record, self._strides, count), faults, binding)

    def _reject(self, multipliers: Any, row: int) -> NoReturn:
        reject(to_host(multipliers[row]), self._dual.model.node_rows, f"multipliers[{row}, ")

    def _stage(self, processor: Processor) -> _Staged:
        """Puts the problem on the processor and indexes its cuts there, unless another thread has just done so."""
        with self._staging:
            if processor.name not in self._staged:
                self._staged[processor.name] = self._newly_staged(processor)
            return self._staged[processor.name]

    def _newly_staged(self, processor: Processor) -> _Staged:
        dual = self._dual
        task = evaluation_fields([dual], problem_fields([dual], [self._arcs], None), None, None)
        task["solution"] = {"root": dual.model.network.instance.root, "parent": None, "load": None}
        if self._preparation is not None:
            task |= self._preparation.fields
        tables = ((self._layout, task), (INDEX_TASK, index_fields(task)))
        (record, index_tasks), binding = bind_stack(processor, 1, *tables)
        if self._reads_cut_index:
            index_cuts(processor, index_tasks, dual.model)
        return _Staged(as_bytes(record).view(np.uint64)[0], binding)
