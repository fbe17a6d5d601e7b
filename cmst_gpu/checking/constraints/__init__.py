"""The constraints, stated again for the checker. Nothing here shares code with cmst_gpu/constraints/."""

from __future__ import annotations

import math

from ...instance import Instance
from .base import Restatement
from .cables import Cables
from .crossings import NoCrossings
from .degrees import DegreeLimits

RESTATEMENTS: tuple[type[Restatement], ...] = (Cables, DegreeLimits, NoCrossings)


def restated(instance: Instance) -> list[Restatement]:
    """Those that the instance has, and so none for the plain problem."""
    stated = instance.whole_rules
    return [kind(instance) for kind in RESTATEMENTS if any(keyword in stated for keyword in kind.keywords)]


def length_price(constraints: list[Restatement], load: int) -> float:
    """What an arc that carries this demand pays for a unit of length."""
    return math.prod((constraint.length_price(load) for constraint in constraints), start=1.0)
