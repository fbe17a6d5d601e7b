"""The function `bound`, which optimises the multipliers of one instance, or of many as one batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_seed, whole_number
from ..backends.base import Backend
from ..core.network import Network, needs_matrix
from ..costs.base import SMALL_NODES
from ..errors import CmstError, NotApplicableError, naming_instance
from ..instance import Instance
from ..relaxations import NAMES, RelaxationChoice, build_model, check_honoured
from ..relaxations.model import Model, Subproblem
from ..results import Bound, Outline, Progress, relative_gap
from ..starts.per_instance import as_sequence, checked_cutoff, cutoffs_for, starts_for
from ..starts.warm_start import warm_start
from .chain import Chain
from .coroutines import as_they_end
from .policy import choose_models
from .reporting import reported_prices
from .run import METHODS as METHODS
from .run import Effort, Method, Run

Callback = Callable[[Progress], object]

# What a run holds in memory, roughly.
BYTES_PER_NODE = 8192
BYTES_PER_CELL = 16  # of the cost matrix, if the run needs one


@dataclass(frozen=True)
class BoundSettings:
    """The arguments of `bound` that say how each instance is to be bounded."""

    relaxation: RelaxationChoice = "auto"
    method: Method = "auto"
    cuts: Sequence[str] | None = None
    connected: bool = False
    iterations: int | None = None
    seed: int = 0

    @property
    def is_automatic(self) -> bool:
        """Whether the caller left the relaxation and its cuts to us."""
        return self.relaxation == "auto" and self.cuts is None

    def effort(self, clock: Clock) -> Effort:
        """Returns the effort for a run on this clock. Raises CmstError for a bad setting."""
        if self.relaxation not in ("auto", *NAMES):
            raise CmstError(f"unknown relaxation {self.relaxation!r}; choose from auto, {', '.join(NAMES)}")
        if self.method not in METHODS:
            raise CmstError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        iterations = None if self.iterations is None else whole_number("iterations", self.iterations, 1)
        has_limit = clock.limited or iterations is not None
        return Effort(self.method, iterations, checked_seed(self.seed), persistent=has_limit)

    def models(self, network: Network, seconds: float) -> list[Model]:
        """Returns the models to run in that time, the most promising first.

        Raises NotApplicableError if the relaxation or the method does not suit the network.
        """
        check_honoured(network.instance, self.relaxation)
        if self.relaxation == "auto":
            models = choose_models(network, seconds, self.cuts, self.connected)
        else:
            # The kernel for spanning trees needs a matrix. With an arborescence, LG_3 converges to the same bound.
            directed = self.relaxation == "lg3" and self.method != "ascent" and network.size > SMALL_NODES
            models = [build_model(network, self.relaxation, connected=self.connected or directed, cuts=self.cuts)]
        if self.method == "momentum":
            models = [model for model in models if model.kernel == "qarb"]
            if not models:
                raise NotApplicableError("the method momentum needs the relaxation qarb, and loads that suit it")
        if self.method == "ascent" and models[0].subproblem is not Subproblem.SPANNING_TREE:
            raise NotApplicableError("the method ascent needs the relaxation lg3 and symmetric costs")
        return models


@overload
def bound(instances: Instance, relaxation: str = ..., **options: Any) -> Bound: ...
@overload
def bound(instances: Sequence[Instance], relaxation: str = ..., **options: Any) -> list[Bound]: ...


@checked_arguments  # type: ignore[misc]
def bound(
    instances: Instance | Sequence[Instance],
    relaxation: RelaxationChoice = "auto",
    *,
    method: Method = "auto",
    cuts: Sequence[str] | None = None,
    connected: bool = False,
    start: Any = None,
    cutoff: ArrayLike | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Bound | list[Bound]:
    """Finds a lower bound on the cost of every feasible tree.

    Args:
        instances: An instance, or a list of them, which runs as one batch under one time limit.
        relaxation: auto, or a name from docs/relaxations.md.
        method: How multipliers move: volume, subgradient, momentum for qarb, or Gavish's ascent for lg3. auto takes
            momentum for a large qarb, and volume otherwise.
        cuts: The families of cuts to separate, in place of the relaxation's own.
        connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
        start: An earlier result or tree, also of a related instance, or a multiplier vector. Many instances take one
            for all or one for each.
        cutoff: Stops as soon as the bound is at least this. Many instances take one for all or one for each.
        iterations: The most steps of the multipliers.
        time_limit: Seconds, set-up included.
        seed: For the randomised parts.
        callback: Receives each Progress. Returning true ends that instance's run.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        A Bound, or a list of them for a list.

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: If the relaxation or the method does not suit the instance or its rules.
        BackendError: If the backend that was asked for does not work.
    """
    clock = Clock(time_limit)
    engine = backends.select(backend, threads)
    is_single = isinstance(instances, Instance)
    listed = [instances] if isinstance(instances, Instance) else as_sequence(instances)
    starts = [start] if is_single else starts_for(start, len(listed))
    cutoffs = [checked_cutoff(cutoff)] if is_single else cutoffs_for(cutoff, len(listed)).tolist()
    settings = BoundSettings(relaxation, method, cuts, connected, iterations, seed)
    results: dict[int, Bound] = {}
    for ended in bound_together(engine, listed, clock, settings, starts, callback, cutoffs, is_named=not is_single):
        results |= ended
    if is_single:
        return results[0]
    return [results[index] for index in range(len(listed))]


def bound_together(
    backend: Backend,
    instances: Sequence[Instance],
    clock: Clock,
    settings: BoundSettings,
    starts: Sequence[Any] | None = None,
    callback: Callback | None = None,
    cutoffs: Sequence[float] | None = None,
    *,
    is_named: bool = False,
) -> Iterator[dict[int, Bound]]:
    """Bounds the instances in batches that fit in memory, and yields the bounds by index as their runs end.

    With `is_named` an error says which instance it is about.
    """
    effort = settings.effort(clock)
    for group in groups_in_memory(instances, backend):
        instances_left = len(instances) - group.start
        group_clock = clock.share(len(group) / instances_left)
        runs_per_thread = max(1, len(group) / backend.threads)
        seconds_per_run = group_clock.remaining() / runs_per_thread
        run_effort = replace(effort, threads=max(1, backend.threads // len(group)))

        runs = []
        coroutines = []
        for index in group:
            given = None if starts is None else starts[index]
            cutoff = np.inf if cutoffs is None else cutoffs[index]
            with naming_instance(index) if is_named else nullcontext():
                network = Network(instances[index])
                models = settings.models(network, seconds_per_run)
                repair_clock = group_clock.share(1 / len(group))
                start = warm_start(network, models, given, seed=effort.seed, clock=repair_clock)
            run = Run(network, run_effort, group_clock, partial(_report, callback, index), cutoff)
            runs.append(run)
            coroutines.append(Chain(run).run_all(models, start, automatic=settings.is_automatic))

        for ended in as_they_end(backend, coroutines, group_clock):
            yield {group[position]: _result(runs[position], backend, clock) for position in ended}


def working_bytes(instance: Instance) -> int:
    """Returns roughly the memory that one run on the instance takes."""
    total = BYTES_PER_NODE * instance.size
    if needs_matrix(instance):
        total += BYTES_PER_CELL * instance.size**2
    return total


def groups_in_memory(instances: Sequence[Instance], backend: Backend) -> Iterator[range]:
    """Yields ranges of consecutive instances whose runs fit in memory together. Each has at least one instance."""
    budget = backend.memory_budget()
    start = 0
    used = 0
    for index, instance in enumerate(instances):
        # Anything but an instance gets its error later, from `Network`.
        needed = working_bytes(instance) if isinstance(instance, Instance) else 0
        if used + needed > budget and index > start:
            yield range(start, index)
            start = index
            used = 0
        used += needed
    if instances:
        yield range(start, len(instances))


def _report(callback: Callback | None, index: int, progress: Progress) -> object:
    """Passes one instance's progress on to the caller. Returns something true if its run is to stop."""
    if callback is None:
        return False
    return callback(replace(progress, index=index))


def _result(run: Run, backend: Backend, clock: Clock) -> Bound:
    best = run.best
    assert best is not None
    model = best.model
    multipliers, cuts = reported_prices(best)
    return Bound(
        lower_bound=run.lower_bound,
        upper_bound=run.incumbent.cost,
        gap=relative_gap(run.lower_bound, run.incumbent.cost),
        relaxation=model.name,
        iterations=run.iterations,
        stop_reason=run.outcome(),
        seconds=clock.elapsed(),
        backend=backend.name,
        multipliers=multipliers,
        cuts=cuts,
        parent=run.incumbent.original_parent(),
        history=tuple(run.history),
        connected=model.subproblem is Subproblem.ARBORESCENCE,
        reduced=model.reduced,
        load_unit=model.loads.unit,
        load_price=best.load_price,
        cutoff=run.cutoff,
        outline=Outline.of(run.network.instance),
    )
