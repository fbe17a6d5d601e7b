"""`solve`: best-first branch-and-bound on the host, with its nodes bounded in batches."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import backends
from ..backends.base import Backend
from ..bounding.plans import OnHost, Plan, execute
from ..bounding.policy import choose_models
from ..bounding.run import CUTTING, Effort, Run
from ..checking.tree import feasible_start
from ..clock import Clock
from ..errors import CmstError
from ..heuristics import annealing
from ..instance import Instance, checked_seed, whole_number
from ..network import Network
from ..progress import ProgressTable
from ..relaxations import build_model
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..results import Progress, Solution, Status, relative_gap
from .branching import RULES
from .expansion import DEFAULT_RULES, Expansion
from .frontier import Frontier

FRONTIER_BYTES = 512 << 20


@dataclass(frozen=True)
class Limits:
    gap: float
    absolute_gap: float
    nodes: float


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
    clock, engine, network = Clock(time_limit), backends.select(backend, threads), Network(instance)
    for name, value in (("gap_limit", gap_limit), ("absolute_gap_limit", absolute_gap_limit)):
        if not (isinstance(value, numbers.Real) and float(value) >= 0):
            raise CmstError(f"{name} must be a number, at least 0, not {value!r}")
    rules = [branching] if isinstance(branching, str) else list(branching)
    if not set(rules) <= set(RULES):
        raise CmstError(f"branching must name some of {', '.join(RULES)}, not {branching!r}")
    limits = Limits(
        gap_limit, absolute_gap_limit, np.inf if node_limit is None else whole_number("node_limit", node_limit, 1)
    )
    if relaxation == "auto":
        model = choose_models(network, clock.limit)[0]
    else:
        model = build_model(network, relaxation, connected=True)
    table = ProgressTable() if display else None
    search = Search(engine, network, clock, limits, checked_seed(seed), [f for f in (table, callback) if f is not None])
    if start is not None:
        search.incumbent.offer(network.tree_to_internal(feasible_start(instance, start)))
    try:
        search.run(replace(model, reduced=True), rules)
    except KeyboardInterrupt:
        search.interrupted = True
    solution = search.solution()
    if table:
        table.finish(solution.history[-1])
    return solution


class Search:
    def __init__(
        self,
        backend: Backend,
        network: Network,
        clock: Clock,
        limits: Limits,
        seed: int,
        listeners: Sequence[Callable[[Progress], object]],
    ) -> None:
        self.backend, self.network, self.clock, self.limits, self.listeners = backend, network, clock, limits, listeners
        self.root = Run(network, Effort(seed=seed, closing=True), clock, self._hear_root)
        self.incumbent = self.root.incumbent
        self.frontier = Frontier(FRONTIER_BYTES)
        # Holds for every tree that would improve on the incumbent. It is set only between
        # batches, so an interrupt at any moment leaves it valid.
        self.open_bound = -np.inf if network.reachable else np.inf
        self.nodes = 0
        self.interrupted = False
        self.history: list[Progress] = []

    def run(self, model: Model, rules: Sequence[str]) -> None:
        execute(self.backend, [self._root_plan(model)], self.clock)
        self.nodes = 1
        if self._status():
            return
        node = self.root.dual if self.root.dual is not None and self.root.dual.model is model else Dual(model)
        node.bound = self.open_bound
        self.frontier.push(node)
        expansion = Expansion(self.backend, self.root, rules)
        while not self._status():
            batch = self.frontier.pop(
                int(min(self.backend.node_batch, self.limits.nodes - self.nodes)), expansion.cutoff
            )
            for child in expansion.expand(batch) if batch else ():
                self.frontier.push(child)
            self.nodes += len(batch)
            self.open_bound = max(self.open_bound, self.frontier.least_bound())
            self._announce()

    def _root_plan(self, model: Model) -> Plan:
        """Ascent, elimination and local search feed one another, for as long as the gap shrinks quickly."""
        root = self.root
        yield from root.plan([model])
        dual = root.dual
        while model.families and dual is not None and dual.model is model and not self._status():
            gap = self._cutoff() - self.open_bound
            yield from root.certify(dual, self._cutoff())
            yield from root.optimise(dual, CUTTING, 1500, 0.7)
            if not self._status():
                work = min(30.0 * self.network.size**3, 5e6 * self.clock.remaining(), 3e8)
                yield OnHost(partial(root.anneal, work, dual))
            if self._cutoff() - self.open_bound > 0.9 * gap:
                break
        # Branching will not close a wide gap on a large instance in time, so a better tree is worth more.
        if self.clock.limited and self._progress().gap > 0.02 and self.network.size > 100 and not self._status():
            work = min(300.0 * self.network.size**3, 0.6 * self.clock.remaining() * annealing.WORK_RATE)
            yield OnHost(partial(root.anneal, work, None, self.backend.threads))
            self._announce()

    def _cutoff(self) -> float:
        return self.network.cutoff(self.incumbent.cost)

    def _hear_root(self, _: Progress) -> bool:
        self.open_bound = max(self.open_bound, self.root.lower_bound)
        self._announce()
        return self._status() is not None

    def _announce(self) -> None:
        progress = self._progress()
        last = self.history[-1] if self.history else None
        if last is None or (last.lower_bound, last.upper_bound) != (progress.lower_bound, progress.upper_bound):
            self.history.append(progress)
            if len(self.history) > 4096:
                del self.history[1:-1:2]
        for listener in self.listeners:
            self.interrupted |= bool(listener(progress))

    def _lower_bound(self) -> float:
        cutoff, cost = self._cutoff(), self.incumbent.cost
        if self.open_bound > cutoff:
            return cost if self.network.integral or cost == np.inf else min(cost, cutoff)
        bound = max(self.open_bound, math.nextafter(self.network.floor, -np.inf))
        return min(cost, float(math.ceil(bound))) if self.network.integral else bound

    def _progress(self) -> Progress:
        lower, upper = self._lower_bound(), self.incumbent.cost
        return Progress(self.clock.elapsed(), lower, upper, self.root.iterations, self.nodes, len(self.frontier))

    def _status(self) -> Status | None:
        lower, upper = self._lower_bound(), self.incumbent.cost
        if self.open_bound > self._cutoff() or lower >= upper:
            return Status.OPTIMAL if upper < np.inf else Status.INFEASIBLE
        if self.interrupted:
            return Status.INTERRUPTED
        if upper < np.inf and (
            relative_gap(lower, upper) <= self.limits.gap or upper - lower <= self.limits.absolute_gap
        ):
            return Status.GAP_LIMIT
        if self.clock.expired():
            return Status.TIME_LIMIT
        return Status.NODE_LIMIT if self.nodes >= self.limits.nodes else None

    def solution(self) -> Solution:
        progress = self._progress()
        return Solution(
            status=self._status() or Status.INTERRUPTED,
            lower_bound=progress.lower_bound,
            upper_bound=progress.upper_bound,
            gap=progress.gap,
            nodes=self.nodes,
            seconds=progress.seconds,
            backend=self.backend.name,
            parent=self.incumbent.original_parent(),
            history=(*self.history, progress),
        )
