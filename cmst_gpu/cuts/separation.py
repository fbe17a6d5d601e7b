"""Finds the cuts that an averaged solution violates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from .. import _native
from ..arrays import Floats
from ..clock import Clock
from ..costs.base import SMALL_NODES
from ..network import Loads, Network
from .bin_packing import BIN_PACKING
from .extended import EXTENDED, ratios
from .families import NUMBER, is_global_set, table_of
from .family import MOST_MEMBERS, Candidate, Family, Inequality
from .malik_yu import MALIK_YU_1
from .primal import Primal
from .table import COLUMNS, FAMILY, FIRST, RHS, CutTable

LEAST_VIOLATION = 0.03
PACKING_NODES = 256  # up to here every set has its bins counted
LEAST_SEEDS, MOST_THOROUGH_SEEDS = 16, 400
MOST_CANDIDATES = 5000  # of a family that is separated in Python
SHORT_BRANCHES, LONG_BRANCHES = 1, 5  # in capacities, how far sets grow on larger networks
REVISIT_EVERY = 4
DISTRICT_NODES, MOST_DISTRICTS = 800, 32  # threads search a district each, of at most so many nodes
HEAVY_SHARE = 3  # a demand above the capacity over this makes counting bins worth its time on a large network


def separate(
    network: Network,
    loads: Loads,
    families: Sequence[Family],
    primal: Primal,
    active: CutTable,
    count: int,
    seed: int,
    pool: CutTable | None = None,
    *,
    local: bool = False,
    threads: int = 1,
    clock: Clock | None = None,
) -> tuple[CutTable, Floats]:
    """Returns up to `count` new cuts from each separator, and their violations. `local` prefers small sets."""
    found = [
        _search(network, loads, family, primal, active, count, seed, clock or Clock())
        for family in families
        if family.candidates
    ]
    if any(family.candidates is None for family in families):
        effort = _effort(network, count, local, threads)
        found.append(_search_sets(network, loads, families, primal, active, effort, seed, pool or CutTable()))
    tables, violations = zip(*found, strict=True)
    return sum(tables[1:], tables[0]), np.concatenate(violations)


def _effort(network: Network, count: int, local: bool, threads: int) -> _native.Effort:
    """A thorough search grows every set as far as it goes, and looks around every active cut."""
    thorough, everything = not local and network.size <= SMALL_NODES, network.total_demand + 1
    seeds = max(LEAST_SEEDS, 2 * count)
    return _native.Effort(
        seeds=min(seeds, MOST_THOROUGH_SEEDS) if thorough else seeds,
        most_nodes=MOST_MEMBERS,
        short_demand=everything if thorough else SHORT_BRANCHES * network.capacity + 1,
        long_demand=everything if thorough else LONG_BRANCHES * network.capacity + 1,
        revisit_every=1 if thorough else REVISIT_EVERY,
        count=count,
        least=LEAST_VIOLATION,
        size_bias=float(not thorough),
        districts=1 if thorough else min(2 ** (network.size // DISTRICT_NODES).bit_length(), MOST_DISTRICTS),
        threads=threads,
    )


def _search_sets(
    network: Network,
    loads: Loads,
    families: Sequence[Family],
    primal: Primal,
    active: CutTable,
    effort: _native.Effort,
    seed: int,
    pool: CutTable,
) -> tuple[CutTable, Floats]:
    sets = active[is_global_set(active)]
    flat, starts, members, violations = _native.separate_sets(
        (primal.tails, primal.heads, primal.loads, primal.weights),
        network.demands,
        network.capacity,
        loads.demands,
        ratios(loads.capacity if EXTENDED in families else 1),
        (sets.records, sets.starts, sets.members),
        (pool.records, pool.starts, pool.members),
        effort,
        seed,
    )
    table = CutTable(flat.reshape(-1, COLUMNS), starts, members)
    records, is_plain = table.records, table.records[:, FIRST] == 0
    plain = MALIK_YU_1 if MALIK_YU_1 in families and BIN_PACKING not in families else BIN_PACKING
    records[:, FAMILY] = np.where(is_plain, NUMBER[plain.name], NUMBER[EXTENDED.name])
    heavy = network.size <= PACKING_NODES or HEAVY_SHARE * network.demands.max() > network.capacity
    if plain is MALIK_YU_1 or (heavy and not network.unit_demands):
        # The separator only estimates the number of bins.
        for cut in np.flatnonzero(is_plain).tolist():
            inequality = plain.inequality(network, loads, Candidate(table.nodes(cut)))
            assert inequality is not None
            violations[cut] += inequality.rhs - records[cut, RHS]
            records[cut, RHS] = inequality.rhs
    return table[violations > 0], violations[violations > 0]


def _search(
    network: Network,
    loads: Loads,
    family: Family,
    primal: Primal,
    active: CutTable,
    count: int,
    seed: int,
    clock: Clock,
) -> tuple[CutTable, Floats]:
    assert family.candidates is not None
    violated, amounts = [], []
    seeds = (1 + np.random.default_rng(seed).permutation(network.size - 1)).tolist()
    for cut in islice(family.candidates(network, primal, seeds), MOST_CANDIDATES):
        if clock.expired():
            break
        inequality = family.inequality(network, loads, cut)
        if inequality is not None and (amount := _violation(network, cut, inequality, primal)) > LEAST_VIOLATION:
            violated.append((family, cut, inequality))
            amounts.append(amount)
    table, known, violations = table_of(violated), set(active.identities()), np.array(amounts)
    fresh = np.flatnonzero([identity not in known for identity in table.identities()])
    best = fresh[np.argsort(-violations[fresh], kind="stable")[:count]]
    return table[best], violations[best]


def _violation(network: Network, cut: Candidate, inequality: Inequality, primal: Primal) -> float:
    """Of a load cut or a weighted cut, in units of its scale."""
    if inequality.weights is None:
        in_range = (cut.first <= primal.loads) & (primal.loads <= cut.second)
        coefficients = np.where(primal.tails == 0, int(inequality.root_arcs), int(inequality.inner_arcs)) * in_range
    else:
        primal = primal.around(cut.nodes)
        coefficients = inequality.weights.on_arcs(network.demands, cut.nodes, primal.tails, primal.heads)
    return inequality.sense * (inequality.rhs - float((coefficients * primal.weights).sum())) / inequality.scale
