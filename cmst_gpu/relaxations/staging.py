"""Turns problems into the records and buffers of a launch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arcs import Arcs
from ..backends.base import Access, Backend, Binding, Buffer, Piece, Processor
from ..backends.records import Records, problem_records
from ..cuts.families import kind_counts, weights_of
from ..cuts.table import FIRST
from .dual import Dual
from .model import Model
from .tuning import EVALUATION_WORK

BYTES_PER_NODE, BYTES_PER_ARC = 1024, 256  # roughly, for a problem's state and for the cuts that its arcs cross


class Task(NamedTuple):
    fields: dict[str, Any]
    buffers: dict[str, Buffer]


def task_for(dual: Dual, arcs: Arcs | None, precision: str) -> Task:
    """On these arcs, or with None on the matrix."""
    model, network, cuts = dual.model, dual.model.network, dual.cuts
    sets, loads, weighted = kind_counts(cuts)
    counts = {"set_cuts": sets, "load_cuts": loads, "weighted_cuts": weighted}
    fields = model.fields | counts | {"extended_cuts": np.count_nonzero(cuts.records[:sets, FIRST]), "cutoff": np.inf}
    holders = cuts.holders(sets, network.size)
    arrays: dict[str, Any] = {"cuts": cuts.records, "holder_starts": holders[0], "holders": holders[1]}
    buffers: dict[str, Buffer] = {"demands": (model.demands, Access.CONSTANT)}
    if weighted:
        weighers = cuts[sets + loads :]
        weights = [weights_of(network, model.loads, weighers, place) for place in range(weighted)]
        arrays["cut_weights"] = np.array(weights, np.int64)
        arrays["weigher_starts"], arrays["weighers"] = weighers.holders(weighted, network.size)
        buffers["true_demands"] = network.demands, Access.CONSTANT
    if arcs is None:
        buffers["costs"] = network.single_costs if precision == "float32" else network.padded_costs, Access.CONSTANT
    else:
        fields["arc_count"] = len(arcs)
        arrays |= {"tails": arcs.tails, "heads": arcs.heads, "arc_costs": arcs.costs, "tail_starts": arcs.tail_starts}
        arrays["head_starts"], arrays["by_head"] = arcs.by_head
        if sets:
            arrays["crossing_starts"], arrays["crossings"] = cuts.crossings(sets, holders, arcs)
        if arcs.live is not None:
            arrays["live"] = arcs.live
    return Task(fields, buffers | {name: (array, Access.READ) for name, array in arrays.items()})


def stage(processor: Processor, tasks: Sequence[Task]) -> tuple[Records, Binding]:
    binding = processor.bind([buffer for task in tasks for buffer in task.buffers.values()])
    addresses = iter(binding.addresses)
    return problem_records([task.fields | dict(zip(task.buffers, addresses, strict=False)) for task in tasks]), binding


def kernel_of(model: Model, *, iterating: bool) -> str:
    return f"ascend_{model.kernel}_{model.network.precision}" if iterating else f"evaluate_{model.kernel}"


def for_batches(
    backend: Backend,
    duals: Sequence[Dual],
    run: Callable[[Processor, Sequence[Dual]], None],
    *,
    iterating: bool = False,
) -> None:
    """Calls `run` on groups that share a kernel and fit in memory, perhaps on two threads."""
    for group in _by_kernel(duals):
        works = [dual.model.work * (dual.schedule.round_length if iterating else EVALUATION_WORK) for dual in group]
        piece = Piece(kernel_of(group[0].model, iterating=iterating), np.array(works), max(map(_footprint, group)))

        def run_chunk(processor: Processor, start: int, stop: int, group: list[Dual] = group) -> None:
            run(processor, group[start:stop])

        backend.share(piece, run_chunk)


def _by_kernel(duals: Sequence[Dual]) -> Iterator[list[Dual]]:
    groups: dict[tuple[str, str], list[Dual]] = {}
    for dual in duals:
        groups.setdefault((dual.model.kernel, dual.model.network.precision), []).append(dual)
    # The longest first, so that threads and blocks end together.
    return (sorted(group, key=lambda dual: -dual.model.work) for group in groups.values())


def _footprint(dual: Dual) -> int:
    size = dual.model.network.size
    if dual.core is None:
        return size * (BYTES_PER_NODE + 4 * size)
    return (
        size * BYTES_PER_NODE + len(dual.allowed or dual.core) * BYTES_PER_ARC + 4 * len(dual.core) * dual.model.layers
    )
