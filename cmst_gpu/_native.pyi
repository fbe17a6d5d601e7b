from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class Network:
    def __init__(self, costs: _Array, demands: _Array, capacity: int, symmetric: bool, penalty: float, /) -> None: ...

class Annealer:
    def __init__(self, network: Network, neighbours: _Array, seed: int, /) -> None: ...
    def start(self, labels: _Array, /) -> None: ...
    def cool(self, work: float, hot: float, cold: float, seconds: float, /) -> None: ...
    def best(self) -> _Array: ...

def address(array: _Array, /) -> int: ...
def vector_levels() -> list[str]: ...
def run(level: str, kernel: str, tasks: _Array, threads: int, memory: int, /) -> None: ...
def scratch_bytes(kernel: str, tasks: _Array, /) -> tuple[int, int]: ...
def lay_out(costs: _Array, root: int, padded: _Array, extremes: _Array, /) -> tuple[bool, bool]: ...
def blend_primal(
    keys: _Array, weights: _Array, trail: _Array, shares: _Array, averaging: float, solutions_before: int, /
) -> tuple[_Array, _Array]: ...
def separate_sets(
    keys: _Array,
    weights: _Array,
    demands: _Array,
    capacity: int,
    loads: _Array,
    ratios: _Array,
    active: _Array,
    pool: _Array,
    seeds: int,
    most_nodes: int,
    count: int,
    least: float,
    seed: int,
    /,
) -> tuple[_Array, _Array]: ...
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
