"""One relaxation of one instance: all that its problems share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np

from .._util.arrays import Floats, Words
from ..backends.records import Fields, constant
from ..constraints.base import Constraint, Shortcut
from ..core.all_arcs import NO_PAIR_LIMIT, ArcSpace, SpaceKind
from ..core.arcs import Arcs
from ..core.layout import padded
from ..core.loads import LoadGrid
from ..core.network import Network
from ..cuts.family import Family
from ..cuts.table import CutTable
from .tuning import CORE_TAILS, LISTABLE_PAIRS, LISTED_NODES, LISTED_PAIRS, PAIRS_PER_ARC

# "dense" and "flow" price an arc's load in proportion, on a matrix and on a list. The others price each load.
Kernel = Literal["dense", "flow", "load", "qarb"]
SURCHARGE_MARGIN = 1 - 2.0**-50  # so that rounding never lifts a cost with its surcharge above the true one


class Subproblem(IntEnum):
    """As in kernels/records.hpp."""

    ARBORESCENCE = 0
    SPANNING_TREE = 1
    CHEAPEST_ARCS = 2


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    network: Network
    loads: LoadGrid
    kernel: Kernel = "flow"
    subproblem: Subproblem = Subproblem.ARBORESCENCE
    prices_nodes: bool = True  # the multipliers start with one per terminal
    initial_cuts: CutTable = field(default_factory=CutTable, repr=False)
    families: tuple[Family, ...] = ()  # what a run may add
    # Whether it drops the arcs that cost no less than the feeder into their head; see Shortcut.FEEDER_DOMINANCE.
    reduced: bool = False

    def on_matrix(self) -> Model:
        return replace(self, kernel="dense") if self.kernel == "flow" and not self.reduced else self

    def on_lists(self, *, reduced: bool) -> Model:
        """Only there can arcs be dropped. The subproblem must be an arborescence."""
        kernel: Kernel = "flow" if self.kernel == "dense" else self.kernel
        return replace(self, kernel=kernel, reduced=reduced and self.network.allows(Shortcut.FEEDER_DOMINANCE))

    @property
    def node_rows(self) -> int:
        return self.network.size - 1 if self.prices_nodes else 0

    @property
    def layered(self) -> bool:
        return self.kernel in ("load", "qarb")

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """Those that it honours. A model that does not price loads one by one relaxes them all."""
        return self.network.constraints if self.layered else ()

    @property
    def layers(self) -> int:
        return self.loads.layers if self.layered else 1

    @cached_property
    def demands(self) -> Floats:
        return self.loads.demands.astype(np.float64)

    @property
    def _pair_limit(self) -> int:
        return self.network.capacity if self.prices_nodes else NO_PAIR_LIMIT

    def useful(self, arcs: Arcs) -> Arcs:
        """Those of the network's arcs that it keeps. Only a model that prices each load tells the roots apart."""
        network = self.network
        if self.layered:
            arcs = network.with_each_root(arcs)
        keep = network.demands[arcs.tails] + network.demands[arcs.heads] <= self._pair_limit
        if self.reduced:
            keep &= (arcs.costs < network.feeder_costs[arcs.heads]) | (arcs.tails == 0)
        return arcs.only(keep)

    @cached_property
    def first_core(self) -> Arcs:
        return self.useful(self.network.near_arcs)

    @cached_property
    def every_arc(self) -> Arcs:
        return self.useful(self.network.every_arc())

    @cached_property
    def surcharges(self) -> Floats | None:
        """By load and padded, at most the share of its cost that an arc pays on top; or None if no load pays more.

        A load in a coarse unit pays for the least that it can stand for.
        """
        network = self.network
        if not self.layered or network.min_price == network.max_price:
            return None
        loads = np.minimum(np.arange(padded(self.layers)), self.loads.capacity)
        prices = network.length_prices(self.loads.least_demands(loads))
        return np.maximum(prices / network.min_price * SURCHARGE_MARGIN - 1, 0)

    @property
    def listed_pairs(self) -> int:
        """The size of a list of every arc, in (arc, load) pairs. Each arc itself counts for several."""
        return self.network.arc_count * (self.layers + PAIRS_PER_ARC)

    @property
    def listable(self) -> bool:
        """Whether a list of every arc takes only moderate memory."""
        return self.listed_pairs <= LISTABLE_PAIRS

    @property
    def lists_every_arc(self) -> bool:
        """Whether evaluating on that list beats searching the arcs in place."""
        network = self.network
        return network.graph is not None or (
            network.size <= LISTED_NODES and network.arc_count * self.layers <= LISTED_PAIRS
        )

    @cached_property
    def all_arcs(self) -> ArcSpace:
        """Its arcs between terminals, for a pass over those that are not listed."""
        space = replace(self.network.all_arcs, pair_limit=self._pair_limit)
        if self.reduced and space.cost_limits is not None:
            space = replace(space, cost_limits=np.minimum(space.cost_limits, self.network.feeder_costs))
        if self.kernel == "qarb" and space.kind is SpaceKind.MATRIX:
            space = replace(space, matrix=self.network.costs_by_tail)
        return space

    def live_loads(self, arcs: Arcs) -> Words:
        """A new array of the arcs' own, or else of all the loads that their ends allow."""
        if arcs.live is not None:
            return arcs.live.copy()
        if not self.layered:
            return np.ones((len(arcs), 1), np.uint64)
        return self.loads.possible_loads(arcs.tails, arcs.heads)

    @cached_property
    def work(self) -> float:
        """Roughly the operations of one iteration."""
        size, load_cuts = self.network.size, len(self.initial_cuts)
        if self.kernel == "dense":
            return size * (size + 40.0) * (6 + load_cuts / 2 + 4 * bool(self.families))
        per_node = 1000 * (1 + bool(self.families)) + CORE_TAILS * (10 * self.layers if self.layered else 5 * load_cuts)
        return size * (per_node + (self.kernel == "qarb") * self.layers**2 / 3)

    @cached_property
    def fields(self) -> Fields:
        """The members of a Problem record that all its problems share."""
        network = self.network
        return {
            "size": network.size,
            "subproblem": self.subproblem.value,
            "min_branches": network.min_branches,
            "node_rows": self.node_rows,
            "strings": any(constraint.makes_strings for constraint in self.constraints),
            "true_demands": constant(network.demands),
            "loads": {
                "capacity": self.loads.capacity,
                "total_demand": int(self.loads.demands.sum()),
                "demands": constant(self.demands),
                "surcharges": constant(self.surcharges),
            },
        }
