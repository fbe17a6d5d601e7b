"""Runs each case on one backend and on the CPU's plainest build, compares them bit for bit, and times the backend."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._util.clock import Clock
from .._version import __version__
from ..backends.base import Backend, Processor
from ..backends.cpu import CpuBackend
from ..core.network import Network
from ..core.tree import Tree
from ..heuristics.annealing import Annealer, Annealing, anneal
from ..heuristics.tuning import HOT, SLICE_WORK
from ..instance import Instance
from ..io.generator import generate
from ..relaxations import build_model
from ..relaxations.ascent import run_intervals
from ..relaxations.dual import Dual, Schedule
from ..relaxations.tree_batches import TreeKernel, solve_trees
from .cases import VARIANTS, Variant, cases, needing_float64, step_target

# The batch that is timed.
TIMED_TERMINALS = 80
TIMED_CAPACITY = 5
TIMED_NODE_BATCHES = 2  # its problems, in the backend's batches of search nodes
TIMED_ITERATIONS = 50  # of each problem of a relaxation
TIMED_TREES_PER_PROBLEM = 8  # since one tree is solved too quickly to time


@dataclass(frozen=True)
class Outcome:
    """What one case showed: whether the backend agrees with the reference, and how fast it is."""

    case: str
    agrees: bool
    problems_per_second: float


def run_selftest(backend: Backend, sizes: Sequence[int] = (2, 33, 81, 300), iterations: int = 10) -> Iterator[Outcome]:
    """Yields the outcome of each case as soon as it has run."""
    for name, case in cases(sizes, iterations):
        found = case(backend)
        expected = case(reference())
        yield Outcome(name, agree(found, expected), _throughput(backend, name))


def reference() -> Backend:
    """Returns the backend whose results count as right: one thread, on the build that every CPU can run."""
    backend = CpuBackend(1, "the reference")
    backend.level = "baseline"
    return backend


def agree(found: list[Any], expected: list[Any]) -> bool:
    """Returns whether two results of a case are equal in every entry."""
    if len(found) != len(expected):
        return False
    return all(np.array_equal(one, other) for one, other in zip(found, expected, strict=True))


def _throughput(backend: Backend, name: str) -> float:
    """Returns the iterations, slices of annealing or trees in a second, on a full batch and with transfers."""
    kind, numbers = name.split()
    instance = generate(TIMED_TERMINALS, TIMED_CAPACITY)
    problems = TIMED_NODE_BATCHES * backend.node_batch
    if kind in VARIANTS:
        if numbers == "float64":
            instance = needing_float64(instance)
        return _iterations_per_second(backend, VARIANTS[kind], Network(instance), problems)
    if kind == "annealing":
        return _slices_per_second(backend, Network(instance), problems)
    kernel: TreeKernel = "spanning_trees" if kind == "spanning_trees" else "arborescences"
    return _trees_per_second(backend, kernel, instance, numbers, problems)


def _iterations_per_second(backend: Backend, variant: Variant, network: Network, problems: int) -> float:
    model = build_model(network, variant.relaxation)
    first = Dual(model.on_lists(reduced=model.reduced) if variant.listed else model)
    first.target = step_target(network)
    first.resume(Schedule(round_length=TIMED_ITERATIONS, min_step=0, separating=False), step=1.0)
    duals = [first.copy() for _ in range(problems)]
    return problems * TIMED_ITERATIONS / _seconds_of(partial(run_intervals, backend, duals, Clock()))


def _slices_per_second(backend: Backend, network: Network, problems: int) -> float:
    one_slice = Annealing(Annealer(network), Tree.star(network.size), SLICE_WORK, HOT, 0)
    return problems / _seconds_of(partial(anneal, backend, [one_slice] * problems, Clock()))


def _trees_per_second(backend: Backend, kernel: TreeKernel, instance: Instance, dtype: str, problems: int) -> float:
    count = TIMED_TREES_PER_PROBLEM * problems
    weights = np.repeat(instance.costs[None].astype(dtype), count, axis=0)
    return count / _seconds_of(partial(solve_trees, backend, kernel, weights, root=0))


def _seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def environment(backend: Processor) -> dict[str, Any]:
    """Returns the facts about the backend and the software that belong with a report of a self-test or a benchmark."""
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
