"""Builds the Lagrangian relaxations by name. docs/relaxations.md describes them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, get_args

from ..core.network import Network
from ..cuts import constraint_cuts
from ..cuts.families import family_named
from ..cuts.family import Family, Kind
from ..errors import CmstError, NotApplicableError
from ..instance import Instance, refuse_rules
from ..results import LAYERED_RELAXATIONS, RelaxationName
from . import lg2, lg3, lg4, lg4_cuts, mst, qarb
from .model import Model
from .tuning import DENSE_NODES

RelaxationChoice = Literal["auto", RelaxationName]
NAMES: tuple[RelaxationName, ...] = get_args(RelaxationName)


def check_honoured(instance: Instance, name: str) -> None:
    """Raises NotApplicableError if the instance has rules that this relaxation ignores. An unknown name passes."""
    if name == "lg3" and isinstance(instance, Instance):
        prices = {price for _, price in instance.cables or ()}
        if len(prices) <= 1:  # LG_3 honours all else.
            return
    if name in NAMES and name not in LAYERED_RELAXATIONS:
        refuse_rules(instance, f"the relaxation {name}", "use auto, lg4-cuts or qarb")


def build_model(
    network: Network, name: str, *, connected: bool = False, cuts: Iterable[str] | None = None, unit: int | None = None
) -> Model:
    """Returns the model of the named relaxation. Raises CmstError for an unknown name, or cuts that do not suit it.

    `connected` asks for an arborescence as the subproblem. `cuts` replaces the families to separate. `unit` replaces
    the unit of load that q-arbs would choose, and makes qarb lift any zero demand.
    """
    if name not in NAMES:
        raise CmstError(f"unknown relaxation {name!r}; choose from {', '.join(NAMES)}")
    families = None if cuts is None else _families_named(cuts)
    model = _basic_model(network, name, connected, families or (), unit)
    if model.constraints:
        initial_cuts = model.initial_cuts + constraint_cuts.first_cuts(model.constraints)
        model = replace(model, initial_cuts=initial_cuts)
    if network.size <= DENSE_NODES:
        model = model.on_matrix()
    if families is None:
        return model
    for family in families:
        _check_family_suits(model, family)
    return replace(model, families=families)


def _families_named(cuts: Iterable[str]) -> tuple[Family, ...]:
    names = [cuts] if isinstance(cuts, str) else cuts
    return tuple(family_named(name) for name in names)


def _basic_model(network: Network, name: str, connected: bool, families: tuple[Family, ...], unit: int | None) -> Model:
    """Returns the model as its own module builds it. `name` must be one of NAMES."""
    if name == "lg1":
        return lg2.build(network, "lg1", connected=connected)
    if name == "lg2":
        return lg2.build(network, "lg2", connected=connected)
    if name == "lg3":
        # Weighted cuts can tell an arc from its reverse, which a spanning tree cannot.
        has_weighted_cuts = any(family.kind is Kind.WEIGHTED for family in families)
        return lg3.build(network, directed=connected or has_weighted_cuts)
    if name == "qarb":
        return qarb.build(network, unit)
    if name == "qarb-coarse":
        return qarb.build_coarse(network, unit)
    builders = {"mst": mst.build, "lg4": lg4.build, "lg4-cuts": lg4_cuts.build}
    return builders[name](network)


def _check_family_suits(model: Model, family: Family) -> None:
    if family.needs_loads and not model.layered:
        raise CmstError(f"{family.name} cuts depend on loads, so they need the relaxation lg4-cuts or qarb")
    if family.needs_unit_demands and not (model.network.unit_demands and model.loads.counts_one_by_one):
        raise NotApplicableError(f"{family.name} cuts need unit demands, counted one by one")
