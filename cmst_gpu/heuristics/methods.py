"""The public function `heuristic`, and the table of its methods."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, get_args, overload

import numpy as np

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_seed
from ..backends.base import Backend
from ..backends.device_arrays import device_of, to_host
from ..bounding.bound import bound
from ..bounding.stacks.tuning import FEW_INSTANCES, MAX_NODES
from ..core.network import Network
from ..errors import CmstError, naming_instance
from ..instance import Instance, refuse_rules
from ..instance_batch import InstanceBatch, stack_of
from ..presolve.idle_arcs import note_idle_arcs
from ..presolve.obstructions import early_cause
from ..presolve.presolved import presolved
from ..relaxations import NAMES, build_model
from ..relaxations.model import Model
from ..result_batches import HeuristicBatch
from ..results import Bound, HeuristicResult, Outline, Solution
from ..starts.per_instance import as_sequence, starts_for
from ..starts.warm_start import warm_start
from . import auto, exchanges, greedy, lagrangian, savings, second_order, sequences, tabu
from .context import Context, Method
from .districts import by_districts
from .incumbent import Incumbent
from .many import for_each_instance

HeuristicName = Literal[
    "auto",
    "kruskal",
    "prim",
    "esau-williams",
    "unified",
    "sweep",
    "inhibit",
    "join",
    "second-order",
    "exchange",
    "parallel-savings",
    "tour-iterated",
    "tour-optimal",
    "lagrangian",
    "tabu",
]
HEURISTIC_NAMES: tuple[HeuristicName, ...] = get_args(HeuristicName)

METHODS: dict[HeuristicName, Method] = {
    "auto": auto.auto,
    "kruskal": lambda context: greedy.kruskal(context.network),
    "prim": lambda context: greedy.prim(context.network),
    "esau-williams": lambda context: greedy.esau_williams(context.network),
    "unified": lambda context: greedy.unified(context.network, context.alpha, context.beta),
    "sweep": sequences.sweep,
    "inhibit": by_districts(second_order.inhibit),
    "join": by_districts(second_order.join),
    "second-order": by_districts(second_order.second_order),
    "exchange": by_districts(exchanges.exchange),
    "parallel-savings": by_districts(savings.parallel_savings),
    "tour-iterated": sequences.tour_iterated,
    "tour-optimal": sequences.tour_optimal,
    "lagrangian": by_districts(lagrangian.lagrangian),
    "tabu": by_districts(tabu.tabu, endless=True),
}


@overload
def heuristic(instance: Instance, method: str = ..., **options: Any) -> HeuristicResult: ...
@overload
def heuristic(instance: InstanceBatch, method: str = ..., **options: Any) -> HeuristicBatch: ...
@overload
def heuristic(instance: Sequence[Instance], method: str = ..., **options: Any) -> list[HeuristicResult]: ...


@checked_arguments  # type: ignore[misc]
def heuristic(
    instance: Instance | InstanceBatch | Sequence[Instance],
    method: HeuristicName = "auto",
    *,
    alpha: float = 1.0,
    beta: float = 0.8,
    start: Any = None,
    time_limit: float | None = None,
    presolve: bool | None = None,
    seed: int = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> HeuristicResult | HeuristicBatch | list[HeuristicResult]:
    """Finds a good feasible tree, with no bound.

    Args:
        instance: The problem, or a list or an InstanceBatch of them, which share the time limit.
        method: auto, or a name from docs/methods.md.
        alpha: A weight of the method unified, at least 0.
        beta: Its other weight, between 0 and 1.
        start: An earlier result or tree, also of a related instance. The result is never worse than a tree that is
            still feasible. Multipliers also guide auto. Many instances take one for all or one for each.
        time_limit: Seconds, set-up included.
        presolve: Whether to reduce a sparse graph first, as docs/presolve.md describes. By default only auto does.
        seed: For the randomised parts.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        The tree and its cost. If none was found, `parent` is None. A list gives a list, and a batch a
        HeuristicBatch.

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: If the method needs what the instance lacks, or cannot honour its rules.
        BackendError: If the backend that was asked for does not work.
    """
    clock = Clock(time_limit)
    selected_backend = backends.select(backend, threads, stack_of(instance))
    _check_method(method, alpha, beta)
    presolves = method == "auto" if presolve is None else bool(presolve)
    run = partial(_run, method=method, alpha=alpha, beta=beta, presolves=presolves, seed=checked_seed(seed))
    if isinstance(instance, Instance):
        result = run(instance, start, selected_backend, clock)
        note_idle_arcs(instance, result.parent)
        return result

    instances = as_sequence(instance)
    starts = starts_for(start, len(instances))

    def run_one(index: int, own_backend: Backend, own_clock: Clock) -> HeuristicResult:
        member = instances[index]
        with naming_instance(index):
            return run(member, starts[index], own_backend, own_clock)

    first = []
    if clock.limited and method == "auto" and isinstance(instances, InstanceBatch):
        first = _first_trees(instances, starts, selected_backend, clock)
    results = for_each_instance(run_one, len(instances), method, selected_backend, clock, first)
    return HeuristicBatch.of(results, method, instances.size) if isinstance(instances, InstanceBatch) else results


def _first_trees(batch: InstanceBatch, starts: Sequence[Any], backend: Backend, clock: Clock) -> list[HeuristicResult]:
    """Returns the better of each start's tree and the greedy one, found by stacks. Few or large instances get none."""
    if len(batch) <= FEW_INSTANCES or batch.size > MAX_NODES:
        return []
    trees = to_host(getattr(starts, "parent", starts))
    where = "cpu" if device_of(batch.stack) is None else "cuda"
    found = bound(batch, "mst", start=trees, time_limit=clock.remaining(), backend=where, threads=backend.threads)
    seconds = clock.elapsed()
    costs = to_host(found.upper_bound).tolist()
    return [
        HeuristicResult(
            cost, "auto", seconds, parent if cost < np.inf else None, Outline(batch.size, (root,), batch.ids)
        )
        for cost, parent, root in zip(costs, to_host(found.parent), batch.root.tolist(), strict=True)
    ]


