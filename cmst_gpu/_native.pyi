from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]
_Listed = tuple[_Array, _Array, _Array, _Array, _Array, int, bool]

class Network:
    def __init__(self, costs: _Array, demands: _Array, capacity: int, symmetric: bool, penalty: float, /) -> None: ...

class Annealer:
    def __init__(self, network: Network, neighbours: _Array, seed: int, /) -> None: ...
    def start(self, labels: _Array, /) -> None: ...
    def cool(self, work: float, hot: float, cold: float, seconds: float, /) -> None: ...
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

class Effort:
    def __init__(
        self,
        seeds: int,
        most_nodes: int,
        short_demand: int,
        long_demand: int,
        revisit_every: int,
        count: int,
        least: float,
        size_bias: float,
        districts: int,
        threads: int,
    ) -> None: ...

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
def crossings(
    tails: _Array, heads: _Array, holder_starts: _Array, holders: _Array, sets: _Array, /
) -> tuple[_Array, _Array]: ...
def separate_sets(
    primal: tuple[_Array, _Array, _Array, _Array],
    demands: _Array,
    capacity: int,
    loads: _Array,
    ratios: _Array,
    active: tuple[_Array, _Array, _Array],
    pool: tuple[_Array, _Array, _Array],
    effort: Effort,
    seed: int,
    /,
) -> tuple[_Array, _Array, _Array, _Array]: ...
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
