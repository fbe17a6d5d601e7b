"""Evaluates a stack's problems on all their arcs, and keeps what the best bound of each rests on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._util.arrays import Flags, Floats, Ints, Ragged, starts_of
from ...backends.device_arrays import to_host
from ...backends.records import EVALUATION_TASK, INDEX_TASK, SNAPSHOT_TASK, Fields, Records
from ...backends.rows import Rows, fetched, launch_chosen, part_of, table_of
from ...cuts.table import COLUMNS, CutTable
from ...relaxations.evaluation_task import Evaluated
from ...relaxations.launching import INDEX_KERNEL
from ...relaxations.tuning import EVALUATION_WORK, INDEX_WORK
from .cut_rows import CutRows
from .problems import ProblemStack, index_fields_of
from .tuning import CERTIFYING_MEMORY_SHARE

SNAPSHOT_KERNEL = "take_snapshot"
INCIDENCE_BYTES = np.dtype(np.int32).itemsize


class Certifier:
    """What is evaluated is a *snapshot*: a copy of a problem's multipliers, with only the cuts that a result reports.

    Each problem has two snapshots, its latest and its best, which change places when the latest is the better one.
    """

    def __init__(self, problems: ProblemStack) -> None:
        self.problems = problems
        networks = problems.networks
        self._processor = networks.processor
        self.latest_values = np.full(networks.count, -np.inf)
        self.best_values = np.full(networks.count, -np.inf)
        self.best_load_prices = np.zeros(networks.count)
        self.has_best = np.zeros(networks.count, bool)

        lists = problems.lists
        self.parents = networks.rows(networks.sizes, np.int32) if lists is None else lists.parents
        self._loads = networks.rows(networks.sizes, np.float64)
        self._snapshots = self._empty_snapshot(), self._empty_snapshot()
        self._latest = self._snapshot_tasks(self._snapshots[0], restores=False)
        self._best = self._snapshot_tasks(self._snapshots[1], restores=True)
        evaluation = self._evaluation_fields()
        self._evaluations = table_of(EVALUATION_TASK, networks.count, evaluation)
        self._indexes = table_of(INDEX_TASK, networks.count, index_fields_of(evaluation))
        self._incidences: Rows | None = None

    def _empty_snapshot(self) -> Fields:
        problems = self.problems
        return {
            "multipliers": problems.networks.rows(problems.max_multipliers, np.float64),
            "cuts": problems.empty_cuts(),
            "member_count": 0,
            "max_incidences": 0,
        }

    def _snapshot_tasks(self, snapshot: Fields, *, restores: bool) -> Records:
        problems = self.problems
        fields = {name: problems.fields[name] for name in ("size", "node_rows", "multipliers", "cuts")} | {
            "restores": restores,
            # A model takes a result as its start only with all the cuts that it cannot find again.
            "keeps_all_cuts": not problems.pattern.families,
            "keeps_load_cuts": not problems.pattern.layered,
            "all_arcs": None if problems.lists is None else problems.lists.all_arcs,
            "snapshot": snapshot,
        }
        return table_of(SNAPSHOT_TASK, problems.networks.count, fields)

    def _evaluation_fields(self) -> Fields:
        networks = self.problems.networks
        lists = self.problems.lists
        fields = self.problems.fields | {
            "negative_cost": networks.negative_cost,
            "exact_sums": networks.exact_sums,
            "value": None,  # These two are set for each launch.
            "fault": None,
            "subgradient": None,
            "solution": {"root": 0, "parent": self.parents, "load": self._loads},
            "elimination": None,
            "space": None,
            "pass": None,
        }
        if lists is None:
            return fields | {"cost_matrix": networks.costs}
        elimination = {"reduced_costs": lists.reduced_costs, "cutoff": np.inf, "pair_prices": None, "budgets": None}
        return fields | {"arcs": lists.all_arcs, "elimination": elimination}

    def certify(self, chosen: Flags) -> Floats:
        """Returns a valid bound for each chosen problem and -inf for the others, and renews the cores.

        Where a bound is finite, `parents` has the relaxed solution.
        """
        self._take_snapshots(chosen)
        values, load_prices = self._evaluate(chosen)
        np.copyto(self.latest_values, values, where=chosen)

        is_better = chosen & ((values > self.best_values) | ~self.has_best)
        self.has_best |= chosen
        np.copyto(self.best_values, values, where=is_better)
        np.copyto(self.best_load_prices, load_prices, where=is_better)
        latest = part_of(self._latest, "snapshot")
        best = part_of(self._best, "snapshot")
        # Indexing by flags makes copies, so the two change places.
        latest[is_better], best[is_better] = best[is_better], latest[is_better]

        problems = self.problems
        if problems.lists is not None:
            # A problem that has overflowed has the reduced costs of its last evaluation, if there was one.
            has_reduced_costs = np.isfinite(values) | (chosen & (problems.lists.core_counts > 0))
            has_changed = problems.lists.choose_cores(has_reduced_costs, problems.renewals)
            # On other arcs the best value so far no longer holds.
            problems.ascents["progress.restart"][has_changed] = 1
        return values

    def _take_snapshots(self, chosen: Flags) -> None:
        problems = self.problems
        part_of(self._latest, "cuts")[:] = part_of(problems.ascents, "cuts")
        if problems.lists is not None:
            self._latest["all_arcs.count"] = problems.lists.all_counts
        launch_chosen(self._processor, SNAPSHOT_KERNEL, self._latest, chosen, problems.work)

    def _evaluate(self, chosen: Flags) -> tuple[Floats, Floats]:
        """Returns the values and the load prices of the latest snapshots."""
        problems = self.problems
        evaluations = self._evaluations
        indexes = self._indexes
        count = len(chosen)
        # A task whose multipliers have overflowed raises its fault and writes nothing, and so bounds nothing.
        results = Rows.of(self._processor, np.tile(Evaluated(-np.inf, 0.0), (count, 1)))
        faults = Rows.of(self._processor, np.zeros(count, np.int32))
        evaluations["value"] = results.addresses
        evaluations["fault"] = faults.addresses
        evaluations["multipliers"] = self._latest["snapshot.multipliers"]
        evaluations["arcs.count"] = self._latest["all_arcs.count"]
        indexes["arc_count"] = self._latest["all_arcs.count"]
        indexes["stale"] = self._latest["snapshot.cuts.set_count"] > 0
        part_of(evaluations, "cuts")[:] = part_of(self._latest, "snapshot.cuts")
        part_of(indexes, "cuts")[:] = part_of(self._latest, "snapshot.cuts")

        kernel = f"evaluate_{problems.pattern.kernel}"
        for some in self._with_space_for_indexes(chosen):
            launch_chosen(
                self._processor, INDEX_KERNEL, indexes, some & (indexes["stale"] != 0), INDEX_WORK * problems.work
            )
            launch_chosen(self._processor, kernel, evaluations, some, EVALUATION_WORK * problems.work)
        values, load_prices = to_host(results.array).T
        return values, load_prices

    def _with_space_for_indexes(self, chosen: Flags) -> Iterator[Flags]:
        """Yields the chosen problems some at a time, since the indexes of all on all their arcs would be too large."""
        if self.problems.lists is None:
            yield chosen
            return
        needed = self._latest["snapshot.max_incidences"] * chosen
        budget = int(CERTIFYING_MEMORY_SHARE * self._processor.stack_budget()) // INCIDENCE_BYTES
        turns = starts_of(needed)[:-1] // max(1, budget)
        for turn in range(int(turns[-1]) + 1):
            some = chosen & (turns == turn)
            self._incidences = Rows.empty(self._processor, needed * some, np.int32, reusing=self._incidences)
            for table in (self._evaluations, self._indexes):
                table["cut_index.incidences"] = self._incidences.addresses
                table["cut_index.max_incidences"] = needed
            yield some

    def return_to_best(self, chosen: Flags) -> None:
        """Gives the chosen problems the multipliers of their best bounds back."""
        part_of(self._best, "cuts")[:] = part_of(self.problems.ascents, "cuts")
        launch_chosen(self._processor, SNAPSHOT_KERNEL, self._best, chosen, self.problems.work)

    def fetch_best(self, chosen: Flags) -> tuple[Ragged, CutRows]:
        """Brings the chosen problems' best multipliers and cuts to the host. The others get empty rows."""
        best = self._best
        cut_counts = (best["snapshot.cuts.set_count"] + best["snapshot.cuts.load_count"]) * chosen
        multiplier_counts = cut_counts + self.problems.models.node_rows * chosen

        def fetch(field: str, lengths: Ints, dtype: type) -> Ragged:
            return fetched(self._processor, best[f"snapshot.{field}"], lengths, dtype)

        multipliers = fetch("multipliers", multiplier_counts, np.float64)
        records = fetch("cuts.records", COLUMNS * cut_counts, np.int64).values.reshape(-1, COLUMNS)
        members = fetch("cuts.members", best["snapshot.member_count"] * chosen, np.int32)
        own_starts = fetch("cuts.member_starts", cut_counts, np.int64)
        starts = np.append(own_starts.values + members.starts[:-1].repeat(cut_counts), members.starts[-1])
        # Results are kept for a whole batch, so they take the least types that hold a stack's numbers.
        table = CutTable(records.astype(np.int32), starts, members.values.astype(np.uint8))
        return multipliers, CutRows(table, own_starts.starts[:-1], cut_counts)
