"""Which relaxation a search runs on."""

from __future__ import annotations

from .._util.clock import Clock
from ..bounding.policy import choose_models
from ..constraints.base import Shortcut
from ..core.network import Network
from ..errors import CmstError
from ..io.stored.journal import Journal
from ..relaxations import build_model, check_honoured
from ..relaxations.model import Model
from ..relaxations.tuning import DENSE_NODES
from . import tuning


def _fitting_model(network: Network, clock: Clock) -> Model:
    model = choose_models(network, clock.limit)[0]
    long_branches = network.size > tuning.FLOW_BRANCH_NODES * network.min_branches
    if (
        model.layers > tuning.FLOW_LAYERS
        and long_branches
        and network.allows(Shortcut.FLOW_MODELS)
        and network.size <= DENSE_NODES
    ):
        return build_model(network, "lg4", cuts=["bin-packing"])
    return model


def model_for(network: Network, relaxation: str, clock: Clock, journal: Journal | None) -> Model:
    """A resumed search keeps its own, whatever the time limit is now."""
    check_honoured(network.instance, relaxation)
    asked = None if relaxation == "auto" else build_model(network, relaxation, connected=True)
    if journal is None or journal.resumed is None:
        return asked or _fitting_model(network, clock)
    stored = journal.resumed.relaxation
    model = build_model(network, stored.name, connected=True, cuts=journal.resumed.families)
    if (asked or model).name != model.name or model.loads.unit != stored.load_unit:
        raise CmstError(f"{journal.path} was begun with {model.name} in units of {stored.load_unit}, and needs that")
    return model
