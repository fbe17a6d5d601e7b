"""Bounds the roots of many searches as stacks, which settles most small instances with no Python for each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from ..backends.base import Backend
from ..bounding.settings import BoundSettings, Call, Goal
from ..bounding.stacks.results import StackResults
from ..bounding.stacks.sweeps import Sweeps
from ..cuts.families import family_names
from ..cuts.table import FIRST, RHS, SECOND
from ..instance import Instance
from ..relaxations import RelaxationChoice
from ..result_batches import PackedSolution
from ..results import Progress, Solution, Status, relative_gap
from . import tuning
from .state import SearchSettings, proven_status


def stacked_roots(
    backend: Backend,
    instances: Sequence[Instance],
    clock: Clock,
    settings: SearchSettings,
    cutoffs: Floats,
    *,
    chosen: Flags | None = None,
    starts: Sequence[Any] | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Iterator[dict[int, PackedSolution]]:
    """Yields solutions by index, as stacks end, for those of the chosen instances that stacks take.

    One that a search has to go on from has the status `time_limit`.
    """
    relaxation = cast(RelaxationChoice, settings.relaxation)
    bounding = BoundSettings(relaxation, connected=relaxation != "auto", seed=settings.seed)
    goal = Goal(settings.gap_limit, settings.absolute_gap_limit, tuning.MAX_STACKED_CAPACITY)
    call = Call(backend, instances, clock, bounding, starts, cutoffs, callback, is_named=True, goal=goal)
    for results in Sweeps(call, chosen).results():
        yield {index: _solution(results, row, settings) for row, index in enumerate(results.indices.tolist())}


def _solution(results: StackResults, row: int, settings: SearchSettings) -> PackedSolution:
    bound = results.bound(row, with_cuts=False)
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
    solution = Solution(
        status=status or Status.TIME_LIMIT,
        lower_bound=lower,
        upper_bound=upper,
        gap=relative_gap(lower, upper),
        nodes=nodes,
        seconds=bound.seconds,
        backend=bound.backend,
        parent=bound.parent,
        history=(Progress(bound.seconds, lower, upper, bound.iterations, nodes),),
        cutoff=bound.cutoff,
        relaxation=bound.relaxation,
        multipliers=bound.multipliers,
        load_unit=bound.load_unit,
        outline=bound.outline,
    )
    cuts = results.callers_cuts(row)
    numbers = np.column_stack((cuts.records[:, [FIRST, SECOND, RHS]], cuts.sizes))
    return PackedSolution(solution, family_names(cuts), numbers, cuts.members)
