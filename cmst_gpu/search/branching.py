"""The names of the branching strategies. kernels/nodes/strategies.hpp has what they do."""

from __future__ import annotations

from typing import Literal, get_args

Branching = Literal["edges", "sets", "loads", "arcs"]
BRANCHINGS: tuple[Branching, ...] = get_args(Branching)
DEFAULT_BRANCHINGS: tuple[Branching, ...] = ("edges", "sets")
