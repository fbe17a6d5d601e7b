"""`bound`: optimises the multipliers of one instance, or of many as one batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_seed, items_in, whole_number
from ..backends.base import Backend
from ..core.network import Network, needs_matrix
from ..costs.base import SMALL_NODES
from ..cuts.families import kind_counts, to_cuts
from ..errors import CmstError, NotApplicableError
from ..instance import Instance
from ..relaxations import NAMES, build_model, check_honoured
from ..relaxations.dual import STEP_METHODS, Dual
from ..relaxations.model import Model, Subproblem
from ..relaxations.warm import started_from
from ..results import Bound, Progress, relative_gap
from .chain import Chain
from .coroutines import as_they_end
from .policy import choose_models
from .run import Effort, Run

METHODS = ("auto", *STEP_METHODS, "ascent")
BYTES_PER_NODE, BYTES_PER_CELL = 8192, 16
Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class BoundSettings:
    relaxation: str = "auto"
    method: str = "auto"
    cuts: Sequence[str] | None = None
    connected: bool = False
    iterations: int | None = None
    seed: int = 0

    @property
    def is_automatic(self) -> bool:
        """Whether the caller left the relaxation and its cuts to us."""
        return self.relaxation == "auto" and self.cuts is None

    def effort(self, clock: Clock) -> Effort:
        """Also checks the settings."""
        if self.relaxation not in ("auto", *NAMES):
            raise CmstError(f"unknown relaxation {self.relaxation!r}; choose from auto, {', '.join(NAMES)}")
        if self.method not in METHODS:
            raise CmstError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        iterations = None if self.iterations is None else whole_number("iterations", self.iterations, 1)
        persistent = clock.limited or iterations is not None
        return Effort(self.method, iterations, checked_seed(self.seed), persistent=persistent)

    def models(self, network: Network, seconds: float) -> list[Model]:
        check_honoured(network.instance, self.relaxation)
        if self.relaxation == "auto":
            models = choose_models(network, seconds, self.cuts, self.connected)
        else:
            # Only a matrix has a kernel for spanning trees. The arborescence has the same limit.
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
    relaxation: str = "auto",
    *,
    method: str = "auto",
    cuts: Sequence[str] | None = None,
    connected: bool = False,
    start: Any = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Bound | list[Bound]:
    """A lower bound on the cost of every feasible tree.

    Args:
        instances: An instance, or a list of them, which runs as one batch under one time limit.
        relaxation: auto, or a name from docs/relaxations.md.
        method: How multipliers move: volume, subgradient, momentum for qarb, or Gavish's ascent for lg3. auto takes
            momentum for a large qarb, and volume otherwise.
        cuts: The families of cuts to separate, in place of the relaxation's own.
        connected: Makes the subproblem of lg1, lg2 or lg3 an arborescence.
        start: An earlier Bound or a multiplier vector, and for a list one of those for each instance.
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
    clock, engine = Clock(time_limit), backends.select(backend, threads)
    single = isinstance(instances, Instance)
    if not single and (isinstance(instances, str) or not np.iterable(instances)):
        raise CmstError(f"expected an Instance or a list of them, not {type(instances).__name__}")
    listed = [instances] if isinstance(instances, Instance) else list(instances)
    starts = [start] * len(listed) if single or start is None else items_in("start", start)
    if len(starts) != len(listed):
        raise CmstError(f"start has {len(starts)} entries for {len(listed)} instances")
    settings, results = BoundSettings(relaxation, method, cuts, connected, iterations, seed), dict[int, Bound]()
    for ended in bound_together(engine, listed, clock, settings, starts, callback):
        results |= ended
    return results[0] if single else [results[index] for index in range(len(listed))]


def bound_together(
    backend: Backend,
    instances: Sequence[Instance],
    clock: Clock,
    settings: BoundSettings,
    starts: Sequence[Any] | None = None,
    callback: Callback | None = None,
) -> Iterator[dict[int, Bound]]:
    """Yields bounds by their places, as their runs end."""
    effort = settings.effort(clock)
    for group in groups_in_memory(instances, backend):
        share, runs, plans = clock.share(len(group) / (len(instances) - group.start)), [], []
        seconds = share.remaining() / max(1, len(group) / backend.threads)
        each = replace(effort, threads=max(1, backend.threads // len(group)))
        for index in group:
            network, given = Network(instances[index]), None if starts is None else starts[index]
            models = settings.models(network, seconds)
            runs.append(Run(network, each, share, _reporter(callback, index)))
            start = None if given is None else _start(models, given)
            plans.append(Chain(runs[-1]).plan(models, start, automatic=settings.is_automatic))
        for ended in as_they_end(backend, plans, share):
            yield {group[place]: _result(runs[place], backend, clock) for place in ended}


def working_bytes(instance: Instance) -> int:
    """Roughly, for one run."""
    return instance.size * (BYTES_PER_NODE + BYTES_PER_CELL * instance.size * needs_matrix(instance))


def groups_in_memory(instances: Sequence[Instance], backend: Backend) -> Iterator[range]:
    """Consecutive instances whose working copies fit in memory together."""
    start, used, budget = 0, 0, backend.memory_budget()
    for index, instance in enumerate(instances):
        needed = working_bytes(instance) if isinstance(instance, Instance) else 0
        if used + needed > budget and index > start:
            yield range(start, index)
            start, used = index, 0
        used += needed
    if instances:
        yield range(start, len(instances))


def _reporter(callback: Callback | None, index: int) -> Callback:
    return lambda progress: callback is not None and callback(replace(progress, index=index))


def _start(models: list[Model], given: Any) -> Dual:
    """A chain can end in one of its earlier links, so a start may come from any of them."""
    if isinstance(given, Bound) and given.relaxation in ("mst", "lg2", "lg4") and models[0].families:
        models = [*models, build_model(models[0].network, given.relaxation)]
    name = given.relaxation if isinstance(given, Bound) else models[0].name
    return started_from(next((model for model in models if model.name == name), models[0]), given)


def _result(run: Run, backend: Backend, clock: Clock) -> Bound:
    best = run.best
    assert best is not None
    model, network = best.model, run.network
    by_node, by_cut = np.split(best.multipliers, [model.node_rows])
    keep = by_cut > 0
    if not model.families:
        keep[:] = True
    elif not model.layered:
        sets, loads, _ = kind_counts(best.cuts)
        keep[sets : sets + loads] = True
    return Bound(
        lower_bound=run.lower_bound,
        upper_bound=run.incumbent.cost,
        gap=relative_gap(run.lower_bound, run.incumbent.cost),
        relaxation=model.name,
        iterations=run.iterations,
        stop_reason=run.outcome(),
        seconds=clock.elapsed(),
        backend=backend.name,
        multipliers=np.concatenate((by_node, by_cut[keep])),
        cuts=to_cuts(network, best.cuts[keep]),
        parent=run.incumbent.original_parent(),
        history=tuple(run.history),
        connected=model.subproblem is Subproblem.ARBORESCENCE,
        reduced=model.reduced,
        load_unit=model.loads.unit,
        load_price=best.load_price,
    )
