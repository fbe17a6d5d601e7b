"""The host's part of separation. kernels/cuts/ finds the set cuts; the families with candidates are searched here."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from .._util.arrays import Floats
from .._util.clock import Clock
from ..core.loads import LoadGrid
from ..core.network import Network
from .bin_packing import BIN_PACKING
from .families import NUMBER, table_of
from .family import Candidate, Family, Inequality
from .malik_yu import MALIK_YU_1
from .primal import Primal
from .table import FAMILY, FIRST, RHS, CutTable

MIN_VIOLATION = 0.03
PACKING_NODES = 256  # up to here every set has its bins counted
HEAVY_SHARE = 3  # a demand above the capacity over this makes counting bins worth its time on a large network
MAX_CANDIDATES = 5000  # of one family


def _plain_family(families: Sequence[Family]) -> Family:
    return MALIK_YU_1 if MALIK_YU_1 in families and BIN_PACKING not in families else BIN_PACKING


def needs_host(families: Sequence[Family]) -> bool:
    """After every round."""
    return _plain_family(families) is not BIN_PACKING or any(family.candidates for family in families)


def count_bins(network: Network, loads: LoadGrid, families: Sequence[Family], table: CutTable, new: slice) -> None:
    """Gives new plain cuts their family's own right side. The kernel's is a quick bound on the bins."""
    plain, records = _plain_family(families), table.records
    worthwhile = network.size <= PACKING_NODES or HEAVY_SHARE * network.demands.max() > network.capacity
    if plain is MALIK_YU_1 or (worthwhile and not network.unit_demands):
        for cut in (new.start + np.flatnonzero(records[new, FIRST] == 0)).tolist():
            inequality = plain.inequality(network, loads, Candidate(table.nodes(cut)))
            assert inequality is not None
            records[cut, FAMILY], records[cut, RHS] = NUMBER[plain.name], inequality.rhs


def separate(
    network: Network,
    loads: LoadGrid,
    family: Family,
    primal: Primal,
    active: CutTable,
    count: int,
    seed: int,
    clock: Clock,
) -> tuple[CutTable, Floats]:
    """Up to `count` new cuts of the family, and their violations."""
    assert family.candidates is not None
    found, amounts = [], []
    seeds = (1 + np.random.default_rng(seed).permutation(network.size - 1)).tolist()
    for cut in islice(family.candidates(network, primal, seeds), MAX_CANDIDATES):
        if clock.expired():
            break
        inequality = family.inequality(network, loads, cut)
        if inequality is not None and (amount := _violation(network, cut, inequality, primal)) > MIN_VIOLATION:
            found.append((family, cut, inequality))
            amounts.append(amount)
    return most_violated_new(table_of(found), np.array(amounts), active, count)


def most_violated_new(table: CutTable, violations: Floats, active: CutTable, count: int) -> tuple[CutTable, Floats]:
    """The most violated of those that are not active."""
    known = set(active.identities())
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
