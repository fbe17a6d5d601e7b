"""Which relaxation `auto` takes. It weighs estimates of work against the time that is left."""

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
    """Whether the momentum rule suits it better than the volume rule."""
    return model.kernel == "qarb" and model.network.size > tuning.MOMENTUM_NODES


def choose_models(
    network: Network, seconds: float, cuts: Sequence[str] | None = None, connected: bool = False
) -> list[Model]:
    """The relaxations worth running, the most promising first."""
    trees, qarbs = (build_model(network, name, cuts=cuts, connected=connected) for name in ("lg4-cuts", "qarb"))
    unit = trees.loads.unit
    rounding_loss = int((network.demands % unit).sum()) / max(1, network.total_demand)
    # A few long branches, or nodes that weigh next to nothing, leave a q-arb room to cycle and make it slow.
    few_long_branches = network.min_branches < tuning.FEW_BRANCHES and trees.loads.capacity > tuning.LONG_BRANCH
    ranked = [trees, qarbs] if few_long_branches or not trees.loads.demands[1:].all() else [qarbs, trees]
    models = [model for model in ranked if _affordable(model, seconds)]
    if (
        cuts is None
        and network.allows(Shortcut.FLOW_MODELS)
        and (not models or rounding_loss > tuning.MAX_ROUNDING_LOSS)
    ):
        return [build_model(network, "lg4", cuts=["bin-packing"])]
    return list({model.name: model for model in models or ranked[:1]}.values())


def _affordable(model: Model, seconds: float) -> bool:
    if uses_momentum(model):  # with no limit it is worth its time at any size
        return (
            model.work * tuning.USEFUL_MOMENTUM_ITERATIONS[model.network.size > SMALL_NODES]
            <= seconds * tuning.KERNEL_RATE
        )
    seconds = tuning.DEFAULT_SECONDS if seconds == np.inf else seconds
    return model.work * tuning.USEFUL_ITERATIONS <= seconds * tuning.KERNEL_RATE
