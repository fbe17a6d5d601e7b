"""The coroutine that bounds one instance. It finds a tree to aim at, and runs relaxations that each start the next."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace

import numpy as np

from .._util.clock import Clock
from ..constraints.base import Shortcut
from ..heuristics.tuning import ANNEAL_RATE
from ..relaxations import build_model, gavish_step, qarb_coarse
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..starts.warm_start import COLD, WarmStart
from . import tuning
from .coroutines import Coroutine, OnHost, Request
from .first_bounds import first_bounds, tree_bound
from .floor import Floor
from .momentum import stable_step
from .policy import is_worth_refining
from .problem_starts import cold_start, flow_problem, momentum_start, start_from_flows
from .run import Run
from .stalls import Levelling

# Takes the seconds that are left and the work that a second allows. Returns the models to run, as `choose_models` does.
Chooser = Callable[[float, float], Sequence[Model]]


def _is_for(start: Dual | None, models: Sequence[Model]) -> bool:
    """Returns whether there is a start, and it is of the same relaxation as one of the models."""
    return start is not None and any(start.model.name == model.name for model in models)


class Chain:
    """Decides which relaxations and heuristics a run takes, in which order and for how long.

    Throughout, `start` is a problem from the caller, and `flows` is a problem of LG_4, whose multipliers price the
    flow of loads and so give a stronger relaxation its start.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.network = run.network
        self.effort = run.effort
        self.clock = run.clock
        self.model: Model | None = None  # the last of the chosen models that it has optimised
        self._choose: Chooser | None = None
        self._carried: Dual | None = None  # the problem from an earlier result, until it has caught up

    def run_all(self, models: Sequence[Model], warm: WarmStart = COLD, *, choose: Chooser | None = None) -> Coroutine:
        """Bounds the network with the models, of which the first is the most promising. The run holds the results.

        With `choose` the models were our choice and not the caller's. So they may give way to LG_4, and are chosen
        again once the rate of work has been measured.
        """
        self._choose = choose
        model = models[0]
        start = yield from self._begin(models, warm)
        if self.run.has_reached_cutoff:
            return
        yield OnHost(self.run.trees.construct)
        if self.effort.method == "ascent":
            yield from self._gavish_ascent(start or Dual(model))
        elif model.families or self.run.uses_momentum(model):
            # An earlier result's tree is good enough to aim at, and the cycles anneal it later.
            if warm.tree is None or not (_is_for(start, models) and self._catches_up(start)):
                yield from self._first_anneal()
            yield from self._with_cuts(models, start)
        elif model.node_rows or len(model.initial_cuts):
            dual = start if start is not None and _is_for(start, [model]) else cold_start(self.run, model)
            step = tuning.FIRST_STEP
            if self._catches_up(dual):
                yield from self._catch_up(dual)
                step = tuning.CAUGHT_UP_STEP
            yield from self.run.optimise(dual, self.effort.adapted(tuning.PLAIN), tuning.PLAIN_ITERATIONS, step)

    def go_on_with(self, models: Sequence[Model], start: Dual | None, flows: Dual | None) -> Coroutine:
        """Optimises stronger models than the run has had, from an earlier result's problem or else from `flows`."""
        self._carried = start
        yield from self._climb(models, start, flows)

    def _begin(self, models: Sequence[Model], warm: WarmStart) -> Generator[Request, None, Dual | None]:
        """Takes the start's tree and finds the first bounds. Returns the start's problem, unless it is of no use."""
        run = self.run
        run.incumbent.offer(warm.tree)
        at_start = yield from first_bounds(run, models[0], warm.dual)
        if at_start is None or not warm.is_carried:
            return warm.dual
        self._carried = warm.dual
        if at_start >= max(run.lower_bound, self.network.floor):
            return warm.dual
        # These multipliers give less than a cold run begins with.
        if not run.has_reached_cutoff:
            yield from tree_bound(run, models[0])
        return warm.dual if _is_for(warm.dual, models) and self._catches_up(warm.dual) else None

    def _catches_up(self, dual: Dual | None) -> bool:
        """Returns whether the problem is that of an earlier result, and its ascent should begin with `_catch_up`."""
        if dual is None or dual is not self._carried:
            return False
        return self.effort.method in ("auto", "volume") and not self.run.uses_momentum(dual.model)

    def _first_anneal(self) -> Coroutine:
        """Improves the first tree, since the steps aim at its cost."""
        affordable_work = tuning.ANNEAL_TIME_SHARE * self._seconds * ANNEAL_RATE
        work = min(self._max_anneal_work, affordable_work)
        if self.effort.closing and self.run.trees.cools_the_tree:
            # A search cools at length once it has a bound.
            work = min(work, tuning.FIRST_REWIRING_WORK * self.network.size)
        if not self.run.reason_to_stop():
            yield from self.run.trees.anneal(work)

    # The order of the relaxations.

    def _with_cuts(self, models: Sequence[Model], start: Dual | None) -> Coroutine:
        """Runs models that separate cuts. LG_3 may lead them, and passes nothing on: at its prices the others stall."""
        if not models[0].prices_nodes:
            if not _is_for(start, models[1:]):
                yield from self._climb(models[:1], start, None)
                start = None
            models = models[1:]
            if not models or self.run.reason_to_stop():
                return
        # Where LG_4 leaves part of the problem out, it is no floor worth having.
        if self._choose and self.effort.method == "auto" and self.network.allows(Shortcut.FLOW_MODELS):
            yield from self._with_floor(models, start)
        else:
            yield from self._without_floor(models, start)

    def _without_floor(self, models: Sequence[Model], start: Dual | None) -> Coroutine:
        """Runs the models whatever their progress, after a warm-up with LG_4 if they need one."""
        flows = None
        step_factor = 1.0
        if self._needs_warm_up(models, start):
            flows = flow_problem(self.run, start)
            yield from self.run.optimise(flows, tuning.WARM_UP, self._warm_up_iterations(flows))
        elif self._gains_from_a_probe(models, start):
            floor = self._floor(start)
            yield from floor.probe(as_start=True)
            flows = floor.dual if floor.is_good_start else None
            step_factor = floor.step_factor
        yield from self._climb(models, start, flows, step_factor)

    def _with_floor(self, models: Sequence[Model], start: Dual | None) -> Coroutine:
        """Puts the strong relaxation on trial against LG_4. If it stalls, LG_4 gets its time."""
        run = self.run
        floor = self._floor(start)
        needs_warm_up = self._needs_warm_up(models, start)
        gains_from_a_probe = self._gains_from_a_probe(models, start)
        is_floor_cheap = models[0].work >= tuning.PROBE_WORK_RATIO * floor.dual.model.work
        if self.network.size > tuning.MOMENTUM_NODES or is_floor_cheap:
            yield from floor.probe(as_start=gains_from_a_probe)
            models = self._chosen_again(models, start)
            needs_warm_up = self._needs_warm_up(models, start)
            gains_from_a_probe = self._gains_from_a_probe(models, start)
        if needs_warm_up and not floor.dual.completed:
            yield from floor.warm_up(self._warm_up_iterations(floor.dual))

        trial = floor.trial(must_climb=not _is_for(start, models))
        goes_on_from_floor = needs_warm_up or (gains_from_a_probe and floor.is_good_start)
        flows = floor.dual if goes_on_from_floor else None
        yield from run.watched(trial, self._climb(models, start, flows, floor.step_factor))
        if trial.is_passed or run.reason_to_stop():
            return

        paused = run.dual
        yield from floor.finish(self._share_in_a_search(tuning.SEARCH_FLOOR_TIME_SHARE))
        if run.reason_to_stop() or not floor.is_level:
            return
        if trial.best > floor.expected_value():
            # The strong relaxation was ahead after all.
            yield from self._climb(models, paused, floor.dual)
        else:
            yield from self._second_trial(models, floor)

    def _chosen_again(self, models: Sequence[Model], start: Dual | None) -> Sequence[Model]:
        """Returns the models that suit the measured rate of work. They stay if there is none, or one has a start."""
        rate = self.run.rates.latest
        if self._choose is None or rate is None or _is_for(start, models):
            return models
        return self._choose(self.clock.remaining(), rate)

    def _second_trial(self, models: Sequence[Model], floor: Floor) -> Coroutine:
        """Tries the models again from LG_4's best multipliers. If they fail, LG_4 gets cuts, which add a little."""
        run = self.run
        trial = floor.trial(must_climb=False)
        yield from run.watched(trial, self._climb(models, None, floor.dual, tuning.CAUTIOUS_STEP_FACTOR))
        if trial.is_passed or run.reason_to_stop():
            return

        model = build_model(self.network, "lg4", cuts=["bin-packing"])
        dual = start_from_flows(self.run, floor.dual, model)
        clock = self.clock.share(self._share_in_a_search(tuning.SEARCH_FLOOR_CUTS_TIME_SHARE))
        cycles = self._cycles(dual, self._cycle_iterations(model))
        yield from run.watched(Levelling(clock, min_gain_share=0.0), cycles)

    def _climb(
        self, models: Sequence[Model], start: Dual | None, flows: Dual | None, step_factor: float = 1.0
    ) -> Coroutine:
        """Optimises the models that get a turn, each from `start` if that fits it, or else from `flows`.

        `step_factor` is for a momentum ascent from `flows`, as in `stable_step`.
        """
        iterations = self._cycle_iterations(models[0])
        for model in self._turns(models, start):
            self.model = model
            own_start = start if _is_for(start, [model]) else None
            finer = models[1] if model.is_coarse and len(models) > 1 else None
            if self.run.uses_momentum(model):
                dual, step = momentum_start(self.run, model, own_start, flows, step_factor)
                yield from self._momentum_ascents(dual, step, finer)
            else:
                dual = own_start or start_from_flows(self.run, flows, model)
                yield from self._volume_ascents(dual, iterations, finer)
            if self.run.reason_to_stop():
                return

    def _turns(self, models: Sequence[Model], start: Dual | None) -> Sequence[Model]:
        """Returns the models to optimise, in order. There is more than one only in a persistent run."""
        started = [model for model in models if _is_for(start, [model])]
        if models[0].is_coarse:
            return started or models[:1]  # Finer loads get no turn of their own, since they go on from the coarse ones.
        if self.run.uses_momentum(models[0]):
            return models[:1]  # A momentum ascent spreads its steps over all the time that there is.
        others = [model for model in models if not _is_for(start, [model])]
        ranked = started + others
        return ranked if self.effort.persistent else ranked[:1]

    # From coarse loads to finer ones.

    def _momentum_ascents(self, dual: Dual, step: float, finer: Model | None) -> Coroutine:
        """Runs one ascent, or where the time allows a short one and then a second on the finer loads."""
        run = self.run
        clock = run.ascent_clock(dual.model)
        speed_up = tuning.QARB_RATE_FACTOR if self.clock.limited else 1.0
        if finer is not None and self._can_refine(finer, run.ascent_clock(finer), speed_up):
            iterations = run.share_of_iterations(tuning.COARSE_MOMENTUM_ITERATIONS)
            yield from run.momentum_ascent(dual, step, clock.share(tuning.COARSE_TIME_SHARE), opening=iterations)
            step = stable_step(dual.model, tuning.RESUMED_MOMENTUM_STEP)
            # By now the rate is that of q-arbs.
            if self._can_refine(finer, run.ascent_clock(finer)):
                dual = self._refined(dual, finer)
                clock = run.ascent_clock(finer)
        yield from run.momentum_ascent(dual, step, clock)

    def _volume_ascents(self, dual: Dual, iterations: int, finer: Model | None) -> Coroutine:
        """Runs cycles, which where the time allows are on the finer loads and follow a short ascent on these."""
        run = self.run
        step = tuning.FIRST_STEP
        if finer is not None and self._can_refine(finer, self.clock):
            opening = replace(self.effort.adapted(tuning.CUTTING), extending=False)
            yield from run.optimise(dual, opening, run.share_of_iterations(tuning.COARSE_ITERATIONS))
            step = tuning.REFINING_STEP
            if self._can_refine(finer, self.clock):
                dual = self._refined(dual, finer)
                iterations = self._cycle_iterations(finer)
        yield from self._cycles(dual, iterations, step)

    def _can_refine(self, finer: Model, clock: Clock, speed_up: float = 1.0) -> bool:
        rate = speed_up * self.run.rates.of(finer)
        return not self.run.reason_to_stop() and is_worth_refining(finer, clock.remaining(), rate)

    def _refined(self, coarse: Dual, finer: Model) -> Dual:
        self.model = finer
        return qarb_coarse.refined(coarse, finer)

    # The ascent of one problem.

    def _cycles(self, dual: Dual, iterations: int, step: float = tuning.FIRST_STEP) -> Coroutine:
        """Runs cycles of an ascent with cuts, of at most so many iterations, and an annealing that it guides.

        A persistent run goes on for as long as a cycle gains enough. Any other has only one.
        """
        run = self.run
        schedule = self.effort.adapted(tuning.CUTTING)
        if self._catches_up(dual):
            yield from self._catch_up(dual)
            step = tuning.CAUGHT_UP_STEP
        previous_value = -np.inf
        while not run.reason_to_stop():
            yield from run.optimise(dual, schedule, iterations, step)
            yield from self._guided_anneal(dual)
            if run.reason_to_stop():
                break
            assert run.latest is not None
            value = run.latest.value
            gap = run.optimum_ceiling - value
            has_gained = value - previous_value > tuning.MIN_CYCLE_GAIN * gap
            if not (self.effort.persistent and has_gained):
                break
            previous_value = value
            if dual.finished:
                schedule = replace(schedule, patience=int(tuning.PATIENCE_GROWTH * schedule.patience))
                step = tuning.RESTART_STEP
            else:
                step = dual.step
        if not self.effort.closing:
            yield from self._polish(dual, int(tuning.POLISH_ITERATION_SHARE * iterations))

    def _catch_up(self, dual: Dual) -> Coroutine:
        """Runs a short and impatient ascent, which adapts earlier multipliers to this instance."""
        self._carried = None
        yield from self.run.optimise(dual, tuning.CATCH_UP, tuning.CATCH_UP_ITERATIONS, tuning.CATCH_UP_STEP)

    def _guided_anneal(self, dual: Dual) -> Coroutine:
        """Anneals from the problem's mean solution, with work in proportion to what its ascent has taken."""
        if not self.run.reason_to_stop():
            earned_work = tuning.ANNEAL_PER_KERNEL_WORK * dual.completed * dual.model.work
            yield from self.run.trees.anneal(min(self._max_anneal_work, earned_work), dual.primal)

    def _polish(self, dual: Dual, iterations: int) -> Coroutine:
        """Runs an ascent that adds no cuts, since the last ones to be added have no price yet."""
        step = max(dual.step, tuning.MIN_POLISH_STEP)
        yield from self.run.optimise(dual, self.effort.adapted(tuning.POLISH), iterations, step)

    def _gavish_ascent(self, dual: Dual) -> Coroutine:
        """Takes Gavish's steps for LG_3, and certifies each, until none is left that gains."""
        run = self.run
        yield from run.certify(dual)
        while not run.reason_to_stop():
            assert run.latest is not None and run.latest.tree is not None
            step = gavish_step.best_step(dual, run.latest.tree.parent)
            if step is None:
                break
            gavish_step.apply(dual, step)
            run.iterations += 1
            yield from run.certify(dual)

    # Where the problems start.

    def _needs_warm_up(self, models: Sequence[Model], start: Dual | None) -> bool:
        """Returns whether LG_4 should run briefly first. A momentum ascent gains only from a longer probe."""
        return models[0].prices_nodes and not self.run.uses_momentum(models[0]) and not _is_for(start, models)

    def _gains_from_a_probe(self, models: Sequence[Model], start: Dual | None) -> bool:
        """Returns whether a momentum ascent is to run that could start at LG_4's value, and has no start of its own."""
        is_large = self.network.size > tuning.MOMENTUM_NODES
        # Under rules LG_4 is far off. But on a graph like a street map, the radial prices are farther still.
        is_near = self.network.allows(Shortcut.FLOW_MODELS) or self.network.is_street_like
        return is_large and is_near and self.run.uses_momentum(models[0]) and not _is_for(start, models)

    def _floor(self, start: Dual | None) -> Floor:
        flows = flow_problem(self.run, start)
        return Floor(self.run, flows, is_warm=flows is start)

    # How much each stage gets.

    @property
    def _seconds(self) -> float:
        """The time that the stages share, which is a nominal one if there is no limit."""
        return self.clock.remaining() if self.clock.limited else tuning.DEFAULT_SECONDS

    @property
    def _max_anneal_work(self) -> float:
        return tuning.ANNEAL_WORK_PER_CUBE * self.network.size**3

    def _share_in_a_search(self, time_share: float) -> float:
        """Returns this share in a search, which keeps time for its trees, and 1 in `bound`."""
        return time_share if self.effort.closing else 1.0

    def _warm_up_iterations(self, flows: Dual) -> int:
        affordable = int(tuning.WARM_UP_SHARE * self._seconds * tuning.KERNEL_RATE / flows.model.work) + 1
        return self.run.share_of_iterations(min(tuning.WARM_UP_ITERATIONS, affordable))

    def _cycle_iterations(self, model: Model) -> int:
        affordable = int(self._seconds / self.run.rates.iteration_seconds(model))
        return int(np.clip(affordable, tuning.MIN_CYCLE_ITERATIONS, tuning.MAX_CYCLE_ITERATIONS))
