"""Puts a network's constraints into a MIP: their prices on the columns, and their cuts as rows."""

from __future__ import annotations

import numpy as np

from .._util.arrays import Indices, Ints, arc_keys
from ..constraints.base import Constraint
from ..core.arcs import Arcs
from ..core.loads import LoadGrid
from ..core.nodes import tails_of
from ..errors import CmstError, NotApplicableError
from .formulations import Formulation
from .programme import ArcProgramme

MAX_ENTRIES = 30_000_000  # in all the rows of one constraint


def add_constraints(programme: ArcProgramme, loads: LoadGrid, formulation: Formulation) -> None:
    """Adds all of the network's constraints. `loads` is the grid of the programme's loads, if it has any.

    Raises NotApplicableError if prices depend on loads that the programme lacks, and CmstError for too many rows.
    """
    network = programme.network
    if network.min_price < network.max_price:
        if programme.loads is None:
            raise NotApplicableError(f"{formulation} cannot honour cables, as its arcs have no load; use cmst5")
        prices = network.length_prices(loads.least_demands(programme.loads))
        programme.set_costs(network.length_of(programme.sources, programme.heads) * prices)
    for constraint in network.constraints:
        _add_rows(programme, constraint)


def _add_rows(programme: ArcProgramme, constraint: Constraint) -> None:
    """Adds a row for every cut of the constraint, which limits how many of the cut's arcs are chosen."""
    arcs, arc_columns = _arcs_and_columns(programme, constraint)
    # The cuts come in portions, and each of these lists gets an array for each portion.
    rows = []
    columns = []
    limits = []
    row_count = 0
    entry_count = 0
    for cuts in constraint.every_cut(arcs):
        cut_indices, arc_indices = constraint.counted_arcs(cuts, arcs)
        rows.append(row_count + cut_indices)
        columns.append(arc_columns[arc_indices])
        limits.append(constraint.cut_limits(cuts))
        row_count += len(cuts.first)
        entry_count += len(cut_indices)
        if entry_count > MAX_ENTRIES:
            raise CmstError(f"the rows for {constraint.keyword} have over {MAX_ENTRIES:,} entries; try --eliminate")
    if row_count:
        programme.add_rows(
            np.concatenate(rows),
            np.concatenate(columns),
            values=1,
            lower=np.full(row_count, -np.inf),
            upper=np.concatenate(limits),
        )


def _arcs_and_columns(programme: ArcProgramme, constraint: Constraint) -> tuple[Arcs, Indices]:
    """Returns the list of arcs on which to state the constraint, and the column of each."""
    if constraint.has_many_cuts:
        sources, heads, columns = _one_column_for_each_arc(programme)
    else:
        sources = programme.sources
        heads = programme.heads
        columns = programme.arcs
    arcs, order = _as_list(programme.network.size, sources, heads)
    return arcs, columns[order]


def _one_column_for_each_arc(programme: ArcProgramme) -> tuple[Ints, Ints, Indices]:
    """Returns the source, the head and a single column of each arc.

    If arcs have a column for each load, it adds columns for their sums, which keep the rows of many cuts short.
    """
    network = programme.network
    column_keys = arc_keys(network.size, programme.sources, programme.heads)
    keys, arc_of_column = np.unique(column_keys, return_inverse=True)
    arc_count = len(keys)
    if arc_count == len(column_keys):
        return programme.sources, programme.heads, programme.arcs
    sums = programme.add_columns(arc_count, upper=1)
    rows = np.append(arc_of_column, np.arange(arc_count))
    columns = np.append(programme.arcs, sums)
    signs = np.repeat([1, -1], [len(column_keys), arc_count])
    programme.add_rows(rows, columns, signs, lower=np.zeros(arc_count), upper=0)
    sources, heads = np.divmod(keys, network.size)
    parents = network.source_numbers[sources].tolist()
    children = network.source_numbers[heads].tolist()
    programme.sum_names = [f"y_{parent}_{child}" for parent, child in zip(parents, children, strict=True)]
    return sources, heads, sums


def _as_list(size: int, sources: Ints, heads: Ints) -> tuple[Arcs, Ints]:
    """Returns the arcs sorted into a list, with no costs, and the index that each had before."""
    tails = tails_of(size, sources)
    roots = np.where(sources >= size, sources - size + 1, 0)
    order = np.lexsort((roots, heads, tails))
    sorted_tails = tails[order].astype(np.int32)
    sorted_heads = heads[order].astype(np.int32)
    sorted_roots = roots[order].astype(np.int32)
    return Arcs(size, sorted_tails, sorted_heads, np.zeros(len(order)), roots=sorted_roots), order
