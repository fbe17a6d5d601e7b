"""The plan that bounds one instance: a tree to aim at, then relaxations that each start the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..costs.base import SMALL_NODES
from ..heuristics.tuning import ANNEAL_RATE
from ..relaxations import build_model, gavish_step, lg4, qarb
from ..relaxations.dual import Dual, Schedule
from ..relaxations.model import Model, Subproblem
from ..relaxations.radial import radial_bound
from . import tuning
from .plans import OnHost, Plan
from .run import Run


class Chain:
    def __init__(self, run: Run) -> None:
        self.run, self.network, self.effort, self.clock = run, run.network, run.effort, run.clock

    def plan(self, models: Sequence[Model], start: Dual | None = None) -> Plan:
        model = models[0]
        yield from self._first_bounds(model, start)
        yield OnHost(self.run.trees.construct)
        if self.effort.method == "ascent":
            yield from self._gavish_ascent(start or Dual(model))
        elif self.run.glides(model):
            yield from self._gliding(model, start)
        elif model.families:
            yield from self._links(models, start)
        elif model.node_rows or len(model.initial_cuts):
            yield from self.run.optimise(
                start or self._cold(model), self._schedule(tuning.PLAIN), tuning.PLAIN_ITERATIONS
            )

    def _first_bounds(self, model: Model, start: Dual | None) -> Plan:
        """All that the shortest time limit allows: a spanning tree's cost, and that of carrying each demand home."""
        network, large = self.network, self.network.size > SMALL_NODES
        prices, radial = network.root_distances[1:] / network.capacity, None
        if model.prices_nodes and np.isfinite(prices).all():
            is_chain = model.layered or (large and model.families)
            radial = Dual(build_model(network, "lg2" if large else "lg4") if is_chain else model)
            radial.multipliers[: len(prices)] = prices
        if radial is not None and large:  # the quicker of the two
            yield from self._radial(radial)
        if start is not None or self.run.best is None or not (self.run.reason_to_stop() or self.run.glides(model)):
            yield from self.run.certify(start or Dual(build_model(network, "mst") if model.layered else model))
        if radial is not None and not large and prices @ network.demands[1:] > self.run.lower_bound:
            yield from self.run.certify(radial)

    def _radial(self, dual: Dual) -> Plan:
        """Rounded costs make the instant bound a loose one, so they get their pass over all arcs if there is time."""
        network = self.network
        if dual.model.subproblem is Subproblem.CHEAPEST_ARCS and (instant := radial_bound(dual.model)) is not None:
            seconds = tuning.PASS_SECONDS_PER_NODE * network.size
            self.run.accept(instant, seconds)
            if not network.integral or self.clock.remaining() < tuning.RADIAL_PASSES * seconds:
                return
        yield from self.run.certify(dual)

    def _schedule(self, schedule: Schedule) -> Schedule:
        if self.effort.method != "subgradient":
            return schedule
        patience = tuning.SUBGRADIENT_PATIENCE * schedule.patience
        return replace(schedule, rule="subgradient", patience=patience, min_step=tuning.SUBGRADIENT_MIN_STEP)

    def _cold(self, model: Model) -> Dual:
        dual = Dual(model)
        if model.prices_nodes:
            dual.multipliers[: model.node_rows] = lg4.radial_prices(self.network, self.run.incumbent.cost)
        return dual

    @property
    def _seconds(self) -> float:
        return self.clock.remaining() if self.clock.limited else tuning.DEFAULT_SECONDS

    def _first_anneal(self) -> Plan:
        in_time = tuning.ANNEAL_TIME_SHARE * self._seconds * ANNEAL_RATE
        work = min(tuning.ANNEAL_WORK_PER_CUBE * self.network.size**3, in_time)
        if self.effort.closing and self.run.trees.rewires:  # a search cools at length once it has a bound
            work = min(work, tuning.FIRST_REWIRING_WORK * self.network.size)
        if not self.run.reason_to_stop():
            yield from self.run.trees.anneal(work)

    def _gliding(self, model: Model, start: Dual | None) -> Plan:
        yield from self._first_anneal()
        if start is not None and start.model.name == model.name:
            yield from self.run.glide(start, tuning.RESUMED_GLIDE)
        else:
            yield from self.run.glide(self._after(None, model), tuning.FIRST_GLIDE)

    def _links(self, models: Sequence[Model], start: Dual | None) -> Plan:
        model, seconds = models[0], self._seconds
        affordable = int(seconds * tuning.KERNEL_RATE / model.work)
        yield from self._first_anneal()
        flows = None
        if model.prices_nodes and (start is None or start.model.name not in (model.name for model in models)):
            resumed = start is not None and start.model.name == "lg4"
            flows = start if start is not None and resumed else self._cold(build_model(self.network, "lg4"))
            in_time = int(tuning.WARM_UP_SHARE * seconds * tuning.KERNEL_RATE / flows.model.work) + 1
            warm_up = min(tuning.WARM_UP_ITERATIONS, in_time, (self.effort.iterations or 2**62) // 4)
            yield from self.run.optimise(flows, tuning.WARM_UP, warm_up)
        ranked = sorted(models, key=lambda model: start is None or model.name != start.model.name)
        for model in ranked if self.effort.persistent else ranked[:1]:
            dual = start if start is not None and start.model.name == model.name else self._after(flows, model)
            if self.run.glides(model):
                yield from self.run.glide(dual, tuning.FIRST_GLIDE)
            else:
                yield from self._cycles(dual, int(np.clip(affordable, *tuning.CYCLE_ITERATIONS)))

    def _after(self, flows: Dual | None, model: Model) -> Dual:
        dual, rows = Dual(model), model.node_rows
        if not rows:
            return dual
        prices = lg4.radial_prices(self.network, self.run.incumbent.cost) if flows is None else flows.multipliers[:rows]
        if model.kernel == "qarb":
            dual.multipliers[:rows] = qarb.from_flow_prices(model, prices)
        elif flows is not None and len(flows.multipliers) == len(dual.multipliers):
            dual.multipliers[:] = flows.multipliers * model.loads.unit
        else:
            dual.multipliers[:rows] = prices * model.loads.unit
        if flows is not None and flows.core is not None and model.rules is None:
            dual.core = model.useful(flows.core)
        return dual

    def _cycles(self, dual: Dual, iterations: int) -> Plan:
        schedule, step, before = self._schedule(tuning.CUTTING), tuning.FIRST_STEP, -np.inf
        while not self.run.reason_to_stop():
            yield from self.run.optimise(dual, schedule, iterations, step)
            if not self.run.reason_to_stop():
                spent = tuning.ANNEAL_PER_KERNEL_WORK * dual.completed * dual.model.work
                work = min(tuning.ANNEAL_WORK_PER_CUBE * self.network.size**3, spent)
                yield from self.run.trees.anneal(work, dual.primal)
            assert self.run.latest is not None
            value = self.run.latest.value
            gap = min(self.run.incumbent.cost, self.network.beyond_any_tree) - value
            if not self.effort.persistent or not value - before > tuning.LEAST_CYCLE_GAIN * gap:
                break
            before = value
            if dual.finished:
                schedule, step = replace(schedule, patience=schedule.patience * 3 // 2), tuning.FIRST_STEP / 2
            else:
                step = dual.step
        if not self.effort.closing:
            # The last cuts have no price yet.
            step = max(dual.step, tuning.LEAST_POLISH_STEP)
            yield from self.run.optimise(dual, self._schedule(tuning.POLISH), iterations // 4, step)

    def _gavish_ascent(self, dual: Dual) -> Plan:
        yield from self.run.certify(dual)
        while not self.run.reason_to_stop():
            assert self.run.latest is not None and self.run.latest.parent is not None
            step = gavish_step.best_step(dual, self.run.latest.parent)
            if step is None:
                break
            gavish_step.apply(dual, step)
            self.run.iterations += 1
            yield from self.run.certify(dual)
