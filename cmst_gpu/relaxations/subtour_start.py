"""Starts q-arbs at LG_4's value, by giving them the subtour cuts that LG_4's arborescence prices implicitly.

The arborescence has a dual for each terminal and for each cycle that Edmonds' algorithm contracts. No arc costs less
than the duals of the groups that it enters. So with the first as in-degree multipliers and the second as prices of
cuts, no q-arb pays less than the arborescence does. Without the cuts it starts a tenth lower on long branches.
"""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Indices, Ints, joined_ranges
from ..core.network import Network
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.families import NUMBER
from ..cuts.family import MAX_MEMBERS
from ..cuts.given import derived_capacity_cuts
from ..cuts.table import COLUMNS, FAMILY, SECOND, CutTable
from .dual import Dual
from .model import Model
from .qarb import priced_by_flow
from .qarb_coarse import with_remainder_prices

# Leaving a cycle out lowers the start by its dual, and saves each iteration the work of its members.
MIN_DUAL = 0.01  # as a share of the cost scale
MAX_MEMBERS_PER_NODE = 16  # in all cuts together


def subtour_start(model: Model, flows: Dual) -> Dual | None:
    """Returns a problem of a q-arb model, which goes on from a problem of LG_4 on a core.

    Returns None if the model takes no bin-packing cuts, or there is no core to take over that holds an arborescence.
    """
    network = model.network
    arcs = flows.portable_core
    if arcs is None or BIN_PACKING not in model.families:
        return None
    flow_prices = flows.multipliers[: model.terminal_rows]
    arc_prices, demand_prices = priced_by_flow(model, arcs, flow_prices)
    duals, first_positions, counts = _native.arborescence_duals(arcs.tails, arcs.heads, *arcs.by_head, arc_prices)
    if not len(duals):
        return None

    # The arrays are by group: first the nodes, and then the cycles. In one order of the terminals, each group's are
    # consecutive.
    cycles = _worthwhile_cycles(network, duals, counts)
    terminals_in_order = 1 + np.argsort(first_positions[1 : network.size])
    members = terminals_in_order[joined_ranges(first_positions[cycles], counts[cycles])]
    dual = Dual(model, _cuts_on(model, members, counts[cycles]) + model.initial_cuts)
    of_in_degrees = (duals[: network.size] + demand_prices)[1:]
    dual.multipliers[: model.node_rows] = with_remainder_prices(model, of_in_degrees, flow_prices)
    dual.cut_multipliers[: len(cycles)] = duals[cycles]
    # LG_4 pays for only a fraction of the last feeder, and the cut on the root's degree charges the rest. Its best
    # price is near the cheapest feeder's cost, which short steps would not reach if the root is far. That cut leads the
    # model's own.
    dual.cut_multipliers[len(cycles)] = max(0.0, network.feeder_costs[1:].min())
    dual.core = model.useful(arcs)
    return dual


def _worthwhile_cycles(network: Network, duals: Floats, counts: Indices) -> Ints:
    """Returns the groups that become cuts: as many cycles as fit, of the largest duals for their size."""
    cycles = np.arange(network.size, len(duals))
    has_price = duals[cycles] > MIN_DUAL * network.cost_scale
    max_members = min(MAX_MEMBERS, network.size - 2)  # The set of all terminals has its own cut.
    cycles = cycles[has_price & (counts[cycles] <= max_members)]
    best_first = cycles[np.argsort(-duals[cycles] / counts[cycles], kind="stable")]
    fits = counts[best_first].cumsum() <= MAX_MEMBERS_PER_NODE * network.size
    return np.sort(best_first[fits])


def _cuts_on(model: Model, members: Ints, sizes: Indices) -> CutTable:
    """Returns the bin-packing cuts on sets of these sizes, whose members stand one set after another."""
    network = model.network
    records = np.zeros((len(sizes), COLUMNS), np.int64)
    records[:, FAMILY] = NUMBER[BIN_PACKING.name]
    records[:, SECOND] = 1
    sets = CutTable.from_pairs(records, np.arange(len(sizes)).repeat(sizes), members, network.size)
    cuts, _ = derived_capacity_cuts(network, model.loads, sets, wanted=np.zeros(len(sizes), np.int64))
    return cuts
