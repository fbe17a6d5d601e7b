"""Arcs that a user can drop from their own model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .. import backends
from ..clock import Clock
from ..errors import CmstError
from ..instance import Flags, Instance, checked_seed
from ..network import Network
from ..relaxations.dual import Dual
from .plans import Certify, Plan, execute
from .policy import choose_models
from .run import CUTTING, Effort, Run


def eliminated_arcs(
    instance: Instance,
    cheaper_than: float,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    threads: int | None = None,
) -> Flags:
    """A mask [parent, child] of the arcs that are in no feasible tree cheaper than the given cost.

    To keep the trees of exactly a known cost, pass a little more than it.
    """
    clock, engine, network = Clock(time_limit), backends.select(backend, threads), Network(instance)
    if not isinstance(cheaper_than, int | float | np.number) or math.isnan(cheaper_than):
        raise CmstError(f"cheaper_than must be a cost, not {cheaper_than!r}")
    cutoff = float(np.clip(cheaper_than, network.floor - network.cost_scale - 1, network.beyond_any_tree))
    cutoff = math.ceil(cutoff) - 1 if network.integral else cutoff
    # The usual reduction keeps one optimum, where this must keep every tree.
    models = [replace(model, reduced=False) for model in choose_models(network, clock.limit)]
    run = Run(network, Effort(seed=checked_seed(seed)), clock, lambda _: False)
    alive = np.ones((network.size, network.size), bool)

    def eliminate(dual: Dual) -> Plan:
        yield Certify(dual, cutoff)
        alive[:] &= dual.live_arcs() & (dual.bound <= cutoff)

    def plan() -> Plan:
        yield from run.plan(models)
        assert run.best is not None
        dual = run.best.copy()
        yield from eliminate(dual)
        for _ in range(4):  # each set of multipliers rules out different arcs
            if alive.any() and not clock.expired():
                yield from run.optimise(dual, CUTTING, 300)
                yield from eliminate(dual)

    execute(engine, [plan()], clock)
    order = network.to_internal(np.arange(network.size))
    return ~alive.T[np.ix_(order, order)]
