"""The tree kernels against LEMON and SciPy, and `evaluate` against the bare kernel."""

from __future__ import annotations

import ctypes
import hashlib
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from common import CASES_80, Setup, heading, in_turns, require, row, seconds
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

import cmst_gpu as cmst
from cmst_gpu.backends.base import thread_map

BATCHES = {81: 512, 201: 96, 1001: 6}


@cache
def _lemon() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "peer.so"), Path(__file__).with_name("lemon_peer.cpp")
        flags = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-shared", "-fPIC"]
        if subprocess.run(["c++", *flags, source, "-o", library], check=False).returncode:
            raise SystemExit("LEMON did not compile; on Debian, apt-get install liblemon-dev")
        return ctypes.CDLL(str(library))


Peer = Callable[[Any], float]  # fills in the costs, and returns its seconds


def lemon(kernel: str, weights: Any) -> Peer:
    function = getattr(_lemon(), kernel)
    function.restype, function.argtypes = (
        ctypes.c_double,
        [ctypes.c_void_p, ctypes.c_int, ctypes.c_int, ctypes.c_void_p],
    )
    return lambda costs: function(weights.ctypes.data, len(weights), weights.shape[1], costs.ctypes.data)


def scipy_trees(weights: Any) -> Peer:
    graphs = [csr_array(np.triu(matrix, 1).astype(np.float64)) for matrix in weights]
    return lambda costs: seconds(lambda: np.copyto(costs, [minimum_spanning_tree(graph).sum() for graph in graphs]))


def euclidean_matrices(size: int, count: int) -> Any:
    points = np.random.default_rng(size).random((count, size, 2))
    return np.array([cmst.Instance.from_points(xy, 1).costs for xy in points], np.float32)


def lg4_run(instance: cmst.Instance, count: int) -> Any:
    """The best multipliers of one run, at stages spread over its first 300 iterations."""
    stages = np.linspace(5, 300, min(count, 16)).astype(int)
    rows = np.array([cmst.bound(instance, "lg4", iterations=int(stage), backend="cpu").multipliers for stage in stages])
    return rows[np.arange(count) % len(rows)]


