"""Measures how many trees, iterations or slices of annealing a backend does in a second."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from .._util.clock import Clock
from ..backends.base import Backend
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
from .cases import VARIANTS, Variant, needing_float64, step_target
from .launches import watching
from .sizes import Sizes

Result = TypeVar("Result")

# The batch that is timed.
TIMED_CAPACITY = 5
TIMED_NODE_BATCHES = 2  # its problems, in the backend's batches of search nodes
TIMED_ROUNDS = 5  # Each problem of a relaxation does this many times the iterations of a case's round.
TIMED_TREES_PER_PROBLEM = 8  # since one tree is solved too quickly to time


def timed(backend: Backend, work: Callable[[], Result]) -> tuple[Result, float]:
    """Returns the result of the work and its seconds, less those that the backend took to compile and load kernels."""
    with watching(backend) as watch:
        began = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - began
    return result, seconds - watch.loading_seconds


def rate_of(backend: Backend, case: str, sizes: Sizes) -> float:
    """Returns the rate of the kernel that a case of `cases.py` is about, on a full batch and with transfers."""
    kind, numbers = case.split()
    instance = generate(sizes.timed_nodes - 1, TIMED_CAPACITY)
    problems = TIMED_NODE_BATCHES * backend.node_batch
    if kind in VARIANTS:
        if numbers == "float64":
            instance = needing_float64(instance)
        iterations = TIMED_ROUNDS * sizes.iterations
        return _iterations_per_second(backend, VARIANTS[kind], Network(instance), problems, iterations)
    if kind == "annealing":
        return _slices_per_second(backend, Network(instance), problems)
    kernel: TreeKernel = "spanning_trees" if kind == "spanning_trees" else "arborescences"
    return _trees_per_second(backend, kernel, instance, numbers, problems)


def _iterations_per_second(
    backend: Backend, variant: Variant, network: Network, problems: int, iterations: int
) -> float:
    model = build_model(network, variant.relaxation)
    first = Dual(model.on_lists(reduced=model.reduced) if variant.listed else model)
    first.target = step_target(network)
    first.resume(Schedule(round_length=iterations, min_step=0, separating=False), step=1.0)
    duals = [first.copy() for _ in range(problems)]
    _, seconds = timed(backend, partial(run_intervals, backend, duals, Clock()))
    return problems * iterations / seconds


def _slices_per_second(backend: Backend, network: Network, problems: int) -> float:
    one_slice = Annealing(Annealer(network), Tree.star(network.size), SLICE_WORK, HOT, 0)
    _, seconds = timed(backend, partial(anneal, backend, [one_slice] * problems, Clock()))
    return problems / seconds


def _trees_per_second(backend: Backend, kernel: TreeKernel, instance: Instance, dtype: str, problems: int) -> float:
    count = TIMED_TREES_PER_PROBLEM * problems
    weights = np.repeat(instance.costs[None].astype(dtype), count, axis=0)
    _, seconds = timed(backend, partial(solve_trees, backend, kernel, weights, root=0))
    return count / seconds
