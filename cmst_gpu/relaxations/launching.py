"""Launches the kernels of the relaxations: which one a problem needs, and on which problems together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from .._util.arrays import Indices
from ..backends.base import Backend, Piece, Processor
from ..backends.cpu import one_core
from ..backends.host_rows import bind_stack
from ..backends.records import INDEX_TASK, Records
from ..core.arcs import Arcs
from ..cuts.separation import counts_bins
from .dual import Dual
from .model import Model
from .staging import index_fields, indexed_fields
from .tuning import EVALUATION_WORK, INDEX_WORK

BatchRunner = Callable[[Processor, Sequence[Dual]], None]

INDEX_KERNEL = "index_cuts"
RENEWAL_KERNEL = "renew_cuts"
BIN_KERNEL = "count_bins"
BYTES_PER_NODE = 4096  # roughly, for a problem's state
BYTES_PER_ARC = 512  # roughly, for the cuts that an arc enters or leaves
BYTES_PER_CELL = 4  # of the matrix, or of the core by load


def index_cuts(processor: Processor, index_tasks: Records, model: Model) -> None:
    """Builds the indexes that are stale."""
    if index_tasks["stale"].any():
        processor.launch(INDEX_KERNEL, index_tasks, INDEX_WORK * model.work)
        index_tasks["stale"] = 0


def incidences(dual: Dual, arcs: Arcs) -> tuple[Indices, Indices]:
    """Makes two lists for each arc: the set cuts that it enters, and the extended ones that it leaves.

    Returns where each list starts, and all lists in a row.
    """
    task = index_fields(indexed_fields([dual], [arcs]))
    if not task["stale"] or not len(arcs):
        return np.zeros(2 * len(arcs) + 1, np.int32), np.empty(0, np.int32)
    processor = one_core()
    [index_tasks], _ = bind_stack(processor, 1, (INDEX_TASK, task))
    index_cuts(processor, index_tasks, dual.model)
    starts = task["cut_index"]["incidence_starts"].row(0)
    return starts, task["cut_index"]["incidences"].row(0)[: starts[-1]]


def kernel_of(dual: Dual, *, iterating: bool) -> str:
    """Returns the name of the kernel that iterates on the problem, or of the one that evaluates it."""
    if iterating:
        return f"ascend_{dual.model.kernel}_{dual.precision}"
    return f"evaluate_{dual.model.kernel}"


def kernels_of(dual: Dual, *, iterating: bool) -> tuple[str, ...]:
    """Returns the names of all kernels that a processor needs to iterate on the problem, or to evaluate it."""
    main_kernel = kernel_of(dual, iterating=iterating)
    if iterating:
        return main_kernel, INDEX_KERNEL, RENEWAL_KERNEL
    return main_kernel, INDEX_KERNEL


def for_batches(backend: Backend, duals: Sequence[Dual], run: BatchRunner, *, iterating: bool = False) -> None:
    """Calls `run` on batches of the problems that share a kernel and fit in memory, perhaps on two threads."""
    for group in by_kernel(duals, iterating=iterating):
        backend.share(piece_for(group, iterating=iterating), partial(_run_chunk, run, group))


def _run_chunk(run: BatchRunner, group: Sequence[Dual], processor: Processor, start: int, stop: int) -> None:
    run(processor, group[start:stop])


def by_kernel(duals: Sequence[Dual], *, iterating: bool) -> Iterable[list[Dual]]:
    """Groups the problems that have the same kernel and the same precision.

    In each group the longest comes first, so that threads and blocks end together.
    """
    groups: dict[tuple[str, str], list[Dual]] = {}
    for dual in duals:
        groups.setdefault((dual.model.kernel, dual.precision), []).append(dual)
    return [sorted(group, key=partial(_work_of, iterating=iterating), reverse=True) for group in groups.values()]


def piece_for(group: Sequence[Dual], *, iterating: bool) -> Piece:
    """Describes the work on one of the groups of `by_kernel`."""
    shortest = group[-1]
    kernels = kernels_of(shortest, iterating=iterating)
    if iterating and any(counts_bins(model.network, model.families) for model in {dual.model for dual in group}):
        kernels += (BIN_KERNEL,)
    works = np.array([_work_of(dual, iterating=iterating) for dual in group])
    task_bytes = max(_working_bytes(dual) for dual in group)
    parallel_nodes = shortest.model.network.size if shortest.model.kernel == "qarb" else 0
    return Piece(kernels, works, task_bytes, parallel_nodes=parallel_nodes)


def _work_of(dual: Dual, *, iterating: bool) -> float:
    iterations = dual.schedule.iterations if iterating else EVALUATION_WORK
    return dual.model.work * iterations


def _working_bytes(dual: Dual) -> int:
    """Returns roughly the memory that the problem takes on a processor."""
    size = dual.model.network.size
    node_bytes = BYTES_PER_NODE * size
    if dual.core is None:
        return node_bytes + BYTES_PER_CELL * size * size
    arc_bytes = BYTES_PER_ARC * len(dual.allowed or dual.core)
    usage_bytes = BYTES_PER_CELL * len(dual.core) * dual.model.layers
    return node_bytes + arc_bytes + usage_bytes
