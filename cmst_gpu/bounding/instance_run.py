"""One instance's way through `bound` outside a stack: from presolve to its run, and back to the caller's terms."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._util.clock import Clock
from ..core.network import Network
from ..presolve.obstructions import reason_for
from ..presolve.presolved import presolved
from ..presolve.prices import given_prices
from ..relaxations.model import Model, Subproblem
from ..results import Bound, Outline, Progress, StopReason, relative_gap
from ..starts.given import may_be_multipliers
from ..starts.warm_start import COLD, warm_start
from .chain import Chain
from .coroutines import Coroutine
from .policy import choose_models, cut_model_for
from .reporting import reported_prices
from .run import Effort, Run
from .settings import Call


class InstanceRun:
    """The run on what presolve leaves of one of the call's instances. It reports in the caller's nodes and costs."""

    def __init__(self, call: Call, index: int, network: Network, start: Any, effort: Effort, clock: Clock) -> None:
        self._call = call
        self._index = index
        self._start = start
        # A bare vector of multipliers has an entry for each of the caller's terminals.
        self._starts_from_vector = may_be_multipliers(start)
        reduces = call.settings.presolves and not self._starts_from_vector
        self._presolved = presolved(network, reduces=reduces)
        self._cutoff = float(call.cutoffs[index])
        self._history: list[Progress] = []
        self._models: list[Model] = []
        self._warm = COLD
        reduced_cutoff = self._presolved.reduced_cutoff(self._cutoff)
        self._run = Run(self._presolved.network, effort, clock, self._report, reduced_cutoff)

    def prepare(self, seconds: float, repair_clock: Clock) -> None:
        """Chooses the models for that time, and adapts the start."""
        presolved = self._presolved
        settings = self._call.settings
        self._models = settings.models(presolved.network, seconds)
        # A bare vector of multipliers is meant for the first of those models.
        may_lead_with_cuts = settings.leaves_all_to_us and not self._starts_from_vector
        cut_model = cut_model_for(presolved.network) if may_lead_with_cuts else None
        if cut_model is not None:
            self._models.insert(0, cut_model)
        self._warm = warm_start(
            presolved.network,
            self._models,
            self._start,
            takes_vector=not presolved.reductions,
            seed=self._run.effort.seed,
            clock=repair_clock,
            offset=presolved.offset,
            presolved=presolved,
        )

    def coroutine(self) -> Coroutine:
        settings = self._call.settings
        choose = partial(_automatic_models, self._run.network, settings.connected) if settings.is_automatic else None
        return Chain(self._run).run_all(self._models, self._warm, choose=choose)

    def _bounds(self) -> tuple[float, float]:
        cost, tree = self._run.incumbent.best
        return self._presolved.given_bound(self._run.lower_bound), self._presolved.given_cost(tree, cost)

    def _report(self, progress: Progress) -> object:
        """Keeps the progress and passes it on to the caller. Returns something true if the run is to stop."""
        lower, upper = self._bounds()
        self._history.append(replace(progress, lower_bound=lower, upper_bound=upper))
        callback = self._call.callback
        return callback is not None and callback(replace(self._history[-1], index=self._index))

    def result(self) -> Bound:
        run = self._run
        presolved = self._presolved
        best = run.best
        assert best is not None
        model = best.model
        multipliers, cuts = given_prices(presolved, *reported_prices(best))
        lower, upper = self._bounds()
        return Bound(
            lower_bound=lower,
            upper_bound=upper,
            gap=relative_gap(lower, upper),
            relaxation=model.name,
            iterations=run.iterations,
            stop_reason=self._stop_reason(),
            seconds=self._call.clock.elapsed(),
            backend=self._call.backend.name,
            multipliers=multipliers,
            cuts=cuts,
            parent=presolved.given_parent(run.incumbent.tree),
            history=tuple(self._history),
            connected=model.subproblem is Subproblem.ARBORESCENCE,
            reduced=model.reduced,
            load_unit=model.loads.unit,
            load_price=best.load_price,
            cutoff=self._cutoff,
            outline=Outline.of(presolved.given.instance),
            reason=reason_for(presolved.given) if lower == np.inf else None,
            zero_loads=model.has_zero_loads,
        )

    def _stop_reason(self) -> StopReason:
        """A bound is not rounded up. So where only the reduced costs are whole, it may prove less of the caller's."""
        outcome = self._run.outcome()
        is_unproven = outcome == "optimal" and not self._presolved.given.optimality.holds(*self._bounds())
        return "converged" if is_unproven else outcome


def _automatic_models(network: Network, connected: bool, seconds: float, rate: float) -> list[Model]:
    return choose_models(network, seconds, connected=connected, rate=rate)
