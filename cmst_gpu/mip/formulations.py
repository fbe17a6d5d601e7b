"""The compact formulations CMST_1, CMST_3 and CMST_5, with the survey's misprints corrected.

Each is built from a network and from [head, source] flags for the arcs that it may use. Row k of a block with one row
for each terminal belongs to terminal k + 1, so the root's entries get a negative row, and are skipped.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from .._util.arrays import Flags, Indices, Ints, joined_ranges
from ..core.loads import LoadGrid
from ..core.network import Network
from ..core.nodes import tails_of
from ..relaxations.loads import exact_unit
from .programme import ArcProgramme, check_columns, source_costs

Formulation = Literal["cmst1", "cmst3", "cmst5"]
# The methods that are no compact formulation start from `assignment_programme`, and generate their rows.
MipMethod = Literal["cmst1", "cmst2", "cmst3", "cmst4", "cmst5", "cmst6", "benders", "hall"]
FORMULATIONS: tuple[Formulation, ...] = get_args(Formulation)


def positive_loads(network: Network) -> LoadGrid:
    """Returns an exact grid of loads with no zero demands, since a single flow would not connect a node with none."""
    return network.exact_loads.in_unit(exact_unit(network), lifted=True)


def usable_arcs(network: Network) -> Flags:
    """Returns [head, source] whether the arc is allowed, and the demands of its two ends fit in one branch."""
    source_demands = network.instance.whole.demands[network.source_numbers]
    is_allowed = source_costs(network) < np.inf
    ends_fit = source_demands + network.demands[:, None] <= network.capacity
    return is_allowed & ends_fit


def has_arc_into_each_terminal(usable: Flags) -> bool:
    return bool(usable[1:].any(axis=1).all())


def assignment_programme(network: Network, usable: Flags, *, root_degree: bool) -> ArcProgramme:
    """Returns a model that only chooses an arc into each terminal. `root_degree` adds a row for enough feeders."""
    heads, sources = np.nonzero(usable)
    programme = ArcProgramme(network, heads, sources)
    if root_degree:
        programme.add_arc_row(programme.tails == 0, sense=1, rhs=network.min_branches)
    return programme


def cmst1(network: Network, usable: Flags) -> ArcProgramme:
    """Returns the model in which one unit of its own commodity flows to each terminal."""
    check_columns(int(usable.sum()) * network.size)
    programme = assignment_programme(network, usable, root_degree=False)
    terminal_count = network.size - 1
    flows = programme.add_columns(len(programme.arcs) * terminal_count, upper=1)
    # These have an entry for each flow. Commodity k goes to terminal k + 1.
    arcs = programme.arcs.repeat(terminal_count)
    commodities = np.tile(np.arange(terminal_count), len(programme.arcs))
    _conserve_commodities(programme, flows, arcs, commodities)
    _limit_carried_demand(programme, flows, arcs, commodities)
    _keep_flows_on_chosen_arcs(programme, flows, arcs)
    numbers = network.source_numbers
    parents = numbers[programme.sources[arcs]]
    children = numbers[programme.heads[arcs]]
    name_parts = zip(parents, children, numbers[commodities + 1], strict=True)
    programme.flow_names = (f"x_{parent}_{child}_{terminal}" for parent, child, terminal in name_parts)
    return programme


def _conserve_commodities(programme: ArcProgramme, flows: Indices, arcs: Indices, commodities: Ints) -> None:
    """Adds a row for each terminal and commodity: a unit of its own stays at the terminal, and the others pass on."""
    terminal_count = programme.network.size - 1
    rows_at_heads = (programme.heads[arcs] - 1) * terminal_count + commodities
    rows_at_tails = (programme.tails[arcs] - 1) * terminal_count + commodities
    rows = np.concatenate((rows_at_heads, rows_at_tails))
    signs = np.repeat([1, -1], len(flows))
    net_inflows = np.eye(terminal_count).ravel()
    programme.add_rows(rows, np.tile(flows, 2), signs, lower=net_inflows, upper=net_inflows)


def _limit_carried_demand(programme: ArcProgramme, flows: Indices, arcs: Indices, commodities: Ints) -> None:
    """Adds a row for each arc: if it is chosen, it carries at most the capacity less its tail's demand."""
    network = programme.network
    spare_capacity = network.capacity - network.demands[programme.tails]
    rows = np.concatenate((arcs, programme.arcs))
    columns = np.concatenate((flows, programme.arcs))
    values = np.concatenate((network.demands[commodities + 1], -spare_capacity))
    programme.add_rows(rows, columns, values, lower=np.full(len(programme.arcs), -np.inf), upper=0)


