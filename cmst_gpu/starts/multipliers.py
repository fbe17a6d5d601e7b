"""Carries earlier multipliers over to a model of the network at hand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util.arrays import Floats
from ..relaxations import build_model
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.warm import FLOW_RELAXATIONS, MAX_MULTIPLIER, dual_with
from .cuts import carried_cuts
from .given import Prices
from .matching import Matching


def carried_dual(matching: Matching, prices: Prices, models: Sequence[Model]) -> Dual | None:
    """Returns a problem at the earlier multipliers, or None if they say nothing about any of the models."""
    model = _model_for(prices, models)
    if model is None or matching.stand_ins is None:
        return None
    cuts = carried_cuts(matching, prices, model)
    dual = dual_with(model, cuts.table)
    if model.prices_nodes:
        dual.multipliers[: model.node_rows] = _node_multipliers(matching, prices, model)
    dual.multipliers[model.node_rows :] = cuts.prices
    np.clip(dual.multipliers, -MAX_MULTIPLIER, MAX_MULTIPLIER, out=dual.multipliers)
    return dual


def _model_for(prices: Prices, models: Sequence[Model]) -> Model | None:
    """Returns the model of the same relaxation if there is one, or else one that can take over prices of flows."""
    for model in models:
        if model.name == prices.relaxation:
            return model
    first = models[0]
    if first.is_coarse and prices.relaxation == "qarb":
        # Coarse loads cannot go on from these, but the run is then at least as tight as its start.
        fine = build_model(first.network, "qarb")
        return fine if fine.name == "qarb" else None
    if prices.relaxation not in FLOW_RELAXATIONS or not first.prices_nodes:
        return None
    if not first.families and first.name in FLOW_RELAXATIONS:
        return first
    # A run with cuts begins with a relaxation that has none, and makes its own multipliers of that one's.
    return build_model(first.network, "lg4" if prices.relaxation == "lg4-cuts" else prices.relaxation)


def _by_stand_in(matching: Matching, by_earlier_terminal: Floats) -> Floats:
    """Returns each terminal's own earlier value, or its stand-in's."""
    by_earlier_node = np.zeros(matching.outline.size)
    by_earlier_node[matching.was_terminal] = by_earlier_terminal
    return by_earlier_node[matching.stand_ins]


def _node_multipliers(matching: Matching, prices: Prices, model: Model) -> Floats:
    """Returns the multipliers that come before those of the cuts, corrected for another capacity or unit."""
    network = model.network
    outline = matching.outline
    multipliers = _by_stand_in(matching, prices.of_terminals)
    if prices.of_remainders is not None:
        return np.concatenate((multipliers, [prices.of_excess], _by_stand_in(matching, prices.of_remainders)))
    if model.name not in FLOW_RELAXATIONS:
        return multipliers
    # A full load pays about the same for its way from the root, however many units it has.
    earlier_capacity = outline.capacity or network.capacity
    return multipliers * (model.loads.unit * earlier_capacity / (prices.load_unit * network.capacity))
