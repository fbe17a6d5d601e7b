"""The plan that bounds one instance: a tree to aim at, then relaxations in a chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..backends.base import thread_map
from ..clock import Clock
from ..heuristics import annealing
from ..heuristics.greedy import esau_williams, rounded
from ..heuristics.parts import Incumbent, star
from ..instance import Ints
from ..network import Network
from ..relaxations import gavish_step, lg4, mst, qarb
from ..relaxations.dual import Dual, Schedule
from ..relaxations.model import Model
from ..results import Progress
from .plans import Certify, Iterate, OnHost, Plan
from .policy import DEFAULT_SECONDS, WORK_RATE

FIRST_STEP = 1.5
MEETING_GAP = 1e-9
LARGE = 2000  # nodes, from which one pass over the matrix counts against a time limit
PLAIN = Schedule(round_length=1000)
CUTTING = Schedule(min_step=0.02)


@dataclass(frozen=True)
class Effort:
    method: str = "volume"
    iterations: int | None = None
    seed: int = 0
    persistent: bool = False  # keep on, ever more patiently, while the bound still moves
    closing: bool = False  # stop once no better tree can exist, rather than at the tree's own cost


class Run:
    def __init__(self, network: Network, effort: Effort, clock: Clock, report: Callable[[Progress], object]) -> None:
        self.network, self.effort, self.clock, self.report = network, effort, clock, report
        self.incumbent = Incumbent(network)
        self.best: Dual | None = None  # a snapshot of the problem with the highest certified bound
        self.dual: Dual | None = None  # the problem at hand
        self.iterations = self.anneals = 0
        self.history: list[Progress] = []
        self.interrupted = False
        self.start_tree: Ints | None = None

    @property
    def lower_bound(self) -> float:
        bound = -np.inf if self.best is None else self.best.bound
        return np.inf if bound > self.network.cutoff(np.inf) else bound

    @cached_property
    def annealer(self) -> annealing.Annealer:
        return annealing.Annealer(self.network)

    def plan(self, models: Sequence[Model], start: Dual | None = None) -> Plan:
        model = models[0]
        # With no multipliers the bound is a spanning tree's: all that the shortest time limit allows.
        began = self.clock.elapsed()
        yield from self.certify(start or Dual(mst.build(self.network) if model.layered else model))
        if self.network.size > LARGE:  # the last iteration and its certification each take about as long as that did
            self.clock.reserve(min(2 * (self.clock.elapsed() - began), 0.2 * self.clock.remaining() + 0.5))
        yield OnHost(self.construct)
        if self.effort.method == "ascent":
            yield from self._gavish_ascent(start or Dual(model))
        elif model.families:
            yield from self._chain(models, start)
        elif model.node_rows or len(model.initial_cuts):
            yield from self.optimise(start or self._cold(model), self._schedule(PLAIN), 20_000)

    def construct(self) -> None:
        """Even past the time limit there should be a tree, if only the star."""
        late = self.clock.expired() and self.network.size > LARGE
        self.start_tree = star(self.network) if late else esau_williams(self.network)
        self.incumbent.offer(self.start_tree)

    def anneal(self, work: float, guide: Dual | None = None, threads: int = 1) -> None:
        """From the relaxed solution if there is one, and otherwise from the best tree."""
        parent = self.incumbent.parent if self.incumbent.parent is not None else self.start_tree
        if guide is not None and guide.primal.solutions:
            parent = rounded(self.network, guide.primal)
        if parent is not None:
            heat, first = annealing.HOT if guide is None else annealing.WARM, (self.effort.seed << 32) + self.anneals
            self.anneals += threads
            improve = partial(self.annealer.improve, parent, work, heat, clock=self.clock)
            for tree in thread_map(improve, range(first, first + threads), threads):
                self.incumbent.offer(tree)

    def certify(self, dual: Dual, cutoff: float = np.inf) -> Plan:
        yield Certify(dual, cutoff)
        if self.best is None or dual.bound > self.best.bound:
            self.best = dual.copy()
        self.incumbent.offer(dual.parent)
        self.history.append(Progress(self.clock.elapsed(), self.lower_bound, self.incumbent.cost, self.iterations))
        if self.report(self.history[-1]):
            self.interrupted = True

    def optimise(self, dual: Dual, schedule: Schedule, iterations: int, step: float = FIRST_STEP) -> Plan:
        """Until the step has shrunk to nothing, or the iterations are spent."""
        self.dual, dual.seed = dual, self.effort.seed
        dual.resume(schedule, step)
        stop = min(self.iterations + iterations, self.effort.iterations or np.inf)
        certified_at = self.iterations
        while not dual.finished and self.iterations < stop and not self.reason_to_stop():
            self._aim(dual)
            if stop - self.iterations < schedule.round_length:
                dual.schedule = replace(schedule, round_length=int(stop - self.iterations))
            before = dual.completed
            yield Iterate(dual)
            self.iterations += dual.completed - before
            if self.iterations >= certified_at + 500 and not dual.finished:
                certified_at = self.iterations
                yield from self.certify(dual)
        if self.iterations > certified_at:
            yield from self.certify(dual)

    def _aim(self, dual: Dual) -> None:
        network, cost = self.network, min(self.incumbent.cost, self.network.beyond_any_tree)
        dual.target = cost + network.overshoot(self.lower_bound, cost)
        dual.good_enough = cost
        if self.effort.closing and network.optimality.is_exact(self.incumbent.cost):
            dual.good_enough = cost - 0.98

    def outcome(self) -> str:
        """Why the run ended, as `Bound.stop_reason` says it."""
        return "optimal" if self._proves_optimal() else self.reason_to_stop() or "converged"

    def _proves_optimal(self) -> bool:
        return self.network.optimality.holds(self.lower_bound, self.incumbent.cost)

    def reason_to_stop(self) -> str:
        if self.lower_bound == np.inf:
            return "infeasible"
        # `bound` reports its value unrounded, so it goes on past a proof until that value meets the tree's cost.
        cost = self.incumbent.cost
        if self._proves_optimal() and (self.effort.closing or self.lower_bound >= cost - MEETING_GAP * abs(cost)):
            return "optimal"
        if self.interrupted:
            return "interrupted"
        if self.clock.expired():
            return "time_limit"
        return "iteration_limit" if self.iterations >= (self.effort.iterations or np.inf) else ""

    def _schedule(self, schedule: Schedule) -> Schedule:
        if self.effort.method == "subgradient":
            return replace(schedule, rule="subgradient", patience=5 * schedule.patience, min_step=1e-4)
        return schedule

    def _cold(self, model: Model) -> Dual:
        dual = Dual(model)
        if model.prices_nodes:
            dual.multipliers[: model.node_rows] = lg4.radial_prices(self.network, self.incumbent.cost)
        return dual

    def _chain(self, models: Sequence[Model], start: Dual | None) -> Plan:
        network, model = self.network, models[0]
        seconds = self.clock.remaining() if self.clock.limited else DEFAULT_SECONDS
        affordable = int(seconds * WORK_RATE / model.work)
        if not self.reason_to_stop():
            yield OnHost(lambda: self.anneal(min(20.0 * network.size**3, 0.05 * seconds * annealing.WORK_RATE)))
        flows = None
        if model.prices_nodes and (start is None or start.model.name not in (model.name for model in models)):
            flows = start if start is not None and start.model.name == "lg4" else self._cold(lg4.build(network))
            warm_up = min(
                400, int(0.15 * seconds * WORK_RATE / flows.model.work) + 1, (self.effort.iterations or 2000) // 4
            )
            yield from self.optimise(flows, replace(PLAIN, patience=10, min_step=0.02), warm_up)
        ranked = sorted(models, key=lambda model: start is None or model.name != start.model.name)
        for model in ranked if self.effort.persistent else ranked[:1]:
            dual = start if start is not None and start.model.name == model.name else self._after(flows, model)
            yield from self._cycles(dual, int(np.clip(affordable, 500, 5000)))

    def _after(self, flows: Dual | None, model: Model) -> Dual:
        dual = Dual(model)
        if model.prices_nodes:
            prices = (
                lg4.radial_prices(self.network, self.incumbent.cost)
                if flows is None
                else flows.multipliers[: model.node_rows]
            )
            if model.kernel == "qarb":
                dual.multipliers[: model.node_rows] = qarb.from_flow_prices(self.network, model.loads, prices)
            elif flows is not None and len(flows.multipliers) == len(dual.multipliers):
                dual.multipliers[:] = flows.multipliers * model.loads.unit
            else:
                dual.multipliers[: model.node_rows] = prices * model.loads.unit
        return dual

    def _cycles(self, dual: Dual, iterations: int) -> Plan:
        schedule, step = self._schedule(CUTTING), FIRST_STEP
        while not self.reason_to_stop():
            before = dual.bound
            yield from self.optimise(dual, schedule, iterations, step)
            if not self.reason_to_stop():
                work = min(20.0 * self.network.size**3, 0.002 * dual.completed * dual.model.work)
                yield OnHost(partial(self.anneal, work, dual))
            gap = min(self.incumbent.cost, self.network.beyond_any_tree) - dual.bound
            if not self.effort.persistent or not dual.bound - before > 0.002 * gap:
                break
            if dual.finished:
                schedule, step = replace(schedule, patience=schedule.patience * 3 // 2), FIRST_STEP / 2
            else:
                step = dual.step
        if not self.effort.closing:
            # The last cuts have no price yet.
            polish = replace(self._schedule(PLAIN), round_length=100, separating=False)
            yield from self.optimise(dual, polish, iterations // 4, max(dual.step, 0.1))

    def _gavish_ascent(self, dual: Dual) -> Plan:
        yield from self.certify(dual)
        while not self.reason_to_stop() and (step := gavish_step.best_step(dual)):
            gavish_step.apply(dual, step)
            self.iterations += 1
            yield from self.certify(dual)
