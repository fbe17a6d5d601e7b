"""The host's part of separation. kernels/cuts/ finds the set cuts; the families with candidates are searched here.

A *plain* cut is a set cut that is not extended: it only counts the arcs that enter its set.
"""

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

MIN_VIOLATION = 0.03  # of a cut that is added, in units of its scale
MAX_CANDIDATES = 5000  # that one family tries in a round
PACKING_NODES = 256  # On a network of up to this many nodes, counting a set's bins is always worth its time.
HEAVY_DIVISOR = 3  # On a larger one, that takes some demand above the capacity divided by this.


def _plain_family(families: Sequence[Family]) -> Family:
    """Returns the family to which the kernel's plain cuts belong, where these families are separated."""
    if MALIK_YU_1 in families and BIN_PACKING not in families:
        return MALIK_YU_1
    return BIN_PACKING


def needs_host(families: Sequence[Family]) -> bool:
    """Returns whether separating these families gives the host work to do after every round."""
    return _plain_family(families) is not BIN_PACKING or any(family.candidates for family in families)


def counts_bins(network: Network, families: Sequence[Family]) -> bool:
    """Returns whether new plain cuts get a closer count of their bins than the quick one that separation gives them."""
    if _plain_family(families) is not BIN_PACKING or network.unit_demands:
        return False
    return network.size <= PACKING_NODES or HEAVY_DIVISOR * network.demands.max() > network.capacity


def assign_family(network: Network, loads: LoadGrid, families: Sequence[Family], table: CutTable, new: slice) -> None:
    """Gives the plain cuts among the table's `new` ones their family's own number and right side, in place.

    The kernel makes them bin-packing cuts, so this changes them only where another family is separated instead.
    """
    family = _plain_family(families)
    if family is BIN_PACKING:
        return
    plain_cuts = new.start + np.flatnonzero(table.records[new, FIRST] == 0)
    for cut in plain_cuts.tolist():
        inequality = family.inequality(network, loads, Candidate(table.nodes(cut)))
        assert inequality is not None
        table.records[cut, FAMILY] = NUMBER[family.name]
        table.records[cut, RHS] = inequality.rhs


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
    """Returns up to `count` cuts of the family that the primal violates and that are not active, and their violations.

    The family must have candidates, which it lists around the terminals in a random order.
    """
    assert family.candidates is not None
    terminals = 1 + np.random.default_rng(seed).permutation(network.size - 1)
    candidates = family.candidates(network, primal, terminals.tolist())
    violated = []
    violations = []
    for cut in islice(candidates, MAX_CANDIDATES):
        if clock.expired():
            break
        inequality = family.inequality(network, loads, cut)
        if inequality is None:
            continue
        violation = _violation(network, cut, inequality, primal)
        if violation > MIN_VIOLATION:
            violated.append((family, cut, inequality))
            violations.append(violation)
    return most_violated_new(table_of(violated), np.array(violations), active, count)


def most_violated_new(table: CutTable, violations: Floats, active: CutTable, count: int) -> tuple[CutTable, Floats]:
    """Returns the `count` most violated of the table's cuts that are not active, and their violations."""
    known = set(active.identities())
    new = np.flatnonzero([identity not in known for identity in table.identities()])
    by_falling_violation = new[np.argsort(-violations[new], kind="stable")]
    chosen = by_falling_violation[:count]
    return table[chosen], violations[chosen]


def _violation(network: Network, cut: Candidate, inequality: Inequality, primal: Primal) -> float:
    """Returns by how much the primal violates a load cut or a weighted cut, in units of the cut's scale."""
    if inequality.weights is None:
        has_counted_load = (cut.first <= primal.loads) & (primal.loads <= cut.second)
        has_counted_tail = np.where(primal.tails == 0, inequality.root_arcs, inequality.inner_arcs)
        terms = np.where(has_counted_load & has_counted_tail, primal.weights, 0.0)
    else:
        near = primal.around(cut.nodes)
        terms = inequality.weights.on_arcs(network.demands, cut.nodes, near.tails, near.heads) * near.weights
    left_side = float(terms.sum())
    return inequality.sense * (inequality.rhs - left_side) / inequality.scale