def _run(
    instance: Instance,
    start: Any,
    backend: Backend,
    clock: Clock,
    *,
    method: HeuristicName,
    alpha: float,
    beta: float,
    presolves: bool,
    seed: int,
) -> HeuristicResult:
    """Runs the method on one instance. Raises NotApplicableError if it cannot honour the instance's rules."""
    if method != "auto":
        refuse_rules(instance, f"the method {method}", "use the method auto")
    given_network = Network(instance, for_presolve=True)
    if presolves and early_cause(given_network) is not None:
        return HeuristicResult(np.inf, method, clock.elapsed(), None, Outline.of(instance))
    reduced = presolved(given_network, reduces=presolves)
    network = reduced.network
    guiding_models = _guiding_models(network, start) if method == "auto" else []
    warm = warm_start(
        network,
        guiding_models,
        start,
        takes_vector=False,
        seed=seed,
        clock=clock,
        offset=reduced.offset,
        presolved=reduced,
    )
    incumbent = Incumbent(network)
    incumbent.offer(warm.tree)

    context = Context(network, backend, clock, seed, alpha, beta, incumbent.tree, warm.dual)
    found = METHODS[method](context)
    incumbent.offer(found)
    cost = reduced.given_cost(incumbent.tree, incumbent.cost)
    return HeuristicResult(cost, method, clock.elapsed(), reduced.given_parent(incumbent.tree), Outline.of(instance))


def _guiding_models(network: Network, start: Any) -> list[Model]:
    """Returns the model of the start's own relaxation, if it has one."""
    if not isinstance(start, Bound | Solution) or start.relaxation not in NAMES:
        return []
    connected = not isinstance(start, Bound) or start.connected
    return [build_model(network, start.relaxation, connected=connected)]


def _check_method(method: str, alpha: float, beta: float) -> None:
    """Raises CmstError if the method is unknown, or a weight is out of range."""
    if method not in HEURISTIC_NAMES:
        raise CmstError(f"unknown method {method!r}; choose from {', '.join(HEURISTIC_NAMES)}")
    if not (0 <= alpha < np.inf and 0 <= beta <= 1):
        raise CmstError(f"alpha must be at least 0 and beta between 0 and 1, not {alpha} and {beta}")
