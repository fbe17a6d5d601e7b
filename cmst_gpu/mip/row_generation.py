"""Finds the rows that a solution from HiGHS breaks, and adds them to its model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util.arrays import Flags, Floats, Ints, arc_keys
from .._util.clock import Clock
from ..core.network import Network
from ..core.tree import Tree
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.family import Candidate
from ..cuts.hall import HALL_MULTISTAR, HALL_ROOT_CUTSET, HALL_STAR
from ..cuts.primal import ARC_KEYS, Primal
from ..relaxations.renewal import violated_cuts
from ..results import Status
from .formulations import MipMethod
from .programme import ArcProgramme

HALL_FAMILIES = (BIN_PACKING, HALL_MULTISTAR, HALL_STAR, HALL_ROOT_CUTSET)
MAX_CUTTING_ROUNDS = 100
MIN_ARC_VALUE = 1e-6  # A value up to this in an LP's solution counts as 0.


def broken_sets(network: Network, method: MipMethod, parent: Ints) -> list[Flags]:
    """Returns sets of terminals whose rows cut off this choice of parents, or none if it is a feasible tree."""
    gates = Tree(parent).gates()
    parts = [*_overloaded_branches(network, parent, gates), *_cycles(parent, gates)]
    if method == "benders":
        # The flow subproblem falls apart by component, so each component's own cut goes in as well.
        return [*_gavish_sets(parts, gates), *parts]
    return parts


def _overloaded_branches(network: Network, parent: Ints, gates: Ints) -> Iterator[Flags]:
    for gate in np.flatnonzero(parent == 0):
        members = gates == gate
        if network.demands[members].sum() > network.capacity:
            yield members


def _cycles(parent: Ints, gates: Ints) -> Iterator[Flags]:
    """Yields the members of each cycle, which it finds by walking up from the terminals that are in no branch."""
    size = len(parent)
    is_seen = gates >= 0
    for start in range(1, size):
        path = []
        node = start
        while not is_seen[node]:
            is_seen[node] = True
            path.append(node)
            node = parent[node]
        if node in path:
            cycle = path[path.index(node) :]
            yield np.isin(np.arange(size), cycle)


def _gavish_sets(parts: list[Flags], gates: Ints) -> list[Flags]:
    """Returns the sets of Gavish's (1982) two cuts, unless they are empty.

    They are the terminals that no flow reaches, and those behind overloaded feeders. `parts` has each overloaded
    branch and each cycle.
    """
    unreached = gates < 0
    unreached[0] = False
    overloaded = np.zeros_like(unreached)
    for members in parts:
        overloaded |= members & ~unreached
    return [members for members in (unreached, overloaded) if members.any()]


def add_set_row(programme: ArcProgramme, network: Network, method: MipMethod, members: Flags) -> None:
    """Adds the method's row which says that a set of terminals needs some number of branches.

    `network` has the true demands, whereas the programme's own may be rounded down.
    """
    branches = _min_branches(network, method, members)
    if method in ("cmst2", "cmst4"):
        is_inside = members[programme.heads] & members[programme.tails]
        programme.add_arc_row(is_inside, sense=-1, rhs=int(members.sum()) - branches)
    else:
        programme.add_arc_row(programme.entering(members), sense=1, rhs=branches)


def _min_branches(network: Network, method: MipMethod, members: Flags) -> int:
    """Returns how many branches a set needs, by its total demand or by bin packing, as the method has it."""
    if method in ("cmst2", "benders"):
        demand = int(network.demands[members].sum())
        return max(1, (demand + network.capacity - 1) // network.capacity)
    inequality = BIN_PACKING.inequality(network, network.exact_loads, Candidate(np.flatnonzero(members)))
    assert inequality is not None
    return inequality.rhs


def add_hall_cuts(programme: ArcProgramme, clock: Clock) -> Status:
    """Tightens the linear relaxation with Hall's (1996) cutting planes, and returns the status of the last LP."""
    network = programme.network
    programme.set_integral(False)
    for round_number in range(MAX_CUTTING_ROUNDS):
        status, values = programme.run(clock)
        if status is not Status.OPTIMAL:
            break
        cuts = violated_cuts(network, HALL_FAMILIES, _as_primal(programme, values), seed=round_number)
        if not len(cuts):
            break
        programme.add_cuts(cuts, network.exact_loads)
    programme.set_integral(True)
    return status


def _as_primal(programme: ArcProgramme, values: Floats) -> Primal:
    """Returns the arcs' values in the form that the separators take, with every arc at the load 0."""
    size = programme.network.size
    is_used = values > MIN_ARC_VALUE
    column_keys = arc_keys(size, programme.tails, programme.heads)[is_used] * ARC_KEYS
    keys, key_of_column = np.unique(column_keys, return_inverse=True)
    weights = np.bincount(key_of_column, weights=values[is_used]).astype(np.float64)
    return Primal(size, keys, weights, solutions=1)
