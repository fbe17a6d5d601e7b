"""The table of constraints. A *rule* is what a user states, as a keyword with its value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._util.arrays import Floats
from ..core.nodes import Nodes
from ..costs.base import Costs
from ..errors import NotApplicableError
from .base import Constraint
from .cables import Cables
from .crossings import NoCrossings
from .degrees import MaxChildren, MaxFeeders

# A new one goes at the end, since fingerprints follow this order.
CONSTRAINTS: tuple[type[Constraint], ...] = (Cables, MaxFeeders, MaxChildren, NoCrossings)
RULES = tuple(kind.keyword for kind in CONSTRAINTS)
STORED_RULES = (*RULES, "optional")  # Files and options hold the optional nodes among the rules.


def checked_rules(given: Mapping[str, Any], root_count: int, points: Floats | None) -> dict[str, Any]:
    """The value of every rule as an instance holds it."""
    return {kind.keyword: kind.checked(given[kind.keyword], root_count, points) for kind in CONSTRAINTS}


def stated_rules(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the checked values that constrain anything."""
    return {kind.keyword: values[kind.keyword] for kind in CONSTRAINTS if values[kind.keyword] != kind.absent}


def check_costs(stated: Mapping[str, Any], costs: Costs) -> None:
    """Raises CmstError if the costs do not suit an instance with these rules."""
    for kind in CONSTRAINTS:
        if kind.keyword in stated:
            kind.check_costs(stated[kind.keyword], costs)


def check_optional(stated: Mapping[str, Any]) -> None:
    """Raises NotApplicableError if these rules leave no way to park the nodes that a tree leaves out."""
    if "crossings" in stated:
        raise NotApplicableError("optional nodes cannot be combined with a rule on crossings")
    if stated.get("max_children") == 0:
        raise NotApplicableError("with max_children=0 no tree has a use for an optional node; take those nodes out")


def needs_separate_roots(given: Mapping[str, Any]) -> bool:
    """Whether a branch may need another root than its nearest. The values need not be checked or complete."""
    return any(kind.needs_separate_roots(given.get(kind.keyword)) for kind in CONSTRAINTS)


def constraints_for(stated: Mapping[str, Any], nodes: Nodes) -> tuple[Constraint, ...]:
    """One for each stated rule, and so none for the plain problem."""
    return tuple(kind(stated[kind.keyword], nodes) for kind in CONSTRAINTS if kind.keyword in stated)
