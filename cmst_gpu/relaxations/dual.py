"""One problem of a batch: a model with its own multipliers, cuts, arc fixings and step."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from ..cuts.family import FAMILY, Primal
from ..cuts.table import BRANCHING, NUMBER, kind_counts
from ..instance import Flags, Floats, Ints
from ..network import unpack_bits
from .model import Mask, Model

POINT, DIRECTION, SPREAD = range(3)  # the rows of `state`, as in kernels/tasks.hpp
RULES = ("volume", "subgradient")  # likewise
NEW_CUT_SPREAD = 0.5


@dataclass(frozen=True)
class Schedule:
    round_length: int = 100  # iterations between two visits of the host
    patience: int = 20  # failures before the step shrinks
    min_step: float = 1e-3
    averaging: float = 0.01
    rule: str = "volume"
    separating: bool = True
    tracking: bool = False  # keep the averaged primal even with nothing to separate
    new_cuts: float = 0.5  # per round, as a share of the nodes
    idle_rounds: int = 2


class Dual:
    def __init__(self, model: Model, multipliers: Floats | None = None, cuts: Ints | None = None) -> None:
        self.model = model
        self.cuts = model.initial_cuts if cuts is None else cuts
        count = model.node_rows + len(self.cuts)
        self.multipliers = np.zeros(count) if multipliers is None else multipliers.copy()
        self.state = np.zeros((3, count))
        self.idle = np.zeros(len(self.cuts), np.int64)  # rounds since each cut last had a price
        self.live: Mask | None = model.live
        self.primal = Primal.empty(model.network.size)
        # The kernel updates these.
        self.restart = 1
        self.finished = self.failures = self.completed = 0
        self.best = self.current = -np.inf  # as the iterations saw them, so not to be reported
        self.step = 0.0
        # The caller sets these.
        self.target = self.good_enough = np.inf
        self.schedule = Schedule()
        self.seed = self.depth = 0
        # Certification sets these.
        self.bound = -np.inf
        self.load_price = 0.0
        self.parent: Ints | None = None

    def copy(self) -> Dual:
        """Tables and masks are shared: they are replaced, never changed in place."""
        twin = copy.copy(self)
        twin.multipliers, twin.state = self.multipliers.copy(), self.state.copy()
        return twin

    def resume(self, schedule: Schedule, step: float) -> None:
        self.schedule = schedule
        self.step, self.finished, self.failures, self.restart = step, 0, 0, 1

    @property
    def cut_multipliers(self) -> Floats:
        return self.multipliers[self.model.node_rows :]

    def live_arcs(self) -> Flags:
        """[head, tail]"""
        live = self.model.new_mask() if self.live is None else self.live
        return unpack_bits(np.bitwise_or.reduce(live, axis=0), self.model.network.size)

    def update_cuts(self, added: Ints, violations: Floats, idle_limit: int | None = None) -> None:
        """Adds cuts at a price of 0 and drops those idle for too long, so that the bound stays as it is."""
        nodes = self.model.node_rows
        keep = np.ones(len(self.cuts) + len(added), bool)
        idle = self.idle
        if idle_limit is not None:
            idle = np.where(self.cut_multipliers > 0, 0, idle + 1)
            keep[: len(idle)] = (idle <= idle_limit) | (self.cuts[:, FAMILY] == NUMBER[BRANCHING.name])
            if not self.model.layered:
                sets, loads, _ = kind_counts(self.cuts)
                keep[sets : sets + loads] = True  # LG_4's kernel counts on its full run of load cuts
        cuts = np.concatenate((self.cuts, added))
        order = np.argsort(cuts[:, FAMILY], kind="stable")
        order = order[keep[order]]
        columns = np.zeros((4, nodes + len(cuts)))
        columns[:3, : len(self.multipliers)], columns[3, : len(self.multipliers)] = self.state, self.multipliers
        columns[DIRECTION, len(self.multipliers) :] = violations
        columns[SPREAD, len(self.multipliers) :] = NEW_CUT_SPREAD
        columns = columns.take(np.concatenate((np.arange(nodes), nodes + order)), axis=1)
        self.cuts, self.state, self.multipliers = cuts[order], columns[:3], columns[3]
        self.idle = np.concatenate((idle, np.zeros(len(added), np.int64)))[order]
