"""The lists of arcs of a stack's problems: all that their relaxation keeps, and the cores that they iterate on."""

from __future__ import annotations

import numpy as np

from ..._util.arrays import Flags, Ints
from ...backends.records import LIST_TASK, Fields, Records
from ...backends.rows import launch_chosen, part_of, table_of
from ...relaxations.dual import widened
from ...relaxations.tuning import SMALL_CORE_TAILS
from .networks import NetworkStack
from .tuning import CORE_ARCS_PER_NODE

LIST_KERNEL = "list_arcs"


class ArcListStack:
    """Two lists for each member. `all_arcs` and `core` are their records ArcList, without the counts."""

    def __init__(self, networks: NetworkStack, *, reduced: bool) -> None:
        self._networks = networks
        sizes = networks.sizes
        cells = sizes**2
        self.core_space = np.minimum(cells, CORE_ARCS_PER_NODE * sizes)
        self.all_arcs = self._empty_list(cells)
        self.core = self._empty_list(self.core_space)
        self.reduced_costs = networks.rows(cells, np.float64)
        self.parents = networks.rows(sizes, np.int32)  # of the relaxed solution that gave those
        # An index is built anew for each use, so those on both lists share this.
        self.incidence_starts = networks.rows(2 * cells + 1, np.int32)

        fields = networks.fields | {
            "reduced": reduced,
            "all_arcs": self.all_arcs,
            "reduced_costs": self.reduced_costs,
            "core_tails": SMALL_CORE_TAILS,
            "parent": self.parents,
            "mean_keys": None,
            "mean_count": 0,
            "cuts": None,
            "listed": self.core,
            "max_count": CORE_ARCS_PER_NODE * sizes,
            "has_changed": False,
            "max_incidences": 0,
        }
        self._choices = table_of(LIST_TASK, networks.count, fields)
        self._listings = table_of(LIST_TASK, networks.count, fields | {"reduced_costs": None, "listed": self.all_arcs})

    def _empty_list(self, space: Ints) -> Fields:
        networks = self._networks
        return {
            "count": 0,
            "tails": networks.rows(space, np.int32),
            "heads": networks.rows(space, np.int32),
            "costs": networks.rows(space, np.float64),
            "tail_starts": networks.rows(networks.sizes + 1, np.int32),
            "head_starts": networks.rows(networks.sizes + 1, np.int32),
            "by_head": networks.rows(space, np.int32),
            "roots": None,
            "live": None,
        }

    @property
    def all_counts(self) -> Ints:
        return self._listings["listed.count"]

    @property
    def core_counts(self) -> Ints:
        """The arcs of each core, or 0 until one has been chosen."""
        return self._choices["listed.count"]

    @property
    def core_incidences(self) -> Ints:
        """The space that the index of each problem's cuts needed on its core, when that was chosen."""
        return self._choices["max_incidences"]

    def start(self, chosen: Flags) -> None:
        """Lists all arcs of the chosen members, and leaves them with no core."""
        networks = self._networks
        launch_chosen(networks.processor, LIST_KERNEL, self._listings, chosen, networks.set_up_work)
        self.core_counts[chosen] = 0
        self._choices["all_arcs.count"] = self.all_counts

    def choose_cores(self, chosen: Flags, renewals: Records) -> Flags:
        """Chooses cores by the reduced costs and the mean solutions of these RenewalTasks. Flags those that change."""
        choices = self._choices
        part_of(choices, "cuts")[:] = part_of(renewals, "cuts")
        choices["mean_keys"] = renewals["mean.keys"]
        choices["mean_count"] = renewals["mean.count"]
        launch_chosen(self._networks.processor, LIST_KERNEL, choices, chosen, self._networks.set_up_work)
        return chosen & (choices["has_changed"] != 0)

    def widen_cores(self, chosen: Flags) -> None:
        """Makes the cores wider from their next choice on."""
        tails = self._choices["core_tails"]
        tails[chosen] = widened(tails[chosen])
