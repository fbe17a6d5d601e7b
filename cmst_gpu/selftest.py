"""Runs every kernel on one backend and on the CPU's plainest build, and compares them bit for bit."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ._version import __version__
from .backends.base import Backend
from .backends.cpu import CpuBackend
from .clock import Clock
from .generator import generate
from .instance import Instance
from .network import Network
from .relaxations import build_model
from .relaxations.ascent import run_round
from .relaxations.certify import certify
from .relaxations.dual import Dual, Schedule
from .trees import solve_trees

Case = Callable[[Backend], list[Any]]
_ARC_FAMILIES = ["bin-packing", "hall-multistar"]
_RELAXATIONS: dict[str, dict[str, Any]] = {
    "mst": {},
    "lg1": {"connected": True},
    "lg2": {},
    "lg3": {},
    "lg4": {"cuts": _ARC_FAMILIES},
    "lg4-cuts": {},
    "qarb": {"cuts": [*_ARC_FAMILIES, "extended", "gouveia-27"]},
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


def _relaxation(name: str, dtype: str, sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Two rounds, so that the second prices cuts, and then an evaluation with elimination."""
    duals = []
    for seed, size in enumerate(sizes):
        instance = generate(size - 1, 4, layout="corner", seed=seed)
        if dtype == "float64":  # an offset that float32 would blur
            instance = Instance(instance.costs + 1e7, instance.capacity)
        network = Network(instance)
        dual = Dual(build_model(network, name, **_RELAXATIONS[name]))
        dual.target = network.floor + 0.2 * (network.ceiling - network.floor) + 1
        dual.resume(Schedule(round_length=iterations, new_cuts=0.1), 1.0)
        duals.append(dual)
    run_round(backend, duals, Clock())
    for dual in duals:
        dual.schedule = replace(dual.schedule, separating=False, tracking=True)
    run_round(backend, duals, Clock())
    certify(backend, duals)
    certify(backend, duals, cutoff=max(dual.bound for dual in duals) + 100)
    return [
        value
        for dual in duals
        for value in (dual.bound, dual.multipliers, dual.state, dual.parent, dual.live, dual.primal.keys)
    ]


def cases(sizes: Sequence[int], iterations: int) -> Iterator[tuple[str, Case]]:
    for dtype in ("float32", "float64"):
        for kernel in ("spanning_trees", "arborescences"):
            yield f"{kernel} {dtype}", partial(_trees, kernel, dtype, sizes)
        for name in _RELAXATIONS:
            yield f"{name} {dtype}", partial(_relaxation, name, dtype, sizes, iterations)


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
    """Trees or dual iterations a second at n = 81, transfers included, on a batch that fills the backend."""
    (kind, dtype), count = name.split(), 2 * backend.node_batch
    instance = generate(80, 5)
    if kind in _RELAXATIONS:
        network = Network(instance if dtype == "float32" else Instance(instance.costs + 1e7, 5))
        first = Dual(build_model(network, kind))
        first.target = network.floor + 0.2 * (network.ceiling - network.floor)
        first.resume(Schedule(round_length=50, min_step=0, separating=False), 1.0)
        work: Callable[[], object] = partial(run_round, backend, [first.copy() for _ in range(count)], Clock())
        count *= 50
    else:
        count *= 8
        work = partial(
            solve_trees, backend, kind, np.repeat(instance.costs[None].astype(dtype), count, axis=0), 0, 0, True
        )
    start = time.perf_counter()
    work()
    return count / (time.perf_counter() - start)


def environment(backend: Backend) -> dict[str, Any]:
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
