"""Evaluates problems in float64 with a rounding margin: the values to prune and report with."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..backends.base import Access, Backend
from .dual import Dual
from .staging import for_batches, stage, task_for


def certify(backend: Backend, duals: Sequence[Dual], *, cutoff: float = np.inf) -> None:
    """Sets each problem's `bound` and `parent`. A finite cutoff also drops what no tree up to that cost can use."""

    def run(batch: Sequence[Dual]) -> None:
        tasks, size = [], max(dual.model.network.size for dual in batch)
        values, faults = np.empty((len(batch), 2)), np.zeros((len(batch), 1), np.int32)
        parents, loads = np.empty((len(batch), size), np.int32), np.empty((len(batch), size))
        for index, dual in enumerate(batch):
            task = task_for(dual, "float64")
            task.fields.update(root=0, cutoff=cutoff)
            task.buffers.update(
                multipliers=(dual.multipliers, Access.READ),
                value=(values[index], Access.WRITE),
                parent=(parents[index], Access.WRITE),
                load=(loads[index], Access.WRITE),
                fault=(faults[index], Access.UPDATE),
            )
            if cutoff < np.inf:
                task.buffers["live"] = dual.model.new_mask() if dual.live is None else dual.live.copy(), Access.UPDATE
            tasks.append(task)
        records, binding = stage(backend, tasks)
        backend.launch(f"evaluate_{batch[0].model.kernel}", records, 3 * batch[0].model.work)
        binding.fetch()
        for index, (dual, task) in enumerate(zip(batch, tasks, strict=True)):
            # Multipliers that have overflowed prove nothing.
            dual.bound, dual.load_price = (-np.inf, 0.0) if faults[index, 0] else values[index].tolist()
            dual.parent = None if faults[index, 0] else parents[index, : dual.model.network.size].astype(np.int64)
            if cutoff < np.inf:
                dual.live = task.buffers["live"][0]

    for_batches(backend, duals, run)
