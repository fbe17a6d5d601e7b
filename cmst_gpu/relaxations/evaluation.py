"""The function `evaluate`, which evaluates one relaxation at many multiplier vectors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import backends
from .._util.signatures import checked_arguments
from ..backends.base import MAX_TASKS, Backend, Piece, Processor
from ..backends.device_arrays import adopted, contiguous, empty_beside, to_host
from ..backends.records import Access, Buffer, Strided
from ..core.arcs import Arcs
from ..core.network import Network
from ..errors import CmstError, NotApplicableError
from ..instance import Instance
from ..results import Cut, Evaluation, RelaxationName
from . import build_model, check_honoured
from .certify import price_all_arcs
from .dual import Dual
from .evaluation_task import Evaluated
from .launching import kernel_of, kernels_of, stage_evaluations
from .staging import evaluation_fields, problem_fields, solution_fields
from .tuning import EVALUATION_WORK
from .warm import reject, with_cuts

# The memory of one vector's task.
BYTES_PER_MULTIPLIER = 16  # with its entry of the subgradient
BYTES_PER_NODE = 12  # for its parent and its load
BYTES_PER_RECORD = 512


@checked_arguments
def evaluate(
    instance: Instance,
    relaxation: RelaxationName,
    multipliers: Any = None,
    *,
    cuts: Sequence[Cut] | None = None,
    connected: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> Evaluation:
    """Evaluates a relaxation at many multiplier vectors at once.

    Args:
        instance: The problem.
        relaxation: A name from docs/relaxations.md, which also gives each vector's layout and signs.
        multipliers: [B, m], or None for one row of zeros.
        cuts: In place of those that the relaxation starts with; usually a Bound's.
        connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        For each vector a valid bound, a subgradient and the relaxed solution: CuPy arrays if the multipliers are on a
        GPU.

    Raises:
        CmstError: For a bad shape, a value that is not finite, or a negative multiplier of a cut.
        NotApplicableError: If the relaxation does not suit the rules, or roots are separate.
        BackendError: If the backend that was asked for does not work.
    """
    multipliers = adopted("multipliers", multipliers)
    engine = backends.select(backend, threads, multipliers)
    check_honoured(instance, relaxation)
    if isinstance(instance, Instance) and instance.other_roots:
        raise NotApplicableError("evaluate cannot honour separate roots; use `bound`")
    model = build_model(Network(instance), relaxation, connected=connected)
    if model.network.has_matrix:
        model = model.on_matrix()
    dual = Dual(model) if cuts is None else with_cuts(model, cuts)

    width = len(dual.multipliers)
    rows = contiguous("multipliers", dual.multipliers if multipliers is None else multipliers, np.float64)
    if rows.ndim not in (1, 2) or rows.shape[-1] != width:
        hint = "; a Bound's multipliers need its cuts, as cuts=" if model.families and cuts is None else ""
        raise CmstError(f"multipliers for {relaxation} must have shape (B, {width}) here, not {rows.shape}{hint}")
    if rows.ndim == 1:
        rows = rows[None]
    return _Batch(engine, dual, rows).evaluate()


class _Batch:
    """Rows of multipliers for one problem, with the outputs for each, which lie on the same device as the rows."""

    def __init__(self, backend: Backend, dual: Dual, rows: Any) -> None:
        self.backend = backend
        self.dual = dual
        self.rows = rows
        self.work = EVALUATION_WORK * dual.model.work  # of one row
        count, width = rows.shape
        size = dual.model.network.size
        self.row_bytes = BYTES_PER_MULTIPLIER * width + BYTES_PER_NODE * size + BYTES_PER_RECORD
        self.values = empty_beside(rows, (count, len(Evaluated._fields)), np.float64)
        self.subgradients = empty_beside(rows, (count, width), np.float64)
        self.parents = empty_beside(rows, (count, size), np.int32)
        self.loads = empty_beside(rows, (count, size), np.float64)

    def evaluate(self) -> Evaluation:
        """Evaluates every row. Raises CmstError for one that has an inadmissible multiplier."""
        if self.dual.core is None:
            self._evaluate_rows(None, 0, len(self.rows))
        elif self.dual.model.lists_every_arc:
            self._evaluate_rows(self.dual.listed_arcs(), 0, len(self.rows))
        else:
            for index in range(len(self.rows)):
                self._evaluate_on_own_core(index)
        return Evaluation(self.values[:, 0], self.subgradients, self.parents, self.loads)

    def _evaluate_on_own_core(self, index: int) -> None:
        """Finds the arcs that one row needs beyond the first core, and evaluates it on those."""
        dual = self.dual
        dual.multipliers = np.array(to_host(self.rows[index]))
        dual.core = dual.model.first_core
        on_all_arcs = price_all_arcs(self.backend, [dual], None)[dual]
        self._evaluate_rows(dual.core, index, 1)
        self.values[index, 0] = on_all_arcs.value

    def _evaluate_rows(self, arcs: Arcs | None, first_row: int, count: int) -> None:
        """Evaluates consecutive rows on these arcs, or with None on the matrix."""
        kernels = kernels_of(self.dual, iterating=False)
        piece = Piece(kernels, np.full(count, self.work), self.row_bytes, MAX_TASKS)
        self.backend.share(piece, partial(self._launch, arcs, first_row))

    def _launch(self, arcs: Arcs | None, first_row: int, processor: Processor, start: int, stop: int) -> None:
        """Evaluates the rows from `start` up to `stop`, both counted from `first_row`, in one launch."""
        dual = self.dual
        chunk = slice(first_row + start, first_row + stop)
        faults = np.zeros((stop - start, 1), np.int32)
        # The arrays that have a row for each task, by the field of the record that points to it.
        stacks = {
            "multipliers": self.rows[chunk],
            "value": self.values[chunk],
            "fault": faults,
            "subgradient": self.subgradients[chunk],
            "solution.parent": self.parents[chunk],
            "solution.load": self.loads[chunk],
        }
        problem = problem_fields(dual, arcs, Buffer(stacks["multipliers"], Access.READ))
        task = evaluation_fields(dual, problem, stacks["value"], faults)
        task["subgradient"] = Buffer(stacks["subgradient"], Access.WRITE)
        root = dual.model.network.instance.root
        task["solution"] = solution_fields(root, stacks["solution.parent"], stacks["solution.load"])

        first_record, binding = stage_evaluations(processor, [task], dual.model)
        strides = {name: stack.shape[1] * stack.itemsize for name, stack in stacks.items()}
        records = Strided(first_record, strides, stop - start)
        processor.launch_strided(kernel_of(dual, iterating=False), records, self.work)
        binding.fetch()
        if faults.any():
            index = chunk.start + int(faults.argmax())
            reject(to_host(self.rows[index]), dual.model.node_rows, f"multipliers[{index}, ")
