"""What every heuristic is given."""

from dataclasses import dataclass

from ..arrays import Ints
from ..backends.base import Backend
from ..clock import Clock
from ..network import Network
from ..results import Bound


@dataclass(frozen=True)
class Context:
    network: Network
    backend: Backend
    clock: Clock
    seed: int = 0
    alpha: float = 1.0
    beta: float = 0.8
    start: Ints | None = None
    duals: Bound | None = None
