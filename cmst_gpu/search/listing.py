"""Lists the branches of all trees at a search node that cost no more than some cutoff.

kernels/host/columns/listing.hpp does the listing itself, and docs/relaxations.md derives it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._util.arrays import Flags, Floats
from .._util.clock import Clock
from ..columns.residues import Residues
from ..columns.sets import MAX_NODES, WORDS, Columns, in_units, packed, unit_for
from ..constraints.base import Shortcut
from ..core.loads import LoadGrid
from ..cuts.families import is_branching, is_global_set
from ..cuts.table import FIRST, SECOND, SENSE, CutTable
from ..relaxations.certify import price_pairs
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from . import tuning

# The cutoff is raised by this share of the prices' size, which is far more than the listing or its check rounds off.
ROUNDING_MARGIN = 1e-8
MIN_UNITS_PER_NODE = 4  # The least gain of a better tree must exceed this many units of cost for each node.


class Limits(NamedTuple):
    """What a listing may use, beside its steps."""

    forests: int  # the most that it may hold in memory
    threads: int
    clock: Clock


class Listed(NamedTuple):
    """The branches of all of a node's trees that cost up to `cutoff`, and what it took to list them."""

    columns: Columns
    prices: Floats  # by column, the least that it adds to the node's bound
    share: float  # how much of the node's gap lies below the cutoff
    cutoff: float
    steps: int
    forests: int


def can_list_branches(model: Model, bound: float, cutoff: float) -> bool:
    """Returns whether a node with this bound can be closed by listing its branches and partitioning.

    A branch's cost must not depend on the other branches, and the unit to which costs are rounded must be far finer
    than the least that a better tree gains.
    """
    network = model.network
    if model.name != "qarb" or model.has_zero_loads or not network.allows(Shortcut.SET_PARTITIONING):
        return False
    if network.size > MAX_NODES or network.negative_cost:
        return False
    if network.precision != "float32":
        return False
    min_cost = max(bound, network.floor)
    min_gain = min_cost - network.cutoff(min_cost)
    return MIN_UNITS_PER_NODE * network.size * unit_for(network, cutoff) < min_gain


class Lister:
    """Lists the branches at one node, whose trees matter up to `cutoff`. The columns' costs are counted in `unit`.

    A *probe* is a listing for a narrow share of the node's gap. The probes show what wider listings would take.

    Attributes:
        certified: The node's bound, whose prices decide which branches are listed.
    """

    def __init__(self, dual: Dual, cutoff: float, unit: float, limits: Limits) -> None:
        self.dual = dual
        self.cutoff = cutoff
        self.unit = unit
        self.limits = limits
        margin = ROUNDING_MARGIN * (abs(cutoff) + np.abs(dual.multipliers).sum())
        self.certified, self._pair_prices, self._max_prices = price_pairs(dual, cutoff + margin)
        self._charges = _arc_charges(dual, gate_prices=self._pair_prices[0])
        self._cut_sets, self._cut_earnings = _priced_sets(dual)
        self._probes: list[Listed] = []

    def list_within(self, share: float, max_steps: float) -> Listed | None:
        """Lists the branches within this share of the gap.

        Returns None if that takes more than `max_steps` or than the limits allow, or if the node has no finite bound.
        """
        if self.certified.value == -np.inf:
            return None
        arcs = self.dual.listed_arcs()
        model = self.dual.model
        gap = max(0, self.cutoff - self.certified.value)
        narrowing = (1 - share) * gap
        branches, is_complete, steps, forests = _native.list_branches(
            arcs.tail_starts,
            arcs.heads,
            in_units(arcs.costs, self.unit),
            self._charges,
            self._pair_prices,
            self._max_prices - narrowing,
            model.loads.demands,
            model.network.demands,
            model.network.capacity,
            self.certified.load_price,
            self._cut_sets,
            self._cut_earnings,
            int(max_steps),
            self.limits.forests,
            self.limits.threads,
            self.limits.clock.expired,
        )
        if not is_complete:
            return None
        sets, costs, prices = branches
        prices /= self.unit
        columns = Columns(sets.reshape(-1, WORDS), costs)
        return Listed(columns, prices, share, self.cutoff - narrowing, steps + tuning.FEW_STEPS, forests)

    def probe(self, max_steps: float) -> None:
        """Makes ever wider probes. It stops at one which shows that the whole gap takes far more than `max_steps`."""
        for gap_share, step_share in tuning.PROBES:
            listed = self.list_within(gap_share, step_share * max_steps)
            if listed is None:
                return
            self._probes.append(listed)

    def expected_steps(self) -> float:
        """Returns the steps that the whole gap should take by the probes, or infinity if it is out of reach."""
        if len(self._probes) < len(tuning.PROBES) or self._widest_share(np.inf) < 1:
            return np.inf
        last = self._probes[-1]
        return last.steps / last.share ** self._growth_power()

    def whole_gap(self, steps: float) -> Listed | None:
        """Probes, and then lists the whole gap if that should take at most so many steps. Otherwise it returns None."""
        max_steps = tuning.MAX_OVERRUN * steps
        self.probe(max_steps)
        if self.expected_steps() <= steps:
            return self.list_within(1, max_steps)
        return None

    def widest(self, steps: float) -> Listed | None:
        """Lists as much of the gap as about so many steps allow, after `probe`.

        It falls back on the widest probe, and returns None if there is none.
        """
        if not self._probes:
            return None
        last = self._probes[-1]
        if len(self._probes) == 1:
            return last
        share = self._widest_share(steps)
        if share <= last.share:
            return last
        return self.list_within(min(share, 1), tuning.MAX_OVERRUN * steps) or last

    def _growth_power(self) -> float:
        """Returns the power of the gap's share with which a listing should grow, judging by the last two probes."""
        narrow, wide = self._probes[-2:]
        log_step_ratio = math.log(wide.steps / narrow.steps)
        log_share_ratio = math.log(wide.share / narrow.share)
        return max(1, tuning.STEEPENING * log_step_ratio / log_share_ratio)

    def _widest_share(self, steps: float) -> float:
        """Returns the share of the gap that should fit in these steps and in the memory. It may be above 1."""
        last = self._probes[-1]
        growth_by_steps = steps / last.steps
        growth_by_memory = self.limits.forests / (tuning.FOREST_MARGIN * last.forests + 1)
        growth = min(growth_by_steps, growth_by_memory)
        return last.share * growth ** (1 / self._growth_power())


