"""The cases that call public functions, and so run whichever kernels a user's call would.

To add one, write a function like those below and yield it from `calls`. The self-test then runs it in every form of
launch and on full grids, for which it passes many equal sizes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np

from .._util.clock import Clock
from ..backends.base import Backend
from ..backends.cpu import one_core
from ..bounding.bound import bound
from ..core.scales import Precision
from ..cuts.families import is_set_cut, to_cuts
from ..heuristics.annealing import MAX_NODES
from ..instance_batch import InstanceBatch
from ..io.generator import generate
from ..relaxations.ascent import run_intervals
from ..relaxations.evaluation import evaluate
from ..results import RelaxationName
from .cases import CAPACITY, VARIANTS, Case, cases, needing_float64, new_problem
from .nodes import node_cases

# The default `bound` anneals for a time that grows with the cube of the nodes. At 256 that is 5 s of an H100.
MAX_ANNEALED_NODES = 129
EVALUATED: tuple[RelaxationName, ...] = ("lg2", "lg3", "lg4", "lg4-cuts", "qarb")
ROUNDS = 10  # `bound` gets this many times the iterations of a round, so that it finds and prices cuts
VECTORS = 33  # for each problem, which is one more than a warp or any vector register has lanes


def every_case(sizes: Sequence[int], iterations: int) -> dict[str, Case]:
    """Returns the cases of `cases.py`, of `nodes.py` and of this module by name."""
    return dict(cases(sizes, iterations)) | dict(node_cases(sizes, iterations)) | dict(calls(sizes, iterations))


def calls(sizes: Sequence[int], iterations: int) -> Iterator[tuple[str, Case]]:
    """Yields each case with its name, as `cases` does."""
    small_sizes = [min(size, MAX_NODES) for size in sizes]
    annealed_sizes = [min(size, MAX_ANNEALED_NODES) for size in sizes]
    for precision in get_args(Precision):
        yield f"bound/lg4 {precision}", partial(_bound, "lg4", precision, small_sizes, iterations)
        yield f"bound/auto {precision}", partial(_bound, "auto", precision, annealed_sizes, iterations)
    yield "bound/points float32", partial(_bound_points, annealed_sizes, iterations)
    for relaxation in EVALUATED:
        yield f"evaluate/{relaxation} float64", partial(_evaluate, relaxation, small_sizes, iterations)
    yield "evaluate/qarb set cuts float64", partial(_evaluate, "qarb", small_sizes, iterations, only_set_cuts=True)


def _bound(relaxation: str, precision: Precision, sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Bounds a list of plain instances."""
    instances = [generate(size - 1, CAPACITY, layout="corner", seed=seed) for seed, size in enumerate(sizes)]
    if precision == "float64":
        instances = [needing_float64(instance) for instance in instances]
    bounds = bound(instances, relaxation, iterations=ROUNDS * iterations, backend=backend.name, threads=backend.threads)
    results: list[Any] = []
    for found in bounds:
        results += [found.lower_bound, found.multipliers, found.parent]
    return results


def _bound_points(sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Bounds a batch of points for each size, with various roots and with demands whose bins have to be counted."""
    results = []
    for size in sorted(set(sizes)):
        count = sizes.count(size)
        random = np.random.default_rng(size)
        demands = random.integers(1, CAPACITY + 1, (count, size))
        batch = InstanceBatch.from_points(
            random.random((count, size, 2)), 2 * CAPACITY, demands, np.arange(count) % size
        )
        found = bound(batch, iterations=ROUNDS * iterations, backend=backend.name, threads=backend.threads)
        results += [found.lower_bound, np.nan_to_num(found.multipliers), found.parent]
    return results


def _evaluate(
    relaxation: RelaxationName, sizes: Sequence[int], iterations: int, backend: Backend, *, only_set_cuts: bool = False
) -> list[Any]:
    """Evaluates many vectors for each size. They lie around those that one round reaches, and have its cuts."""
    results = []
    for size in sorted(set(sizes)):
        # A short run of `bound` would not do, since its result can come from a weaker relaxation.
        dual = new_problem(VARIANTS[relaxation], "float32", size, size, iterations)
        run_intervals(one_core(), [dual], Clock())
        instance = dual.model.network.instance
        if only_set_cuts:
            dual.keep_cuts(is_set_cut(dual.cuts))
        cuts = to_cuts(dual.model.network, dual.cuts)
        random = np.random.default_rng(size)
        shape = (VECTORS * sizes.count(size), len(dual.multipliers))
        vectors = dual.multipliers + random.random(shape)
        found = evaluate(instance, relaxation, vectors, cuts=cuts, backend=backend.name, threads=backend.threads)
        results += [found.value, found.subgradient, found.parent, found.load]
    return results
