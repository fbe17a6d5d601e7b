"""The plan that bounds one instance: a tree to aim at, then relaxations that each start the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..constraints.base import Shortcut
from ..costs.base import SMALL_NODES
from ..heuristics.tuning import ANNEAL_RATE
from ..relaxations import build_model, gavish_step, lg4, qarb
from ..relaxations.dual import Dual, Schedule
from ..relaxations.model import Model, Subproblem
from ..relaxations.radial import radial_bound
from . import tuning
from .coroutines import Coroutine, OnHost
from .floor import Floor
from .run import Run
from .stalls import Levelling


def _is_for(start: Dual | None, models: Sequence[Model]) -> bool:
    return start is not None and any(start.model.name == model.name for model in models)


class Chain:
    def __init__(self, run: Run) -> None:
        self.run, self.network, self.effort, self.clock = run, run.network, run.effort, run.clock

    def plan(self, models: Sequence[Model], start: Dual | None = None, *, automatic: bool = False) -> Coroutine:
        """With `automatic` the models were our choice and not the caller's, so they may give way to LG_4."""
        model = models[0]
        yield from self._first_bounds(model, start)
        yield OnHost(self.run.trees.construct)
        if self.effort.method == "ascent":
            yield from self._gavish_ascent(start or Dual(model))
        elif model.families or self.run.uses_momentum(model):
            # Where LG_4 leaves part of the problem out, it is no floor worth having.
            has_floor = automatic and self.effort.method == "auto" and self.network.allows(Shortcut.FLOW_MODELS)
            yield from self._first_anneal()
            yield from self._with_floor(models, start) if has_floor else self._without_floor(models, start)
        elif model.node_rows or len(model.initial_cuts):
            yield from self.run.optimise(
                start or self._cold(model), self._schedule(tuning.PLAIN), tuning.PLAIN_ITERATIONS
            )

    def _first_bounds(self, model: Model, start: Dual | None) -> Coroutine:
        """All that the shortest time limit allows: a spanning tree's cost, and that of carrying each demand home."""
        network, large = self.network, self.network.size > SMALL_NODES
        prices, radial = network.root_distances[1:] / network.capacity, None
        if model.prices_nodes and np.isfinite(prices).all():
            is_chain = model.layered or (large and model.families)
            radial = Dual(build_model(network, "lg2" if large else "lg4") if is_chain else model)
            radial.multipliers[: len(prices)] = prices
        if radial is not None and large:  # the quicker of the two
            yield from self._radial(radial)
        if (
            start is not None
            or self.run.best is None
            or not (self.run.reason_to_stop() or self.run.uses_momentum(model))
        ):
            yield from self.run.certify(start or Dual(build_model(network, "mst") if model.layered else model))
        if radial is not None and not large and prices @ network.demands[1:] > self.run.lower_bound:
            yield from self.run.certify(radial)

    def _radial(self, dual: Dual) -> Coroutine:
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
        return replace(schedule, method="subgradient", patience=patience, min_step=tuning.SUBGRADIENT_MIN_STEP)

    def _cold(self, model: Model) -> Dual:
        dual = Dual(model)
        if model.prices_nodes:
            dual.multipliers[: model.node_rows] = lg4.radial_prices(self.network, self.run.incumbent.cost)
        return dual

    @property
    def _seconds(self) -> float:
        return self.clock.remaining() if self.clock.limited else tuning.DEFAULT_SECONDS

    def _first_anneal(self) -> Coroutine:
        in_time = tuning.ANNEAL_TIME_SHARE * self._seconds * ANNEAL_RATE
        work = min(tuning.ANNEAL_WORK_PER_CUBE * self.network.size**3, in_time)
        if self.effort.closing and self.run.trees.rewires:  # a search cools at length once it has a bound
            work = min(work, tuning.FIRST_REWIRING_WORK * self.network.size)
        if not self.run.reason_to_stop():
            yield from self.run.trees.anneal(work)

    def _without_floor(self, models: Sequence[Model], start: Dual | None) -> Coroutine:
        flows = None
        if self._needs_warm_up(models, start):
            flows = self._flows(start)
            yield from self.run.optimise(flows, tuning.WARM_UP, self._warm_up_iterations(flows))
        yield from self._climb(models, start, flows)

    def _with_floor(self, models: Sequence[Model], start: Dual | None) -> Coroutine:
        """The strong relaxation is on trial against LG_4. If it stalls, LG_4 gets its time."""
        run = self.run
        floor = Floor(run, self._flows(start))
        needs_warm_up = self._needs_warm_up(models, start)
        is_cheap_beside_it = models[0].work >= tuning.PROBE_WORK_RATIO * floor.dual.model.work
        if self.network.size > tuning.MOMENTUM_NODES or is_cheap_beside_it:
            yield from floor.probe()
        if needs_warm_up and not floor.dual.completed:
            yield from floor.warm_up(self._warm_up_iterations(floor.dual))

        trial = floor.trial(must_climb=not _is_for(start, models))
        yield from run.watched(trial, self._climb(models, start, floor.dual if needs_warm_up else None))
        if trial.is_passed or run.reason_to_stop():
            return

        paused = run.dual
        yield from floor.finish(self._share_in_a_search(tuning.SEARCH_FLOOR_TIME_SHARE))
        if run.reason_to_stop():
            return
        if floor.is_level and trial.best > floor.expected_value():
            yield from self._climb(models, paused, floor.dual)  # it was ahead after all
        elif floor.is_level:
            yield from self._from_floor(models, floor)

    def _from_floor(self, models: Sequence[Model], floor: Floor) -> Coroutine:
        """A second trial, from LG_4's best multipliers. Failing that, cuts on LG_4 itself, which add a little."""
        run = self.run
        trial = floor.trial(must_climb=False)
        yield from run.watched(trial, self._climb(models, None, floor.dual, cautious=True))
        if trial.is_passed or run.reason_to_stop():
            return
        dual = self._after(floor.dual, build_model(self.network, "lg4", cuts=["bin-packing"]))
        clock = self.clock.share(self._share_in_a_search(tuning.SEARCH_FLOOR_CUTS_TIME_SHARE))
        yield from run.watched(Levelling(clock, 0.0), self._cycles(dual, self._cycle_iterations(dual.model)))

    def _share_in_a_search(self, time_share: float) -> float:
        """A search keeps time for its trees, whereas `bound` has no other use for it."""
        return time_share if self.effort.closing else 1.0

    def _needs_warm_up(self, models: Sequence[Model], start: Dual | None) -> bool:
        """The momentum rule does as well from the radial prices."""
        return models[0].prices_nodes and not self.run.uses_momentum(models[0]) and not _is_for(start, models)

    def _flows(self, start: Dual | None) -> Dual:
        """A problem of LG_4, whose multipliers price the flow of loads."""
        if start is not None and start.model.name == "lg4" and not start.model.families:
            return start
        return self._cold(build_model(self.network, "lg4"))

    def _warm_up_iterations(self, flows: Dual) -> int:
        in_time = int(tuning.WARM_UP_SHARE * self._seconds * tuning.KERNEL_RATE / flows.model.work) + 1
        return self.run.share_of_iterations(min(tuning.WARM_UP_ITERATIONS, in_time))

    def _cycle_iterations(self, model: Model) -> int:
        affordable = int(self._seconds * tuning.KERNEL_RATE / model.work)
        return int(np.clip(affordable, *tuning.CYCLE_ITERATIONS))

    def _climb(
        self, models: Sequence[Model], start: Dual | None, flows: Dual | None, *, cautious: bool = False
    ) -> Coroutine:
        """Optimises the first model, or with persistence each in turn: from `start` if it fits, or else from `flows`.

        With `cautious` the momentum rule begins with shorter steps.
        """
        first_step = tuning.CAUTIOUS_MOMENTUM_STEP if cautious else tuning.FIRST_MOMENTUM_STEP
        iterations = self._cycle_iterations(models[0])
        if self.run.uses_momentum(models[0]):
            turns = models[:1]
        else:
            ranked = sorted(models, key=lambda model: not _is_for(start, [model]))
            turns = ranked if self.effort.persistent else ranked[:1]
        for model in turns:
            is_resumed = _is_for(start, [model])
            dual = start if start is not None and is_resumed else self._after(flows, model)
            if self.run.uses_momentum(model):
                yield from self.run.momentum_ascent(dual, tuning.RESUMED_MOMENTUM_STEP if is_resumed else first_step)
            else:
                yield from self._cycles(dual, iterations)
            if self.run.reason_to_stop():
                return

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
        if flows is not None and flows.core is not None:
            dual.core = model.useful(flows.core)
        return dual

    def _cycles(self, dual: Dual, iterations: int) -> Coroutine:
        schedule, step, before = self._schedule(tuning.CUTTING), tuning.FIRST_STEP, -np.inf
        while not self.run.reason_to_stop():
            yield from self.run.optimise(dual, schedule, iterations, step)
            if not self.run.reason_to_stop():
                spent = tuning.ANNEAL_PER_KERNEL_WORK * dual.completed * dual.model.work
                work = min(tuning.ANNEAL_WORK_PER_CUBE * self.network.size**3, spent)
                yield from self.run.trees.anneal(work, dual.primal)
            assert self.run.latest is not None
            value = self.run.latest.value
            gap = self.run.optimum_ceiling - value
            if not self.effort.persistent or not value - before > tuning.MIN_CYCLE_GAIN * gap:
                break
            before = value
            if dual.finished:
                schedule, step = replace(schedule, patience=schedule.patience * 3 // 2), tuning.FIRST_STEP / 2
            else:
                step = dual.step
        if not self.effort.closing:
            # The last cuts have no price yet.
            step = max(dual.step, tuning.MIN_POLISH_STEP)
            yield from self.run.optimise(dual, self._schedule(tuning.POLISH), iterations // 4, step)

    def _gavish_ascent(self, dual: Dual) -> Coroutine:
        yield from self.run.certify(dual)
        while not self.run.reason_to_stop():
            assert self.run.latest is not None and self.run.latest.tree is not None
            step = gavish_step.best_step(dual, self.run.latest.tree.parent)
            if step is None:
                break
            gavish_step.apply(dual, step)
            self.run.iterations += 1
            yield from self.run.certify(dual)
