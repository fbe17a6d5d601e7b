"""Exact solution on HiGHS: the compact models, row generation, Benders and Hall's cutting planes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._util.arrays import Flags, Floats, Ints, arc_keys
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from ..core.network import Network
from ..core.tree import Tree
from ..cuts.bin_packing import BIN_PACKING
from ..cuts.family import Candidate
from ..cuts.hall import HALL_MULTISTAR, HALL_ROOT_CUTSET, HALL_STAR
from ..cuts.primal import ARC_KEYS, Primal
from ..errors import BackendError, CmstError, NotApplicableError
from ..heuristics.greedy import esau_williams
from ..heuristics.incumbent import Incumbent
from ..instance import Instance, refuse_rules
from ..relaxations.renewal import violated_cuts
from ..results import Progress, Solution, Status, relative_gap
from .formulations import COMPACT, arc_program, positive_loads, usable_arcs
from .program import Program
from .scaling import MAX_COST, Objective, with_coarse_loads
from .size import check_size

METHODS = ("cmst1", "cmst2", "cmst3", "cmst4", "cmst5", "cmst6", "benders", "hall")


@dataclass
class _Reached:
    """How far a method has got. It is true at every moment, so Ctrl-C may come at any."""

    bound: float = -math.inf
    nodes: int = 0


@checked_arguments
def solve_mip(instance: Instance, method: str = "cmst5", *, time_limit: float | None = None) -> Solution:
    """Solves on HiGHS by one of the classical exact methods. A limit or Ctrl-C returns the best tree and a bound.

    Args:
        instance: The problem.
        method: A formulation or a method from docs/methods.md.
        time_limit: Seconds, set-up included.

    Returns:
        The status, the best tree, and HiGHS's bound less an allowance for its tolerances.

    Raises:
        CmstError: For a bad argument, or a model of over 3,000,000 columns.
        NotApplicableError: Without highspy, under rules, or if the costs span more than HiGHS can tell apart.
        BackendError: If HiGHS fails.
    """
    if method not in METHODS:
        raise CmstError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    refuse_rules(instance, f"the method {method}", "use `solve` with its own search, or `export`")
    clock, network = Clock(time_limit), Network(instance)
    coarse = with_coarse_loads(network, column_per_load=method == "cmst5")
    check_size(network, method, positive_loads(coarse))
    incumbent, usable = Incumbent(network), usable_arcs(network)
    incumbent.offer(esau_williams(network))
    status = Status.INFEASIBLE
    reached = _Reached()
    if usable[1:].any(axis=1).all():
        program = (
            COMPACT[method](coarse, usable)
            if method in COMPACT
            else arc_program(coarse, usable, root_degree=method != "cmst2")
        )
        try:
            status = _solve(program, method, incumbent, clock, reached)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
    lower = math.inf if status is Status.INFEASIBLE else reached.bound
    nodes = reached.nodes
    history = (Progress(clock.elapsed(), lower, incumbent.cost, nodes=nodes),)
    gap = relative_gap(lower, incumbent.cost)
    return Solution(
        status, lower, incumbent.cost, gap, nodes, clock.elapsed(), "highs", incumbent.original_parent(), history
    )


def _solve(program: Program, method: str, incumbent: Incumbent, clock: Clock, reached: _Reached) -> Status:
    """The program is a relaxation. Rows are added and costs scaled anew until its bound proves a tree optimal."""
    network, highs = incumbent.network, program.highs
    objective = Objective(network, program.heads, program.tails)
    program.set_costs(objective.costs(incumbent.cost))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    reached.bound = lower = objective.bound(0, 1)
    if method == "hall" and _cutting_planes(program, clock) is Status.INTERRUPTED:
        return Status.INTERRUPTED
    while not network.optimality.holds(lower, incumbent.cost):
        step = objective.step(incumbent.cost)
        program.set_costs(objective.costs(incumbent.cost))
        status, values = _run(program, clock)
        reached.nodes += max(0, highs.getInfo().mip_node_count)
        parent = np.full(network.size, -1)
        parent[program.heads[values > 0.5]] = program.tails[values > 0.5]
        incumbent.offer(Tree(parent))
        if status is Status.INFEASIBLE:
            lower = math.inf
        elif math.isfinite(value := highs.getInfo().mip_dual_bound):
            lower = max(lower, objective.bound(value, step))
        if lower > incumbent.cost:
            raise BackendError(f"HiGHS gave a bound of {lower!r}, though a tree costs {incumbent.cost!r}; use `solve`")
        reached.bound = lower
        if network.optimality.holds(lower, incumbent.cost):
            break
        if status is not Status.OPTIMAL:
            return status
        if parent[1:].min() < 0:
            raise BackendError("HiGHS reported an optimum that leaves a terminal without an arc")
        broken = list(_benders_sets(network, parent) if method == "benders" else _broken_sets(network, parent))
        for members in broken:
            _add_set_row(program, network, method, members)
        if not broken and objective.step(incumbent.cost) == step:
            raise NotApplicableError(
                f"HiGHS puts the optimum between {lower!r} and {incumbent.cost!r}, and can tell no more: its limit is "
                f"arcs into a node that differ by {MAX_COST:.0e} times the costs' common divisor; use `solve`"
            )
    if network.optimality.is_exact(incumbent.cost):
        reached.bound = incumbent.cost
    return Status.OPTIMAL


def _run(program: Program, clock: Clock) -> tuple[Status, Floats]:
    program.highs.limit_time(clock.remaining(), integral=program.integral)
    status, solution = program.highs.run(), program.highs.getSolution()
    count = len(program.arcs)
    return status, np.array(solution.col_value[:count]) if solution.value_valid else np.zeros(count)


def _broken_sets(network: Network, parent: Ints) -> Iterator[Flags]:
    """Each overloaded branch, and each cycle."""
    gates = Tree(parent).gates()
    for gate in np.flatnonzero(parent == 0):
        if network.demands[gates == gate].sum() > network.capacity:
            yield gates == gate
    seen = gates >= 0
    for node in range(1, network.size):
        path = []
        while not seen[node]:
            seen[node] = True
            path.append(node)
            node = parent[node]
        if node in path:
            yield np.isin(np.arange(network.size), path[path.index(node) :])


def _benders_sets(network: Network, parent: Ints) -> Iterator[Flags]:
    """Gavish's (1982) two cuts: the nodes that no flow reaches, and those behind overloaded root arcs.

    The flow subproblem falls apart by component, so each component's own cut goes in as well.
    """
    parts, gates = list(_broken_sets(network, parent)), Tree(parent).gates()
    unreached = (gates < 0) & (np.arange(network.size) > 0)
    overloaded = np.any([np.zeros_like(unreached), *parts], axis=0) & ~unreached
    yield from (members for members in (unreached, overloaded, *parts) if members.any())


def _add_set_row(program: Program, network: Network, method: str, members: Flags) -> None:
    row = BIN_PACKING.inequality(network, network.exact_loads, Candidate(np.flatnonzero(members)))
    assert row is not None
    by_volume = max(1, -(-int(network.demands[members].sum()) // network.capacity))
    branches = by_volume if method in ("cmst2", "benders") else row.rhs
    if method in ("cmst2", "cmst4"):
        program.add_arc_row(members[program.heads] & members[program.tails], -1, int(members.sum()) - branches)
    else:
        program.add_arc_row(program.entering(members), 1, branches)


def _cutting_planes(program: Program, clock: Clock) -> Status:
    """Hall (1996): tightens the linear relaxation until no cut is found. Returns the status of the last LP."""
    network, loads = program.network, program.network.exact_loads
    families = BIN_PACKING, HALL_MULTISTAR, HALL_STAR, HALL_ROOT_CUTSET
    program.set_integral(False)
    for turn in range(100):
        status, values = _run(program, clock)
        if status is not Status.OPTIMAL:
            break
        used = values > 1e-6
        keys = arc_keys(network.size, program.tails, program.heads)[used] * ARC_KEYS
        keys, pair_of = np.unique(keys, return_inverse=True)
        primal = Primal(network.size, keys, np.bincount(pair_of, values[used]).astype(np.float64), 1)
        cuts = violated_cuts(network, families, primal, turn)
        program.add_cuts(cuts, loads)
        if not len(cuts):
            break
    program.set_integral(True)
    return status
