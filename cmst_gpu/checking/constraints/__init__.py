"""The constraints, stated again for the checker. Nothing here shares code with cmst_gpu/constraints/."""

from __future__ import annotations

import math

from ...instance import Instance
from ..refusal import need
from .base import Restatement
from .cables import Cables
from .crossings import NoCrossings
from .degrees import DegreeLimits

RESTATEMENTS: tuple[type[Restatement], ...] = (Cables, DegreeLimits, NoCrossings)


def restated(instance: Instance) -> list[Restatement]:
    """Those that the instance has, and so none for the plain problem."""
    stated = instance.whole_rules
    return [kind(instance) for kind in RESTATEMENTS if any(keyword in stated for keyword in kind.keywords)]


def owner_of(cut_family: str, constraints: list[Restatement], instance: Instance) -> Restatement:
    """The one that derives the cuts of a family. Raises RefusedError if they need a rule that the instance lacks."""
    # A degree cut needs no rule: without one its limit is the number of nodes. A warm start can bring such a cut along.
    candidates = [*constraints, DegreeLimits(instance)]
    owners = [candidate for candidate in candidates if candidate.cut_family == cut_family]
    need(owners, f"the instance has no rule that gives a {cut_family} cut")
    return owners[0]


def length_price(constraints: list[Restatement], load: int) -> float:
    """What an arc that carries this demand pays for a unit of length."""
    return math.prod((constraint.length_price(load) for constraint in constraints), start=1.0)
