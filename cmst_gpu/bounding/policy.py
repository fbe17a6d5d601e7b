"""Chooses the relaxations for `auto`, by weighing estimates of their work against the time that is left."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..constraints.base import Shortcut
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..relaxations import build_model
from ..relaxations.loads import coarse_loads_for, exact_unit, max_layers
from ..relaxations.model import Model
from . import tuning


def uses_momentum(model: Model) -> bool:
    """Returns whether the momentum method suits the model better than the volume method."""
    return model.kernel == "qarb" and model.network.size > tuning.MOMENTUM_NODES


def cut_model_for(network: Network) -> Model | None:
    """Returns the model of LG_3 if `auto` should run that before all others, and search on it.

    On a graph like a street map a tree is nearly a spanning tree, and a few cuts on large sets say where it must
    differ. Prices of flows add little there, and their steps keep the cuts' prices from rising. Q-arbs cycle on its
    chains, and win only where branches are short. LG_3 honours every rule but the prices of cables.
    """
    if network.min_price < network.max_price or not network.is_street_like:
        return None
    has_short_branches = network.terminals_per_branch <= tuning.SHORT_SPARSE_BRANCH
    if has_short_branches and not network.instance.has_zero_demands and _suits_qarbs(build_model(network, "qarb")):
        return None
    return build_model(network, "lg3", connected=True)


def choose_models(
    network: Network,
    seconds: float,
    cuts: Sequence[str] | None = None,
    connected: bool = False,
    rate: float = tuning.KERNEL_RATE,
) -> list[Model]:
    """Returns the relaxations that are worth running in that time, the most promising first. There is at least one.

    Q-arbs on coarse loads are followed by those on finer ones if that could gain, whatever the time. `rate` is the work
    that a second allows.
    """
    build = partial(build_model, network, cuts=cuts, connected=connected)
    tree_model = build("lg4-cuts")
    qarb_model = build("qarb")
    ranked = [qarb_model, tree_model] if _suits_qarbs(qarb_model) else [tree_model, qarb_model]

    coarse_model = build("qarb-coarse") if _has_many_loads(network) else None
    if coarse_model is not None and _gains_on(coarse_model, qarb_model) and _is_affordable(coarse_model, seconds, rate):
        return [coarse_model, qarb_model] if _is_fine(qarb_model) else [coarse_model]

    models = [model for model in ranked if _is_affordable(model, seconds, rate)]
    may_use_flows = cuts is None and network.allows(Shortcut.FLOW_MODELS)
    if may_use_flows and (not models or _rounding_loss(ranked[0]) > tuning.MAX_ROUNDING_LOSS):
        return [build_model(network, "lg4", cuts=["bin-packing"])]
    if not models:
        return ranked[:1]
    # Where qarb has fallen back on lg4-cuts, the two are the same.
    by_name = {model.name: model for model in models}
    return list(by_name.values())


def is_worth_refining(model: Model, seconds: float, rate: float) -> bool:
    """Returns whether q-arbs on these finer loads get enough iterations to pass what coarse ones would still gain."""
    iterations = tuning.REFINING_MOMENTUM_ITERATIONS if uses_momentum(model) else tuning.REFINING_ITERATIONS
    return model.work * iterations <= rate * (tuning.DEFAULT_SECONDS if seconds == np.inf else seconds)


def _has_many_loads(network: Network) -> bool:
    """Returns whether the exact loads are far more than the coarse ones would be."""
    coarse_loads = min(coarse_loads_for(network.terminals_per_branch), max_layers(network))
    return bool(network.capacity // exact_unit(network) >= tuning.MIN_COARSENING * coarse_loads)


def _is_fine(model: Model) -> bool:
    """Takes the model that `qarb` gets, and returns whether it is tighter than one on coarse loads."""
    return model.kernel == "qarb" and _rounding_loss(model) <= tuning.MAX_FINE_ROUNDING_LOSS


def _gains_on(coarse_model: Model, qarb_model: Model) -> bool:
    """Returns whether q-arbs should begin on coarse loads: they suit those, and the others are slow or lose more."""
    if not _suits_qarbs(coarse_model) or coarse_model.loads.raised_share > tuning.MAX_RAISED_SHARE:
        return False
    is_rival = _suits_qarbs(qarb_model) and _is_fine(qarb_model)
    return not is_rival or qarb_model.work >= tuning.MIN_COARSENING * coarse_model.work


def _suits_qarbs(model: Model) -> bool:
    """Takes the model that `qarb` gets, and returns false for a few long branches or for lifted loads.

    Both let q-arbs cycle, and slow them. So do a street map's long paths of relays.
    """
    loads = model.loads
    network = model.network
    if model.has_zero_loads and network.is_street_like and network.terminals_per_branch > tuning.SHORT_SPARSE_BRANCH:
        return False
    has_few_branches = network.min_branches < tuning.FEW_BRANCHES
    if has_few_branches and loads.capacity > tuning.LONG_BRANCH:
        return False
    return model.kernel == "qarb" and loads.lift == 1


def _rounding_loss(model: Model) -> float:
    network = model.network
    unit = model.loads.unit
    total_load = int((network.demands // unit).sum())
    return float(rounding_loss(total_load, network.capacity // unit, network.total_demand, network.capacity))


def rounding_loss(total_load: Any, load_capacity: Any, total_demand: Any, capacity: Any) -> Any:
    """Returns the share by which rounded demands fill fewer branches than the true ones. It also takes arrays."""
    true_branches = total_demand / capacity
    rounded_branches = total_load / np.maximum(load_capacity, 1)
    return (true_branches - rounded_branches) / np.maximum(true_branches, 1)


def _is_affordable(model: Model, seconds: float, rate: float) -> bool:
    """Returns whether enough iterations fit in that time for the model to pass a cheap one."""
    if not uses_momentum(model):
        iterations = tuning.USEFUL_ITERATIONS
        # Only a momentum ascent is worth its time at any size when there is no limit.
        if seconds == np.inf:
            seconds = tuning.DEFAULT_SECONDS
    elif model.network.size > SMALL_NODES:
        iterations = tuning.USEFUL_LARGE_MOMENTUM_ITERATIONS
    else:
        iterations = tuning.USEFUL_SMALL_MOMENTUM_ITERATIONS
    return model.work * iterations <= seconds * rate
