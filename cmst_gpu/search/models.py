"""Chooses the relaxation that a search runs on."""

from __future__ import annotations

import numpy as np

from .._util.clock import Clock
from ..bounding.policy import choose_models, cut_model_for
from ..bounding.tuning import KERNEL_RATE
from ..constraints.base import Shortcut
from ..core.network import Network
from ..errors import CmstError
from ..instance import Instance
from ..io.stored.journal import Journal
from ..relaxations import build_model, check_honoured, qarb
from ..relaxations.model import Model
from ..relaxations.tuning import DENSE_NODES
from . import tuning


def models_for(network: Network, relaxation: str, clock: Clock, journal: Journal | None) -> list[Model]:
    """Returns the model that a search begins with, and after one on coarse loads perhaps the one to go on with.

    That is the named relaxation's, or for "auto" one that suits the network and the time limit. A resumed search
    begins with the model that it had, whatever the time limit is now. Raises CmstError if another is asked for.
    """
    check_honoured(network.instance, relaxation)
    requested = None if relaxation == "auto" else build_model(network, relaxation, connected=True)
    if journal is None or journal.resumed is None:
        return _on_lists([requested]) if requested else automatic_models(network, clock.limit)
    stored = journal.resumed.relaxation
    # Version 0.2.0 took lifted loads in the plain unit, even with a near divisor or zero demands. No other stored unit
    # is taken over, since a file could then ask for tables of any size.
    is_lifted = stored.name == "qarb" and not stored.zero_loads
    unit = stored.load_unit if is_lifted and stored.load_unit == qarb.plain_unit(network) else None
    model = build_model(network, stored.name, connected=True, cuts=journal.resumed.families, unit=unit)
    # Where the usual unit does not fit, a checkpoint for qarb may have been begun with lg4-cuts in its place.
    is_stand_in = relaxation == "qarb" and model.name == "lg4-cuts" and not qarb.fits_usual_unit(network)
    is_another_requested = requested is not None and model.name not in (relaxation, requested.name) and not is_stand_in
    has_other_loads = (model.loads.unit, model.has_zero_loads) != (stored.load_unit, stored.zero_loads)
    if is_another_requested or has_other_loads:
        raise CmstError(f"{journal.path} was begun with {model.name} in units of {stored.load_unit}, and needs that")
    if not model.is_coarse or requested is not None:
        return _on_lists([model])
    finer = [one for one in choose_models(network, np.inf, rate=np.inf) if one.name == "qarb"]
    return _on_lists([model, *finer])


def may_need_new_relaxations(instance: Instance, relaxation: str) -> bool:
    """Returns whether any step of a search could have q-arbs with zero loads, or LG_3 under rules.

    Version 0.2.0 would misread those, so the search's files need a later version.
    """
    return instance.has_zero_demands or (instance.is_ruled and (relaxation == "lg3" or instance.lacks_feeders))


def automatic_models(network: Network, seconds: float, rate: float = KERNEL_RATE) -> list[Model]:
    """Returns the most promising models, or one with cuts that is so much quicker that it is worth trying first."""
    cut_model = cut_model_for(network)
    if cut_model is not None:
        return _on_lists([cut_model])
    models = _first_choice(network, seconds, rate)
    if network.allows(Shortcut.FLOW_MODELS) and network.size <= DENSE_NODES:
        flow_model = build_model(network, "lg4", cuts=["bin-packing"])
        if models[-1].work >= tuning.FLOW_WORK_RATIO * flow_model.work:
            models = [flow_model]
    return _on_lists(models)


def stronger_models(model: Model, seconds: float, rate: float) -> list[Model]:
    """Returns the models that `auto` has passed over for this quicker one, if the time still allows them."""
    if model.layered:
        return []
    models = _first_choice(model.network, seconds, rate)
    # Where LG_3 suits a graph, prices of flows add little, so only q-arbs are stronger.
    is_stronger = models[0].layered if model.prices_nodes else models[0].kernel == "qarb"
    return _on_lists(models) if is_stronger else []


def _first_choice(network: Network, seconds: float, rate: float) -> list[Model]:
    models = choose_models(network, seconds, rate=rate)
    return models if models[0].is_coarse else models[:1]


def _on_lists(models: list[Model]) -> list[Model]:
    return [model.on_lists(reduced=True) for model in models]
