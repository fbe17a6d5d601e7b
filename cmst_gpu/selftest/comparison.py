"""Runs every kernel on one backend and on the CPU's plainest build, and compares them bit for bit."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._util.clock import Clock
from .._version import __version__
from ..backends.base import Backend, Processor
from ..backends.cpu import CpuBackend
from ..core.network import Network
from ..core.tree import Tree
from ..heuristics.annealing import MAX_NODES, Annealer, Annealing, anneal
from ..heuristics.tuning import HOT, SLICE_WORK
from ..instance import Instance
from ..io.generator import generate
from ..relaxations import build_model
from ..relaxations.ascent import run_intervals
from ..relaxations.certify import certify, price_all_arcs
from ..relaxations.dual import Dual, Schedule
from ..relaxations.model import Subproblem
from ..relaxations.tree_batches import solve_trees

Case = Callable[[Backend], list[Any]]
POINTS = 1100  # enough for a k-d tree, and for the blocks of a crew to share out a sum
ANNEALING_WORK = 1e4  # for each iteration of the other cases
BLURRING_OFFSET = 1e7  # on every cost, which float32 would blur


@dataclass(frozen=True)
class _Options:
    connected: bool = False
    cuts: Sequence[str] | None = None
    listed: bool = False
    rule: str = "volume"
    step: float = 1.0
    most_children: int | None = None  # with this, the instance has every rule


_ARC_FAMILIES = ["bin-packing", "hall-multistar"]
_RELAXATIONS = {
    "mst": _Options(),
    "lg1": _Options(connected=True),
    "lg2": _Options(),
    "lg3": _Options(),
    "lg4": _Options(cuts=_ARC_FAMILIES),
    "lg2/listed": _Options(listed=True),
    "lg4/listed": _Options(cuts=["bin-packing"], listed=True),
    "lg4-cuts": _Options(listed=True),
    "qarb": _Options(cuts=[*_ARC_FAMILIES, "extended", "gouveia-27"], listed=True),
    "lg4-cuts/rules": _Options(listed=True, most_children=2),
    "qarb/rules": _Options(listed=True, most_children=1),
    "qarb/momentum": _Options(listed=True, rule="momentum", step=0.05),
}


@dataclass(frozen=True)
class Outcome:
    case: str
    agrees: bool
    problems_per_second: float


def _trees(kernel: str, dtype: str, sizes: Sequence[int], backend: Backend) -> list[Any]:
    results = []
    for size in sorted(set(sizes)):
        weights = np.random.default_rng(size).integers(0, 200, (sizes.count(size), size, size)).astype(dtype) / 7
        weights = weights + weights.transpose(0, 2, 1) if kernel == "spanning_trees" else weights
        for degree in {0, size // 4} if kernel == "spanning_trees" else {0}:
            trees = solve_trees(backend, kernel, weights, size // 2, degree, True)
            results += [trees.cost, trees.parent]
    return results


def _instance(size: int, seed: int, dtype: str) -> Instance:
    instance = generate(size - 1, 4, layout="corner", seed=seed)
    return instance if dtype == "float32" else Instance(instance.costs + BLURRING_OFFSET, instance.capacity)


def _ruled(instance: Instance, seed: int, most_children: int) -> Instance:
    size = instance.size
    rules = {"cables": [(2, 1.0), (4, 1.4)], "max_feeders": size // 4 + 1, "max_children": most_children}
    points, others = generate(size - 1, 4, layout="corner", seed=seed).points, [size - 1] * (size > 2)
    return replace(instance, points=points, other_roots=tuple(others), crossings="none", **rules)  # type: ignore[arg-type]


def _relaxation(name: str, dtype: str, sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Two rounds, so that the second prices cuts, and then evaluations: on all arcs in place, and with elimination."""
    duals, options = [], _RELAXATIONS[name]
    for seed, size in enumerate(sizes):
        instance = _instance(size, seed, dtype)
        network = Network(instance if options.most_children is None else _ruled(instance, seed, options.most_children))
        model = build_model(network, name.split("/")[0], connected=options.connected, cuts=options.cuts)
        dual = Dual(model.on_lists(reduced=model.reduced) if options.listed else model.on_matrix())
        dual.target = network.floor + 0.2 * (network.ceiling - network.floor) + 1
        dual.resume(Schedule(round_length=iterations, new_cuts=0.1, method=options.rule), options.step)
        duals.append(dual)
    run_intervals(backend, duals, Clock())
    for dual in duals:
        dual.schedule = replace(dual.schedule, separating=False, tracking=True)
    run_intervals(backend, duals, Clock())
    results: list[Any] = []
    if options.listed:
        results += [
            *price_all_arcs(backend, duals, None).values(),
            *(dual.core and dual.core.keys for dual in duals),
        ]
    certified = certify(backend, duals)
    if options.listed and duals[0].model.subproblem is Subproblem.ARBORESCENCE:
        certify(backend, duals, cutoff=max(one.value for one in certified) + 100)
        results += [dual.listed_arcs().live for dual in duals]
    results += [value for one in certified for value in (one.value, one.tree and one.tree.parent)]
    return results + [value for dual in duals for value in (dual.multipliers, dual.state, dual.primal.keys)]


