"""The public function `heuristic`, and the table of its methods."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_seed
from ..checking.tree import feasible_tree
from ..core.network import Network
from ..errors import CmstError
from ..instance import Instance, refuse_rules
from ..results import Bound, HeuristicResult
from . import auto, exchanges, greedy, lagrangian, savings, second_order, sequences, tabu
from .context import Context, Method
from .districts import by_districts
from .incumbent import Incumbent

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


@checked_arguments
def heuristic(
    instance: Instance,
    method: HeuristicName = "auto",
    *,
    alpha: float = 1.0,
    beta: float = 0.8,
    start: Bound | ArrayLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> HeuristicResult:
    """Finds a good feasible tree, with no bound.

    Args:
        instance: The problem.
        method: auto, or a name from docs/methods.md.
        alpha: A weight of the method unified, at least 0.
        beta: Its other weight, between 0 and 1.
        start: A feasible tree, which the result is never worse than. A Bound's multipliers also guide auto.
        time_limit: Seconds, set-up included.
        seed: For the randomised parts.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        The tree and its cost. If none was found, `parent` is None.

    Raises:
        CmstError: For a bad argument, or a start that is not feasible.
        NotApplicableError: If the method needs what the instance lacks, or cannot honour its rules.
        BackendError: If the backend that was asked for does not work.
    """
    clock = Clock(time_limit)
    selected_backend = backends.select(backend, threads)
    network = Network(instance)
    _check_method(instance, method, alpha, beta)

    incumbent = Incumbent(network)
    bound = start if isinstance(start, Bound) else None
    start_parent = start.parent if isinstance(start, Bound) else start
    if start_parent is not None:
        checked_parent = feasible_tree(instance, start_parent, "start")
        incumbent.offer(network.tree_to_internal(checked_parent))

    context = Context(network, selected_backend, clock, checked_seed(seed), alpha, beta, incumbent.tree, bound)
    found = METHODS[method](context)
    incumbent.offer(found)
    return HeuristicResult(incumbent.cost, method, clock.elapsed(), incumbent.original_parent())


def _check_method(instance: Instance, method: str, alpha: float, beta: float) -> None:
    """Raises CmstError if the method is unknown or cannot honour the instance's rules, or a weight is out of range."""
    if method not in HEURISTIC_NAMES:
        raise CmstError(f"unknown method {method!r}; choose from {', '.join(HEURISTIC_NAMES)}")
    if method != "auto":
        refuse_rules(instance, f"the method {method}", "use the method auto")
    if not (0 <= alpha < np.inf and 0 <= beta <= 1):
        raise CmstError(f"alpha must be at least 0 and beta between 0 and 1, not {alpha} and {beta}")
