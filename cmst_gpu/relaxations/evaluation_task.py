"""The host's side of the kernel that evaluates a problem once, in float64."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.arrays import Floats, Indices, Words
from ..backends.base import Processor
from ..backends.records import Access, Buffer, Fields
from ..core.arcs import Arcs
from .dual import Dual
from .launching import kernel_of, stage_evaluations
from .staging import evaluation_fields, problem_fields, solution_fields


class Evaluated(NamedTuple):
    """The two numbers that every evaluation gives."""

    value: float  # with the margin for rounding taken off
    load_price: float  # for q-arbs, the multiplier on the total load of the feeders


class EvaluationTask:
    """One record of that name, with the arrays that the kernel writes. Each `ask_for` adds outputs before a launch."""

    parent: Indices
    reduced_costs: Floats
    entering: Indices

    def __init__(self, dual: Dual, arcs: Arcs | None) -> None:
        """Prepares to evaluate the problem on these arcs, or with None on the matrix."""
        self.dual = dual
        self._arcs = arcs
        self._value = np.empty(len(Evaluated._fields))
        self._fault = np.zeros(1, np.int32)
        self.live: Words | None = None
        problem = problem_fields(dual, arcs, Buffer(dual.multipliers, Access.READ))
        self.fields: Fields = evaluation_fields(dual, problem, self._value, self._fault)

    def ask_for_solution(self) -> None:
        """Asks for `parent`, the subproblem's solution."""
        size = self.dual.model.network.size
        self.parent = np.empty(size, np.int32)
        self.fields["solution"] = solution_fields(0, self.parent, np.empty(size))

    def ask_for_reduced_costs(
        self, cutoff: float, pair_prices: Buffer | None = None, budgets: Buffer | None = None
    ) -> None:
        """Asks for `reduced_costs`, and with a finite cutoff for `live`, the loads that each arc can still carry."""
        assert self._arcs is not None
        self.reduced_costs = np.empty(len(self._arcs))
        self.fields["elimination"] = {
            "reduced_costs": Buffer(self.reduced_costs, Access.WRITE),
            "cutoff": cutoff,
            "pair_prices": pair_prices,
            "budgets": budgets,
        }
        if cutoff < np.inf:
            self.live = self.dual.model.live_loads(self._arcs)
            self.fields["arcs"]["live"] = Buffer(self.live, Access.UPDATE)

    def ask_for_entering_arcs(self) -> None:
        """Makes the value hold for the arcs that are not listed too, and asks for the best of those in `entering`.

        For q-arbs, `entering` has a head for each load and tail. Otherwise it has one row, with a tail for each head.
        Where no arc is better than the listed ones, it has 0.
        """
        model = self.dual.model
        rows = model.loads.capacity if model.kernel == "qarb" else 1
        self.entering = np.empty((rows, model.network.size), np.int32)
        self.fields["space"] = model.all_arcs.fields()
        self.fields["pass"] = {"entering": Buffer(self.entering, Access.WRITE), "part": 0, "last_part": 0}

    @property
    def has_failed(self) -> bool:
        """Whether the multipliers have overflowed, and so bound nothing."""
        return bool(self._fault[0])

    def result(self) -> Evaluated:
        if self.has_failed:
            return Evaluated(-np.inf, 0.0)
        return Evaluated(*self._value.tolist())


def launch_evaluations(processor: Processor, tasks: Sequence[EvaluationTask], iterations: int) -> None:
    """Runs tasks that share a kernel, each worth about so many iterations, and fetches their outputs."""
    first = tasks[0].dual
    records, binding = stage_evaluations(processor, [task.fields for task in tasks], first.model)
    processor.launch(kernel_of(first, iterating=False), records, iterations * first.model.work)
    binding.fetch()
