"""Launches the kernels of the relaxations: which one a problem needs, and on which problems together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from ..backends.base import Backend, Piece, Processor
from ..backends.records import Records
from ..cuts.separation import counts_bins
from .dual import Dual, Iterated
from .model import Model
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


def kernel_of(dual: Iterated, *, iterating: bool) -> str:
    """Returns the name of the kernel that iterates on the problem, or of the one that evaluates it."""
    if iterating:
        return f"ascend_{dual.model.kernel}_{dual.precision}"
    return f"evaluate_{dual.model.kernel}"


def kernels_of(dual: Iterated, *, iterating: bool) -> tuple[str, ...]:
    """Returns the names of all kernels that a processor needs to iterate on the problem, or to evaluate it."""
    main_kernel = kernel_of(dual, iterating=iterating)
    if iterating:
        return main_kernel, INDEX_KERNEL, RENEWAL_KERNEL
    return main_kernel, INDEX_KERNEL


def for_batches(backend: Backend, duals: Sequence[Dual], run: BatchRunner, *, iterating: bool = False) -> None:
    """Calls `run` on batches of the problems that share a kernel and fit in memory, perhaps on two threads."""
    for group in _by_kernel(duals, iterating=iterating):
        backend.share(_piece_for(group, iterating=iterating), partial(_run_chunk, run, group))


def _run_chunk(run: BatchRunner, group: Sequence[Dual], processor: Processor, start: int, stop: int) -> None:
    run(processor, group[start:stop])


def _by_kernel(duals: Sequence[Dual], *, iterating: bool) -> Iterable[list[Dual]]:
    """Groups the problems that have the same kernel and the same precision.

    In each group the longest comes first, so that threads and blocks end together.
    """
    groups: dict[tuple[str, str], list[Dual]] = {}
    for dual in duals:
        groups.setdefault((dual.model.kernel, dual.precision), []).append(dual)
    return [sorted(group, key=partial(_work_of, iterating=iterating), reverse=True) for group in groups.values()]


def _piece_for(group: Sequence[Dual], *, iterating: bool) -> Piece:
    """Describes the work on one of the groups of `_by_kernel`."""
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
