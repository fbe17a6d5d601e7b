"""Turns problems into the records and buffers of a launch."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util.arrays import Indices
from ..backends.base import Access, Backend, Binding, Buffer, Piece, Processor, Task, bind_tasks
from ..backends.cpu import one_core
from ..backends.records import CUT_TASK, Records, problem_records
from ..core.arcs import Arcs
from ..cuts.families import first_arc_cut, kind_counts, weights_of
from ..cuts.rules import cuts_by_arc
from ..cuts.table import FIRST
from .dual import Dual
from .model import Model
from .tuning import EVALUATION_WORK, INDEX_WORK

INDEX_KERNEL, RENEWAL_KERNEL = "index_cuts", "renew_cuts"
BYTES_PER_NODE, BYTES_PER_ARC = 4096, 512  # roughly, for a problem's state and for the cuts that its arcs cross
MOST_CROSSINGS = 2**31 - 1


class Growth(NamedTuple):
    """What a table of cuts needs room for, beyond what it has."""

    cuts: int = 0
    members: int = 0


NO_GROWTH = Growth()


class Staged(NamedTuple):
    """Two records for each task, over the same buffers."""

    problems: Records
    cut_tasks: Records
    binding: Binding


def with_room(array: NDArray[Any], more: int) -> Buffer:
    roomy = np.empty((len(array) + more, *array.shape[1:]), array.dtype)
    roomy[: len(array)] = array
    return roomy, Access.UPDATE


def task_for(dual: Dual, arcs: Arcs | None, precision: str, growth: Growth = NO_GROWTH) -> Task:
    """On these arcs, or with None on the matrix."""
    model, network = dual.model, dual.model.network
    fields, buffers = task = _cut_task(dual, arcs, growth)
    fields.update(model.fields, cutoff=np.inf)
    buffers["demands"] = model.demands, Access.CONSTANT
    arrays: dict[str, Any] = {}
    arc_cuts = fields["arc_cuts"] = len(dual.cuts) - first_arc_cut(dual.cuts) if model.rules is not None else 0
    if model.rules is not None and arcs is not None and arc_cuts:
        arrays["arc_cut_starts"], arrays["arc_cut_lists"] = cuts_by_arc(model.rules, dual.cuts[-arc_cuts:], arcs)
    if model.surcharges is not None:
        buffers["surcharges"] = model.surcharges, Access.CONSTANT
    if weighted := fields["weighted_cuts"] - arc_cuts:
        weighers = dual.cuts[len(dual.cuts) - arc_cuts - weighted :]
        weights = [weights_of(network, model.loads, weighers, place) for place in range(weighted)]
        arrays["cut_weights"] = np.array(weights, np.int64)
        arrays["weigher_starts"], arrays["weighers"] = weighers.holders(weighted, network.size)
        buffers["true_demands"] = network.demands, Access.CONSTANT
    if arcs is None:
        buffers["costs"] = network.single_costs if precision == "float32" else network.padded_costs, Access.CONSTANT
    else:
        arrays |= {"arc_costs": arcs.costs, "tail_starts": arcs.tail_starts}
        arrays["head_starts"], arrays["by_head"] = arcs.by_head
        arrays |= {name: array for name, array in (("live", arcs.live), ("roots", arcs.roots)) if array is not None}
    buffers.update({name: (array, Access.READ) for name, array in arrays.items()})
    return task


def _cut_task(dual: Dual, arcs: Arcs | None, growth: Growth) -> Task:
    """All that indexing needs."""
    cuts, size = dual.cuts, dual.model.network.size
    sets, loads, weighted = kind_counts(cuts)
    fields = {"size": size, "set_cuts": sets, "load_cuts": loads, "weighted_cuts": weighted}
    fields.update(
        extended_cuts=int(np.count_nonzero(cuts.records[:sets, FIRST])), stale=sets + weighted * (arcs is None)
    )
    fields.update(cut_room=len(cuts) + growth.cuts, member_room=len(cuts.members) + growth.members)
    tables = (
        ("cuts", cuts.records, growth.cuts),
        ("member_starts", cuts.starts, growth.cuts),
        ("members", cuts.members, growth.members),
    )
    buffers = {name: with_room(array, more) if growth.cuts else (array, Access.READ) for name, array, more in tables}
    lengths = {"holder_starts": size + 2, "holders": fields["member_room"]}
    if arcs is not None:
        buffers.update(tails=(arcs.tails, Access.READ), heads=(arcs.heads, Access.READ))
        fields["arc_count"] = len(arcs)
        needed = int(arcs.degrees[cuts.members[: cuts.starts[sets]]].sum())
        if needed > MOST_CROSSINGS:
            raise MemoryError("the arcs cross too many cuts")
        fields["crossing_room"] = min(needed + growth.members * (1 + 2 * len(arcs) // size), MOST_CROSSINGS)
        lengths.update(crossing_starts=2 * len(arcs) + 1, crossings=fields["crossing_room"])
    buffers.update({name: (np.empty(length, np.int32), Access.SCRATCH) for name, length in lengths.items()})
    return Task(fields, buffers)


def stage(processor: Processor, tasks: Sequence[Task], model: Model) -> Staged:
    """With their cuts indexed."""
    filled, binding = bind_tasks(processor, tasks)
    staged = Staged(problem_records(filled), problem_records(filled, CUT_TASK), binding)
    index_cuts(processor, staged.cut_tasks, model)
    return staged


def index_cuts(processor: Processor, cut_tasks: Records, model: Model) -> None:
    if cut_tasks["stale"].any():
        processor.launch(INDEX_KERNEL, cut_tasks, INDEX_WORK * model.work)
        cut_tasks["stale"] = 0


def crossings(dual: Dual, arcs: Arcs) -> tuple[Indices, Indices]:
    """Twice by arc, the set cuts that it enters and the extended ones that it leaves: each list's start, and all."""
    task = _cut_task(dual, arcs, NO_GROWTH)
    if not task.fields["stale"] or not len(arcs):
        return np.zeros(2 * len(arcs) + 1, np.int32), np.empty(0, np.int32)
    stage(one_core(), [task], dual.model)
    starts = task.buffers["crossing_starts"][0]
    return starts, task.buffers["crossings"][0][: starts[-1]]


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
