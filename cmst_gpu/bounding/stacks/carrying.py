"""Carries the prices of earlier stacks over to members with the same nodes and capacity, with no Python for each.

Their costs and demands may have changed. Any other change takes the way of cmst_gpu/starts/.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._util.arrays import Flags, Ints
from ...cuts.bin_packing import BIN_PACKING
from ...cuts.extended import EXTENDED, right_side
from ...cuts.families import NUMBER, is_set_cut
from ...cuts.table import FAMILY, FIRST, RHS, SECOND
from ...results import Bound
from .cut_rows import CutRows
from .members import Members
from .models import FLOWS, ModelStack
from .plans import Plan, opening_of
from .results import StackResults
from .starts import NO_RELAXATION, StackPrices


class HeldInStacks(ABC):
    """Results for many instances, most of which are still the arrays that their stacks left."""

    @abstractmethod
    def held_in_stacks(self, indices: Ints) -> Iterator[tuple[StackResults, Flags, Ints]]:
        """Yields each stack that holds some of these instances, with flags for those and the row of each in it."""

    @abstractmethod
    def held_alone(self, index: int) -> Bound | None:
        """Returns an instance's result if no stack holds it."""


def carried_prices(members: Members, plan: Plan, earlier: HeldInStacks) -> StackPrices:
    """Returns prices for the members whose earlier results fit them, with right sides that hold for their demands.

    The bins of their bin-packing cuts have yet to be counted again.
    """
    targets = {relaxation.name: relaxation for relaxation in plan}
    if opening_of(plan) == FLOWS:
        targets.setdefault(FLOWS.name, FLOWS)
    carried = StackPrices.none(len(members))
    for results, is_held, rows in earlier.held_in_stacks(members.indices):
        is_alike = is_held & _have_same_nodes(members, results, rows) & (results.capacities[rows] == members.capacities)
        prices = results.prices.only(rows)
        for relaxation in prices.relaxations:
            chosen = is_alike & prices.are_on(relaxation)
            if relaxation.name in targets and chosen.any():
                models = ModelStack(members, targets[relaxation.name])
                chosen &= models.units == results.load_units[rows]
                carried = carried.overlaid(_on(models, prices, chosen))
    return carried


def _have_same_nodes(members: Members, results: StackResults, rows: Ints) -> Flags:
    has_same_ids = [own == results.ids[row] for own, row in zip(members.ids, rows.tolist(), strict=True)]
    return (results.sizes[rows] == members.sizes) & (results.roots[rows] == members.roots) & np.array(has_same_ids)


def _on(models: ModelStack, prices: StackPrices, chosen: Flags) -> StackPrices:
    """Returns the prices of those chosen members whose cuts all exist in the models too."""
    cuts = prices.cuts.copied(chosen)
    owners = np.arange(len(chosen)).repeat(cuts.counts)  # the member that each cut belongs to
    chosen = chosen & _have_fitting_cuts(models, cuts, owners)

    table = cuts.table
    is_extended = table.records[:, FAMILY] == NUMBER[EXTENDED.name]
    loads_before = np.append(0, models.loads[owners.repeat(table.sizes), table.members].cumsum())
    set_loads = np.diff(loads_before[table.starts])[is_extended]
    ratios = table.records[is_extended]
    table.records[is_extended, RHS] = right_side(ratios[:, FIRST], ratios[:, SECOND], set_loads)
    return replace(prices, relaxations=(models.relaxation,), numbers=np.where(chosen, 0, NO_RELAXATION), cuts=cuts)


def _have_fitting_cuts(models: ModelStack, cuts: CutRows, owners: Ints) -> Flags:
    """Flags the members that can price all their cuts. A load cut holds if demands are 1, whatever else has changed."""
    records = cuts.table.records
    is_plain = records[:, FAMILY] == NUMBER[BIN_PACKING.name]
    is_extended = records[:, FAMILY] == NUMBER[EXTENDED.name]
    has_ratio = is_extended & (records[:, SECOND] <= models.load_capacities[owners]) & models.pattern.layered
    is_valid_load_cut = ~is_set_cut(cuts.table) & models.members.unit_demands[owners]
    misfits = np.bincount(owners, ~(is_plain | has_ratio | is_valid_load_cut), len(cuts.counts))
    fits = misfits == 0
    counts = cuts.counts_by_kind()
    # Whether the costs are symmetric may have changed, and with that the model's own cuts.
    for symmetric in (True, False):
        own_counts = models.initial_cuts(np.full(len(fits), symmetric)).counts_by_kind()
        if not models.pattern.layered:  # The kernel on a matrix counts on its full run of load cuts.
            fits &= counts["load_count"] == own_counts["load_count"]
        if not models.pattern.families:  # Nothing would find a missing set cut.
            fits &= counts["set_count"] == own_counts["set_count"]
    return fits
