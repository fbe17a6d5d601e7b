"""The optimiser's state for one problem: a model with its own multipliers, cuts, arcs and step."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, get_args

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from ..core.arcs import Arcs
from ..core.scales import Precision
from ..cuts.primal import Primal
from ..cuts.table import FAMILY, CutTable
from .model import Model
from .tuning import CORE_TAILS, DENSE_NODES, MAX_CORE_TAILS, NEW_CUT_SPREAD, SMALL_CORE_TAILS

# How the kernels move the multipliers, in the order of StepMethod in kernels/records.hpp.
StepMethod = Literal["volume", "subgradient", "momentum"]
STEP_METHODS: tuple[StepMethod, ...] = get_args(StepMethod)

# The rows of `Dual.state`, as in kernels/records.hpp. Each has an entry for each multiplier.
POINT = 0  # where the subproblem is solved
DIRECTION = 1  # a running mean of the subgradients, or for the subgradient method the last one
SPREAD = 2  # a running mean of their squares
STATE_ROWS = 3


class Course(NamedTuple):
    """How the problems that follow one schedule, and have not stopped, go on in the next round."""

    goes_on: Flags | bool
    schedule: Schedule  # which may differ from the last in `separating` and `extending`
    step: float | None = None  # or None to leave each its own


@dataclass(frozen=True)
class Schedule:
    """How the kernels iterate on a problem.

    A *round* is the iterations between two renewals of the cuts. A *launch interval* is the rounds for which a problem
    stays with its processor.
    """

    round_length: int = 100  # in iterations
    interval_length: int = 0  # in iterations; or 0 for one round
    # Called before each round, with the iterations that each problem has had in this launch interval.
    steer: Callable[[Schedule, Ints], Course] | None = None
    patience: int = 20  # failures before the step shrinks
    min_step: float = 1e-3  # below which the problem has finished
    averaging: float = 0.01  # the weight of one iteration in the running means
    method: StepMethod = "volume"
    separating: bool = True  # add and drop cuts after each round
    extending: bool = True  # separate extended cuts too, if the model has them
    tracking: bool = False  # keep the mean solution even with nothing to separate
    new_cuts: float = 0.5  # the most in one round, as a share of the nodes
    idle_rounds: int = 2  # for which a cut may stay with no price

    @property
    def iterations(self) -> int:
        """The length of a launch interval."""
        return self.interval_length or self.round_length

    @property
    def rounds(self) -> int:
        """Those of a launch interval."""
        return math.ceil(self.iterations / self.round_length)


class Iterated(Protocol):
    """A problem in any form, as far as that decides which kernels run on it."""

    model: Model
    precision: Precision


def widened(core_tails: Any) -> Any:
    """Returns the arcs into each terminal for a core half as wide again. Many ties, or far partners, need more."""
    return np.minimum(core_tails + (core_tails + 1) // 2, MAX_CORE_TAILS)


class Dual:
    """One problem, with all that changes as it is optimised. Nothing here is a bound; `certify` makes one."""

    def __init__(self, model: Model, cuts: CutTable | None = None) -> None:
        """Starts at multipliers of 0, with these cuts or else the model's own."""
        self.model = model
        self.cuts = model.initial_cuts if cuts is None else cuts
        count = model.node_rows + len(self.cuts)
        self.multipliers = np.zeros(count)  # those of the nodes, and then those of the cuts
        self.state = np.zeros((STATE_ROWS, count))
        self.idle = np.zeros(len(self.cuts), np.int64)  # rounds since each cut last had a price
        self.primal = Primal(model.network.size)  # the mean solution
        self.precision = model.network.precision  # of its iterations; a search may raise it

        # The arcs that its trees may use. None stands for all of the model's, which need not be listed.
        self.allowed: Arcs | None = None
        # The arcs that iterations run on. None stands for the whole matrix.
        self.core: Arcs | None = None if model.kernel == "dense" else model.first_core
        # How many of the most promising arcs into each terminal a new core takes.
        self.core_tails = SMALL_CORE_TAILS if model.network.size <= DENSE_NODES else CORE_TAILS

        # The kernel updates these, as its record AscentProgress.
        self.restart = 1  # 1 if the multipliers have no value yet, or the problem has changed
        self.finished = 0  # 1 once further iterations have no purpose
        self.failures = 0  # steps that did not gain, counted towards the schedule's patience
        self.completed = 0  # iterations
        self.best = -np.inf  # the best value that the iterations saw, on the core
        self.current = -np.inf  # likewise the value at the last point
        self.step = 0.0

        # The caller sets these.
        self.target = np.inf  # the value that the steps aim at
        self.good_enough = np.inf  # a value at which the problem has finished
        self.schedule = Schedule()
        self.seed = 0

    def copy(self) -> Dual:
        """Returns a copy with its own multipliers. Cuts and arcs are shared, as they are never changed in place."""
        copied = copy.copy(self)
        copied.multipliers = self.multipliers.copy()
        copied.state = self.state.copy()
        return copied

    def resume(self, schedule: Schedule, step: float) -> None:
        """Prepares a new ascent from the present multipliers."""
        self.schedule = schedule
        self.step = step
        self.finished = 0
        self.failures = 0
        self.restart = 1

    @property
    def cut_multipliers(self) -> Floats:
        return self.multipliers[self.model.node_rows :]

    def return_to(self, multipliers: Floats, cuts: CutTable) -> None:
        """Goes back to the multipliers that it had with those cuts. Cuts that have come since stay, at a price of 0."""
        nodes = self.model.node_rows
        prices = dict(zip(cuts.identities(), multipliers[nodes:].tolist(), strict=True))
        self.multipliers[:nodes] = multipliers[:nodes]
        self.multipliers[nodes:] = [prices.get(cut, 0.0) for cut in self.cuts.identities()]

    def listed_arcs(self) -> Arcs:
        """Returns the allowed arcs, and first lists them if that has not been done."""
        if self.allowed is None:
            self.allowed = self.model.every_arc
        return self.allowed

    @property
    def portable_core(self) -> Arcs | None:
        """Its core, if a problem on all arcs may take that over.

        A pass over all arcs relies on the feeders being in the core, and elimination may have dropped some.
        """
        has_all_arcs = self.allowed is None or self.allowed is self.model.every_arc
        return self.core if has_all_arcs else None

    def widen_core(self) -> None:
        """Makes the core wider from its next renewal on."""
        self.core_tails = int(widened(self.core_tails))

    def narrowed(self, change: Callable[[Arcs], Arcs]) -> Dual:
        """Returns a copy in which `change` has taken arcs or loads away, both from those allowed and from the core."""
        copied = self.copy()
        allowed = self.listed_arcs()
        copied.allowed = change(allowed)
        if self.core is None or self.core is allowed:
            copied.core = copied.allowed
        else:
            copied.core = change(self.core)
        return copied

    def keep_cuts(self, keep: Flags) -> None:
        """Drops the cuts that are not flagged, with their multipliers."""
        keep_multipliers = np.append(np.ones(self.model.node_rows, bool), keep)
        self.cuts = self.cuts[keep]
        self.idle = self.idle[keep]
        self.multipliers = self.multipliers[keep_multipliers]
        self.state = self.state[:, keep_multipliers]

    def add_cuts(self, added: CutTable, violations: Floats) -> None:
        """Adds cuts at a price of 0, with their violations as their first direction. Cuts stay sorted by family."""
        added_state = np.zeros((STATE_ROWS, len(added)))
        added_state[DIRECTION] = violations
        added_state[SPREAD] = NEW_CUT_SPREAD
        cuts = self.cuts + added
        idle = np.concatenate((self.idle, np.zeros(len(added), np.int64)))
        multipliers = np.concatenate((self.multipliers, np.zeros(len(added))))
        state = np.concatenate((self.state, added_state), axis=1)

        nodes = self.model.node_rows
        cut_order = np.argsort(cuts.records[:, FAMILY], kind="stable")
        multiplier_order = np.concatenate((np.arange(nodes), nodes + cut_order))
        self.cuts = cuts[cut_order]
        self.idle = idle[cut_order]
        self.multipliers = multipliers[multiplier_order]
        self.state = state.take(multiplier_order, axis=1)
