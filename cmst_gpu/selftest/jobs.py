"""The four jobs that the self-test times on each backend, and the steps that size and run them."""

from __future__ import annotations

import hashlib
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from .. import backends
from .._util.clock import Clock
from ..backends import gpu
from ..bounding.bound import bound
from ..instance_batch import InstanceBatch
from ..io.generator import generate
from ..relaxations.evaluation import evaluate
from ..search.solve import solve
from .processes import Findings
from .rates import TIMED_CAPACITY, timed
from .sizes import Sizes

LARGE_CAPACITY = 10  # of the large instance, and of the one that is searched
LARGE_ROUNDS = 20  # The large instance gets this many times the iterations of a case's round.
MIN_SIZE = 3
FIRST_SHARE = 1 / 512  # of a job's full size, at which the search for a size that fits starts
LARGE_FIRST_SHARE = 1 / 16  # Below this, the time for one instance hardly depends on its size, and so predicts nothing.
MAX_GROWTH = 8  # from one size to the next in that search
TRUSTED_SHARE = 1 / 3  # of the time for a run. A trial that takes this long predicts the size that fits.
SIZING_RUNS = 2  # The search starts no trial after the time of this many runs.
MAX_WARNINGS = 1000

# Runs a job whose data is ready. It takes the keywords `backend` and `threads`, and returns what the job reached.
Run = Callable[..., Findings]


def _digest(values: Any) -> str:
    return hashlib.sha256(np.asarray(values, np.float64).tobytes()).hexdigest()[:16]


def _bounds_of(result: Any) -> Findings:
    """Returns the bounds of a Bound or a Solution, with None for one that is infinite."""
    bounds = {"lower_bound": result.lower_bound, "upper_bound": result.upper_bound}
    finite = {name: float(value) if math.isfinite(value) else None for name, value in bounds.items()}
    return finite | {"ran_on": result.backend}


def _many_bounds(count: int, sizes: Sizes) -> Run:
    points = np.random.default_rng(0).random((count, sizes.timed_nodes, 2))
    instances = InstanceBatch.from_points(points, TIMED_CAPACITY)

    def run(**where: Any) -> Findings:
        bounds = bound(instances, **where)
        # Under auto it names the GPU if that took any of the instances.
        return {"digest": _digest(bounds.lower_bound), "ran_on": max(bounds.backend.tolist())}

    return run


def _many_vectors(count: int, sizes: Sizes) -> Run:
    instance = generate(sizes.timed_nodes - 1, TIMED_CAPACITY)
    width = evaluate(instance, "lg4", backend="cpu").subgradient.shape[1]
    vectors = np.random.default_rng(0).uniform(0, 50, (count, width))
    return lambda **where: {"digest": _digest(evaluate(instance, "lg4", vectors, **where).value)}


def _large_bound(nodes: int, sizes: Sizes) -> Run:
    instance = generate(nodes - 1, LARGE_CAPACITY)
    return lambda **where: _bounds_of(bound(instance, iterations=LARGE_ROUNDS * sizes.iterations, **where))


def _search(nodes: int, sizes: Sizes) -> Run:
    instance = generate(nodes - 1, LARGE_CAPACITY, layout="corner")

    def run(**where: Any) -> Findings:
        found = solve(instance, time_limit=sizes.job_seconds, **where)
        return _bounds_of(found) | {"search_nodes": found.nodes, "time_limit": sizes.job_seconds}

    return run


@dataclass(frozen=True)
class Job:
    """Some work whose size is a count of `unit`."""

    unit: str
    full_size: Callable[[Sizes], int]
    prepare: Callable[[int, Sizes], Run]  # makes the data for a size, which is not timed
    first_share: float = FIRST_SHARE
    shrinks: bool = True  # If not, it has a time limit instead.
    fills_device: bool = False  # Each unit is one block's work, so with fewer than a device holds its time says little.


JOBS = {
    "bound on many instances": Job("instances", lambda sizes: sizes.job_instances, _many_bounds, fills_device=True),
    "evaluate on many vectors": Job("vectors", lambda sizes: sizes.job_vectors, _many_vectors),
    "bound on one large instance": Job("nodes", lambda sizes: sizes.job_large_nodes, _large_bound, LARGE_FIRST_SHARE),
    "solve": Job("nodes", lambda sizes: sizes.job_search_nodes, _search, shrinks=False),
}


def _time(run: Run, backend: str, threads: int) -> tuple[Findings, float]:
    return timed(backends.select(backend, threads), partial(run, backend=backend, threads=threads))


def find_size(name: str, backend_names: Sequence[str], threads: int, sizes: Sizes) -> Findings:
    """Tries growing sizes, and returns the largest that each of these backends should do in `sizes.job_seconds`."""
    job = JOBS[name]
    full_size = job.full_size(sizes)
    clock = Clock(SIZING_RUNS * sizes.job_seconds)
    min_size = MIN_SIZE
    if job.fills_device:
        blocks = max(backends.select(backend, threads).node_batch for backend in backend_names)
        min_size = max(MIN_SIZE, min(blocks, full_size))
    size = max(min_size, int(job.first_share * full_size))
    while True:
        run = job.prepare(size, sizes)
        seconds = max(_time(run, backend, threads)[1] for backend in backend_names)
        share = seconds / sizes.job_seconds
        if size == full_size or share >= TRUSTED_SHARE or clock.expired():
            growth = min(MAX_GROWTH, 1 / share)
            return {"size": int(np.clip(size * growth, min_size, full_size))}
        growth = min(MAX_GROWTH, 2 * TRUSTED_SHARE / share)
        size = min(full_size, int(size * growth))


def time_job(name: str, size: int, backend: str, threads: int, sizes: Sizes) -> Findings:
    """Runs a job once on one backend.

    It fails if it overruns its time limit, or if under `auto` a fault of the GPU left the work to the cores.
    """
    job = JOBS[name]
    warnings = BufferingHandler(MAX_WARNINGS)
    warnings.setLevel(logging.WARNING)
    gpu.log.addHandler(warnings)
    _time(job.prepare(MIN_SIZE, sizes), backend, threads)  # The first call pays for imports, and for a GPU's context.
    findings, seconds = _time(job.prepare(size, sizes), backend, threads)
    failures = [record.getMessage() for record in warnings.buffer]
    overrun = sizes.overrun(seconds, findings.get("time_limit", math.inf))
    if overrun:
        failures.append(overrun)
    return findings | {"running_seconds": seconds, "failure": "; ".join(failures)}


def contradiction(results: dict[str, Findings]) -> str | None:
    """Returns in words how one job's results, by backend, contradict one another, or None if they do not."""
    digests = {backend: result["digest"] for backend, result in results.items() if "digest" in result}
    if len(set(digests.values())) > 1:
        return "the results differ: " + ", ".join(f"{digest} on {backend}" for backend, digest in digests.items())
    for backend, result in results.items():
        for other_backend, other in results.items():
            lower = result.get("lower_bound")
            upper = other.get("upper_bound")
            if lower is not None and upper is not None and lower > upper:
                return f"the lower bound {lower} on {backend} is above the tree of cost {upper} on {other_backend}"
    return None
