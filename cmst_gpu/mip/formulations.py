"""The compact formulations CMST_1, CMST_3 and CMST_5, with the survey's misprints corrected."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Flags
from ..core.loads import LoadGrid
from ..core.network import Network
from ..core.nodes import tails_of
from ..relaxations.loads import exact_unit
from .program import Program, check_columns, source_costs


def positive_loads(network: Network) -> LoadGrid:
    """An exact restatement with no zero demands, on which a single flow could not force connection."""
    return network.exact_loads.in_unit(exact_unit(network), lifted=True)


def usable_arcs(network: Network) -> Flags:
    """[head, source]"""
    at_sources = network.instance.whole.demands[network.source_numbers]
    return (source_costs(network) < np.inf) & (at_sources + network.demands[:, None] <= network.capacity)


def arc_program(network: Network, usable: Flags, *, root_degree: bool) -> Program:
    """One arc into each terminal."""
    program = Program(network, *np.nonzero(usable))
    if root_degree:
        program.add_arc_row(program.tails == 0, 1, network.min_branches)
    return program


def cmst1(network: Network, usable: Flags) -> Program:
    """One unit of its own commodity flows to each terminal."""
    terminals = network.size - 1
    check_columns(int(usable.sum()) * network.size)
    program = arc_program(network, usable, root_degree=False)
    count = len(program.arcs)
    flows = program.add_columns(count * terminals, 1)
    arc, commodity = np.divmod(np.arange(len(flows)), terminals)
    heads, tails = program.heads[arc], program.tails[arc]
    balance = np.eye(terminals).ravel()
    rows = np.concatenate(((heads - 1) * terminals + commodity, (tails - 1) * terminals + commodity))
    program.add_rows(rows, np.tile(flows, 2), np.repeat([1, -1], len(flows)), balance, balance)
    room = network.capacity - network.demands[program.tails]
    weights = np.concatenate((network.demands[commodity + 1], -room))
    program.add_rows(
        np.concatenate((arc, program.arcs)), np.concatenate((flows, program.arcs)), weights, np.full(count, -np.inf), 0
    )
    rows = np.tile(np.arange(len(flows)), 2)
    program.add_rows(
        rows, np.concatenate((flows, arc)), np.repeat([1, -1], len(flows)), np.full(len(flows), -np.inf), 0
    )
    original, sources = network.source_numbers, program.sources[arc]
    program.flow_names = map("x_{}_{}_{}".format, original[sources], original[heads], original[commodity + 1])
    return program


def cmst3(network: Network, usable: Flags) -> Program:
    """A single flow, between the head's demand and the capacity less the tail's on each chosen arc."""
    program, loads = arc_program(network, usable, root_degree=True), positive_loads(network)
    heads, tails, count = program.heads, program.tails, len(program.arcs)
    flows, demands = program.add_columns(count, loads.capacity), loads.demands[1:].astype(np.float64)
    program.add_rows(np.concatenate((heads, tails)) - 1, np.tile(flows, 2), np.repeat([1, -1], count), demands, demands)
    rows, columns = np.tile(program.arcs, 2), np.concatenate((flows, program.arcs))
    program.add_rows(rows, columns, np.append(np.ones(count), -loads.demands[heads]), np.zeros(count), np.inf)
    program.add_rows(
        rows, columns, np.append(-np.ones(count), loads.capacity - loads.demands[tails]), np.zeros(count), np.inf
    )
    program.flow_names = map("x_{}_{}".format, network.source_numbers[program.sources], network.original[heads])
    return program


def cmst5(network: Network, usable: Flags) -> Program:
    """One column for each load of each arc."""
    loads = positive_loads(network)
    heads, sources = np.nonzero(usable)
    options = loads.capacity - loads.demands[tails_of(network.size, sources)] - loads.demands[heads] + 1
    check_columns(sum(options.tolist()))
    heads, sources = heads.repeat(options), sources.repeat(options)
    load = loads.demands[heads] + np.arange(len(heads)) - (options.cumsum() - options).repeat(options)
    program, demands = Program(network, heads, sources, load), loads.demands[1:].astype(np.float64)
    program.add_rows(
        np.concatenate((heads, program.tails)) - 1,
        np.tile(program.arcs, 2),
        np.concatenate((load, -load)),
        demands,
        demands,
    )
    return program


COMPACT = {"cmst1": cmst1, "cmst3": cmst3, "cmst5": cmst5}
