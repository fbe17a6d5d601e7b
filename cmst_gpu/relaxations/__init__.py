"""The Lagrangian relaxations, by name."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..core.network import Network
from ..cuts import constraint_cuts
from ..cuts.families import family_named
from ..cuts.family import Kind
from ..errors import CmstError, NotApplicableError
from ..instance import Instance, refuse_rules
from . import lg2, lg3, lg4, lg4_cuts, mst, qarb
from .model import Model
from .tuning import DENSE_NODES

NAMES = ("mst", "lg1", "lg2", "lg3", "lg4", "lg4-cuts", "qarb")


def check_honoured(instance: Instance, name: str) -> None:
    if name in NAMES and name not in ("lg4-cuts", "qarb"):
        refuse_rules(instance, f"the relaxation {name}", "use auto, lg4-cuts or qarb")


def build_model(network: Network, name: str, *, connected: bool = False, cuts: Iterable[str] | None = None) -> Model:
    """`connected` asks for an arborescence as the subproblem. `cuts` replaces the families to separate."""
    if name not in NAMES:
        raise CmstError(f"unknown relaxation {name!r}; choose from {', '.join(NAMES)}")
    families = None if cuts is None else tuple(map(family_named, [cuts] if isinstance(cuts, str) else cuts))
    if name in ("lg1", "lg2"):
        model = lg2.build(network, name, connected=connected)
    elif name == "lg3":
        model = lg3.build(network, directed=connected or any(f.kind is Kind.WEIGHTED for f in families or ()))
    else:
        model = {"mst": mst.build, "lg4": lg4.build, "lg4-cuts": lg4_cuts.build, "qarb": qarb.build}[name](network)
    if model.constraints:
        model = replace(model, initial_cuts=model.initial_cuts + constraint_cuts.first_cuts(model.constraints))
    if network.size <= DENSE_NODES:
        model = model.on_matrix()
    if families is None:
        return model
    for family in families:
        if family.needs_loads and not model.layered:
            raise CmstError(f"{family.name} cuts depend on loads, so they need the relaxation lg4-cuts or qarb")
        if family.needs_unit_demands and not (network.unit_demands and model.loads.unit == 1):
            raise NotApplicableError(f"{family.name} cuts need unit demands, counted one by one")
    return replace(model, families=families)
