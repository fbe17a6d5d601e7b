"""Says why a bound's instance has no tree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..core.network import Network
from ..presolve.obstructions import Cause, early_cause, reason_for
from ..results import Bound, Outline, Progress
from .bound_batch import Ended
from .settings import Call
from .stacks.results import StackResults
from .stacks.run import STOP_REASONS


def infeasible_bound(network: Network, cause: Cause, seconds: float, backend: str, cutoff: float) -> Bound:
    """Returns the result for an instance that needs no relaxation, since an obstruction shows that it has no tree."""
    return Bound(
        lower_bound=math.inf,
        upper_bound=math.inf,
        gap=0.0,
        relaxation="mst",
        iterations=0,
        stop_reason="infeasible",
        seconds=seconds,
        backend=backend,
        multipliers=np.empty(0),
        cuts=(),
        parent=None,
        history=(Progress(seconds, math.inf, math.inf),),
        connected=True,
        cutoff=cutoff,
        outline=Outline.of(network.instance),
        reason=cause.reason,
        obstruction=cause.obstruction,
    )


def with_reasons(call: Call, all_results: Iterable[StackResults]) -> Iterator[Ended]:
    """Passes stacks' results on. A member that has no tree, and can have none, comes as a Bound that says why."""
    for results in all_results:
        is_treeless = (results.upper_bounds == np.inf) & (results.stop_reasons != STOP_REASONS.index("cutoff"))
        bounds = {row: _explained(call, results, row) for row in np.flatnonzero(is_treeless).tolist()}
        explained = {row: bound for row, bound in bounds.items() if bound is not None}
        if not explained:
            yield results
            continue
        if len(explained) < len(results):
            yield results.only(np.delete(np.arange(len(results)), list(explained)))
        yield {int(results.indices[row]): bound for row, bound in explained.items()}


def _explained(call: Call, results: StackResults, row: int) -> Bound | None:
    """A stack runs no tests beforehand, since few members need them. So an obstruction is sought now."""
    has_shown_it = results.lower_bounds[row] == np.inf
    if not has_shown_it and (not call.settings.presolves or call.clock.expired()):
        return None
    network = Network(call.instances[int(results.indices[row])])
    if has_shown_it:
        return replace(results.bound(row), reason=reason_for(network))
    cause = early_cause(network)
    if cause is None:
        return None
    bound = results.bound(row, with_cuts=False)
    infeasible = infeasible_bound(network, cause, bound.seconds, bound.backend, bound.cutoff)
    return replace(infeasible, iterations=bound.iterations, history=bound.history + infeasible.history)
