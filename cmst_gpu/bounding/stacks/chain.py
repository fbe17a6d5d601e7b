"""Decides which relaxations and heuristics the members of a stack take, and for how long, as bounding/chain.py does."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats, Ints
from ...backends.rows import Rows
from ...heuristics.tuning import ANNEAL_RATE
from ...relaxations.tuning import RADIAL_SHARE
from .. import tuning
from . import tuning as stack_tuning
from .certifier import Certifier
from .models import FLOWS, FLOWS_WITH_CUTS, ModelStack, Relaxation
from .needs import planning_rate
from .plans import Plan, opening_of
from .problems import ProblemStack, Source
from .run import StackRun
from .starts import Starts


class StackChain:
    """Takes all members of a run through one plan. `certifiers` has the problems of each relaxation used."""

    def __init__(self, run: StackRun, plan: Plan, starts: Starts | None, *, may_take_stars: bool) -> None:
        """With `may_take_stars`, a stack that is out of time does without greedy trees."""
        self.run = run
        self.plan = plan
        self.starts = starts
        self.certifiers: dict[Relaxation, Certifier] = {}
        self._networks = run.networks
        self._opening = opening_of(plan)
        self._may_take_stars = may_take_stars
        self._everyone = np.ones(run.networks.count, bool)
        self._is_start_hopeless = ~self._everyone
        self._has_carried_tree = ~self._everyone  # a feasible one, from the same earlier result as its multipliers

    def run_quickly(self) -> None:
        """Gives each member a tree and a useful bound, in a small part of the time of a whole run."""
        run = self.run
        self._begin()
        opening = self._on(self._opening)
        chosen = run.undecided & self._have_multipliers(opening)
        self._start_cold(opening, chosen)
        schedule = tuning.CUTTING if opening.problems.pattern.families else tuning.WARM_UP
        iterations = self._share_of_iterations(stack_tuning.QUICK_ITERATIONS)
        run.optimise(opening, chosen, run.effort.adapted(schedule), iterations)
        run.run_out_of_time(chosen)
        # Even with no step taken, these multipliers often give far more than the first bounds.
        run.certify(opening, chosen & run.is_out_of_time & (run.iterations == 0))

    def run_all(self, *, automatic: bool) -> None:
        """Runs the whole plan. With `automatic` it was our choice and not the caller's, so it may give way to LG_4."""
        self._begin()
        if self.plan[0].pattern().families:
            self._with_cuts(may_fall_back=automatic and self.run.effort.method == "auto")
        else:
            self._without_cuts()

    # The problems, and where they start.

    def _on(self, relaxation: Relaxation) -> Certifier:
        """Returns the members' problems on a relaxation, and first makes them if that has not been done."""
        if relaxation not in self.certifiers:
            models = ModelStack(self._networks.members, relaxation)
            cuts = models.initial_cuts(self._networks.symmetric)
            if self.starts is not None:
                cuts = cuts.where(self._has_start_on(relaxation), self.starts.prices.cuts)
            self.certifiers[relaxation] = Certifier(ProblemStack(self._networks, models, cuts, self.run.effort.seed))
        return self.certifiers[relaxation]

    def _has_start_on(self, relaxation: Relaxation) -> Flags:
        if self.starts is None:
            return ~self._everyone
        return self.starts.prices.are_on(relaxation) & ~self._is_start_hopeless

    @staticmethod
    def _have_multipliers(certifier: Certifier) -> Flags:
        return certifier.problems.max_multipliers > 0

    def _start_as_given(self, relaxation: Relaxation, chosen: Flags) -> None:
        assert self.starts is not None
        values, starts = self.starts.prices.multipliers
        given = Rows.of(self._networks.processor, values, starts[:-1])
        self._on(relaxation).problems.start(chosen, Source.GIVEN, given=given.addresses, given_counts=np.diff(starts))

    def _start_cold(self, certifier: Certifier, chosen: Flags) -> None:
        """Starts the problems of a relaxation that prices flows or only cuts. Any flows get the radial prices."""
        factors = RADIAL_SHARE / self._networks.members.capacities
        certifier.problems.start(chosen, Source.DETOURS, factor=factors, upper_bounds=self.run.trees.costs)

    def _start_from_flows(self, certifier: Certifier, chosen: Flags) -> None:
        """Starts the problems at what follows from LG_4's multipliers or the radial prices, or with no flows at 0."""
        problems = certifier.problems
        if not problems.pattern.prices_nodes or not chosen.any():
            problems.start(chosen, Source.GIVEN)
            return
        flows = self._on(FLOWS).problems
        self._start_cold(self._on(FLOWS), chosen & (flows.completed == 0) & ~self._has_start_on(FLOWS))
        if problems.pattern.kernel == "qarb":
            problems.start(chosen, Source.FLOW_PRICES, given=flows.multipliers.addresses)
            return
        # With as many cuts in both, the prices of those carry over too.
        is_alike = flows.multiplier_counts == problems.multiplier_counts
        counts = np.where(is_alike, flows.multiplier_counts, problems.models.node_rows)
        factors = problems.models.units
        problems.start(chosen, Source.GIVEN, given=flows.multipliers.addresses, given_counts=counts, factor=factors)

    # The first bounds and trees.

    def _begin(self) -> None:
        """Gives each member a certified bound, and unless that decides its run, a tree."""
        run = self.run
        if self.starts is not None:
            self._take_starts(self.starts)
        at_starts = run.lower_bounds.copy()
        self._first_bounds((at_starts < self._networks.floor) | (at_starts < self._radial_estimates))
        self._first_trees()
        if self.starts is not None:
            # Multipliers that were made for quite other costs would take longer to mend than new ones take to find.
            gaps = run.optimum_ceilings - self._networks.floor
            lowest_useful = self._networks.floor - stack_tuning.HOPELESS_GAPS * gaps
            self._is_start_hopeless = self.starts.is_carried & (at_starts < lowest_useful)

    def _take_starts(self, starts: Starts) -> None:
        self.run.go_on_from(starts)
        self._has_carried_tree = starts.is_carried & (self.run.trees.costs < np.inf)
        for relaxation in starts.prices.relaxations:
            chosen = self._has_start_on(relaxation)
            if chosen.any():
                self._start_as_given(relaxation, chosen)
                self.run.certify(self._on(relaxation), chosen)

    def _first_trees(self) -> None:
        run = self.run
        if self._may_take_stars and run.clock.expired():
            run.trees.offer_stars(run.undecided)
        else:
            run.trees.construct(run.undecided)
        lacks_tree = run.undecided & (run.trees.costs == np.inf)
        if lacks_tree.any():
            run.trees.search_on_host(lacks_tree, run.clock.share(stack_tuning.FIRST_TREE_TIME_SHARE))

    @property
    def _radial_estimates(self) -> Floats:
        """What the radial bound would be on metric costs, or -inf where it cannot be had."""
        estimates = self._networks.radial_estimate
        return np.where(self._opening.pattern().prices_nodes & (estimates < np.inf), estimates, -np.inf)

    def _first_bounds(self, chosen: Flags) -> None:
        """Certifies the multipliers 0, and where it promises more, those at which each demand pays for its way."""
        if not chosen.any():
            return
        run = self.run
        opening = self._on(self._opening)
        opening.problems.start(chosen, Source.GIVEN)
        run.certify(opening, chosen)

        may_gain = chosen & (run.lower_bounds < np.minimum(self._radial_estimates, run.cutoffs))
        opening.problems.start(may_gain, Source.DISTANCES, factor=1 / self._networks.members.capacities)
        run.certify(opening, may_gain)

        was_overwritten = chosen & self._has_start_on(self._opening)
        if was_overwritten.any():
            self._start_as_given(self._opening, was_overwritten)

    # The order of the relaxations.

    def _without_cuts(self) -> None:
        run = self.run
        relaxation = self.plan[0]
        certifier = self._on(relaxation)
        chosen = run.going(self._have_multipliers(certifier))
        is_cold = chosen & ~self._has_start_on(relaxation)
        if relaxation.pattern().layered:
            self._start_from_flows(certifier, is_cold)
        else:
            self._start_cold(certifier, is_cold)
        steps = self._catch_up(certifier, chosen)
        run.optimise(certifier, chosen, run.effort.adapted(tuning.PLAIN), tuning.PLAIN_ITERATIONS, steps)

    def _with_cuts(self, *, may_fall_back: bool) -> None:
        run = self.run
        first, *others = self.plan
        is_warm = {relaxation: self._has_start_on(relaxation) for relaxation in self.plan}
        is_cold = ~np.any(list(is_warm.values()), axis=0)
        # An earlier result's tree is good enough to aim at, and the cycles anneal it later.
        self._first_anneal(is_cold | ~self._has_carried_tree)
        if first.pattern().prices_nodes:
            self._warm_up(is_cold)

        may_fall_back = may_fall_back and first != FLOWS_WITH_CUTS
        rivals = np.where(is_cold, run.lower_bounds, -np.inf) if may_fall_back else None
        # A member begins with the relaxation of its start. Only a persistent run goes on to another.
        for relaxation in others:
            self._cycles(relaxation, is_warm[relaxation])
        self._cycles(first, is_cold | is_warm[first] | run.effort.persistent, rivals)
        if rivals is not None:
            self._fall_back_on_flows(rivals)
        if run.effort.persistent:
            for relaxation in others:
                self._cycles(relaxation, ~is_warm[relaxation])

    def _warm_up(self, chosen: Flags) -> None:
        """Runs a very short ascent of LG_4, which gives a stronger relaxation its start."""
        run = self.run
        chosen = run.going(chosen)
        if not chosen.any():
            return
        flows = self._on(FLOWS)
        self._start_cold(flows, chosen & ~self._has_start_on(FLOWS))
        affordable = self._affordable_iterations(flows, tuning.WARM_UP_SHARE) + 1
        iterations = self._share_of_iterations(np.minimum(tuning.WARM_UP_ITERATIONS, affordable))
        run.optimise(flows, chosen & (run.iterations == 0), tuning.WARM_UP, iterations)

    def _fall_back_on_flows(self, warm_up_values: Floats) -> None:
        """Lets LG_4 run to its end wherever it might yet be ahead, and gives it cuts where it is."""
        run = self.run
        has_warmed_up = np.isfinite(warm_up_values)
        values = np.where(has_warmed_up, warm_up_values, 0)
        within_reach = values + tuning.MAX_GAIN_TO_COME * (run.optimum_ceilings - values)
        chosen = run.going(has_warmed_up & (run.lower_bounds <= within_reach))
        if not chosen.any():
            return
        flows = self._on(FLOWS)
        run.optimise(flows, chosen, tuning.PLAIN, tuning.PLAIN_ITERATIONS)
        self._cycles(FLOWS_WITH_CUTS, chosen & (flows.best_values >= run.lower_bounds))

    # The ascent of one relaxation with cuts.

    def _cycles(self, relaxation: Relaxation, chosen: Flags, rivals: Floats | None = None) -> None:
        """Runs cycles of an ascent with cuts and an annealing that it guides, and then polishes the multipliers.

        A persistent run goes on for as long as a cycle gains enough. Any other has only one.
        """
        run = self.run
        chosen = run.going(chosen)
        if not chosen.any():
            return
        certifier = self._on(relaxation)
        problems = certifier.problems
        is_cold = chosen & ~self._has_start_on(relaxation)
        self._start_from_flows(certifier, is_cold)

        run.is_stalled[:] = False
        schedule = run.effort.adapted(tuning.CUTTING)
        iterations = np.clip(
            self._affordable_iterations(certifier), tuning.MIN_CYCLE_ITERATIONS, tuning.MAX_CYCLE_ITERATIONS
        )
        steps = self._catch_up(certifier, chosen)
        cycling = chosen
        previous_values = np.full(len(chosen), -np.inf)
        while (cycling := run.going(cycling)).any():
            run.optimise(certifier, cycling, schedule, iterations, steps, rivals)
            self._guided_anneal(problems, cycling)
            if not run.effort.persistent:
                break
            values = certifier.latest_values.copy()
            with np.errstate(invalid="ignore"):  # A value that has overflowed gains nothing.
                has_gained = values - previous_values > tuning.MIN_CYCLE_GAIN * (run.optimum_ceilings - values)
            cycling = cycling & has_gained & ~run.is_stalled
            previous_values = values
            schedule = replace(schedule, patience=int(tuning.PATIENCE_GROWTH * schedule.patience))
            steps = np.where(problems.finished, tuning.RESTART_STEP, problems.steps)

        # The last cuts to be added have no price yet.
        polishing_iterations = (tuning.POLISH_ITERATION_SHARE * iterations).astype(np.int64)
        steps = np.maximum(problems.steps, tuning.MIN_POLISH_STEP)
        run.optimise(
            certifier, chosen & ~run.is_stalled, run.effort.adapted(tuning.POLISH), polishing_iterations, steps
        )

    def _catch_up(self, certifier: Certifier, chosen: Flags) -> Floats:
        """Adapts earlier multipliers to their new instances, and returns the first step of each usual ascent."""
        catches_up = chosen & self._has_start_on(certifier.problems.models.relaxation)
        if self.starts is None or self.run.effort.method == "subgradient":
            return np.full(len(chosen), tuning.FIRST_STEP)
        catches_up &= self.starts.is_carried
        self.run.optimise(certifier, catches_up, tuning.CATCH_UP, tuning.CATCH_UP_ITERATIONS, tuning.CATCH_UP_STEP)
        return np.where(catches_up, tuning.CAUGHT_UP_STEP, tuning.FIRST_STEP)

    # Annealing.

    def _first_anneal(self, chosen: Flags) -> None:
        """Improves the first trees, since the steps aim at their costs."""
        affordable_work = tuning.ANNEAL_TIME_SHARE * self._seconds * ANNEAL_RATE
        works = np.minimum(self._max_anneal_works, affordable_work)
        self.run.trees.anneal_best(self.run.going(chosen), works, self.run.clock)

    def _guided_anneal(self, problems: ProblemStack, chosen: Flags) -> None:
        """Anneals from the problems' mean solutions, with work in proportion to what each ascent has taken."""
        earned_works = tuning.ANNEAL_PER_KERNEL_WORK * problems.completed * problems.models.works
        affordable_work = stack_tuning.GUIDED_ANNEAL_TIME_SHARE * self._seconds * ANNEAL_RATE
        works = np.minimum(np.minimum(self._max_anneal_works, earned_works), affordable_work)
        self.run.trees.anneal_guided(self.run.going(chosen), works, problems.renewals, self.run.clock)

    # How much each stage gets.

    @property
    def _seconds(self) -> float:
        """The time of one core that each member has left, which is a nominal one if there is no limit."""
        clock = self.run.clock
        if not clock.limited:
            return tuning.DEFAULT_SECONDS
        return clock.remaining() * self.run.core_share

    @property
    def _max_anneal_works(self) -> Floats:
        return tuning.ANNEAL_WORK_PER_CUBE * self._networks.sizes.astype(np.float64) ** 3

    def _affordable_iterations(self, certifier: Certifier, time_share: float = 1.0) -> Ints:
        iterations = time_share * self._seconds * planning_rate(self.run.rates) / certifier.problems.models.works
        return np.minimum(iterations, tuning.PLAIN_ITERATIONS).astype(np.int64)

    def _share_of_iterations(self, wanted: Any) -> Any:
        """Returns the iterations that a preliminary stage may take, so that a limit leaves most to the main stage."""
        return np.minimum(wanted, int(tuning.STAGE_ITERATION_SHARE * self.run.iteration_limit))