def _annealing(sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """From a star, with symmetric costs and with others."""
    runs = []
    for seed, size in enumerate(min(size, MAX_NODES) for size in sizes):
        costs = _instance(size, seed, "float32").costs
        for network in (Network(Instance(costs, 4)), Network(Instance(costs + np.triu(costs, 1) / 2, 4))):
            runs.append(Annealing(Annealer(network), Tree.star(network.size), ANNEALING_WORK * iterations, HOT, seed))
    return [tree.parent for tree in anneal(backend, runs, Clock())]


def _points(name: str, backend: Backend) -> list[Any]:
    network = Network(generate(POINTS, 2))
    dual = Dual(build_model(network, name))
    dual.multipliers[: dual.model.node_rows] = network.feeder_costs[1:] / 2
    return [*price_all_arcs(backend, [dual], Clock(0)).values(), dual.core and dual.core.keys]


def cases(sizes: Sequence[int], iterations: int) -> Iterator[tuple[str, Case]]:
    for dtype in ("float32", "float64"):
        for kernel in ("spanning_trees", "arborescences"):
            yield f"{kernel} {dtype}", partial(_trees, kernel, dtype, sizes)
        for name, options in _RELAXATIONS.items():
            if dtype == "float32" or options.most_children is None:
                yield f"{name} {dtype}", partial(_relaxation, name, dtype, sizes, iterations)
    yield "annealing int64", partial(_annealing, sizes, iterations)
    for name in ("lg2", "qarb") if max(sizes) > 64 else ():
        yield f"{name} points", partial(_points, name)


def agree(found: list[Any], expected: list[Any]) -> bool:
    return len(found) == len(expected) and all(map(np.array_equal, found, expected))


def reference() -> Backend:
    backend = CpuBackend(1, "the reference")
    backend.level = "baseline"
    return backend


def run_selftest(backend: Backend, sizes: Sequence[int] = (2, 33, 81, 300), iterations: int = 10) -> Iterator[Outcome]:
    for name, case in cases(sizes, iterations):
        yield Outcome(name, agree(case(backend), case(reference())), _throughput(backend, name))


def _throughput(backend: Backend, name: str) -> float:
    """Trees, annealing slices or dual iterations a second at n = 81, with transfers, on a full batch."""
    (kind, dtype), count = name.split(), 2 * backend.node_batch
    instance = generate(80, 5)
    if kind in _RELAXATIONS:
        network = Network(instance if dtype != "float64" else Instance(instance.costs + BLURRING_OFFSET, 5))
        model = build_model(network, kind.split("/")[0])
        first = Dual(model.on_lists(reduced=model.reduced) if _RELAXATIONS[kind].listed else model)
        first.target = network.floor + 0.2 * (network.ceiling - network.floor)
        first.resume(Schedule(round_length=50, min_step=0, separating=False), 1.0)
        work: Callable[[], object] = partial(run_intervals, backend, [first.copy() for _ in range(count)], Clock())
        count *= 50
    elif kind == "annealing":
        network = Network(instance)
        runs = [Annealing(Annealer(network), Tree.star(network.size), SLICE_WORK, HOT, 0)] * count
        work = partial(anneal, backend, runs, Clock())
    else:
        count *= 8
        work = partial(
            solve_trees, backend, kind, np.repeat(instance.costs[None].astype(dtype), count, axis=0), 0, 0, True
        )
    start = time.perf_counter()
    work()
    return count / (time.perf_counter() - start)


def environment(backend: Processor) -> dict[str, Any]:
    return {
        "cmst_gpu": __version__,
        "backend": backend.name,
        "reason": backend.reason,
        "threads": backend.threads,
        **backend.describe(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "platform": platform.platform(),
    }
