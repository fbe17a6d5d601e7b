"""Launches the kernels of the relaxations: which one a problem needs, and on which problems together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._util.arrays import Indices
from ..backends.base import Backend, Binding, Piece, Processor, bind_tasks
from ..backends.cpu import one_core
from ..backends.records import EVALUATION_TASK, INDEX_TASK, Access, Buffer, Fields, Records
from ..core.arcs import Arcs
from .dual import Dual
from .model import Model
from .staging import index_fields, problem_fields
from .tuning import EVALUATION_WORK, INDEX_WORK

INDEX_KERNEL = "index_cuts"
RENEWAL_KERNEL = "renew_cuts"
BYTES_PER_NODE = 4096  # roughly, for a problem's state
BYTES_PER_ARC = 512  # roughly, for the cuts that an arc enters or leaves


def index_cuts(processor: Processor, index_tasks: Records, model: Model) -> None:
    """Builds the indexes that are stale."""
    if index_tasks["stale"].any():
        processor.launch(INDEX_KERNEL, index_tasks, INDEX_WORK * model.work)
        index_tasks["stale"] = 0


def stage_evaluations(processor: Processor, tasks: Sequence[Fields], model: Model) -> tuple[Records, Binding]:
    """Binds the EvaluationTasks and indexes their cuts, so that they are ready to launch."""
    indexing = [index_fields(task) for task in tasks]
    (records, index_tasks), binding = bind_tasks(processor, (EVALUATION_TASK, tasks), (INDEX_TASK, indexing))
    index_cuts(processor, index_tasks, model)
    return records, binding


def incidences(dual: Dual, arcs: Arcs) -> tuple[Indices, Indices]:
    """Two lists for each arc: the set cuts that it enters, and the extended ones that it leaves.

    Returns where each list starts, and all lists in a row.
    """
    task = index_fields(problem_fields(dual, arcs, Buffer(dual.multipliers, Access.READ)))
    if not task["stale"] or not len(arcs):
        return np.zeros(2 * len(arcs) + 1, np.int32), np.empty(0, np.int32)
    core = one_core()
    [index_tasks], _ = bind_tasks(core, (INDEX_TASK, [task]))
    index_cuts(core, index_tasks, dual.model)
    starts = task["cut_index"]["incidence_starts"].array
    return starts, task["cut_index"]["incidences"].array[: starts[-1]]


def kernel_of(dual: Dual, *, iterating: bool) -> str:
    return f"ascend_{dual.model.kernel}_{dual.precision}" if iterating else f"evaluate_{dual.model.kernel}"


def kernels_of(dual: Dual, *, iterating: bool) -> tuple[str, ...]:
    return kernel_of(dual, iterating=iterating), INDEX_KERNEL, *[RENEWAL_KERNEL] * iterating


def for_batches(
    backend: Backend,
    duals: Sequence[Dual],
    run: Callable[[Processor, Sequence[Dual]], None],
    *,
    iterating: bool = False,
) -> None:
    """Calls `run` on groups that share a kernel and fit in memory, perhaps on two threads."""

    def work_of(dual: Dual) -> float:
        return dual.model.work * (dual.schedule.iterations if iterating else EVALUATION_WORK)

    for group in _by_kernel(duals):
        # The longest first, so that threads and blocks end together.
        group.sort(key=work_of, reverse=True)
        model = group[-1].model
        piece = Piece(
            kernels_of(group[-1], iterating=iterating),
            np.array(list(map(work_of, group))),
            max(map(_footprint, group)),
            parallel_nodes=model.network.size * (model.kernel == "qarb"),
        )

        def run_chunk(processor: Processor, start: int, stop: int, group: list[Dual] = group) -> None:
            run(processor, group[start:stop])

        backend.share(piece, run_chunk)


def _by_kernel(duals: Sequence[Dual]) -> Iterable[list[Dual]]:
    groups: dict[tuple[str, str], list[Dual]] = {}
    for dual in duals:
        groups.setdefault((dual.model.kernel, dual.precision), []).append(dual)
    return groups.values()


def _footprint(dual: Dual) -> int:
    size = dual.model.network.size
    if dual.core is None:
        return size * (BYTES_PER_NODE + 4 * size)
    return (
        size * BYTES_PER_NODE + len(dual.allowed or dual.core) * BYTES_PER_ARC + 4 * len(dual.core) * dual.model.layers
    )
