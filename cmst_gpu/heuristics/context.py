"""What every heuristic is given."""

from dataclasses import dataclass

from .._util.clock import Clock
from ..backends.base import Backend
from ..core.network import Network
from ..core.tree import Tree
from ..results import Bound


@dataclass(frozen=True)
class Context:
    network: Network
    backend: Backend
    clock: Clock
    seed: int = 0
    alpha: float = 1.0
    beta: float = 0.8
    start: Tree | None = None
    duals: Bound | None = None
