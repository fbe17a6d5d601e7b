"""A GPU beside all the cores of its machine: stacks of bounds and searches, a time limit, vectors and trees."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import Setup, heading, in_new_process, require, row, seconds, uniform

import cmst_gpu as cmst

# The relaxation, the nodes, the capacity and the instances of each stack.
STACKS = [
    ("lg4", 21, 5, 65_536),
    ("lg4", 81, 5, 16_384),
    ("auto", 21, 5, 16_384),
    ("auto", 41, 5, 16_384),
    ("auto", 81, 5, 8_192),
    ("auto", 81, 10, 4_096),
]
CORES_DIVISOR = 16  # The cores get only the first of a stack's instances, which still keep them busy.
QUICK_DIVISOR = 8
SHORT_STACKS = (1, 16, 128, 1024)
SHORT_STACK_NODES = 41
SEARCHES = [(21, 2048), (41, 1024)]  # the nodes and the instances of each stack to solve
# Instances with long branches and many loads, whose searches have thousands of nodes.
BRANCHING_TERMINALS = 99
BRANCHING_CAPACITY = 800
BRANCHING_MAX_DEMAND = 100
BRANCHING_SEEDS = (1, 2, 3)
BRANCHING_SECONDS = 16
FRESH_STACK = ("auto", 81, 5, 10_000)
LIMITED_INSTANCES = 10_000
TIME_LIMIT = 2.0
NODES = 81  # of the vectors' instance and of the trees
VECTORS = 100_000
MATRICES = 32_768
DISTINCT_MATRICES = 256
LARGE_NODES = 100_000
LARGE_ITERATIONS = 600


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def _batch(nodes: int, capacity: int, count: int) -> cmst.InstanceBatch:
    return cmst.InstanceBatch.from_points(np.random.default_rng(0).random((count, nodes, 2)), capacity)


def _count(setup: Setup, full_count: int) -> int:
    return full_count // QUICK_DIVISOR if setup.quick else full_count


def _report_stacks(setup: Setup) -> None:
    heading("`bound`, instances a second", "relaxation", "nodes", "C", "instances", "cores", "GPU", "ratio")
    for relaxation, nodes, capacity, full_count in STACKS:
        batch = _batch(nodes, capacity, _count(setup, full_count))
        first = batch[: len(batch) // CORES_DIVISOR]
        cmst.bound(batch[:2], relaxation, iterations=100, backend="cuda")  # This loads the kernels.
        on_gpu, gpu_seconds = _timed(partial(cmst.bound, batch, relaxation, backend="cuda"))
        on_cores, cores_seconds = _timed(partial(cmst.bound, first, relaxation, backend="cpu"))
        require(np.array_equal(on_gpu.lower_bound[: len(first)], on_cores.lower_bound), "the bounds differ")
        cores_rate = len(first) / cores_seconds
        gpu_rate = len(batch) / gpu_seconds
        rates = f"{cores_rate:,.0f}", f"{gpu_rate:,.0f}", f"{gpu_rate / cores_rate:.1f}×"
        row(f"`{relaxation}`", nodes, capacity, f"{len(batch):,}", *rates)


def _report_short_stacks() -> None:
    heading(f"`bound` on few instances of {SHORT_STACK_NODES} nodes, s", "instances", "cores", "GPU")
    for count in SHORT_STACKS:
        batch = _batch(SHORT_STACK_NODES, 5, count)
        times = [seconds(partial(cmst.bound, batch, backend=backend)) for backend in ("cpu", "cuda")]
        row(f"{count:,}", *(f"{spent:.2f}" for spent in times))


def _report_searches(setup: Setup) -> None:
    heading("`solve` on a stack, s", "nodes", "instances", "cores", "GPU")
    for nodes, full_count in SEARCHES:
        batch = _batch(nodes, 5, _count(setup, full_count))
        on_cores, cores_seconds = _timed(partial(cmst.solve, batch, backend="cpu"))
        on_gpu, gpu_seconds = _timed(partial(cmst.solve, batch, backend="cuda"))
        require(np.allclose(on_cores.upper_bound, on_gpu.upper_bound), "the optima differ")
        row(nodes, f"{len(batch):,}", f"{cores_seconds:.1f}", f"{gpu_seconds:.1f}")


def _report_branching(setup: Setup) -> None:
    title = f"`solve` on one instance of {BRANCHING_TERMINALS} terminals at C = {BRANCHING_CAPACITY}"
    heading(title, "seed", "backend", "search nodes", "s", "gap")
    for seed in BRANCHING_SEEDS:
        instance = cmst.generate(BRANCHING_TERMINALS, BRANCHING_CAPACITY, max_demand=BRANCHING_MAX_DEMAND, seed=seed)
        cmst.solve(instance, node_limit=2, backend="cuda")  # This loads the kernels.
        for backend in ("cpu", "cuda"):
            found = cmst.solve(instance, time_limit=_count(setup, BRANCHING_SECONDS), backend=backend)
            row(seed, f"`{backend}`", f"{found.nodes:,}", f"{found.seconds:.1f}", f"{found.gap:.2%}")


def _first_call(backend: str, count: int) -> tuple[float, float]:
    """Returns the seconds of a process's first call, and the share of the instances that the GPU took."""
    relaxation, nodes, capacity, _ = FRESH_STACK
    bounds, spent = _timed(partial(cmst.bound, _batch(nodes, capacity, count), relaxation, backend=backend))
    return spent, float(np.mean(bounds.backend != "cpu"))


