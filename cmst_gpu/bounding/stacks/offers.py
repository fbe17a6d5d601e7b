"""Keeps the best of the trees that are offered to each problem of a stack."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._util.arrays import Flags, Floats
from ...backends.base import Processor
from ...backends.records import OFFER_TASK, Fields, Records
from ...backends.rows import Rows, launch_chosen, table_of
from ...heuristics.tuning import ROUNDING_USE

OFFER_KERNEL = "offer_tree"
# PartitionSource in kernels/stacks/tasks.hpp.
FROM_GREEDY = 0
FROM_LABELS = 1
FROM_PARENTS = 2
FROM_REPAIR = 3


class OfferStack:
    """A tree for each problem, on a plain network. The kernel checks everything that is offered, whatever made it."""

    def __init__(self, processor: Processor, network: Fields, work: float, costs_to_beat: Any = np.inf) -> None:
        """`network` has the fields of the records StackedNetwork, and `work` is that of one offer."""
        self._processor = processor
        self._sizes = network["size"]
        self._offer_work = work
        self.parents = Rows.empty(processor, self._sizes, np.int32)
        self._labels = Rows.empty(processor, self._sizes, np.int32)  # of the partition that was offered last
        fields = {
            "source": FROM_GREEDY,
            "given": None,
            "mean_keys": None,
            "mean_weights": None,
            "mean_count": 0,
            "rounding_use": ROUNDING_USE,
            "labels": self._labels,
            "best_parent": self.parents,
            "best_cost": costs_to_beat,
        }
        self._offers = table_of(OFFER_TASK, len(self._sizes), network | fields)
        self.costs: Floats = self._offers["best_cost"]  # a view, which has the cost to beat where there is no tree

    def _offer(self, chosen: Flags, source: Any, given: Rows | None = None) -> None:
        self._offers["source"] = source
        self._offers["given"] = 0 if given is None else given.addresses
        launch_chosen(self._processor, OFFER_KERNEL, self._offers, chosen, self._offer_work)

    def offer_parents(self, chosen: Flags, parents: Rows) -> None:
        """Offers what may be no trees at all, such as the solutions of a relaxation. A node with no arc has -1."""
        self._offer(chosen, FROM_PARENTS, parents)

    def round_means(self, chosen: Flags, renewals: Records) -> None:
        """Offers the rounding of the mean solutions that these RenewalTasks hold."""
        for name in ("keys", "weights", "count"):
            self._offers[f"mean_{name}"] = renewals[f"mean.{name}"]
        self._offer(chosen, FROM_GREEDY)
        self._offers["mean_count"] = 0
