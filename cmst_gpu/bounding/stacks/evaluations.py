"""Evaluates a stack's problems on all their arcs, in float64 and with a rounding margin, as `certify` does for one.

What is evaluated is a *snapshot*: a copy of a problem's multipliers, with only the cuts that a result reports.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats, starts_of
from ...backends.base import Processor
from ...backends.device_arrays import to_host
from ...backends.records import EVALUATION_TASK, INDEX_TASK, SNAPSHOT_TASK, Fields, Records
from ...backends.rows import Rows, launch_chosen, part_of, table_of
from ...relaxations.evaluation_task import Evaluated
from ...relaxations.launching import INDEX_KERNEL
from ...relaxations.staging import limited_incidences
from ...relaxations.tuning import EVALUATION_WORK, INDEX_WORK
from .ascents import empty_cuts, index_fields_of
from .tuning import CERTIFYING_MEMORY_SHARE

SNAPSHOT_KERNEL = "take_snapshot"
INCIDENCE_BYTES = np.dtype(np.int32).itemsize


class Snapshots:
    """Space for one snapshot of each problem. `tasks` are the SnapshotTasks that take them."""

    def __init__(self, processor: Processor, problem: Fields, *, keeps_all_cuts: Any, keeps_load_cuts: Any) -> None:
        """`problem` has the fields of the Problems on all their arcs."""
        cuts = problem["cuts"]
        self._arrays = {
            "multipliers": Rows.empty(processor, problem["node_rows"] + cuts["max_count"], np.float64),
            "cuts": empty_cuts(processor, cuts["max_count"], cuts["max_members"]),
            "member_count": 0,
            "max_incidences": 0,
        }
        fields = {name: problem[name] for name in ("size", "node_rows", "multipliers", "cuts")} | {
            "restores": False,
            "keeps_all_cuts": keeps_all_cuts,
            "keeps_load_cuts": keeps_load_cuts,
            "all_arcs": problem["arcs"],
            "snapshot": self._arrays,
        }
        self.tasks = table_of(SNAPSHOT_TASK, len(problem["size"]), fields)


class EvaluationStack:
    """The EvaluationTasks of problems that share a kernel.

    Attributes:
        parents: Where a bound is finite, the relaxed solution.
    """

    def __init__(self, processor: Processor, kernel: str, work: float, fields: Fields, parents: Rows) -> None:
        """`fields` has those of the Problems on all their arcs, and `negative_cost`, `exact_sums` and `elimination`.

        `work` is that of one iteration.
        """
        self._processor = processor
        self._kernel = kernel
        self._work = work
        self._is_on_lists = fields["arcs"] is not None
        self.parents = parents
        self._loads = Rows.empty(processor, fields["size"], np.float64)
        # The value and the fault are set for each launch.
        outputs: Fields = dict.fromkeys(("value", "fault", "subgradient", "space", "pass"))
        outputs["solution"] = {"root": 0, "parent": parents, "load": self._loads}
        count = len(fields["size"])
        self._evaluations = table_of(EVALUATION_TASK, count, fields | outputs)
        self._indexes = table_of(INDEX_TASK, count, index_fields_of(fields))
        self._incidences: Rows | None = None

    def evaluate(self, snapshots: Records, chosen: Flags) -> tuple[Floats, Floats]:
        """Runs these SnapshotTasks, and returns each chosen problem's bound and load price. The others get -inf."""
        processor = self._processor
        evaluations = self._evaluations
        indexes = self._indexes
        launch_chosen(processor, SNAPSHOT_KERNEL, snapshots, chosen, self._work)

        # A task whose multipliers have overflowed raises its fault and writes nothing, and so bounds nothing.
        results = Rows.of(processor, np.tile(Evaluated(-np.inf, 0.0), (len(chosen), 1)))
        faults = Rows.of(processor, np.zeros(len(chosen), np.int32))
        evaluations["value"] = results.addresses
        evaluations["fault"] = faults.addresses
        evaluations["multipliers"] = snapshots["snapshot.multipliers"]
        evaluations["arcs.count"] = snapshots["all_arcs.count"]
        indexes["arc_count"] = snapshots["all_arcs.count"]
        indexes["stale"] = snapshots["snapshot.cuts.set_count"] > 0
        part_of(evaluations, "cuts")[:] = part_of(snapshots, "snapshot.cuts")
        part_of(indexes, "cuts")[:] = part_of(snapshots, "snapshot.cuts")

        for some in self._with_space_for_indexes(snapshots, chosen):
            launch_chosen(processor, INDEX_KERNEL, indexes, some & (indexes["stale"] != 0), INDEX_WORK * self._work)
            launch_chosen(processor, self._kernel, evaluations, some, EVALUATION_WORK * self._work)
        values, load_prices = to_host(results.array).T
        return values, load_prices

    def _with_space_for_indexes(self, snapshots: Records, chosen: Flags) -> Iterator[Flags]:
        """Yields the chosen problems some at a time, since the indexes of all on all their arcs would be too large."""
        if not self._is_on_lists:
            yield chosen
            return
        needed = limited_incidences(snapshots["snapshot.max_incidences"] * chosen)
        budget = int(CERTIFYING_MEMORY_SHARE * self._processor.stack_budget()) // INCIDENCE_BYTES
        turns = starts_of(needed)[:-1] // max(1, budget)
        for turn in range(int(turns[-1]) + 1):
            some = chosen & (turns == turn)
            self._incidences = Rows.empty(self._processor, needed * some, np.int32, reusing=self._incidences)
            for table in (self._evaluations, self._indexes):
                table["cut_index.incidences"] = self._incidences.addresses
                table["cut_index.max_incidences"] = needed
            yield some
