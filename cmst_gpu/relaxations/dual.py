"""The optimiser's state for one problem: a model with its own multipliers, cuts, arcs and step."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.arrays import Flags, Floats
from ..core.arcs import Arcs
from ..cuts.pool import Pool
from ..cuts.primal import Primal
from ..cuts.table import FAMILY, CutTable
from .model import Model
from .tuning import CORE_TAILS, DENSE_NODES, MAX_CORE_TAILS, NEW_CUT_SPREAD, SMALL_CORE_TAILS

POINT, DIRECTION, SPREAD = range(3)  # the rows of `state`, as in kernels/records.hpp
STEP_RULES = ("volume", "subgradient", "momentum")  # likewise


class IntervalProgress(NamedTuple):
    """How far a stint has got."""

    rounds: int
    iterations: int
    earlier_best: float  # before the last round


@dataclass(frozen=True)
class Schedule:
    """A stint is the rounds for which a problem stays with its processor."""

    round_length: int = 100  # iterations between two renewals of the cuts
    interval_length: int = 0  # in iterations; or 0 for one round
    # Before each round: whether to go on. It may change the step, stop the separating and start the extending.
    steer: Callable[[Dual, IntervalProgress], bool] | None = None
    patience: int = 20  # failures before the step shrinks
    min_step: float = 1e-3
    averaging: float = 0.01
    rule: str = "volume"
    separating: bool = True
    extending: bool = True  # separate extended cuts too, if the model has them
    tracking: bool = False  # keep the averaged primal even with nothing to separate
    new_cuts: float = 0.5  # per round, as a share of the nodes
    idle_rounds: int = 2

    @property
    def iterations(self) -> int:
        """Of a stint."""
        return self.interval_length or self.round_length


class Dual:
    """Nothing here is a bound. `certify` makes one."""

    def __init__(self, model: Model, cuts: CutTable | None = None) -> None:
        self.model = model
        self.cuts = model.initial_cuts if cuts is None else cuts
        count = model.node_rows + len(self.cuts)
        self.multipliers, self.state = np.zeros(count), np.zeros((3, count))
        self.idle = np.zeros(len(self.cuts), np.int64)  # rounds since each cut last had a price
        self.primal = Primal(model.network.size)
        # The arcs that its trees may use, or None for all of the model's; and those that iterations run on.
        self.allowed: Arcs | None = None
        self.core: Arcs | None = None if model.kernel == "dense" else model.first_core
        self.core_tails = SMALL_CORE_TAILS if model.network.size <= DENSE_NODES else CORE_TAILS
        self.precision = model.network.precision  # of its iterations; a search may raise it
        # The kernel updates these.
        self.restart = 1
        self.finished = self.failures = self.completed = 0
        self.best = self.current = -np.inf  # as the iterations saw them, on the core
        self.step = 0.0
        # The caller sets these.
        self.target = self.good_enough = np.inf
        self.schedule = Schedule()
        self.seed = 0
        self.pool: Pool | None = None  # cuts to try in each round

    def copy(self) -> Dual:
        """Cuts and arcs are shared: they are replaced, never changed in place."""
        twin = copy.copy(self)
        twin.multipliers, twin.state = self.multipliers.copy(), self.state.copy()
        return twin

    def resume(self, schedule: Schedule, step: float) -> None:
        self.schedule = schedule
        self.step, self.finished, self.failures, self.restart = step, 0, 0, 1

    @property
    def cut_multipliers(self) -> Floats:
        return self.multipliers[self.model.node_rows :]

    def return_to(self, multipliers: Floats, cuts: CutTable) -> None:
        """The multipliers that it had with those cuts. Cuts that have come since stay, at a price of 0."""
        nodes = self.model.node_rows
        prices = dict(zip(cuts.identities(), multipliers[nodes:].tolist(), strict=True))
        self.multipliers[:nodes] = multipliers[:nodes]
        self.multipliers[nodes:] = [prices.get(cut, 0.0) for cut in self.cuts.identities()]

    def listed_arcs(self) -> Arcs:
        """Lists the allowed arcs, if that has not been done."""
        if self.allowed is None:
            self.allowed = self.model.every_arc
        return self.allowed

    def widen_core(self) -> None:
        """From its next renewal on. Many ties, or partners far apart, need more arcs than most instances do."""
        self.core_tails = min(self.core_tails + (self.core_tails + 1) // 2, MAX_CORE_TAILS)

    def narrowed(self, change: Callable[[Arcs], Arcs]) -> Dual:
        """A copy with fewer arcs or loads."""
        twin, allowed = self.copy(), self.listed_arcs()
        twin.allowed = change(allowed)
        twin.core = twin.allowed if self.core is None or self.core is allowed else change(self.core)
        return twin

    def keep_cuts(self, keep: Flags) -> None:
        rows = np.append(np.ones(self.model.node_rows, bool), keep)
        self.cuts, self.idle = self.cuts[keep], self.idle[keep]
        self.multipliers, self.state = self.multipliers[rows], self.state[:, rows]

    def add_cuts(self, added: CutTable, violations: Floats) -> None:
        """At a price of 0."""
        nodes, cuts = self.model.node_rows, self.cuts + added
        order = np.argsort(cuts.records[:, FAMILY], kind="stable")
        columns = np.zeros((4, nodes + len(cuts)))
        columns[:3, : len(self.multipliers)], columns[3, : len(self.multipliers)] = self.state, self.multipliers
        columns[DIRECTION, len(self.multipliers) :] = violations
        columns[SPREAD, len(self.multipliers) :] = NEW_CUT_SPREAD
        columns = columns.take(np.concatenate((np.arange(nodes), nodes + order)), axis=1)
        self.cuts, self.state, self.multipliers = cuts[order], columns[:3], columns[3]
        self.idle = np.concatenate((self.idle, np.zeros(len(added), np.int64)))[order]
