"""Puts a network's constraints into a MIP: their prices on the columns, and their cuts as rows."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Ints, arc_keys
from ..constraints.base import Constraint
from ..core.arcs import Arcs
from ..core.loads import LoadGrid
from ..errors import CmstError, NotApplicableError
from .program import Program

MAX_ENTRIES = 30_000_000  # in the rows of one constraint


def add_constraints(program: Program, loads: LoadGrid, formulation: str) -> None:
    """`loads` is the grid of the program's loads, if it has any."""
    network = program.network
    if network.min_price < network.max_price:
        if program.loads is None:
            raise NotApplicableError(f"{formulation} cannot honour cables, as its arcs have no load; use cmst5")
        prices = network.length_prices(loads.least_demands(program.loads))
        program.set_costs(network.length_of(program.sources, program.heads) * prices)
    for constraint in network.constraints:
        _add_rows(program, constraint)


def _add_rows(program: Program, constraint: Constraint) -> None:
    sources, heads, columns = program.sources, program.heads, program.arcs
    if constraint.has_many_cuts:
        sources, heads, columns = _one_column_for_each_arc(program)
    arcs, order = _as_list(program.network.size, sources, heads)
    columns = columns[order]
    entry_count = 0
    portions = []
    row_count = 0
    for cuts in constraint.every_cut(arcs):
        rows, counted = constraint.counted_arcs(cuts, arcs)
        portions.append((row_count + rows, columns[counted], constraint.cut_limits(cuts)))
        row_count += len(cuts.first)
        entry_count += len(rows)
        if entry_count > MAX_ENTRIES:
            raise CmstError(f"the rows for {constraint.keyword} have over {MAX_ENTRIES:,} entries; try --eliminate")
    if row_count:
        all_rows, all_columns, limits = (np.concatenate(part) for part in zip(*portions, strict=True))
        program.add_rows(all_rows, all_columns, 1, np.full(row_count, -np.inf), limits)


def _one_column_for_each_arc(program: Program) -> tuple[Ints, Ints, Ints]:
    """Where an arc has a column for each load, adds one that is their sum. Returns sources, heads and columns."""
    network = program.network
    keys, arc_of = np.unique(arc_keys(network.size, program.sources, program.heads), return_inverse=True)
    if len(keys) == len(arc_of):
        return program.sources, program.heads, program.arcs
    sources, heads = np.divmod(keys, network.size)
    sums = program.add_columns(len(keys), 1)
    rows = np.append(arc_of, np.arange(len(keys)))
    signs = np.repeat([1, -1], [len(arc_of), len(keys)])
    zeros = np.zeros(len(keys))
    program.add_rows(rows, np.append(program.arcs, sums), signs, zeros, zeros)
    ends = network.source_numbers[np.column_stack((sources, heads))].tolist()
    program.sum_names = [f"y_{tail}_{head}" for tail, head in ends]
    return sources, heads, sums


def _as_list(size: int, sources: Ints, heads: Ints) -> tuple[Arcs, Ints]:
    """The arcs in a list's order, with no costs, and the index that each had."""
    is_other_root = sources >= size
    tails = np.where(is_other_root, 0, sources)
    roots = np.where(is_other_root, sources - size + 1, 0)
    order = np.lexsort((roots, heads, tails))
    listed = [values[order].astype(np.int32) for values in (tails, heads, roots)]
    return Arcs(size, listed[0], listed[1], np.zeros(len(order)), roots=listed[2]), order