def _members(cuts: CutTable, size: int) -> Flags:
    """Returns [cut, node] whether the node is in the cut's set."""
    inside = np.zeros((len(cuts), size), bool)
    cut_of_member = np.arange(len(cuts)).repeat(cuts.sizes)
    inside[cut_of_member, cuts.members] = True
    return inside


def _arc_charges(dual: Dual, gate_prices: Floats) -> Floats:
    """Returns what each arc pays whatever its load: its cost, with the prices of its head and of the branching rows.

    `gate_prices` is added to that. It has, by arc, what a feeder pays for taking its gate, and 0 for other arcs.
    """
    arcs = dual.listed_arcs()
    charges = arcs.costs - dual.multipliers[arcs.heads - 1] + gate_prices
    for row in np.flatnonzero(is_branching(dual.cuts)).tolist():
        inside = _members(dual.cuts[row : row + 1], arcs.size)[0]
        enters = inside[arcs.heads] & ~inside[arcs.tails]
        charges[enters] -= dual.cuts.records[row, SENSE] * dual.cut_multipliers[row]
    return charges


def _priced_sets(dual: Dual) -> tuple[Flags, Floats]:
    """Returns the distinct sets of the priced capacity cuts, and what a forest earns from each.

    The sets are [set, node]. The earnings are [set, net flow into the set], for flows from minus the capacity up.
    """
    is_priced = is_global_set(dual.cuts) & (dual.cut_multipliers > 0)
    cuts = dual.cuts[is_priced]
    capacity = dual.model.loads.capacity
    flows = np.arange(-capacity, capacity + 1)
    # An extended cut has a ratio a / b, and a plain one has a = 0.
    a = cuts.records[:, FIRST, None]
    b = cuts.records[:, SECOND, None]
    extended_counts = (-a * flows % b) / b
    counts = np.where(a > 0, extended_counts, flows > 0)
    inside = _members(cuts, dual.model.network.size)
    _, first_cut_of_set, set_of_cut = np.unique(packed(inside), axis=0, return_index=True, return_inverse=True)
    earnings = np.zeros((len(first_cut_of_set), len(flows)))
    np.add.at(earnings, set_of_cut.ravel(), dual.cut_multipliers[is_priced, None] * counts)
    return inside[first_cut_of_set], earnings


def inherited_cuts(table: CutTable, loads: LoadGrid) -> Residues:
    """Returns the node's capacity cuts, plain and extended, each in the stronger form that it takes on branches."""
    cuts = table[is_global_set(table)]
    # An extended cut has its own ratio, and a plain one counts as having the ratio 1 / capacity.
    is_extended = cuts.records[:, FIRST] > 0
    numerators = np.where(is_extended, cuts.records[:, FIRST], 1)
    moduli = np.where(is_extended, cuts.records[:, SECOND], loads.capacity)
    inside = _members(cuts, len(loads.demands))
    weights = np.where(inside, -numerators[:, None] * loads.demands, 0)
    return Residues.of(weights, moduli)
