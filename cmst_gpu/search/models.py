"""Chooses the relaxation that a search runs on."""

from __future__ import annotations

from .._util.clock import Clock
from ..bounding.policy import choose_models
from ..constraints.base import Shortcut
from ..core.network import Network
from ..errors import CmstError
from ..io.stored.journal import Journal
from ..relaxations import build_model, check_honoured, qarb
from ..relaxations.model import Model
from ..relaxations.tuning import DENSE_NODES
from . import tuning


def model_for(network: Network, relaxation: str, clock: Clock, journal: Journal | None) -> Model:
    """Returns the model of the named relaxation, or for "auto" one that suits the network and the time limit.

    A resumed search keeps the model that it began with, whatever the time limit is now. Raises CmstError if another
    is asked for.
    """
    check_honoured(network.instance, relaxation)
    requested = None if relaxation == "auto" else build_model(network, relaxation, connected=True)
    if journal is None or journal.resumed is None:
        return requested or _automatic_model(network, clock)
    stored = journal.resumed.relaxation
    model = build_model(network, stored.name, connected=True, cuts=journal.resumed.families)
    # Where the usual unit does not fit, a checkpoint for qarb may have been begun with lg4-cuts in its place.
    is_stand_in = relaxation == "qarb" and model.name == "lg4-cuts" and not qarb.fits_usual_unit(network)
    is_another_requested = requested is not None and requested.name != model.name and not is_stand_in
    if is_another_requested or model.loads.unit != stored.load_unit:
        raise CmstError(f"{journal.path} was begun with {model.name} in units of {stored.load_unit}, and needs that")
    return model


def stronger_model(model: Model, clock: Clock) -> Model | None:
    """Returns the model that `auto` has passed over for this quicker one, if the time that is left still allows it."""
    if model.layered:
        return None
    stronger = choose_models(model.network, clock.remaining())[0]
    return stronger.on_lists(reduced=True) if stronger.kernel == "qarb" else None


def _automatic_model(network: Network, clock: Clock) -> Model:
    """Returns the most promising model, or lg4 with cuts where many loads would make that one slow."""
    model = choose_models(network, clock.limit)[0]
    has_many_loads = model.layers > tuning.FLOW_LAYERS
    has_long_branches = network.size > tuning.FLOW_BRANCH_NODES * network.min_branches
    can_use_flow = network.allows(Shortcut.FLOW_MODELS) and network.size <= DENSE_NODES
    if has_many_loads and has_long_branches and can_use_flow:
        return build_model(network, "lg4", cuts=["bin-packing"])
    return model