def _keep_flows_on_chosen_arcs(programme: ArcProgramme, flows: Indices, arcs: Indices) -> None:
    """Adds a row for each flow, which keeps it at most at the value of its arc's column."""
    rows = np.tile(np.arange(len(flows)), 2)
    columns = np.concatenate((flows, arcs))
    signs = np.repeat([1, -1], len(flows))
    programme.add_rows(rows, columns, signs, lower=np.full(len(flows), -np.inf), upper=0)


def cmst3(network: Network, usable: Flags) -> ArcProgramme:
    """Returns the model with a single flow, which brings each terminal its demand along the chosen arcs."""
    programme = assignment_programme(network, usable, root_degree=True)
    loads = positive_loads(network)
    arc_count = len(programme.arcs)
    ones = np.ones(arc_count, np.int64)
    flows = programme.add_columns(arc_count, upper=loads.capacity)
    _conserve_load(programme, loads, flows, load_per_unit=ones)

    # A chosen arc's flow lies between its head's demand and the capacity less its tail's. Other arcs have none.
    min_flows = loads.demands[programme.heads]
    max_flows = loads.capacity - loads.demands[programme.tails]
    rows = np.tile(programme.arcs, 2)
    columns = np.concatenate((flows, programme.arcs))
    programme.add_rows(rows, columns, np.append(ones, -min_flows), lower=np.zeros(arc_count), upper=np.inf)
    programme.add_rows(rows, columns, np.append(-ones, max_flows), lower=np.zeros(arc_count), upper=np.inf)

    name_parts = zip(network.source_numbers[programme.sources], network.original[programme.heads], strict=True)
    programme.flow_names = (f"x_{parent}_{child}" for parent, child in name_parts)
    return programme


def cmst5(network: Network, usable: Flags) -> ArcProgramme:
    """Returns the model with a column for each load that each arc can carry."""
    loads = positive_loads(network)
    heads, sources = np.nonzero(usable)
    min_loads = loads.demands[heads]
    max_loads = loads.capacity - loads.demands[tails_of(network.size, sources)]
    load_counts = max_loads - min_loads + 1
    check_columns(sum(load_counts.tolist()))  # Python's integers cannot overflow.
    column_loads = joined_ranges(min_loads, load_counts)
    programme = ArcProgramme(network, heads.repeat(load_counts), sources.repeat(load_counts), column_loads)
    _conserve_load(programme, loads, programme.arcs, load_per_unit=column_loads)
    return programme


def _conserve_load(programme: ArcProgramme, loads: LoadGrid, columns: Indices, load_per_unit: Ints) -> None:
    """Adds a row for each terminal, by which the load that enters it exceeds the load that leaves by its demand.

    The load on the programme's arc k is the value of columns[k] times load_per_unit[k].
    """
    rows = np.concatenate((programme.heads, programme.tails)) - 1
    values = np.concatenate((load_per_unit, -load_per_unit))
    demands = loads.demands[1:].astype(np.float64)
    programme.add_rows(rows, np.tile(columns, 2), values, lower=demands, upper=demands)


# The function that builds each formulation's model.
MODEL_BUILDERS: dict[MipMethod, Callable[[Network, Flags], ArcProgramme]] = {
    "cmst1": cmst1,
    "cmst3": cmst3,
    "cmst5": cmst5,
}
