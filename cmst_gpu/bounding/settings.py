"""The arguments of `bound`, in the form in which its parts take them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from .._util.validation import checked_seed, whole_number
from ..backends.base import Backend
from ..core.network import Network
from ..costs.base import SMALL_NODES
from ..cuts.families import family_named
from ..errors import CmstError, NotApplicableError
from ..instance import Instance
from ..relaxations import NAMES, RelaxationChoice, build_model, check_honoured
from ..relaxations.model import Model, Subproblem
from ..results import Progress
from .policy import choose_models
from .run import METHODS, Effort, Method

Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class BoundSettings:
    """The arguments of `bound` that say how each instance is to be bounded."""

    relaxation: RelaxationChoice = "auto"
    method: Method = "auto"
    cuts: tuple[str, ...] | None = None
    connected: bool = False
    iterations: int | None = None
    seed: int = 0
    presolve: bool | None = None

    @property
    def is_automatic(self) -> bool:
        """Whether the caller left the relaxation and its cuts to us."""
        return self.relaxation == "auto" and self.cuts is None

    @property
    def leaves_all_to_us(self) -> bool:
        """Whether the caller left the method to us as well."""
        return self.is_automatic and self.method == "auto"

    @property
    def presolves(self) -> bool:
        """Whether a sparse graph is tested and reduced first. What the caller names keeps its definition by default."""
        return self.leaves_all_to_us if self.presolve is None else bool(self.presolve)

    def effort(self, clock: Clock) -> Effort:
        """Returns the effort for a run on this clock. Raises CmstError for a bad setting."""
        if self.relaxation not in ("auto", *NAMES):
            raise CmstError(f"unknown relaxation {self.relaxation!r}; choose from auto, {', '.join(NAMES)}")
        if self.method not in METHODS:
            raise CmstError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        for name in self.cuts or ():
            family_named(name)
        iterations = None if self.iterations is None else whole_number("iterations", self.iterations, 1)
        has_limit = clock.limited or iterations is not None
        return Effort(self.method, iterations, checked_seed(self.seed), persistent=has_limit)

    def models(self, network: Network, seconds: float) -> list[Model]:
        """Returns the models to run in that time, the most promising first.

        Raises NotApplicableError if the relaxation or the method does not suit the network.
        """
        check_honoured(network.instance, self.relaxation)
        if self.relaxation == "auto":
            models = choose_models(network, seconds, self.cuts, self.connected)
        else:
            # The kernel for spanning trees needs a matrix. With an arborescence, LG_3 converges to the same bound.
            directed = self.relaxation == "lg3" and self.method != "ascent" and network.size > SMALL_NODES
            models = [build_model(network, self.relaxation, connected=self.connected or directed, cuts=self.cuts)]
        if self.method == "momentum":
            models = [model for model in models if model.kernel == "qarb"]
            if not models:
                raise NotApplicableError("the method momentum needs the relaxation qarb, and loads that suit it")
        if self.method == "ascent" and models[0].subproblem is not Subproblem.SPANNING_TREE:
            raise NotApplicableError("the method ascent needs the relaxation lg3 and symmetric costs")
        return models


class Goal(NamedTuple):
    """Where a stack stops on a search's root node: at a proof of optimality, at either gap, or after one cycle."""

    gap: float
    absolute_gap: float
    max_capacity: int  # in whole units, of the instances to take

    def is_met(self, lower_bounds: Floats, costs: Floats) -> Flags:
        """Flags the bounds that are within a gap of their trees. A cost of inf stands for no tree."""
        has_tree = costs < np.inf
        costs = np.where(has_tree, costs, 0)
        return has_tree & (costs - lower_bounds <= np.maximum(self.gap * np.abs(costs), self.absolute_gap))


@dataclass(frozen=True)
class Call:
    """One call of `bound`, with a start and a cutoff for each of its instances."""

    backend: Backend
    instances: Sequence[Instance]
    clock: Clock
    settings: BoundSettings
    starts: Sequence[Any] | None  # or None if no instance has one
    cutoffs: Floats
    callback: Callback | None = None
    is_named: bool = False  # whether an error says which instance it is about
    goal: Goal | None = None  # if the bounds are those of searches' roots
