"""The function `bound`, which optimises the multipliers of one instance, or of many at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, overload

from numpy.typing import ArrayLike

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import one_or_more
from ..backends.base import Backend
from ..instance import Instance
from ..instance_batch import InstanceBatch, stack_of
from ..presolve.idle_arcs import note_idle_arcs
from ..relaxations import RelaxationChoice
from ..results import Bound
from ..starts.per_instance import as_sequence, checked_cutoff, cutoffs_for, starts_for
from .bound_batch import BoundBatch, Ended, gathered_batch
from .individual import individual_results
from .infeasibility import with_reasons
from .run import METHODS as METHODS
from .run import Method
from .settings import BoundSettings, Call, Callback
from .stacks.results import StackResults
from .stacks.sweeps import Sweeps


@overload
def bound(instances: Instance, relaxation: str = ..., **options: Any) -> Bound: ...
@overload
def bound(instances: InstanceBatch, relaxation: str = ..., **options: Any) -> BoundBatch: ...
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
    presolve: bool | None = None,
    seed: int = 0,
    callback: Callback | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Bound | list[Bound] | BoundBatch:
    """Finds a lower bound on the cost of every feasible tree.

    Args:
        instances: An instance, or a list or an InstanceBatch of them, which all run under one time limit.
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
        presolve: Whether to test a sparse graph for infeasibility and reduce it, as docs/presolve.md describes. By
            default that is done where the relaxation, the method and the cuts are all left to us.
        seed: For the randomised parts.
        callback: Receives each Progress. Returning true ends that instance's run.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        A Bound, a list of them for a list, or a BoundBatch for an InstanceBatch.

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: If the relaxation or the method does not suit the instance or its rules.
        BackendError: If the backend that was asked for does not work.
    """
    clock = Clock(time_limit)
    engine = backends.select(backend, threads, stack_of(instances))
    families = None if cuts is None else tuple(one_or_more(cuts))
    settings = BoundSettings(relaxation, method, families, bool(connected), iterations, seed, presolve)
    if isinstance(instances, Instance):
        cutoffs = cutoffs_for(checked_cutoff(cutoff), 1)
        call = Call(engine, [instances], clock, settings, None if start is None else [start], cutoffs, callback)
        [result] = _listed(call)
        note_idle_arcs(instances, result.parent)
        return result

    many = as_sequence(instances)
    starts = None if start is None else starts_for(start, len(many))
    call = Call(engine, many, clock, settings, starts, cutoffs_for(cutoff, len(many)), callback, is_named=True)
    if isinstance(many, InstanceBatch):
        return gathered_batch(many, _as_they_end(call))
    return _listed(call)


def bound_together(
    backend: Backend, instances: Sequence[Instance], clock: Clock, settings: BoundSettings
) -> Iterator[dict[int, Bound]]:
    """Bounds the instances, and yields each one's bound by its index, once and as soon as it is final."""
    call = Call(backend, instances, clock, settings, None, cutoffs_for(None, len(instances)))
    if Sweeps(call).sweeps_twice:
        yield dict(enumerate(_listed(call)))
    else:
        yield from map(_bounds_of, _as_they_end(call))


def _listed(call: Call) -> list[Bound]:
    # Each Bound is made as soon as its stack ends, so that the time limit covers that too.
    bounds: dict[int, Bound] = {}
    for ended in _as_they_end(call):
        bounds |= _bounds_of(ended)
    return [bounds[index] for index in range(len(call.instances))]


def _bounds_of(ended: Ended) -> dict[int, Bound]:
    if isinstance(ended, StackResults):
        return {index: ended.bound(row) for row, index in enumerate(ended.indices.tolist())}
    return ended


def _as_they_end(call: Call) -> Iterator[Ended]:
    """Yields results as their runs end. A later one for an instance replaces an earlier one."""
    sweeps = Sweeps(call)
    yield from with_reasons(call, sweeps.results())

    def start_of(index: int) -> Any:
        if index in sweeps.unfinished:
            quick, row = sweeps.unfinished[index]
            return quick.bound(row)
        return None if call.starts is None else call.starts[index]

    yield from individual_results(call, sweeps.unstacked, list(sweeps.unfinished), start_of)
