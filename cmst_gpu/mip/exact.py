"""`solve_mip` solves on HiGHS, by a compact model, row generation, Benders' cuts or Hall's cutting planes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from .._util.arrays import Flags, Floats, Ints
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from ..core.network import Network
from ..core.tree import Tree
from ..errors import BackendError, CmstError, NotApplicableError
from ..heuristics.greedy import esau_williams
from ..heuristics.incumbent import Incumbent
from ..instance import Instance, refuse_rules
from ..presolve.obstructions import reason_for
from ..results import Outline, Progress, Solution, Status, relative_gap
from .formulations import (
    MODEL_BUILDERS,
    MipMethod,
    assignment_programme,
    has_arc_into_each_terminal,
    positive_loads,
    usable_arcs,
)
from .programme import ArcProgramme
from .row_generation import add_hall_cuts, add_set_row, broken_sets
from .scaling import MAX_COST, Objective, with_coarse_loads
from .size import check_size

METHODS: tuple[MipMethod, ...] = get_args(MipMethod)


@dataclass
class _Reached:
    """How far a method has got. It is true at every moment, so Ctrl-C may come at any."""

    bound: float = -math.inf
    nodes: int = 0  # of HiGHS's searches


@checked_arguments
def solve_mip(instance: Instance, method: MipMethod = "cmst5", *, time_limit: float | None = None) -> Solution:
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
    clock = Clock(time_limit)
    network = Network(instance)
    coarse_network = with_coarse_loads(network, column_per_load=method == "cmst5")
    check_size(network, method, positive_loads(coarse_network))
    incumbent = Incumbent(network)
    usable = usable_arcs(network)
    incumbent.offer(esau_williams(network))
    reached = _Reached()
    if not has_arc_into_each_terminal(usable):
        return _solution(Status.INFEASIBLE, reached, incumbent, clock)
    programme = _first_programme(coarse_network, usable, method)
    try:
        status = _solve(programme, method, incumbent, clock, reached)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    return _solution(status, reached, incumbent, clock)


def _first_programme(network: Network, usable: Flags, method: MipMethod) -> ArcProgramme:
    """Returns the method's model before any rows are generated."""
    if method in MODEL_BUILDERS:
        return MODEL_BUILDERS[method](network, usable)
    return assignment_programme(network, usable, root_degree=method != "cmst2")


def _solution(status: Status, reached: _Reached, incumbent: Incumbent, clock: Clock) -> Solution:
    lower_bound = math.inf if status is Status.INFEASIBLE else reached.bound
    progress = Progress(clock.elapsed(), lower_bound, incumbent.cost, nodes=reached.nodes)
    return Solution(
        status=status,
        lower_bound=lower_bound,
        upper_bound=incumbent.cost,
        gap=relative_gap(lower_bound, incumbent.cost),
        nodes=reached.nodes,
        seconds=clock.elapsed(),
        backend="highs",
        reason=reason_for(incumbent.network) if status is Status.INFEASIBLE else None,
        parent=incumbent.original_parent(),
        history=(progress,),
        outline=Outline.of(incumbent.network.instance),
    )


def _solve(programme: ArcProgramme, method: MipMethod, incumbent: Incumbent, clock: Clock, reached: _Reached) -> Status:
    """Runs HiGHS until its bound proves a tree optimal or it stops early. Updates `incumbent` and `reached`.

    The programme is a relaxation, so between runs it gets the rows that its solution breaks. Its costs are scaled anew
    for each run, to suit the best tree.
    """
    network = incumbent.network
    optimality = network.optimality
    objective = Objective(network, programme.heads, programme.tails)
    programme.set_costs(objective.costs(incumbent.cost))
    programme.highs.setOptionValue("mip_rel_gap", 0.0)
    programme.highs.setOptionValue("mip_abs_gap", 0.0)
    reached.bound = objective.bound(value=0, step=1)  # No scaled cost is negative.
    if method == "hall" and add_hall_cuts(programme, clock) is Status.INTERRUPTED:
        return Status.INTERRUPTED
    while not optimality.holds(reached.bound, incumbent.cost):
        step = objective.step(incumbent.cost)
        status, parent = _run_once(programme, objective, incumbent, clock, reached)
        if optimality.holds(reached.bound, incumbent.cost):
            break
        if status is not Status.OPTIMAL:
            return status
        if parent[1:].min() < 0:
            raise BackendError("HiGHS reported an optimum that leaves a terminal without an arc")
        sets = broken_sets(network, method, parent)
        for members in sets:
            add_set_row(programme, network, method, members)
        if not sets and objective.step(incumbent.cost) == step:
            raise NotApplicableError(
                f"HiGHS puts the optimum between {reached.bound!r} and {incumbent.cost!r}, and can tell no more: "
                f"its limit is arcs into a node that differ by {MAX_COST:.0e} times the costs' common divisor; "
                "use `solve`"
            )
    if optimality.is_exact(incumbent.cost):
        reached.bound = incumbent.cost
    return Status.OPTIMAL


def _run_once(
    programme: ArcProgramme, objective: Objective, incumbent: Incumbent, clock: Clock, reached: _Reached
) -> tuple[Status, Ints]:
    """Scales the costs, runs HiGHS, and takes in its tree and its bound. Returns its status and the parents it chose.

    Raises BackendError if the bound is above the cost of a tree.
    """
    step = objective.step(incumbent.cost)
    programme.set_costs(objective.costs(incumbent.cost))
    status, values = programme.run(clock)
    info = programme.highs.getInfo()
    reached.nodes += max(0, info.mip_node_count)
    parent = _chosen_parents(programme, values)
    incumbent.offer(Tree(parent))
    bound = reached.bound
    if status is Status.INFEASIBLE:
        bound = math.inf
    elif math.isfinite(info.mip_dual_bound):
        bound = max(bound, objective.bound(info.mip_dual_bound, step))
    if bound > incumbent.cost:
        raise BackendError(f"HiGHS gave a bound of {bound!r}, though a tree costs {incumbent.cost!r}; use `solve`")
    reached.bound = bound
    return status, parent


def _chosen_parents(programme: ArcProgramme, values: Floats) -> Ints:
    """Returns each node's parent in a solution, or -1 where it has none."""
    is_chosen = values > 0.5
    parent = np.full(programme.network.size, -1)
    parent[programme.heads[is_chosen]] = programme.tails[is_chosen]
    return parent
