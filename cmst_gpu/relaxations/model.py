"""A model is one relaxation of one instance. It holds all that the problems of that relaxation share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._util.arrays import Floats, Words
from ..backends.records import Fields, constant
from ..constraints.base import Constraint, Shortcut
from ..core.all_arcs import NO_PAIR_LIMIT, ArcSpace, SpaceKind
from ..core.arcs import Arcs
from ..core.layout import padded
from ..core.loads import WORD_BITS, LoadGrid
from ..core.network import Network
from ..cuts.family import Family
from ..cuts.table import CutTable
from ..results import RelaxationName
from . import tuning
from .tuning import CORE_TAILS, LISTABLE_PAIRS, LISTED_NODES, LISTED_PAIRS, PAIRS_PER_ARC

# "dense" and "flow" price an arc's load in proportion, on a matrix and on a list. The others price each load.
Kernel = Literal["dense", "flow", "load", "qarb"]
SURCHARGE_MARGIN = 1 - 2.0**-50  # so that rounding never lifts a cost with its surcharge above the true one


class Subproblem(IntEnum):
    """What a relaxation solves at each vector of multipliers. The numbers are those of kernels/records.hpp."""

    ARBORESCENCE = 0
    SPANNING_TREE = 1
    CHEAPEST_ARCS = 2


@dataclass(frozen=True, eq=False)
class Model:
    """What a relaxation prices and solves, and on which arcs and loads. It never changes; a `Dual` holds what does."""

    name: RelaxationName
    network: Network
    loads: LoadGrid
    kernel: Kernel = "flow"
    subproblem: Subproblem = Subproblem.ARBORESCENCE
    prices_nodes: bool = True  # the multipliers start with one per terminal
    initial_cuts: CutTable = field(default_factory=CutTable, repr=False)
    families: tuple[Family, ...] = ()  # what a run may add
    # Whether it drops the arcs that cost no less than the feeder into their head; see Shortcut.FEEDER_DOMINANCE.
    reduced: bool = False
    takes_arc_cuts: bool = False  # of the constraints, though it does not price loads one by one

    def on_matrix(self) -> Model:
        """Returns the model with the kernel that runs on the whole matrix, or as it is if that cannot price it."""
        if self.kernel == "flow" and not self.reduced and not self.takes_arc_cuts:
            return replace(self, kernel="dense")
        return self

    def on_lists(self, *, reduced: bool) -> Model:
        """Returns the model with a kernel that runs on lists of arcs, since only there can arcs be dropped.

        The subproblem must be an arborescence. `reduced` is granted only where the network allows it.
        """
        kernel: Kernel = "flow" if self.kernel == "dense" else self.kernel
        return replace(self, kernel=kernel, reduced=reduced and self.network.allows(Shortcut.FEEDER_DOMINANCE))

    @property
    def node_rows(self) -> int:
        """The number of multipliers that belong to nodes. They come before those of the cuts."""
        return self.terminal_rows + (self.network.size if self.is_coarse else 0)

    @property
    def terminal_rows(self) -> int:
        """The number of those that price in-degrees or flows. On coarse loads, those of the remainders follow."""
        return self.network.size - 1 if self.prices_nodes else 0

    @property
    def is_coarse(self) -> bool:
        """Whether its loads are coarse, with priced remainders."""
        return self.loads.coarsening is not None

    @property
    def has_zero_loads(self) -> bool:
        """Whether it is one of q-arbs, in which some terminals are weightless."""
        return self.kernel == "qarb" and self.loads.weightless_count > 0

    @property
    def layered(self) -> bool:
        """Whether it prices each load of an arc separately."""
        return self.kernel in ("load", "qarb")

    @property
    def honours_rules(self) -> bool:
        """Whether it tells the roots apart and prices the constraints' cuts. Otherwise it relaxes them all."""
        return self.layered or self.takes_arc_cuts

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints that it honours."""
        return self.network.constraints if self.honours_rules else ()

    @property
    def layers(self) -> int:
        """The number of loads that it tells apart on an arc."""
        return self.loads.layers if self.layered else 1

    @cached_property
    def demands(self) -> Floats:
        """The demands in its unit of load, as the kernels read them."""
        return self.loads.demands.astype(np.float64)

    @property
    def _pair_limit(self) -> int:
        """The most demand that the two ends of an arc may have together."""
        return self.network.capacity if self.prices_nodes else NO_PAIR_LIMIT

    def useful(self, arcs: Arcs) -> Arcs:
        """Returns those of the network's arcs that it keeps."""
        network = self.network
        if self.honours_rules:
            arcs = network.with_each_root(arcs)
        keep = network.demands[arcs.tails] + network.demands[arcs.heads] <= self._pair_limit
        if self.reduced:
            keep &= (arcs.costs < network.feeder_costs[arcs.heads]) | (arcs.tails == 0)
        return arcs.only(keep)

    @cached_property
    def first_core(self) -> Arcs:
        """The core that a new problem starts with."""
        return self.useful(self.network.near_arcs)

    @cached_property
    def every_arc(self) -> Arcs:
        """The list of all arcs that it keeps. `listable` says whether that is affordable."""
        return self.useful(self.network.every_arc())

    @cached_property
    def surcharges(self) -> Floats | None:
        """The share of its cost that an arc pays on top, by load and padded; or None if no load pays more.

        A share is never above the true one, so a rounded load pays for the least that it can stand for.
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
        """Whether evaluating on a list of every arc beats searching the arcs in place."""
        network = self.network
        if network.graph is not None:
            return True
        return network.size <= LISTED_NODES and network.arc_count * self.layers <= LISTED_PAIRS

    @cached_property
    def all_arcs(self) -> ArcSpace:
        """Its arcs between terminals, for a pass over those that are not listed."""
        space = replace(self.network.all_arcs, pair_limit=self._pair_limit)
        if self.reduced and space.cost_limits is not None:
            space = replace(space, cost_limits=np.minimum(space.cost_limits, self.network.feeder_costs))
        if self.kernel == "qarb" and space.kind is SpaceKind.MATRIX:
            space = replace(space, matrix=self.network.costs_by_tail)
        return space

    @property
    def live_words(self) -> int:
        """The words in the set of loads of one arc."""
        return -(-self.layers // WORD_BITS)

    def live_loads(self, arcs: Arcs) -> Words:
        """Returns a new array with the set of loads that each arc may carry: its own, or all that its ends allow."""
        if arcs.live is not None:
            return arcs.live.copy()
        if not self.layered:
            return np.ones((len(arcs), 1), np.uint64)
        return self.loads.possible_loads(arcs.tails, arcs.heads)

    @cached_property
    def work(self) -> float:
        """Roughly the operations of one iteration."""
        return float(self.work_at(self.network.size, self.layers, len(self.initial_cuts)))

    def work_at(self, size: Any, layers: Any, initial_cuts: Any) -> Any:
        """Returns the work of this relaxation on networks with these counts, which may be arrays."""
        if self.kernel == "dense":
            return self._work_on_matrix(size, initial_cuts)
        return self._work_on_core(size, layers, initial_cuts)

    def _work_on_matrix(self, size: Any, initial_cuts: Any) -> Any:
        cells = size * (size + tuning.ROW_OVERHEAD_CELLS)
        per_cell = tuning.WORK_PER_CELL + tuning.WORK_PER_CELL_AND_CUT * initial_cuts
        if self.families:
            per_cell += tuning.SEPARATING_WORK_PER_CELL
        return cells * per_cell

    def _work_on_core(self, size: Any, layers: Any, initial_cuts: Any) -> Any:
        per_arc = tuning.WORK_PER_ARC_AND_CUT * initial_cuts
        if self.layered:
            per_arc = tuning.WORK_PER_ARC_AND_LAYER * layers
        per_node = tuning.WORK_PER_NODE + CORE_TAILS * per_arc
        if self.families:
            per_node = per_node + tuning.SEPARATING_WORK_PER_NODE
        if self.kernel == "qarb":
            light_pairs = np.minimum(layers, tuning.MIN_BLOCKED_LOAD) ** 2
            per_node = per_node + light_pairs / tuning.LAYER_PAIRS_PER_OPERATION
            per_node = per_node + (layers**2 - light_pairs) / tuning.BLOCKED_PAIRS_PER_OPERATION
        return size * per_node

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
            "loads": self._load_fields,
        }

    @property
    def _load_fields(self) -> Fields:
        """The record LoadGrid."""
        loads = self.loads
        coarsening = loads.coarsening
        return {
            "capacity": loads.capacity,
            "total_demand": int(loads.parts.sum()) / loads.parts_per_load,
            "demands": constant(self.demands),
            "weightless_count": loads.weightless_count if self.has_zero_loads else 0,
            "surcharges": constant(self.surcharges),
            "remainders": constant(coarsening.remainders) if coarsening else None,
            "full_load": coarsening.full_load if coarsening else 0,
            "max_excess": coarsening.raises.sum() if coarsening else 0,
        }
