"""Arcs that a user can drop from their own model."""

from __future__ import annotations

import math

import numpy as np

from .. import backends
from .._util.arrays import Flags, Ints
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_seed
from ..constraints.base import Shortcut
from ..core.network import Network
from ..costs.base import MAX_MATRIX_NODES
from ..errors import CmstError, NotApplicableError
from ..instance import Instance
from ..relaxations import build_model
from ..relaxations.dual import Dual
from .chain import Chain
from .coroutines import Certify, Coroutine, execute
from .policy import choose_models
from .run import Effort, Run
from .tuning import CUTTING

PASSES, PASS_ITERATIONS = 4, 300  # each set of multipliers rules out different arcs


@checked_arguments
def eliminated_arcs(
    instance: Instance,
    cheaper_than: float,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> Flags:
    """The arcs that are in no feasible tree cheaper than a given cost.

    Args:
        instance: The problem.
        cheaper_than: The cost to beat. To keep the trees of exactly a known cost, pass a little more than it.
        time_limit: Seconds, set-up included.
        seed: For the randomised parts.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        A mask [parent, child].

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: Beyond 20,000 nodes; `remaining_arcs` needs no mask.
        BackendError: If the backend that was asked for does not work.
    """
    if isinstance(instance, Instance) and instance.size > MAX_MATRIX_NODES:
        raise NotApplicableError(f"a mask of all arcs has a limit of {MAX_MATRIX_NODES:,} nodes; use remaining_arcs")
    arcs = remaining_arcs(instance, cheaper_than, time_limit=time_limit, seed=seed, backend=backend, threads=threads)
    useless = np.ones((instance.size, instance.size), bool)
    useless[tuple(arcs.T)] = False
    return useless


@checked_arguments
def remaining_arcs(
    instance: Instance,
    cheaper_than: float,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> Ints:
    """The arcs that `eliminated_arcs` leaves. Memory grows with the allowed arcs.

    Args:
        instance: The problem.
        cheaper_than: The cost to beat. To keep the trees of exactly a known cost, pass a little more than it.
        time_limit: Seconds, set-up included.
        seed: For the randomised parts.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        Rows of (parent, child).

    Raises:
        CmstError: For a bad argument.
        NotApplicableError: For more than 20,000 points.
        BackendError: If the backend that was asked for does not work.
    """
    clock, engine, network = Clock(time_limit), backends.select(backend, threads), Network(instance)
    if not isinstance(cheaper_than, int | float | np.number) or math.isnan(cheaper_than):
        raise CmstError(f"cheaper_than must be a cost, not {cheaper_than!r}")
    if network.arc_count > MAX_MATRIX_NODES**2:
        raise NotApplicableError(f"elimination lists every arc, so points have a limit of {MAX_MATRIX_NODES:,} nodes")
    cutoff = float(np.clip(cheaper_than, network.floor - network.cost_scale - 1, network.beyond_any_tree))
    cutoff = math.ceil(cutoff) - 1 if network.integral else cutoff
    # The usual reduction keeps one optimum, where this must keep every tree.
    models = [model for model in choose_models(network, clock.limit) if model.listable]
    models = [model.on_lists(reduced=False) for model in models or [build_model(network, "lg4", cuts=["bin-packing"])]]
    run = Run(network, Effort(seed=checked_seed(seed), threads=engine.threads), clock, lambda _: False)
    remaining = np.empty((0, 2), np.int64)

    def plan() -> Coroutine:
        nonlocal remaining
        yield from Chain(run).plan(models)
        dual = run.dual or Dual(build_model(network, "mst"))
        if not dual.model.layered and not network.allows(Shortcut.FLOW_MODELS):
            dual = Dual(models[0])
        dual.model = dual.model.on_lists(reduced=False)
        dual.core = dual.core or dual.model.first_core
        for turn in range(1 + PASSES):
            if turn and not clock.expired():
                yield from run.optimise(dual, CUTTING, PASS_ITERATIONS)
            request = Certify([dual], cutoff)
            yield request
            if request.results[0].value > cutoff:
                return
            if clock.expired():
                break
        arcs = network.with_each_root(dual.listed_arcs())
        remaining = network.source_numbers[np.stack((arcs.sources, arcs.heads), axis=1)]

    execute(engine, [plan()], clock)
    return remaining
