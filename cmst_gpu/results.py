"""What the public functions return. Nodes are in the caller's numbering, and `parent[root]` is -1.

So is the parent of an optional node that a tree leaves out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal

import numpy as np

from ._util.arrays import Floats, Ints
from .instance import Instance

RelaxationName = Literal["mst", "lg1", "lg2", "lg3", "lg4", "lg4-cuts", "qarb", "qarb-coarse"]
QARB_RELAXATIONS = ("qarb", "qarb-coarse")
LAYERED_RELAXATIONS = ("lg4-cuts", *QARB_RELAXATIONS)  # those that price each load of an arc by itself
# The families of the entries in `cuts` that are no inequalities, and name the nodes that presolve took out.
FOLDED = "folded"
BYPASSED = "bypassed"
PRUNED = "pruned"
REDUCTIONS = (FOLDED, BYPASSED, PRUNED)
ObstructionKind = Literal["entrances", "routes"]
StopReason = Literal["converged", "optimal", "infeasible", "cutoff", "time_limit", "iteration_limit", "interrupted"]


class Status(str, Enum):
    """Why a search ended. Each member equals its string.

    Attributes:
        OPTIMAL: The tree is proven optimal, in the sense of docs/api.md.
        GAP_LIMIT: The gap is as small as was asked for, or rounding hides the rest of it.
        TIME_LIMIT: The time ran out.
        NODE_LIMIT: The search has taken as many search nodes as it may.
        INTERRUPTED: Ctrl-C or the callback stopped it, or memory ran out.
        INFEASIBLE: No feasible tree exists.
        CUTOFF: No tree is cheaper than the cutoff that was given.
    """

    OPTIMAL = "optimal"
    GAP_LIMIT = "gap_limit"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    CUTOFF = "cutoff"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Trees:
    """The cheapest tree of each of B matrices, in NumPy arrays, or in CuPy's if the matrices were on a GPU.

    Attributes:
        cost: [B], each tree's cost, or inf for a matrix that has no tree.
        parent: [B, n], each node's parent in each tree. All are -1 for a matrix that has no tree.
    """

    cost: Any
    parent: Any


@dataclass(frozen=True)
class Evaluation:
    """A relaxation at B vectors of m multipliers, in NumPy arrays, or in CuPy's if the vectors were on a GPU.

    Attributes:
        value: [B], the lower bound that each vector gives.
        subgradient: [B, m], by how much the subproblem's solution breaks the constraint of each multiplier.
        parent: [B, n], each node's parent in that solution, which need not be a feasible tree, or for qarb a tree.
        load: [B, n], the load on the arc into each node in that solution.
    """

    value: Any
    subgradient: Any
    parent: Any
    load: Any


@dataclass(frozen=True)
class Cut:
    """An inequality that has a multiplier in a bound. docs/relaxations.md gives its form in each family.

    A bound on a reduced graph also has entries of the families folded and bypassed, which docs/presolve.md describes.
    One with optional nodes ends with an entry of the family pruned, which is in docs/streets.md.

    Attributes:
        family: The name of its family, such as bin-packing or extended.
        nodes: The nodes that define it. In most families they are a set of terminals.
        parameters: Two whole numbers that complete the definition, such as a and b of an extended cut's ratio a / b.
        rhs: Its right side. A function that is given a cut derives this again.
    """

    family: str
    nodes: tuple[int, ...]
    parameters: tuple[int, int] = (0, 1)
    rhs: int = 0


def is_reduction(cut: object) -> bool:
    """Returns whether an entry of a result's `cuts` records a reduction. The entry may be anything at all."""
    return isinstance(cut, Cut) and cut.family in REDUCTIONS


@dataclass(frozen=True)
class Obstruction:
    """A short argument that there is no tree, which `check` verifies. docs/presolve.md states both kinds.

    Attributes:
        kind: entrances, if the demands of `nodes` do not fit into the branches that can reach them. routes, if every
            path from a root to one of `nodes` overloads its branch.
        nodes: The terminals that cannot be served.
        entrances: For the first kind, the terminals and roots of which every path to `nodes` passes one.
        folded: Terminals whose demands count as that of the node behind which they lie.
    """

    kind: ObstructionKind
    nodes: tuple[int, ...]
    entrances: tuple[int, ...] = ()
    folded: tuple[int, ...] = ()


@dataclass(frozen=True)
class Progress:
    """One moment of a run: what a callback receives, and an entry of `history`.

    Attributes:
        seconds: The wall time since the run began.
        lower_bound: The best lower bound so far.
        upper_bound: The cost of the best tree so far, or inf if there is none.
        iterations: The steps of the multipliers so far. A search counts only those at its root node.
        nodes: The search nodes that have been processed.
        open_nodes: The search nodes that are still waiting.
        index: For a callback of `bound`, the position of the instance in the list that was given. Otherwise 0.
    """

    seconds: float
    lower_bound: float
    upper_bound: float
    iterations: int = 0
    nodes: int = 0
    open_nodes: int = 0
    index: int = 0

    @property
    def gap(self) -> float:
        """The difference of the bounds, as a fraction of the upper one."""
        return relative_gap(self.lower_bound, self.upper_bound)


@dataclass(frozen=True)
class Outline:
    """What a result keeps of its instance, so that it can be the start of a related one.

    Attributes:
        size: The number of nodes.
        roots: The numbers of those that are roots.
        ids: The nodes' ids, if they have any.
        capacity: The most load that a branch can have in whole units, if that is known.
    """

    size: int
    roots: tuple[int, ...]
    ids: tuple[str, ...] | None = None
    capacity: int | None = None

    @staticmethod
    def of(instance: Instance) -> Outline:
        whole = instance.whole
        capacity = max(1, min(whole.capacity, int(whole.demands.sum())))
        return Outline(instance.size, instance.all_roots, instance.ids, capacity)


