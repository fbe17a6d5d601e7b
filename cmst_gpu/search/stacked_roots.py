"""Bounds the root nodes of many searches as stacks. That settles most small instances, which then need no search."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from ..backends.base import Backend
from ..bounding.settings import BoundSettings, Call, Goal
from ..bounding.stacks.interim import InterimResults
from ..bounding.stacks.results import StackResults
from ..bounding.stacks.sweeps import Sweeps
from ..core.network import Network
from ..cuts.families import family_names
from ..cuts.table import FIRST, RHS, SECOND
from ..instance import Instance
from ..presolve.obstructions import late_cause
from ..presolve.reasons import NO_SIMPLE_CAUSE
from ..relaxations import RelaxationChoice
from ..result_batches import PackedSolution
from ..results import Bound, Progress, Solution, Status, relative_gap
from . import tuning
from .state import SearchSettings, proven_status


def as_solution(bound: Bound, seconds: float) -> Solution:
    """Returns a bound as the result of a search that has had no time."""
    final_statuses = {"cutoff": Status.CUTOFF, "infeasible": Status.INFEASIBLE}
    return Solution(
        status=final_statuses.get(bound.stop_reason, Status.TIME_LIMIT),
        lower_bound=bound.lower_bound,
        upper_bound=bound.upper_bound,
        gap=bound.gap,
        nodes=0,
        seconds=seconds,
        backend=bound.backend,
        parent=bound.parent,
        history=(Progress(seconds, bound.lower_bound, bound.upper_bound),),
        cutoff=bound.cutoff,
        relaxation=bound.relaxation,
        multipliers=bound.multipliers,
        cuts=bound.cuts,
        load_unit=bound.load_unit,
        outline=bound.outline,
        reason=bound.reason,
        obstruction=bound.obstruction,
    )


def is_open(root: Solution) -> bool:
    """Returns whether a root node still needs a search. Until it gets one, its status is `time_limit`."""
    return root.status is Status.TIME_LIMIT


class StackedRoots:
    """Bounds the root node of each chosen instance that a stack can take. By default all instances are chosen.

    With `keeps_interim`, the stacks save their results as they go, so that Ctrl-C does not lose them.
    """

    def __init__(
        self,
        backend: Backend,
        instances: Sequence[Instance],
        clock: Clock,
        settings: SearchSettings,
        cutoffs: Floats,
        *,
        chosen: Flags | None = None,
        starts: Sequence[Any] | None = None,
        callback: Callable[[Progress], object] | None = None,
        keeps_interim: bool = False,
    ) -> None:
        relaxation = cast(RelaxationChoice, settings.relaxation)
        # What stays open is presolved by its search.
        bounding = BoundSettings(relaxation, connected=relaxation != "auto", seed=settings.seed, presolve=False)
        goal = Goal(settings.gap_limit, settings.absolute_gap_limit, tuning.MAX_STACKED_CAPACITY)
        call = Call(backend, instances, clock, bounding, starts, cutoffs, callback, is_named=True, goal=goal)
        self._instances = instances
        self._settings = settings
        self._interim = InterimResults()
        self._sweeps = Sweeps(call, chosen, self._interim if keeps_interim else None)

    def solutions(self) -> Iterator[dict[int, PackedSolution]]:
        """Runs the stacks, and yields solutions by index as they end."""
        return map(self._solutions_of, self._sweeps.results())

    def interim_solutions(self) -> Iterator[dict[int, PackedSolution]]:
        """Yields what the last stacks had reached when an exception ended `solutions`."""
        return map(self._solutions_of, self._interim.latest())

    def has_taken_start(self, index: int) -> bool:
        """Returns whether there was time to adapt the caller's start for an instance that has its solution."""
        return not self._sweeps.lacks_start[index]

    def _solutions_of(self, results: StackResults) -> dict[int, PackedSolution]:
        indices = results.indices.tolist()
        return {
            index: _solution(self._bound(results, row), results, row, self._settings)
            for row, index in enumerate(indices)
        }

    def _bound(self, results: StackResults, row: int) -> Bound:
        bound = results.bound(row, with_cuts=False)
        if bound.lower_bound < np.inf:
            return bound
        cause = late_cause(Network(self._instances[int(results.indices[row])]))
        if cause is None:
            return replace(bound, reason=NO_SIMPLE_CAUSE)
        return replace(bound, reason=cause.reason, obstruction=cause.obstruction)


def _solution(bound: Bound, results: StackResults, row: int, settings: SearchSettings) -> PackedSolution:
    optimality = results.optimality(row)
    upper = bound.upper_bound
    lower = bound.lower_bound
    if lower < np.inf:
        lower = min(upper, optimality.rounded_up(lower))
    status = proven_status(optimality, lower, upper, bound.cutoff)
    if status is None and bound.stop_reason == "interrupted":
        status = Status.INTERRUPTED
    if status is None and settings.is_within_gap_limit(lower, upper):
        status = Status.GAP_LIMIT
    nodes = 0 if status is None else 1  # A search that goes on counts the root itself.
    solution = replace(
        as_solution(bound, bound.seconds),
        status=status or Status.TIME_LIMIT,
        lower_bound=lower,
        gap=relative_gap(lower, upper),
        nodes=nodes,
        history=(Progress(bound.seconds, lower, upper, bound.iterations, nodes),),
    )
    cuts = results.callers_cuts(row)
    numbers = np.column_stack((cuts.records[:, [FIRST, SECOND, RHS]], cuts.sizes))
    return PackedSolution(solution, family_names(cuts), numbers, cuts.members)
