"""Finds the bounds that even the shortest time limit allows, before any multiplier has moved.

One is the model's value at its start, which for a fresh run is about a spanning tree's cost. The other is the *radial*
bound, in which each demand pays its share of the way to the root.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from .._util.arrays import Floats
from ..costs.base import SMALL_NODES
from ..relaxations import build_model
from ..relaxations.dual import Dual
from ..relaxations.model import Model, Subproblem
from ..relaxations.radial import radial_bound
from . import tuning
from .coroutines import Coroutine, Request
from .run import Run


def first_bounds(run: Run, model: Model, start: Dual | None) -> Generator[Request, None, float | None]:
    """Gives the run at least one certified bound, and returns the start's. `model` is the one that it will optimise."""
    network = run.network
    is_large = network.size > SMALL_NODES
    prices = network.root_distances[1:] / network.capacity
    radial = _radial_problem(model, prices, is_large=is_large)

    if radial is not None and is_large:
        # On a large network this is the quicker of the two bounds.
        yield from _quick_radial_bound(run, radial)

    at_start = None
    if start is not None:
        yield from run.certify(start)
        assert run.latest is not None
        at_start = run.latest.value
    elif run.best is None or not (run.reason_to_stop() or _goes_without_tree_bound(run, model)):
        yield from tree_bound(run, model)

    if radial is not None and not is_large and not run.has_reached_cutoff:
        estimate = prices @ network.demands[1:]
        if estimate > run.lower_bound:
            yield from run.certify(radial)
    return at_start


def _goes_without_tree_bound(run: Run, model: Model) -> bool:
    """A momentum ascent soon passes a spanning tree's cost. On a graph it does not, and that tree is cheap to find."""
    return run.uses_momentum(model) and run.network.graph is None


def tree_bound(run: Run, model: Model) -> Coroutine:
    """Certifies the model at multipliers of 0, or a spanning tree where that is quicker."""
    tree_model = build_model(run.network, "mst") if model.layered else model
    yield from run.certify(Dual(tree_model))


def _radial_problem(model: Model, prices: Floats, *, is_large: bool) -> Dual | None:
    """Returns a problem at these flow prices, on the model itself or, if that is costly, on a cheap one.

    Returns None if the model has no multipliers for nodes, or a terminal has no finite price.
    """
    if not model.prices_nodes or not np.isfinite(prices).all():
        return None
    if model.layered or (is_large and model.families):
        model = build_model(model.network, "lg2" if is_large else "lg4")
    dual = Dual(model)
    dual.multipliers[: len(prices)] = prices
    return dual


def _quick_radial_bound(run: Run, dual: Dual) -> Coroutine:
    """Takes the radial bound from the triangle inequality where that holds, and else from a pass over all arcs."""
    network = run.network
    instant = radial_bound(dual.model) if dual.model.subproblem is Subproblem.CHEAPEST_ARCS else None
    if instant is not None:
        pass_seconds = tuning.PASS_SECONDS_PER_NODE * network.size
        run.accept(instant, pass_seconds)
        # Rounded costs make the instant bound a loose one, so they get their pass too if there is time.
        if not network.integral or run.clock.remaining() < tuning.RADIAL_PASSES * pass_seconds:
            return
    yield from run.certify(dual)
