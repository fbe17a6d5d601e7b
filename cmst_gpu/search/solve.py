"""`solve`: best-first branch-and-bound on the host, with its nodes bounded in batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from numpy.typing import ArrayLike

from .. import backends
from ..backends.base import Backend
from ..bounding.plans import as_they_end, execute
from ..checking.tree import feasible_start
from ..clock import Clock
from ..instance import Instance
from ..progress import ProgressTable
from ..results import Progress, Solution
from . import tuning
from .expansion import DEFAULT_RULES
from .state import Search, SearchSettings


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap_limit: float = 0.0,
    absolute_gap_limit: float = 0.0,
    node_limit: int | None = None,
    start: ArrayLike | None = None,
    relaxation: str = "auto",
    branching: Sequence[str] = DEFAULT_RULES,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    display: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> Solution:
    """Searches for a proven optimum. A limit or Ctrl-C returns the best tree and a valid bound.

    `gap_limit` is a fraction of the tree's cost. `start` is a feasible tree's parents. A callback
    that returns true interrupts the search, and `display` prints a progress table on stderr.
    """
    rules = (branching,) if isinstance(branching, str) else tuple(branching)
    settings = SearchSettings(relaxation, gap_limit, absolute_gap_limit, node_limit, rules, seed)
    clock = Clock(time_limit)
    search = Search(backends.select(backend, threads), instance, clock, settings)
    table = ProgressTable() if display else None
    search.listeners += [listener for listener in (table, callback) if listener is not None]
    if start is not None:
        search.incumbent.offer(search.network.tree_to_internal(feasible_start(instance, start)))
    try:
        execute(search.backend, [search.root_plan()], clock)
        execute(search.backend, [search.branch_plan()], clock)
    except KeyboardInterrupt:
        search.interrupted = True
    solution = search.solution()
    if table:
        table.finish(solution.history[-1])
    return solution


def solve_together(
    backend: Backend, instances: Sequence[Instance], clock: Clock, settings: SearchSettings
) -> Iterator[dict[int, Solution]]:
    """Bounds the roots as one batch, which settles most small instances, and then branches on as many as fill one."""
    searches = {place: Search(backend, instance, clock, settings) for place, instance in enumerate(instances)}
    for ended in as_they_end(backend, [search.root_plan() for search in searches.values()], clock):
        yield {place: searches.pop(place).solution() for place in ended if searches[place].status()}
    places, plans = list(searches), [search.branch_plan(searches.values()) for search in searches.values()]
    for ended in as_they_end(backend, plans, clock, lambda: max(1, backend.node_batch // tuning.SHARED_BATCH)):
        yield {places[number]: searches.pop(places[number]).solution() for number in ended}
