"""The steps that try what a GPU adds to the interface: streams, other libraries' arrays, and limits on time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import backends
from .._util.clock import Clock
from ..backends.cuda import CudaBackend
from ..bounding.bound import bound
from ..core.network import Network
from ..core.tree import Tree
from ..heuristics.annealing import Annealer, Annealing, anneal
from ..heuristics.tuning import HOT, SLICE_WORK
from ..instance_batch import InstanceBatch
from ..io.generator import generate
from ..relaxations.evaluation import evaluate
from ..relaxations.tree_batches import arborescences
from ..search.solve import solve
from .comparison import first_difference
from .launches import watching
from .processes import Findings
from .rates import TIMED_CAPACITY, timed
from .sizes import Sizes

# A stream is kept busy by filling an array many times, so that work on any other stream would overtake it.
BALLAST_BYTES_PER_MULTIPROCESSOR = 1 << 21
BALLAST_FILLS = 200
STACK_ITERATIONS = 20
ENDLESS_SLICES = 10_000  # of annealing, which no device does within the limit


def run_trial(name: str, backend: str, threads: int, sizes: Sizes) -> Findings:
    engine = backends.select(backend, threads)
    assert isinstance(engine, CudaBackend)
    with engine.gpu.current():
        return TRIALS[name](engine, sizes)


# Arrays that are not ready yet.


class _DlpackArray:
    """Another library's array that speaks only DLPack. That library works on a stream of its own."""

    def __init__(self, array: Any, stream: Any) -> None:
        self._array = array
        self._stream = stream

    def __dlpack_device__(self) -> tuple[int, int]:
        return self._array.__dlpack_device__()

    def __dlpack__(self, **options: Any) -> Any:
        with self._stream:  # CuPy has the consumer's stream wait for the current one.
            return self._array.__dlpack__(**options)


class _InterfaceArray:
    """Another library's array that has only the CUDA array interface, which names the stream that it is made on."""

    def __init__(self, array: Any, stream: Any) -> None:
        self._array = array
        with stream:
            self.__cuda_array_interface__ = array.__cuda_array_interface__


def _late_inputs(foreign_type: type | None, engine: CudaBackend, sizes: Sizes) -> Findings:
    """Calls functions on a stream of the caller's, with inputs that queued work has yet to write.

    With a `foreign_type`, that work is on another stream, and the input is wrapped in that type.
    """
    cupy = engine.cupy
    stream = cupy.cuda.Stream(non_blocking=True)
    producer = stream if foreign_type is None else cupy.cuda.Stream(non_blocking=True)
    for name, (function, shape) in _array_functions(sizes).items():
        # The first call loads the kernels, which waits for the whole device. Only the second can overtake anything.
        for seed in range(2):
            values = np.random.default_rng(seed).random(shape)
            with producer:
                transposed = cupy.asarray(np.ascontiguousarray(values.T))
                ballast = cupy.empty(BALLAST_BYTES_PER_MULTIPROCESSOR * engine.gpu.multiprocessors, np.uint8)
                for _ in range(BALLAST_FILLS):
                    ballast.fill(0)
                late = cupy.ascontiguousarray(transposed.transpose())
            with stream:
                given = late if foreign_type is None else foreign_type(late, producer)
                outputs = list(vars(function(given)).values())
                if not all(isinstance(output, cupy.ndarray) for output in outputs):
                    return {"failure": f"the results of {name} did not stay on the GPU"}
                found = [output.get() for output in outputs]
            expected = list(vars(function(values, backend="cpu")).values())
            difference = first_difference(found, expected)
            if difference is not None:
                return {"failure": f"{name}: {difference}"}
    return {}


def _array_functions(sizes: Sizes) -> dict[str, tuple[Callable[..., Any], tuple[int, ...]]]:
    """Returns by name the functions that take an array on a GPU, each with the shape of one."""
    nodes = sizes.timed_nodes
    instance = generate(nodes - 1, TIMED_CAPACITY)
    width = evaluate(instance, "lg4", backend="cpu").subgradient.shape[1]
    return {
        "arborescences": (arborescences, (sizes.trial_problems, nodes, nodes)),
        "evaluate": (partial(evaluate, instance, "lg4"), (sizes.trial_problems, width)),
        "bound": (_bound_stack, (sizes.trial_problems, nodes, 2)),
    }


def _bound_stack(points: Any, **options: Any) -> SimpleNamespace:
    """Bounds a batch in reverse order, which its device has to arrange, and returns the arrays of numbers."""
    batch = InstanceBatch.from_points(points, TIMED_CAPACITY)
    found = bound(batch[np.arange(len(batch))[::-1]], "lg4", iterations=STACK_ITERATIONS, **options)
    return SimpleNamespace(lower_bound=found.lower_bound, parent=found.parent, multipliers=found.multipliers)


# Limits on time.


def _within_limit(engine: CudaBackend, sizes: Sizes, work: Callable[[float], bool]) -> Findings:
    """Times work that takes a limit and returns whether its result is usable."""
    limit = sizes.trial_seconds
    work(limit)  # Loading kernels would use up the limit of the run that counts.
    with watching(engine) as watch:
        is_usable, seconds = timed(engine, partial(work, limit))
    findings: Findings = {"time_limit": limit, "running_seconds": seconds}
    overrun = sizes.overrun(seconds, limit)
    if overrun:
        findings["failure"] = overrun
    elif not is_usable:
        findings["failure"] = "it returned no usable result"
    elif not watch.uses:
        findings["failure"] = "nothing ran on the GPU"
    return findings


def _limited_bound(engine: CudaBackend, sizes: Sizes) -> Findings:
    instances = [generate(sizes.timed_nodes - 1, TIMED_CAPACITY, seed=seed) for seed in range(sizes.trial_problems)]

    def work(limit: float) -> bool:
        bounds = bound(instances, time_limit=limit, backend=engine.name, threads=engine.threads)
        return all(0 < found.lower_bound <= found.upper_bound for found in bounds)

    return _within_limit(engine, sizes, work)


def _limited_solve(engine: CudaBackend, sizes: Sizes) -> Findings:
    instance = generate(sizes.job_search_nodes - 1, TIMED_CAPACITY, layout="corner")

    def work(limit: float) -> bool:
        found = solve(instance, time_limit=limit, backend=engine.name, threads=engine.threads)
        return 0 < found.lower_bound <= found.upper_bound < math.inf

    return _within_limit(engine, sizes, work)


def _limited_annealing(engine: CudaBackend, sizes: Sizes) -> Findings:
    """Annealing reads nothing back between launches, so it is the likeliest to queue more than its time allows."""
    network = Network(generate(sizes.timed_nodes - 1, TIMED_CAPACITY))
    endless = Annealing(Annealer(network), Tree.star(network.size), ENDLESS_SLICES * SLICE_WORK, HOT, 0)

    def work(limit: float) -> bool:
        trees = anneal(engine, [endless] * sizes.trial_problems, Clock(limit))
        return all(network.is_feasible(tree) for tree in trees)

    return _within_limit(engine, sizes, work)


TRIALS: dict[str, Callable[[CudaBackend, Sizes], Findings]] = {
    "streams": partial(_late_inputs, None),
    "DLPack": partial(_late_inputs, _DlpackArray),
    "CUDA array interface": partial(_late_inputs, _InterfaceArray),
    "time limit of bound": _limited_bound,
    "time limit of solve": _limited_solve,
    "time limit of annealing": _limited_annealing,
}