def lg4_matrices(instance: cmst.Instance, multipliers: Any, dtype: type) -> Any:
    """What LG_4 hands its arborescence, with the root moved to node 0."""
    size, capacity = instance.size, instance.capacity
    order = np.append(instance.root, np.delete(np.arange(size), instance.root))
    matrices = np.empty((len(multipliers), size, size), dtype)
    for matrix, vector in zip(matrices, multipliers, strict=True):
        potential = np.append(0, vector[: size - 1])
        slope, prices = potential[:, None] - potential, np.append(np.zeros((capacity + 1) // 2 - 1), vector[size - 1 :])
        flow = np.min([slope * (load + 1) + price for load, price in enumerate(prices)], axis=0)
        flow[0] = np.minimum(slope[0], slope[0] * capacity)
        matrix[:] = instance.costs[np.ix_(order, order)] + flow
    return matrices


def _resident(array: Any, backend: str) -> Any:
    return array if backend == "cpu" else __import__("cupy").asarray(array)


def _compare(setup: Setup, kernel: str, weights: Any, peers: dict[str, Peer]) -> None:
    count, size = weights.shape[:2]
    costs = np.empty((len(peers), count))
    variants = {"": {}} | ({", check=False": {"check": False}} if kernel == "spanning_trees" else {})
    for backend in setup.backends:
        copies = 4 if backend == "cpu" else 16  # a batch too large for the caches, and too long for the peers
        batch = _resident(np.tile(weights, (copies, 1, 1)), backend)
        runs = [
            partial(getattr(cmst, kernel), batch, backend=backend, threads=1, **options)
            for options in variants.values()
        ]
        timers = [partial(peer, found) for peer, found in zip(peers.values(), costs, strict=True)]
        timers += [partial(seconds, work, 3) for work in (np.tile(weights, (copies, 1, 1)).view(np.int32).max, *runs)]
        times = 1e6 * np.array(in_turns(*timers, turns=3 if setup.quick else 9)) / count
        theirs, (read, *ours) = times[: len(peers)], times[len(peers) :] / copies
        named = ", ".join(f"{name} {time:,.0f}" for name, time in zip(peers, theirs, strict=True))
        for label, run, time in zip(variants, runs, ours, strict=True):
            require(np.allclose(run().cost[:count].tolist(), costs, rtol=1e-4), f"a peer finds other {kernel}")
            row(kernel + label, backend, size, f"{time:,.1f}", f"{read:,.1f}", named, f"{theirs.min() / time:.0f}×")


def run(setup: Setup) -> None:
    heading("Trees, float32, µs each, one core", "kernel", "backend", "n", "ours", "one read", "peers", "ratio")
    for size, count in BATCHES.items():
        weights = euclidean_matrices(size, count)
        _compare(
            setup,
            "spanning_trees",
            weights,
            {"LEMON": lemon("spanning_trees", weights), "SciPy": scipy_trees(weights)},
        )
    te80 = setup.instance("te80-1", 5)
    for size, count in BATCHES.items():
        instance = te80 if size == 81 else cmst.generate(size - 1, 10, layout="corner")
        weights = lg4_matrices(instance, lg4_run(instance, count), np.float32)
        _compare(setup, "arborescences", weights, {"LEMON": lemon("arborescences", weights)})

    heading(
        "`evaluate` of lg4 on te80-1, 4,096 vectors, float64",
        "backend",
        "C",
        "evaluate, ms",
        "bare kernel, ms",
        "ratio",
    )
    for capacity in (5, 10, 20):
        instance = setup.instance("te80-1", capacity)
        multipliers = lg4_run(instance, 4096)
        weights = lg4_matrices(instance, multipliers, np.float64)
        for backend in setup.backends:
            evaluate = partial(cmst.evaluate, instance, "lg4", _resident(multipliers, backend), backend=backend)
            bare = partial(cmst.arborescences, _resident(weights, backend), backend=backend, threads=1)
            limits = np.append(np.ones(80), [-(80 // (load + 1)) for load in range((capacity + 1) // 2, capacity)])
            require(
                np.allclose(evaluate().value.tolist(), bare().cost.tolist() + multipliers @ limits), "evaluate differs"
            )
            ours, kernel = in_turns(partial(seconds, partial(evaluate, threads=1)), partial(seconds, bare), turns=15)
            row(backend, capacity, f"{1e3 * ours:.0f}", f"{1e3 * kernel:.0f}", f"{ours / kernel:.2f}")


def _hashing(threads: int) -> None:
    """Shares nothing between threads, so it shows what the machine's second core is worth."""
    thread_map(lambda _: hashlib.pbkdf2_hmac("sha256", b"", b"", 50_000), range(2), threads)


def run_threads(setup: Setup) -> None:
    heading("Two threads against one", "work", "one, ms", "two, ms", "ratio")
    instance = setup.instance("te80-1", 5)
    multipliers = lg4_run(instance, 4096)
    weights, instances = lg4_matrices(instance, multipliers, np.float32), [setup.instance(*case) for case in CASES_80]
    works: dict[str, Callable[..., object]] = {
        "4,096 arborescences": partial(cmst.arborescences, weights, backend="cpu"),
        "`evaluate`, 4,096 vectors": partial(cmst.evaluate, instance, "lg4", multipliers, backend="cpu"),
        "`bound` by lg4, 30 instances": partial(cmst.bound, instances, "lg4", backend="cpu"),
        "control: hashing": _hashing,
    }
    for name, work in works.items():
        one, two = in_turns(
            *(partial(seconds, partial(work, threads=count)) for count in (1, 2)), turns=3 if setup.quick else 15
        )
        row(name, f"{1e3 * one:.0f}", f"{1e3 * two:.0f}", f"{one / two:.2f}×")
