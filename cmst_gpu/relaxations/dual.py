"""One problem of a batch: a model with its own multipliers, cuts, arc fixings and step."""

from __future__ import annotations

import copy
from enum import IntEnum

import numpy as np

from ..cuts.family import FAMILY, Primal
from ..cuts.table import BRANCHING, NUMBER, kind_counts
from ..instance import Floats, Ints
from .model import Mask, Model

POINT, DIRECTION, SPREAD = range(3)  # the rows of `state`, as in kernels/tasks.hpp
NEW_CUT_SPREAD = 0.5


class Restart(IntEnum):
    CONTINUE = 0
    REVALUE = 1  # the problem has changed, so the best multipliers need a new value
    FRESH = 2  # and there is no direction yet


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
        self.restart: int = Restart.FRESH
        self.finished = self.failures = self.completed = 0
        self.best = self.current = -np.inf  # as the iterations saw them, so not to be reported
        self.step = 0.0
        # The caller sets these.
        self.target = self.good_enough = np.inf
        self.seed = 0
        # Certification sets these.
        self.bound = -np.inf
        self.load_price = 0.0
        self.parent: Ints | None = None

    def copy(self) -> Dual:
        """Tables and masks are shared: they are replaced, never changed in place."""
        twin = copy.copy(self)
        twin.multipliers, twin.state = self.multipliers.copy(), self.state.copy()
        return twin

    def resume(self, step: float) -> None:
        self.step, self.finished, self.failures = step, 0, 0
        self.restart = max(self.restart, Restart.REVALUE)

    @property
    def cut_multipliers(self) -> Floats:
        return self.multipliers[self.model.node_rows :]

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
