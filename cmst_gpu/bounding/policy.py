"""Which relaxation `auto` takes. It weighs estimates of work against the time that is left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..network import Network
from ..relaxations import build_model
from ..relaxations.model import Model

WORK_RATE = 3e9  # of Model.work in a second, on one core
DEFAULT_SECONDS = 20.0  # the most to plan for when there is no time limit
USEFUL_ITERATIONS = 600  # fewer than this leave a strong relaxation behind a cheap one


def choose_models(
    network: Network, seconds: float, cuts: Sequence[str] | None = None, connected: bool = False
) -> list[Model]:
    """The relaxations worth running, the most promising first."""
    seconds = DEFAULT_SECONDS if seconds == np.inf else seconds
    trees, qarbs = (build_model(network, name, cuts=cuts, connected=connected) for name in ("lg4-cuts", "qarb"))
    unit = trees.loads.unit
    rounding_loss = int((network.demands % unit).sum()) / max(1, network.total_demand)
    # A few long branches, or nodes that weigh next to nothing, leave a q-arb room to cycle and make it slow.
    few_long_branches = network.min_gates < 5 and trees.loads.capacity > 32
    ranked = [trees, qarbs] if few_long_branches or not trees.loads.demands[1:].all() else [qarbs, trees]
    models = [model for model in ranked if model.work * USEFUL_ITERATIONS <= seconds * WORK_RATE]
    if cuts is None and (not models or rounding_loss > 0.03):
        return [build_model(network, "lg4", cuts=["bin-packing"])]
    return list({model.name: model for model in models or ranked[:1]}.values())