@dataclass(frozen=True)
class Bound:
    """A lower bound with all that it rests on, and the tree whose cost the steps aimed at.

    Attributes:
        lower_bound: A cost that no feasible tree is below. inf proves that there is no such tree.
        upper_bound: The cost of the tree in `parent`, or inf if there is none.
        gap: The difference of the two bounds, as a fraction of the upper one.
        relaxation: The relaxation that gave the bound. After a stall or under a short limit it may be a weaker one
            than was asked for.
        iterations: The steps that the multipliers took.
        stop_reason: converged, optimal, infeasible, cutoff, time_limit, iteration_limit or interrupted.
        seconds: The wall time of the run.
        backend: What ran the kernels. It names the GPU if that took any part.
        multipliers: The vector that gives the bound: one for each terminal if the relaxation has those, and then one
            for each cut.
        cuts: The cuts that have multipliers, in the same order.
        parent: Each node's parent in the best tree found, or None if none was found.
        history: The bounds as they were during the run, in order of time.
        connected: Whether the subproblem was an arborescence.
        reduced: Whether the relaxation dropped each arc between terminals that is no cheaper than the root's arc to
            the same node. That keeps an optimal tree.
        load_unit: The unit in which the relaxation counted loads, as a multiple of that of `Instance.whole`.
        load_price: For qarb, the multiplier on the total load of the feeders.
        cutoff: The bound at which the run was to stop, or inf.
        outline: What `start=` needs to know of the instance. Without it, nodes are matched by their numbers.
        reason: Why there is no tree, in words, if `lower_bound` is inf.
        obstruction: What shows that there is no tree, if the multipliers do not.
        zero_loads: Whether the relaxation was one of q-arbs in which some terminals had no load.
    """

    lower_bound: float
    upper_bound: float
    gap: float
    relaxation: RelaxationName
    iterations: int
    stop_reason: StopReason
    seconds: float
    backend: str
    multipliers: Floats = field(repr=False)
    cuts: tuple[Cut, ...] = field(repr=False)
    parent: Ints | None = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    connected: bool = field(default=False, repr=False)
    reduced: bool = field(default=False, repr=False)
    load_unit: int = field(default=1, repr=False)
    load_price: float = field(default=0.0, repr=False)
    cutoff: float = field(default=math.inf, repr=False)
    outline: Outline | None = field(default=None, repr=False, compare=False)
    reason: str | None = field(default=None, repr=False)
    obstruction: Obstruction | None = field(default=None, repr=False)
    zero_loads: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class HeuristicResult:
    """The tree that a heuristic found. If it found none, that does not show that the instance is infeasible.

    Attributes:
        upper_bound: The tree's cost, or inf if there is no tree.
        method: The name of the heuristic that was asked for.
        seconds: The wall time of the run.
        parent: Each node's parent in the tree, or None if there is no tree.
        outline: What `start=` needs to know of the instance. Without it, nodes are matched by their numbers.
    """

    upper_bound: float
    method: str
    seconds: float
    parent: Ints | None = field(repr=False)
    outline: Outline | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Solution:
    """What an exact method reached. Its bounds are valid whatever the status.

    Attributes:
        status: Why it ended.
        lower_bound: A cost that no feasible tree is below, or inf if the instance is infeasible.
        upper_bound: The cost of the tree in `parent`, or inf if there is none.
        gap: The difference of the two bounds, as a fraction of the upper one.
        nodes: The search nodes that were processed.
        seconds: The wall time of the run.
        backend: What ran the kernels. It names the GPU if that took any part, and is highs for `solve_mip`.
        parent: Each node's parent in the best tree found, or None if none was found.
        history: The bounds as they were during the run, in order of time. The last entry has the final ones.
        cutoff: The cost that a tree had to be below, or inf.
        relaxation: The relaxation that gave the root node its best bound on all arcs, or None if it got none.
        multipliers: The vector of that bound, as in a Bound. It does not back `lower_bound`.
        cuts: The cuts that have multipliers, in the same order.
        load_unit: The unit in which that relaxation counted loads.
        outline: What `start=` needs to know of the instance. Without it, nodes are matched by their numbers.
        reason: Why there is no tree, in words, if the status is infeasible.
        obstruction: What shows that there is no tree, if that took no search.
    """

    status: Status
    lower_bound: float
    upper_bound: float
    gap: float
    nodes: int
    seconds: float
    backend: str
    parent: Ints | None = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    cutoff: float = field(default=math.inf, repr=False)
    relaxation: RelaxationName | None = field(default=None, repr=False, compare=False)
    multipliers: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    cuts: tuple[Cut, ...] = field(default=(), repr=False, compare=False)
    load_unit: int = field(default=1, repr=False, compare=False)
    outline: Outline | None = field(default=None, repr=False, compare=False)
    reason: str | None = field(default=None, repr=False)
    obstruction: Obstruction | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickles. A Solution of an earlier release has no multipliers, and the class has no default for them."""
        vars(self).update({"multipliers": np.empty(0)} | state)

    @property
    def absolute_gap(self) -> float:
        """The difference of the bounds in units of cost, or 0 if they have met."""
        if self.lower_bound >= self.upper_bound:
            return 0.0
        return self.upper_bound - self.lower_bound


def relative_gap(lower: float, upper: float) -> float:
    """Returns (upper - lower) / |upper|. That is 0 if the bounds have met, and else inf if `upper` is 0 or inf."""
    if lower >= upper:
        return 0.0
    if upper == 0 or not math.isfinite(upper):
        return math.inf
    return (upper - lower) / abs(upper)
