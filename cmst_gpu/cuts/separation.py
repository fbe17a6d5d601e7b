"""Finds the cuts that an averaged solution violates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _native
from ..instance import Floats, Ints
from ..network import Loads, Network, unpack_bits
from .bin_packing import BIN_PACKING
from .extended import EXTENDED, ratios
from .family import FAMILY, FIRST, MEMBERS, RHS, Candidate, Family, Kind, Primal, Row
from .malik_yu import MALIK_YU_1
from .table import BRANCHING, NUMBER, kind_counts, record_of, table_of

LEAST_VIOLATION = 0.03


def separate(
    network: Network,
    loads: Loads,
    families: Sequence[Family],
    primal: Primal,
    active: Ints,
    count: int,
    seed: int,
    pool: Ints | None = None,
) -> tuple[Ints, Floats]:
    """Returns up to `count` new records from each separator, and their violations."""
    found = [_search(network, loads, family, primal, active, count) for family in families if family.candidates]
    if any(family.candidates is None for family in families):
        found.append(_search_sets(network, loads, families, primal, active, count, seed, pool))
    tables, violations = zip(*found, strict=True)
    return np.concatenate(tables), np.concatenate(violations)


def _search_sets(
    network: Network,
    loads: Loads,
    families: Sequence[Family],
    primal: Primal,
    active: Ints,
    count: int,
    seed: int,
    pool: Ints | None,
) -> tuple[Ints, Floats]:
    sets = active[active[:, FAMILY].searchsorted(NUMBER[BRANCHING.name], "right") : kind_counts(active)[0]]
    flat, violations = _native.separate_sets(
        primal.keys,
        primal.weights,
        network.demands,
        network.capacity,
        loads.demands,
        ratios(loads.capacity if EXTENDED in families else 1),
        sets,
        sets[:0] if pool is None else pool,
        min(max(16, count * 2), 400),
        min(network.size, 600),
        count,
        LEAST_VIOLATION,
        seed,
    )
    table = flat.reshape(-1, active.shape[1])
    plain = MALIK_YU_1 if MALIK_YU_1 in families and BIN_PACKING not in families else BIN_PACKING
    table[:, FAMILY] = np.where(table[:, FIRST] == 0, NUMBER[plain.name], NUMBER[EXTENDED.name])
    if not network.unit_demands:
        # The separator only estimates the number of bins.
        for index in np.flatnonzero(table[:, FIRST] == 0):
            row = plain.row(network, loads, Candidate(unpack_bits(table[index, MEMBERS:], network.size)))
            assert row is not None
            violations[index] += row.rhs - table[index, RHS]
            table[index, RHS] = row.rhs
    return table[violations > 0], violations[violations > 0]


def _search(
    network: Network, loads: Loads, family: Family, primal: Primal, active: Ints, count: int
) -> tuple[Ints, Floats]:
    assert family.candidates is not None
    known = {record.tobytes() for record in active}
    violated = []
    for cut in family.candidates(network, primal):
        row = family.row(network, loads, cut)
        if row is not None and (amount := violation(family, cut, row, primal)) > LEAST_VIOLATION:
            record = record_of(family, cut, row)
            if record.tobytes() not in known:
                violated.append((amount, record))
    violated = sorted(violated, key=lambda pair: -pair[0])[:count]
    return table_of(network.size, [record for _, record in violated]), np.array([amount for amount, _ in violated])


def violation(family: Family, cut: Candidate, row: Row, primal: Primal) -> float:
    """Of a load cut or a weighted cut, in units of its scale."""
    heads, tails = primal.heads, primal.tails
    if family.kind is Kind.LOAD:
        in_range = (cut.first <= primal.loads) & (primal.loads <= cut.second)
        coefficients = np.where(tails == 0, int(row.root_arcs), int(row.inner_arcs)) * in_range
    else:
        coefficients = row.on_arcs(cut.members, tails, heads)
    return row.sense * (row.rhs - float((coefficients * primal.weights).sum())) / row.scale
