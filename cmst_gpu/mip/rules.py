"""An instance's rules as rows of a program."""

from __future__ import annotations

import numpy as np

from .._util.arrays import arc_keys
from ..constraints.rules import prices_for
from ..core.network import LoadGrid
from ..core.ruled import Rules
from ..errors import CmstError, NotApplicableError
from .program import Program

MOST_CROSSING_ENTRIES = 30_000_000


def add_rules(program: Program, rules: Rules, loads: LoadGrid, formulation: str) -> None:
    """`loads` is the unit of the program's loads, if it has any."""
    lengths = rules.lengths[program.sites, program.heads]
    if program.loads is not None:
        program.set_costs(lengths * prices_for(rules.cables, loads.least_demands(program.loads)))
    elif rules.least_price < rules.most_price:
        raise NotApplicableError(f"{formulation} cannot honour cables, as its arcs have no load; use cmst5")
    limited = np.flatnonzero(rules.limits < rules.size)
    rows = np.where(np.isin(program.sites, limited), limited.searchsorted(program.sites), -1)
    program.add_rows(rows, program.arcs, 1, np.full(len(limited), -np.inf), rules.limits[limited])
    if rules.points is not None:
        _forbid_crossings(program, rules)


def _forbid_crossings(program: Program, rules: Rules) -> None:
    """The crossing cuts of cmst_gpu/cuts/rules.py: all that have an arc on both sides."""
    size = rules.size
    keys, arc_of = np.unique(arc_keys(size, program.sites, program.heads), return_inverse=True)
    (sites, heads), columns = np.divmod(keys, size), program.arcs[np.argsort(arc_of)]
    if len(keys) < len(arc_of):  # one column for each arc, which is the sum of its loads'
        columns, zeros = program.add_columns(len(keys), 1), np.zeros(len(keys))
        entries = np.append(arc_of, np.arange(len(keys))), np.append(program.arcs, columns)
        program.add_rows(*entries, np.repeat([1, -1], [len(arc_of), len(keys)]), zeros, zeros)
        program.sum_names = [f"y_{a}_{b}" for a, b in rules.original[np.column_stack((sites, heads))].tolist()]
    edges, edge_of = np.unique(rules.edge_keys(sites, heads), return_inverse=True)
    parts, count, entry_count = [], 0, 0
    for edge, key in enumerate(edges.tolist()):
        crossers, own = (
            np.flatnonzero(rules.conflicts(key // size, key % size, sites, heads)),
            np.flatnonzero(edge_of == edge),
        )
        nodes, rows = np.unique(heads[crossers], return_inverse=True)
        rows = np.append(rows, np.arange(len(nodes)).repeat(len(own)))
        parts.append((count + rows, columns[np.append(crossers, np.tile(own, len(nodes)))]))
        count, entry_count = count + len(nodes), entry_count + len(rows)
        if entry_count > MOST_CROSSING_ENTRIES:
            raise CmstError(f"the rows against crossings have over {MOST_CROSSING_ENTRIES:,} entries; try --eliminate")
    all_rows, all_columns = map(np.concatenate, zip(*parts, strict=True))
    program.add_rows(all_rows, all_columns, 1, np.full(count, -np.inf), 1)
