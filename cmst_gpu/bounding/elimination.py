"""Finds the arcs that a user can drop from their own model."""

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
from ..instance import Instance, refuse_optional
from ..relaxations import build_model
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from .chain import Chain
from .coroutines import Certify, Coroutine, execute
from .policy import choose_models
from .run import Effort, Run
from .tuning import CUTTING

# Each vector of multipliers rules out different arcs, so the first elimination is followed by some more.
FURTHER_ELIMINATIONS = 4
ITERATIONS_BETWEEN_ELIMINATIONS = 300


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
    """Finds the arcs that are in no feasible tree cheaper than a given cost.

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
    parents, children = arcs.T
    useless[parents, children] = False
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
    """Lists the arcs that `eliminated_arcs` leaves. Memory grows with the allowed arcs.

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
    clock = Clock(time_limit)
    engine = backends.select(backend, threads)
    refuse_optional(instance, "arc elimination", "use `solve`, which eliminates arcs as it goes")
    network = Network(instance)
    if not isinstance(cheaper_than, int | float | np.number) or math.isnan(cheaper_than):
        raise CmstError(f"cheaper_than must be a cost, not {cheaper_than!r}")
    if network.arc_count > MAX_MATRIX_NODES**2:
        raise NotApplicableError(f"elimination lists every arc, so points have a limit of {MAX_MATRIX_NODES:,} nodes")
    cutoff = _cutoff(network, cheaper_than)
    models = _models_for_elimination(network, clock.limit)
    effort = Effort(seed=checked_seed(seed), threads=engine.threads)
    elimination = _Elimination(Run(network, effort, clock, lambda _: False), models, cutoff)
    execute(engine, [elimination.run_all()], clock)
    return elimination.remaining


def _cutoff(network: Network, cheaper_than: float) -> float:
    """Returns a finite cost that no tree cheaper than `cheaper_than` is above."""
    below_any_tree = network.floor - network.cost_scale - 1
    cutoff = float(np.clip(cheaper_than, below_any_tree, network.beyond_any_tree))
    return math.ceil(cutoff) - 1 if network.integral else cutoff


def _models_for_elimination(network: Network, seconds: float) -> list[Model]:
    """Returns those of the usual models that can list every arc, or else LG_4 with bin-packing cuts."""
    models = [model for model in choose_models(network, seconds) if model.listable]
    if not models:
        models = [build_model(network, "lg4", cuts=["bin-packing"])]
    # The usual reduction keeps one optimum, where this must keep every tree.
    return [model.on_lists(reduced=False) for model in models]


class _Elimination:
    """Bounds one network, and then drops the arcs that lift its bound above a cutoff."""

    def __init__(self, run: Run, models: list[Model], cutoff: float) -> None:
        self.run = run
        self.models = models
        self.cutoff = cutoff
        self.remaining: Ints = np.empty((0, 2), np.int64)  # rows of (parent, child), in the caller's numbering

    def run_all(self) -> Coroutine:
        """Fills `remaining`, unless the bound itself passes the cutoff, which leaves no arc."""
        run = self.run
        yield from Chain(run).run_all(self.models)
        dual = self._problem_on_lists()
        for turn in range(1 + FURTHER_ELIMINATIONS):
            if turn > 0 and not run.clock.expired():
                yield from run.optimise(dual, CUTTING, ITERATIONS_BETWEEN_ELIMINATIONS)
            request = Certify([dual], self.cutoff)
            yield request
            if request.results[0].value > self.cutoff:
                return
            if run.clock.expired():
                break
        arcs = run.network.with_each_root(dual.listed_arcs())
        ends: Ints = np.stack((arcs.sources, arcs.heads), axis=1)
        self.remaining = run.network.source_numbers[ends]

    def _problem_on_lists(self) -> Dual:
        """Returns the problem that the chain ended with, or a fresh one, in a form that can drop arcs."""
        network = self.run.network
        dual = self.run.dual or Dual(build_model(network, "mst"))
        if not dual.model.layered and not network.allows(Shortcut.FLOW_MODELS):
            dual = Dual(self.models[0])
        dual.model = dual.model.on_lists(reduced=False)
        if not dual.core:
            dual.core = dual.model.first_core
        return dual
