"""The trees of a stack: for each member the one that its steps aim at, and all that improves on it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._util.arrays import Flags, Floats, Ints
from ..._util.clock import Clock
from ...backends.records import ANNEAL_TASK, Records
from ...backends.rows import Rows, fetched, table_of
from ...core.network import Network
from ...core.tree import NO_PARENT
from ...heuristics import annealing, tuning
from ...heuristics.local_search.repair import first_tree
from .networks import NetworkStack
from .offers import FROM_GREEDY, FROM_LABELS, FROM_PARENTS, FROM_REPAIR, OfferStack
from .tuning import MAX_NODES


class TreeStack(OfferStack):
    """The best feasible tree of each member, with the heuristics that offer them."""

    def __init__(self, networks: NetworkStack, seed: int) -> None:
        super().__init__(networks.processor, networks.fields, networks.set_up_work)
        self._networks = networks
        self._seed = seed
        self._annealings = np.zeros(networks.count, np.int64)  # that each member has had

    def repair(self, chosen: Flags, parents: Rows) -> None:
        """Offers the greedy tree that begins with as many of these arcs as fit, the cheapest first."""
        self._offer(chosen, FROM_REPAIR, parents)

    def construct(self, chosen: Flags) -> None:
        """Offers the tree of Esau and Williams."""
        self._offer(chosen, FROM_GREEDY)

    def offer_stars(self, chosen: Flags) -> None:
        """Offers the tree in which each terminal has its own feeder, which takes a tenth of the time."""
        count = self._networks.count
        own_parts = Rows.of(self._processor, np.arange(MAX_NODES, dtype=np.int32), np.zeros(count, np.int64))
        self._offer(chosen, FROM_LABELS, own_parts)

    def search_on_host(self, chosen: Flags, clock: Clock) -> None:
        """Looks for a first tree where the greedy one needs forbidden arcs, for one member after another."""
        members = self._networks.members
        parents = np.full(members.demands.shape, NO_PARENT, np.int32)
        for row in np.flatnonzero(chosen).tolist():
            tree = first_tree(Network(members.instance(row)), self._seed, clock)
            parents[row, : tree.size] = tree.parent
            if clock.expired():
                break
        self.offer_parents(chosen, Rows.of(self._processor, parents))

    def anneal_best(self, chosen: Flags, works: Floats, clock: Clock) -> None:
        """Anneals from each member's best tree, or from its greedy partition if it has none."""
        self._offer(chosen, np.where(self.costs < np.inf, FROM_PARENTS, FROM_GREEDY), self.parents)
        self._anneal(chosen, works, tuning.HOT, clock)

    def anneal_guided(self, chosen: Flags, works: Floats, renewals: Records, clock: Clock) -> None:
        """Anneals from the rounding of the mean solutions that these RenewalTasks hold."""
        self.round_means(chosen, renewals)
        self._anneal(chosen, works, tuning.WARM, clock)

    def _anneal(self, chosen: Flags, works: Floats, heat: float, clock: Clock) -> None:
        """Cools the partitions that were offered last, a slice at a time, and offers the best that each has met."""
        if not chosen.any() or clock.expired():
            return
        networks = self._networks
        best_labels = networks.rows(networks.sizes, np.int32)
        best_costs = Rows.of(self._processor, np.full(networks.count, np.iinfo(np.int64).max))
        cost_units = annealing.cost_unit_for(networks.cost_range)
        proposal_works = annealing.proposal_work(networks.sizes, networks.members.min_branches, networks.symmetric)
        fields = annealing.cooling_fields(works, proposal_works, heat) | {
            "size": networks.sizes,
            "costs": networks.costs,
            "symmetric": networks.symmetric,
            "least_cost": networks.least_cost,
            "cost_unit": cost_units,
            "demands": networks.demands,
            "capacity": networks.members.capacities,
            "neighbours": networks.neighbours,
            "neighbour_count": networks.neighbour_counts,
            "searchers": self._processor.proposals_at_once,
            "seed": self._next_seeds(chosen),
            "temperature": heat * networks.cost_scale / cost_units,
            "labels": self._labels,
            "best_labels": best_labels,
            "best_cost": best_costs,
        }
        records = table_of(ANNEAL_TASK, networks.count, fields)
        annealing.cool(self._processor, records, works, chosen, clock)
        self._offer(chosen, FROM_LABELS, best_labels)

    def _next_seeds(self, chosen: Flags) -> Ints:
        """Returns a seed for each member, which follows from how many annealings that member has had."""
        runs = range(int(self._annealings.max()) + 1)
        seeds = np.array([annealing.kernel_seed((self._seed << 32) + run) for run in runs])[self._annealings]
        self._annealings += chosen
        return seeds

    def fetch_parents(self) -> NDArray[np.int16]:
        """Brings the trees to the host by [member, node], with -1 for the root and wherever there is no tree."""
        members = self._networks.members
        lengths = members.sizes * (self.costs < np.inf)
        found = fetched(self._processor, self.parents.addresses, lengths, np.int32)
        parents = np.full(members.demands.shape, NO_PARENT, np.int16)
        parents[np.arange(members.demands.shape[1]) < lengths[:, None]] = found.values
        return parents
