from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]
_Listed = tuple[_Array, _Array, _Array, _Array, _Array, int, bool]

class Network:
    def __init__(self, costs: _Array, demands: _Array, capacity: int, symmetric: bool, penalty: float, /) -> None: ...

class CableRules:
    def __init__(
        self,
        costs: _Array,
        demands: _Array,
        capacity: int,
        cable_loads: list[int],
        cable_ratios: list[float],
        most_children: list[int],
        points: _Array,
        feeders_cross: bool,
        /,
    ) -> None: ...

class Cabling:
    def __init__(self, rules: CableRules, start: _Array, partners: _Array, scale: float, seed: int, /) -> None: ...
    def run(self, reviews: int, moves_between: int, temperature: float, breach_share: float, /) -> None: ...
    def best(self) -> _Array: ...

class Climate:
    def __init__(self, temperature: float, stiffness: float, toll: float, learning: float) -> None: ...

class ArcCosts:
    def __init__(
        self,
        source: _Array,
        gates: _Array,
        starts: _Array,
        tails: _Array,
        costs: _Array,
        least: float,
        penalty: float,
        /,
    ) -> None: ...

class Rewirer:
    def __init__(
        self,
        costs: ArcCosts,
        demands: _Array,
        capacity: int,
        symmetric: bool,
        parents: _Array,
        partners: _Array,
        first_passing_rank: int,
        scales: _Array,
        prices: _Array,
        seed: int,
        /,
    ) -> None: ...
    def round(self, climate: Climate, turns: int, regions: int, threads: int, renew_partners: bool, /) -> float: ...
    def parents(self) -> _Array: ...

class Relief:
    def __init__(self, network: _Listed, start: _Array, seed: int, /) -> None: ...
    def run(self, work: float, /) -> bool: ...
    def tree(self) -> _Array: ...

def address(array: _Array, /) -> int: ...
def vector_levels() -> list[str]: ...
def run(level: str, kernel: str, tasks: _Array, threads: int, crew: int, memory: int, /) -> None: ...
def scratch_bytes(kernel: str, tasks: _Array, /) -> tuple[int, int]: ...
def lay_out(costs: _Array, root: int, padded: _Array, extremes: _Array, /) -> tuple[bool, bool]: ...
def group_by(keys: _Array, groups: int, /) -> tuple[_Array, _Array]: ...
def least_in_groups(values: _Array, starts: _Array, items: _Array, count: int, /) -> _Array: ...
def split_into_boxes(points: _Array, depth: int, leaf_size: int, boxes: _Array, /) -> _Array: ...
def nearest(task: _Array, count: int, /) -> tuple[_Array, _Array]: ...
def root_distances(tail_starts: _Array, heads: _Array, costs: _Array, /) -> _Array: ...
def listed_greedy(network: _Listed, weights: _Array, required: _Array, /) -> _Array: ...
def listed_prim(network: _Listed, /) -> _Array: ...
def span_parts(network: Network, labels: _Array, /) -> _Array: ...
def part_cost(network: Network, nodes: list[int], /) -> float: ...
def greedy_trees(
    guide: Network,
    network: Network,
    weights: _Array,
    from_root: bool,
    required: _Array,
    forbidden: _Array,
    inhibited: _Array,
    /,
) -> _Array: ...
def crossing_pairs(points: _Array, tails: _Array, heads: _Array, /) -> tuple[_Array, _Array]: ...
def crossing_flags(points: _Array, ends: _Array, /) -> _Array: ...
def list_branches(
    tail_starts: _Array,
    heads: _Array,
    costs: _Array,
    charges: _Array,
    prices: _Array,
    rooms: _Array,
    loads: _Array,
    demands: _Array,
    capacity: int,
    load_price: float,
    inside: _Array,
    earnings: _Array,
    most_steps: int,
    most_forests: int,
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
    free: _Array,
    patience: int,
    seed: int,
    /,
) -> _Array: ...

class Simplex:
    objective: float
    pivots: int
    def __init__(
        self, sets: _Array, costs: _Array, weights: _Array, moduli: _Array, cut_sides: _Array, start: _Array, /
    ) -> None: ...
    def run(self, pivots: int, cutoff: float, /) -> int: ...
    def without(self, barred: _Array, /) -> Simplex: ...
    def values(self) -> _Array: ...
    def duals(self) -> _Array: ...
    def basis(self) -> _Array: ...
