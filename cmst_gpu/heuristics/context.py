"""What every heuristic is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count

from .._util.clock import Clock
from ..backends.base import Backend
from ..core.network import Network
from ..core.tree import Tree
from ..relaxations.dual import Dual


@dataclass(frozen=True)
class Context:
    """The arguments of one call of `heuristic`, checked and in the form that the methods use."""

    network: Network
    backend: Backend
    clock: Clock
    seed: int = 0
    alpha: float = 1.0  # This and `beta` are the weights of the method unified.
    beta: float = 0.8
    start: Tree | None = None
    dual: Dual | None = None  # whose multipliers guide the method auto

    def steps(self, untimed_count: int) -> Iterable[int]:
        """Numbers the steps of a loop from 0. Under a time limit they never end, so the loop must read the clock."""
        return count() if self.clock.limited else range(untimed_count)


Method = Callable[[Context], Tree]  # Its tree need not be feasible, so the caller checks that.
