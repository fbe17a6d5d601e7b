"""Chooses the relaxations for `auto`, by weighing estimates of their work against the time that is left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..constraints.base import Shortcut
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..relaxations import build_model
from ..relaxations.model import Model
from . import tuning


def uses_momentum(model: Model) -> bool:
    """Returns whether the momentum method suits the model better than the volume method."""
    return model.kernel == "qarb" and model.network.size > tuning.MOMENTUM_NODES


def choose_models(
    network: Network, seconds: float, cuts: Sequence[str] | None = None, connected: bool = False
) -> list[Model]:
    """Returns the relaxations that are worth running in that time, the most promising first. There is at least one."""
    tree_model = build_model(network, "lg4-cuts", cuts=cuts, connected=connected)
    qarb_model = build_model(network, "qarb", cuts=cuts, connected=connected)
    ranked = [qarb_model, tree_model] if _suits_qarbs(qarb_model) else [tree_model, qarb_model]
    models = [model for model in ranked if _is_affordable(model, seconds)]

    may_use_flows = cuts is None and network.allows(Shortcut.FLOW_MODELS)
    if may_use_flows and (not models or _rounding_loss(ranked[0]) > tuning.MAX_ROUNDING_LOSS):
        return [build_model(network, "lg4", cuts=["bin-packing"])]
    if not models:
        return ranked[:1]
    # Where qarb has fallen back on lg4-cuts, the two are the same.
    by_name = {model.name: model for model in models}
    return list(by_name.values())


def _suits_qarbs(model: Model) -> bool:
    """Takes the model that `qarb` gets, and returns false for a few long branches or for terminals with no load.

    Both let q-arbs cycle, and slow them.
    """
    loads = model.loads
    has_few_branches = model.network.min_branches < tuning.FEW_BRANCHES
    if has_few_branches and loads.capacity > tuning.LONG_BRANCH:
        return False
    return model.kernel == "qarb" and loads.lift == 1


def _rounding_loss(model: Model) -> float:
    """Returns the share of the total demand that is lost by rounding each demand down to the model's unit."""
    network = model.network
    lost_demand = int((network.demands % model.loads.unit).sum())
    return lost_demand / max(1, network.total_demand)


def _is_affordable(model: Model, seconds: float) -> bool:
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
    return model.work * iterations <= seconds * tuning.KERNEL_RATE
