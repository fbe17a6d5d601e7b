"""Time and peak memory as instances and batches grow. Each measurement has a process of its own."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
from common import Setup, heading, in_new_process, peak_megabytes, require, row, seconds, uniform

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding.tuning import FIRST_MOMENTUM_STEP, MOMENTUM
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model, lg4, qarb
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual


def _by_size(size: int, backend: str) -> tuple[float, float, float]:
    """Seconds for an iteration on a settled core and for a pass over all arcs, and the peak memory."""
    engine, network = backends.select(backend, 1), Network(uniform(size - 1))
    dual = Dual(build_model(network, "qarb"))
    dual.multipliers[: size - 1] = qarb.from_flow_prices(dual.model, lg4.radial_prices(network, np.inf))
    dual.resume(replace(MOMENTUM, extending=False), FIRST_MOMENTUM_STEP)
    for _ in range(2):
        run_intervals(engine, [dual], Clock())
        certifying = seconds(lambda: certify(engine, [dual]))
    dual.schedule = replace(dual.schedule, separating=False)
    iterating = seconds(lambda: run_intervals(engine, [dual], Clock()))
    return iterating / MOMENTUM.round_length, certifying, peak_megabytes()


def _by_batch(count: int, backend: str) -> tuple[float, float]:
    instance = cmst.generate(99, 10)
    multipliers = np.tile(cmst.bound(instance, "lg4", backend=backend).multipliers, (count, 1))
    before, results = peak_megabytes(), []
    spent = seconds(lambda: results.append(cmst.evaluate(instance, "lg4", multipliers, backend=backend)))
    return spent, peak_megabytes() - before - sum(array.nbytes for array in vars(results[0]).values()) / 2**20


def _overrun(size: int, limit: float) -> list[float]:
    instance = cmst.generate(size - 1, 10, layout="corner")
    return [
        seconds(lambda run=run: run(instance, time_limit=limit, backend="cpu"))
        for run in (cmst.bound, cmst.solve, cmst.heuristic)
    ]


def _street_grid_seconds() -> float:
    """For a first tree on 400 crossings, where the root's four streets must carry 120 each at most."""
    graph, random = nx.grid_2d_graph(20, 20), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: int(random.integers(5, 20)) for edge in graph.edges}, "weight")
    instance, results = cmst.from_networkx(graph, 120, (10, 10)), []
    spent = seconds(lambda: results.append(cmst.bound(instance, "mst", backend="cpu")))
    require("tree" in cmst.check(instance, results[0]).verified, "the street grid's tree")
    return spent


def _many_loads() -> str:
    result = cmst.bound(cmst.generate(1000, 500, max_demand=100), time_limit=5, backend="cpu")
    return f"At C = 500, 1,000 terminals get {result.relaxation} in 5 s, with a gap of {result.gap:.1%}."


def _batch(folder: str, relaxation: str) -> tuple[cmst.BatchSummary, list[float]]:
    peaks: list[float] = []

    def watch(now: cmst.BatchSummary) -> None:
        if not peaks and now.written >= now.files // 10:
            peaks.append(peak_megabytes())

    summary = cmst.run_batch(
        Path(folder, "in"), Path(folder, f"{relaxation}.jsonl"), relaxation=relaxation, callback=watch, backend="cpu"
    )
    return summary, [*peaks, peak_megabytes()]


def run_scale(setup: Setup) -> None:
    sizes = (1000, 10_000) if setup.quick else (1000, 10_000, 100_000)
    heading("qarb by size", "backend", "n", "iteration, ms", "µs a node", "all arcs, s", "peak memory, MB")
    for backend, size in ((backend, size) for backend in setup.backends for size in sizes):
        spent, certifying, peak = in_new_process(_by_size, size, backend)
        row(backend, f"{size:,}", f"{1e3 * spent:.2f}", f"{1e6 * spent / size:.2f}", f"{certifying:.2f}", f"{peak:.0f}")
    heading(
        "`evaluate` of lg4 at n = 100 by batch",
        "backend",
        "vectors",
        "ms",
        "µs each",
        "memory beyond input and output, MB",
    )
    for backend, count in ((backend, count) for backend in setup.backends for count in (1, 100, 10_000, 100_000)):
        spent, extra = in_new_process(_by_batch, count, backend)
        row(backend, f"{count:,}", f"{1e3 * spent:,.1f}", f"{1e6 * spent / count:.1f}", f"{max(extra, 0):.0f}")
    heading("Seconds taken under a time limit", "n", "limit", "bound", "solve", "heuristic")
    for size, limit in ((size, limit) for size in (100, 1000, 20_000) for limit in (0.2, 1, 3)):
        times = in_new_process(_overrun, size, limit)
        row(size, limit, *(f"{spent:.2f}" for spent in times))
    start_up = seconds(
        lambda: subprocess.run([sys.executable, "-m", "cmst_gpu", "--help"], capture_output=True, check=True), 5
    )
    print(f"\n`cmst-gpu --help` takes {start_up:.2f} s.")
    print(f"A street grid gets its first tree in {in_new_process(_street_grid_seconds):.2f} s.")
    print(f"The fingerprint of 20,000 points takes {seconds(uniform(19_999).fingerprint):.0f} s.")
    print(in_new_process(_many_loads))


def run_files(setup: Setup) -> None:
    heading("`solve` on real files", "instance", "C", "limit, s", "spanning tree", "bound", "tree", "gap", "s")
    for path, capacity, limit in (
        ("vrplib/F-n72-k4.vrp", None, 10),
        ("windfarms/horns_rev_1.csv", 8, 20),
        ("windfarms/london_array.csv", 8, 20),
    ):
        instance, limit = cmst.read(setup.data / path, capacity=capacity), limit / (10 if setup.quick else 1)
        result = cmst.solve(instance, time_limit=limit, backend=setup.backends[-1])
        require(cmst.check(instance, result), f"the tree of {path}")
        costs = cmst.bound(instance, "mst").lower_bound, result.lower_bound, result.upper_bound
        row(
            instance.name,
            instance.capacity,
            limit,
            *(f"{cost:,.0f}" for cost in costs),
            f"{result.gap:.2%}",
            f"{result.seconds:.1f}",
        )


def run_batch(setup: Setup) -> None:
    heading(
        "`batch` of generated 40-node files, two threads",
        "relaxation",
        "files",
        "s",
        "outside compiled code",
        "peak MB at a tenth",
        "at the end",
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        for seed in range(200 if setup.quick else 10_000):
            cmst.write(cmst.generate(39, 5, seed=seed), Path(folder, "in", f"{seed}.json"))
        for relaxation in ("auto", "lg4"):
            summary, peaks = in_new_process(_batch, folder, relaxation)
            outside = 1 - summary.kernel_seconds / summary.seconds
            row(
                relaxation,
                f"{summary.written:,}",
                f"{summary.seconds:.0f}",
                f"{outside:.0%}",
                *(f"{peak:.0f}" for peak in peaks),
            )
