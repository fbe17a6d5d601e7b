"""What the public functions return. Nodes are in the caller's numbering, and `parent[root]` is -1."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from ._util.arrays import Floats, Ints


class Status(str, Enum):
    OPTIMAL = "optimal"
    GAP_LIMIT = "gap_limit"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Trees:
    """`cost` [B] and `parent` [B, n]. A matrix with no tree has cost inf and parents of -1."""

    cost: Any
    parent: Any


@dataclass(frozen=True)
class Evaluation:
    """`value` [B], each a valid bound; `subgradient` [B, m]; `parent` and the `load` into each node [B, n]."""

    value: Any
    subgradient: Any
    parent: Any
    load: Any


@dataclass(frozen=True)
class Cut:
    """One priced inequality. docs/relaxations.md says what `parameters` and `rhs` are in each family."""

    family: str
    nodes: tuple[int, ...]
    parameters: tuple[int, int] = (0, 1)
    rhs: int = 0


@dataclass(frozen=True)
class Progress:
    """One moment of a run: what a callback receives, and an entry of `history`."""

    seconds: float
    lower_bound: float
    upper_bound: float
    iterations: int = 0
    nodes: int = 0
    open_nodes: int = 0
    index: int = 0  # of the instance, in a list

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)


@dataclass(frozen=True)
class Bound:
    """A lower bound with all that it rests on, and the tree whose cost the steps aimed at."""

    lower_bound: float
    upper_bound: float
    gap: float
    relaxation: str
    iterations: int
    stop_reason: str
    seconds: float
    backend: str
    multipliers: Floats = field(repr=False)
    cuts: tuple[Cut, ...] = field(repr=False)
    parent: Ints | None = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    connected: bool = field(default=False, repr=False)
    reduced: bool = field(default=False, repr=False)
    load_unit: int = field(default=1, repr=False)
    load_price: float = field(default=0.0, repr=False)


@dataclass(frozen=True)
class HeuristicResult:
    """With no tree found, `parent` is None and `upper_bound` inf, which does not show infeasibility."""

    upper_bound: float
    method: str
    seconds: float
    parent: Ints | None = field(repr=False)


@dataclass(frozen=True)
class Solution:
    status: Status
    lower_bound: float
    upper_bound: float
    gap: float
    nodes: int
    seconds: float
    backend: str
    parent: Ints | None = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)

    @property
    def absolute_gap(self) -> float:
        return 0.0 if self.lower_bound >= self.upper_bound else self.upper_bound - self.lower_bound


def relative_gap(lower: float, upper: float) -> float:
    """(upper - lower) / |upper|, as a fraction."""
    if lower >= upper:
        return 0.0
    return (upper - lower) / abs(upper) if upper and math.isfinite(upper) else math.inf
