"""The types of the compiled extension module.

Each section is bound in the file of kernels/host/bindings/ that it names, which says what the arguments mean.
The arrays that are returned are flat.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

# launching.hpp: running kernels on the CPU's cores.

def address(array: _Array, /) -> int: ...
def vector_levels() -> list[str]: ...
def run(level: str, kernel: str, tasks: _Array, threads: int, max_group_size: int, memory_limit: int, /) -> None: ...
def run_strided(
    level: str,
    kernel: str,
    first: bytes,
    strides: list[tuple[int, int]],
    count: int,
    threads: int,
    max_group_size: int,
    memory_limit: int,
    /,
) -> int: ...
def plan_sums(
    node_terms: _Array, terms: int, tails: _Array, heads: _Array, max_additions: int, /
) -> tuple[_Array, _Array, _Array]: ...
def scratch_bytes(kernel: str, tasks: _Array, /) -> tuple[int, int]: ...

# geometry.hpp: matrices of costs, lists of arcs, k-d trees and edges that cross.

def lay_out(costs: _Array, root: int, padded: _Array, extremes: _Array, /) -> tuple[bool, bool]: ...
def group_by(keys: _Array, groups: int, /) -> tuple[_Array, _Array]: ...
def least_in_groups(values: _Array, starts: _Array, items: _Array, count: int, /) -> _Array: ...
def split_into_boxes(points: _Array, depth: int, leaf_size: int, boxes: _Array, /) -> _Array: ...
def nearest(space_record: _Array, count: int, /) -> tuple[_Array, _Array]: ...
def crossing_pairs(points: _Array, tails: _Array, heads: _Array, /) -> tuple[_Array, _Array]: ...
def crossing_flags(points: _Array, ends: _Array, /) -> _Array: ...

# construction.hpp: trees on the parts of a partition, and by the greedy methods.

# The arcs' tails, heads and costs, the feeders' costs, the demands, the capacity, and whether costs are symmetric.
_ListedNetwork = tuple[_Array, _Array, _Array, _Array, _Array, int, bool]

class Network:
    """An instance with a matrix of costs by [head, tail]. It keeps its two arrays alive, and copies neither."""

    def __init__(self, costs: _Array, demands: _Array, capacity: int, symmetric: bool, penalty: float, /) -> None: ...

def span_parts(network: Network, labels: _Array, /) -> _Array: ...
def part_cost(network: Network, nodes: list[int], /) -> float: ...
def greedy_trees(
    network: Network,
    weights: _Array,
    from_root: bool,
    required: _Array,
    forbidden: _Array,
    inhibited: _Array,
    /,
) -> _Array: ...
def listed_greedy(network: _ListedNetwork, weights: _Array, required: _Array, /) -> _Array: ...
def listed_prim(network: _ListedNetwork, /) -> _Array: ...
def root_distances(tail_starts: _Array, heads: _Array, costs: _Array, /) -> _Array: ...
def arborescence_duals(
    tails: _Array, heads: _Array, head_starts: _Array, by_head: _Array, prices: _Array, /
) -> tuple[_Array, _Array, _Array]: ...

# graphs.hpp: dominators and flows, for presolve.

def outermost_dominators(tail_starts: _Array, heads: _Array, head_starts: _Array, tails: _Array, /) -> _Array: ...
def overloaded_nodes(
    supplies: _Array, tails: _Array, heads: _Array, capacities: _Array, max_rounds: int, /
) -> _Array: ...

# columns.cpp: set partitioning over branches.

def list_branches(
    tail_starts: _Array,
    heads: _Array,
    costs: _Array,
    charges: _Array,
    prices: _Array,
    max_prices: _Array,
    loads: _Array,
    demands: _Array,
    capacity: int,
    load_price: float,
    inside: _Array,
    earnings: _Array,
    max_steps: int,
    max_forests: int,
    threads: int,
    must_stop: Callable[[], bool],
    /,
) -> tuple[tuple[_Array, _Array, _Array], bool, int, int]: ...
def neighbours(
    network: Network,
    seeds: _Array,
    weights: _Array,
    moduli: _Array,
    node_prices: _Array,
    cut_prices: _Array,
    expansions: int,
    wanted: int,
    /,
) -> tuple[_Array, _Array, _Array]: ...
def residues(sets: _Array, weights: _Array, moduli: _Array, /) -> _Array: ...
def reduced_costs(
    sets: _Array, costs: _Array, weights: _Array, moduli: _Array, node_prices: _Array, cut_prices: _Array, /
) -> _Array: ...
def shortfall(sets: _Array, reduced: _Array, /) -> float: ...
def improve_cuts(
    sets: _Array,
    values: _Array,
    weights: _Array,
    moduli: _Array,
    choices: _Array,
    is_free: _Array,
    patience: int,
    seed: int,
    /,
) -> _Array: ...

class Simplex:
    """The dual simplex method on a programme of set partitioning with cuts."""

    objective: float
    pivots: int
    def __init__(
        self, sets: _Array, costs: _Array, weights: _Array, moduli: _Array, cut_sides: _Array, start: _Array, /
    ) -> None: ...
    def run(self, pivots: int, cutoff: float, /) -> int: ...
    def without(self, forbidden: _Array, /) -> Simplex: ...
    def values(self) -> _Array: ...
    def duals(self) -> _Array: ...
    def basis(self) -> _Array: ...

# local_search.cpp: the local search on trees, and the penalty terms of the constraints.

class PenaltyTerm:
    """What a constraint adds to the cost of a tree during a search."""

class CableTerm(PenaltyTerm):
    """Charges each arc for the cable that its load needs."""

    def __init__(self, capacities: list[int], surcharges: list[float], /) -> None: ...

class DegreeTerm(PenaltyTerm):
    """Counts the arcs by which the sources exceed their limits."""

    def __init__(self, limits: list[int], /) -> None: ...

class CrossingTerm(PenaltyTerm):
    """Counts the pairs of edges that cross."""

    def __init__(self, coordinates: list[float], feeders_cross: bool, /) -> None: ...

class Neighbourhood(Enum):
    """A set of operators that work together."""

    REWIRING = 0
    EDGE_EXCHANGES = 1
    EJECTION_CHAINS = 2
    LOAD_SHIFTS = 3
    TRIED_EXCHANGES = 4

class Stage:
    """The settings of one round of a search."""

    def __init__(
        self,
        temperature: float,
        turns: int,
        quadratic_weight: float = ...,
        linear_weight: float = ...,
        multiplier_step: float = ...,
        min_excess: float = ...,
        first_passing_rank: int = ...,
        trials: int = ...,
        violation_share: float = ...,
    ) -> None: ...

class ArcCosts:
    """The cost of any one arc, from a matrix, from points or from a list."""

    def __init__(
        self,
        space: _Array,
        feeder_costs: _Array,
        starts: _Array,
        tails: _Array,
        costs: _Array,
        offset: float,
        penalty: float,
        /,
    ) -> None: ...

class TreeSearch:
    """Simulated annealing on a tree, a round at a time."""

    def __init__(
        self,
        neighbourhood: Neighbourhood,
        costs: ArcCosts,
        demands: _Array,
        capacity: int,
        symmetric: bool,
        parents: _Array,
        partner_starts: _Array,
        partners: _Array,
        scales: _Array,
        multipliers: _Array,
        terms: list[PenaltyTerm],
        seed: int,
        /,
    ) -> None: ...
    def run_round(self, stage: Stage, regions: int, threads: int, /) -> float: ...
    def cool_regions(
        self, stages: list[Stage], regions: int, cooled: int, threads: int, max_seconds: float, /
    ) -> None: ...
    def result(self) -> _Array: ...
    def parents(self) -> _Array: ...
    def amounts(self) -> list[float]: ...
