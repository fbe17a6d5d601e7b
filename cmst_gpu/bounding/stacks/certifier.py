"""Evaluates a stack's problems on all their arcs, and keeps what the best bound of each rests on."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import Flags, Floats, Ints, Ragged
from ...backends.records import Fields
from ...backends.rows import fetched, launch_chosen, part_of
from ...cuts.table import COLUMNS, CutTable
from .cut_rows import CutRows
from .evaluations import SNAPSHOT_KERNEL, EvaluationStack, Snapshots
from .problems import ProblemStack


class Certifier:
    """Each problem has two snapshots, its latest and its best, which change places when the latest is the better."""

    def __init__(self, problems: ProblemStack) -> None:
        self.problems = problems
        networks = problems.networks
        self._processor = networks.processor
        self.latest_values = np.full(networks.count, -np.inf)
        self.best_values = np.full(networks.count, -np.inf)
        self.best_load_prices = np.zeros(networks.count)
        self.has_best = np.zeros(networks.count, bool)

        pattern = problems.pattern
        fields = self._evaluation_fields()
        self.parents = networks.rows(networks.sizes, np.int32) if problems.lists is None else problems.lists.parents
        kernel = f"evaluate_{pattern.kernel}"
        self._evaluations = EvaluationStack(self._processor, kernel, problems.work, fields, self.parents)
        # A model takes a result as its start only with all the cuts that it cannot find again.
        kept = {"keeps_all_cuts": not pattern.families, "keeps_load_cuts": not pattern.layered}
        self._snapshots = [Snapshots(self._processor, fields, **kept) for _ in range(2)]
        self._latest, self._best = (snapshots.tasks for snapshots in self._snapshots)
        self._best["restores"] = True

    def _evaluation_fields(self) -> Fields:
        networks = self.problems.networks
        lists = self.problems.lists
        fields = self.problems.fields | {"negative_cost": networks.negative_cost, "exact_sums": networks.exact_sums}
        if lists is None:
            return fields | {"cost_matrix": networks.costs, "elimination": None}
        elimination = {"reduced_costs": lists.reduced_costs, "cutoff": np.inf, "pair_prices": None, "budgets": None}
        return fields | {"arcs": lists.all_arcs, "elimination": elimination}

    def certify(self, chosen: Flags) -> Floats:
        """Returns a valid bound for each chosen problem and -inf for the others, and renews the cores.

        Where a bound is finite, `parents` has the relaxed solution.
        """
        problems = self.problems
        part_of(self._latest, "cuts")[:] = part_of(problems.ascents, "cuts")
        if problems.lists is not None:
            self._latest["all_arcs.count"] = problems.lists.all_counts
        values, load_prices = self._evaluations.evaluate(self._latest, chosen)
        np.copyto(self.latest_values, values, where=chosen)

        is_better = chosen & ((values > self.best_values) | ~self.has_best)
        self.has_best |= chosen
        np.copyto(self.best_values, values, where=is_better)
        np.copyto(self.best_load_prices, load_prices, where=is_better)
        latest = part_of(self._latest, "snapshot")
        best = part_of(self._best, "snapshot")
        # Indexing by flags makes copies, so the two change places.
        latest[is_better], best[is_better] = best[is_better], latest[is_better]

        if problems.lists is not None:
            # A problem that has overflowed has the reduced costs of its last evaluation, if there was one.
            has_reduced_costs = np.isfinite(values) | (chosen & (problems.lists.core_counts > 0))
            has_changed = problems.lists.choose_cores(has_reduced_costs, problems.renewals)
            # On other arcs the best value so far no longer holds.
            problems.ascents["progress.restart"][has_changed] = 1
        return values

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
