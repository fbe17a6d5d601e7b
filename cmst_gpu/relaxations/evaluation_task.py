"""The host's side of the kernel that evaluates problems once, in float64."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.arrays import Words
from ..backends.base import Processor
from ..backends.host_rows import HostRows, bind_stack, stacked_by
from ..backends.records import EVALUATION_TASK, INDEX_TASK, Access, Buffer, readable
from .dual import Dual
from .launching import index_cuts, kernel_of
from .staging import ArcLists, evaluation_fields, index_fields, problem_fields


class Evaluated(NamedTuple):
    """The two numbers that every evaluation gives."""

    value: float  # with the margin for rounding taken off
    load_price: float  # for q-arbs, the multiplier on the total load of the feeders


class Evaluations:
    """The EvaluationTasks of problems that share a kernel. Each `ask_for` adds outputs, with a row for each problem."""

    parents: HostRows
    reduced_costs: HostRows
    entering: HostRows

    def __init__(self, duals: Sequence[Dual], arc_lists: ArcLists) -> None:
        """Prepares to evaluate the problems on these lists, or on their matrices."""
        count = len(duals)
        self._duals = duals
        self._arc_lists = arc_lists
        self._sizes = [dual.model.network.size for dual in duals]
        self._values = HostRows([len(Evaluated._fields)] * count, np.float64, Access.WRITE)
        self._faults = HostRows([1] * count, np.int32, Access.UPDATE, zeroed=True)
        self.live: list[Words | None] = [None] * count
        problem = problem_fields(duals, arc_lists, [readable(dual.multipliers) for dual in duals])
        self._fields = evaluation_fields(duals, problem, self._values, self._faults)

    def ask_for_solutions(self) -> None:
        """Asks for `parents`, the subproblems' solutions."""
        self.parents = HostRows(self._sizes, np.int32, Access.WRITE)
        loads = HostRows(self._sizes, np.float64, Access.SCRATCH)
        self._fields["solution"] = {"root": 0, "parent": self.parents, "load": loads}

    def ask_for_reduced_costs(
        self, cutoffs: list[float], pair_prices: Buffer | None = None, budgets: Buffer | None = None
    ) -> None:
        """Asks for `reduced_costs`, and where a cutoff is finite for `live`, the loads that each arc can still carry.

        The problems must be on lists. Prices and budgets are for a single problem.
        """
        arc_counts = []
        live_buffers: list[Buffer | None] = []
        for index, (dual, arcs, cutoff) in enumerate(zip(self._duals, self._arc_lists, cutoffs, strict=True)):
            assert arcs is not None
            arc_counts.append(len(arcs))
            if cutoff < np.inf:
                self.live[index] = dual.model.live_loads(arcs)
                live_buffers.append(Buffer(self.live[index], Access.UPDATE))
            else:
                live_buffers.append(readable(arcs.live))
        self.reduced_costs = HostRows(arc_counts, np.float64, Access.WRITE)
        self._fields["arcs"]["live"] = live_buffers
        self._fields["elimination"] = {
            "reduced_costs": self.reduced_costs,
            "cutoff": cutoffs,
            "pair_prices": pair_prices,
            "budgets": budgets,
        }

    def ask_for_entering_arcs(self) -> None:
        """Makes the values hold for the arcs that are not listed too, and asks for the best of those in `entering`.

        For q-arbs, a row of `entering` has a head for each load and tail, and with zero loads then a tail for each
        head. Otherwise it has only the latter. Where no arc is better than the listed ones, it has 0.
        """
        models = [dual.model for dual in self._duals]
        lengths = self._sizes
        if models[0].kernel == "qarb":
            lengths = [(model.loads.capacity + model.has_zero_loads) * model.network.size for model in models]
        self.entering = HostRows(lengths, np.int32, Access.WRITE)
        self._fields["space"] = stacked_by(models, lambda model: model.all_arcs.fields())
        self._fields["pass"] = {"entering": self.entering, "part": 0, "last_part": 0}

    def launch(self, processor: Processor, iterations: int) -> None:
        """Runs the tasks, each of which is worth about so many iterations, and fetches their outputs."""
        first = self._duals[0]
        tables = ((EVALUATION_TASK, self._fields), (INDEX_TASK, index_fields(self._fields)))
        (tasks, index_tasks), binding = bind_stack(processor, len(self._duals), *tables)
        index_cuts(processor, index_tasks, first.model)
        processor.launch(kernel_of(first, iterating=False), tasks, iterations * first.model.work)
        binding.fetch()

    def has_failed(self, index: int) -> bool:
        """Returns whether a problem's multipliers have overflowed, and so bound nothing."""
        return bool(self._faults.row(index)[0])

    def result(self, index: int) -> Evaluated:
        if self.has_failed(index):
            return Evaluated(-np.inf, 0.0)
        return Evaluated(*self._values.row(index).tolist())