def _report_first_calls(setup: Setup) -> None:
    _, nodes, _, full_count = FRESH_STACK
    count = _count(setup, full_count)
    heading(f"A new process's `bound` on {count:,} instances of {nodes} nodes", "backend", "s", "on the GPU")
    for backend in ("cuda", "auto"):
        spent, share = in_new_process(_first_call, backend, count)
        row(f"`{backend}`", f"{spent:.1f}", f"{share:.0%}")


def _report_limit(setup: Setup) -> None:
    count = _count(setup, LIMITED_INSTANCES)
    title = f"{count:,} instances under a limit of {TIME_LIMIT:g} s"
    heading(title, "nodes", "backend", "s", "least iterations", "median iterations", "mean gap")
    for nodes in (21, 81):
        batch = _batch(nodes, 5, count)
        for backend in ("cpu", "cuda"):
            bounds, spent = _timed(partial(cmst.bound, batch, time_limit=TIME_LIMIT, backend=backend))
            iterations = (f"{value:.0f}" for value in np.percentile(bounds.iterations, [0, 50]))
            row(nodes, f"`{backend}`", f"{spent:.2f}", *iterations, f"{bounds.gap.mean():.2%}")


def _rates_row(label: str, on_cores: Callable[[Any], Any], on_gpu: Callable[[Any], Any], rows: Any) -> None:
    """Times two functions that return a number for each row: the second with the rows on the host and on the GPU."""
    import cupy

    on_device = cupy.asarray(rows)
    require(np.array_equal(on_cores(rows), on_gpu(on_device).get()), "the values differ")
    calls = partial(on_cores, rows), partial(on_gpu, rows), partial(on_gpu, on_device)
    cores_rate, *gpu_rates = (len(rows) / seconds(call, repeats=3) / 1000 for call in calls)
    row(label, f"{cores_rate:,.0f}", *(f"{rate:,.0f} ({rate / cores_rate:.1f}×)" for rate in gpu_rates))


def _values(evaluator: cmst.Evaluator, vectors: Any) -> Any:
    return evaluator(vectors).value


def _costs(function: Callable[..., Any], backend: str, matrices: Any) -> Any:
    return function(matrices, backend=backend).cost


def _report_rows(setup: Setup) -> None:
    heading(f"At {NODES} nodes, thousands a second", "work", "cores", "GPU, from NumPy", "GPU, from CuPy")
    random = np.random.default_rng(0)
    instance = cmst.generate(NODES - 1, 10)
    for relaxation in ("lg2", "lg4", "qarb"):
        found = cmst.bound(instance, relaxation, backend="cpu")
        vectors = found.multipliers * random.uniform(0.9, 1.1, (_count(setup, VECTORS), len(found.multipliers)))
        evaluators = [cmst.Evaluator(instance, relaxation, cuts=found.cuts, backend=name) for name in ("cpu", "cuda")]
        _rates_row(f"vectors of `{relaxation}`", *(partial(_values, one) for one in evaluators), vectors)

    points = random.random((DISTINCT_MATRICES, NODES, 2), np.float32)
    distances = np.linalg.norm(points[:, :, None] - points[:, None], axis=3)
    directed = distances * random.uniform(0.9, 1.1, distances.shape).astype(np.float32)
    for function, matrices in ((cmst.spanning_trees, distances), (cmst.arborescences, directed)):
        stack = np.tile(matrices, (_count(setup, MATRICES) // DISTINCT_MATRICES, 1, 1))
        _rates_row(f"`{function.__name__}`", *(partial(_costs, function, name) for name in ("cpu", "cuda")), stack)


def _report_large(setup: Setup) -> None:
    nodes = _count(setup, LARGE_NODES)
    heading(f"`bound` on {nodes:,} points, for {LARGE_ITERATIONS} iterations", "backend", "s", "bound")
    for backend in ("cpu", "cuda"):
        found, spent = _timed(partial(cmst.bound, uniform(nodes - 1), iterations=LARGE_ITERATIONS, backend=backend))
        row(f"`{backend}`", f"{spent:.1f}", f"{found.lower_bound:,.0f}")


def run(setup: Setup) -> None:
    if len(setup.backends) == 1:
        print("\nSection gpu is left out, since no GPU works.")
        return
    _report_stacks(setup)
    _report_short_stacks()
    _report_searches(setup)
    _report_branching(setup)
    _report_first_calls(setup)
    _report_limit(setup)
    _report_rows(setup)
    _report_large(setup)
