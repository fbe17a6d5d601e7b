"""`bound` on many instances: its pace, the host's part, a time limit and memory. It also runs under the peer."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import Setup, heading, require, row, seconds
from host_share import time_and_host_time

import cmst_gpu as cmst

CAPACITY = 5
WORKLOADS = [("lg4", 21, 2000), ("lg4", 81, 400), ("auto", 41, 300), ("auto", 81, 100)]  # relaxation, nodes, instances
QUICK_DIVISOR = 5
TURNS = 2  # that the peer and we take, of which the best counts
SINGLES = 20
LIMITED_INSTANCES = 10_000
TIME_LIMIT = 2.0
MEMORY_COUNTS = (10_000, 100_000)
MEMORY_NODES = 41


def _random_instances(nodes: int, count: int) -> Any:
    """Returns them as a batch, or as a list under a release that has no batches."""
    instances = [cmst.generate(nodes - 1, CAPACITY, seed=seed) for seed in range(count)]
    if not hasattr(cmst, "InstanceBatch"):
        return instances
    return cmst.InstanceBatch([instance.costs for instance in instances], CAPACITY)


def _lower_bounds(results: Any) -> list[float]:
    return [result.lower_bound for result in results]


def measure_pace(relaxation: str, nodes: int, count: int) -> dict[str, Any]:
    """Returns the seconds for each instance on two threads, the host's part of those, and the seconds for one alone."""
    instances = _random_instances(nodes, count)
    singles = list(instances[:SINGLES])
    options = {"backend": "cpu", "threads": 2}
    cmst.bound(singles[0], relaxation, **options)  # This imports the modules.
    results = []
    total, host = time_and_host_time(lambda: results.append(cmst.bound(instances, relaxation, **options)))
    alone = seconds(lambda: [cmst.bound(one, relaxation, **options) for one in singles])
    return {
        "total": total / count,
        "host": host / count,
        "alone": alone / len(singles),
        "bounds": _lower_bounds(results[0]),
    }


def measure_batch(relaxation: str, nodes: int, count: int) -> dict[str, Any]:
    """Returns `run_batch`'s seconds for each instance, and the host's part. A release without stacks gets files."""
    instances = [cmst.generate(nodes - 1, CAPACITY, seed=seed) for seed in range(count)]
    warnings.simplefilter("ignore", cmst.CmstWarning)  # Some have two nodes in one place.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "instances")
        folder.mkdir()
        if hasattr(cmst, "InstanceBatch"):
            np.savez(folder / "stack.npz", costs=[instance.costs for instance in instances], capacity=CAPACITY)
        else:
            for number, instance in enumerate(instances):
                np.savez(folder / f"{number}.npz", costs=instance.costs, capacity=CAPACITY)
        options = {"relaxation": relaxation, "backend": "cpu", "threads": 2}
        cmst.bound(instances[0], **options)  # This imports the modules.
        summary = cmst.run_batch(folder, Path(name, "rows.jsonl"), **options)
    require(summary.written == count and not summary.errors, "some instances have no result")
    return {"total": summary.seconds / count, "host": summary.host_seconds / count}


def measure_limit(nodes: int, count: int) -> dict[str, Any]:
    instances = _random_instances(nodes, count)
    cmst.bound(instances[:2], iterations=1, backend="cpu")
    began = time.perf_counter()
    results = cmst.bound(instances, time_limit=TIME_LIMIT, backend="cpu", threads=2)
    total = time.perf_counter() - began
    iterations = [result.iterations for result in results]
    return {"total": total, "iterations": np.percentile(iterations, [0, 50]).tolist(), "bounds": _lower_bounds(results)}


def measure_memory(count: int) -> float:
    """Returns the megabytes by which a short run raises the peak, with its results."""
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(0).random((count, MEMORY_NODES, 2)), CAPACITY)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cmst.bound(batch, "lg4", iterations=10, backend="cpu")
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def _measured(python: str, measure: str, *arguments: Any) -> Any:
    """Runs one of the functions above in a new process of that Python."""
    command = [python, __file__, measure, json.dumps(arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def _workloads(setup: Setup) -> list[tuple[str, int, int]]:
    divisor = QUICK_DIVISOR if setup.quick else 1
    return [(relaxation, nodes, count // divisor) for relaxation, nodes, count in WORKLOADS]


def _take_turns(setup: Setup, measure: str, *arguments: Any) -> list[list[Any]]:
    """Returns the measurements of our turns, and then those of the peer's if there is one."""
    turns: dict[str, list[Any]] = {python: [] for python in (sys.executable, setup.peer) if python}
    for _ in range(1 if setup.quick else TURNS):
        for python, measured in turns.items():
            measured.append(_measured(python, measure, *arguments))
    return list(turns.values())


def _best(turns: list[list[Any]], name: str, unit: float, digits: int) -> str:
    """Returns our least time of this name, and in brackets the peer's divided by that."""
    ours, *peers = (min(turn[name] for turn in measured) for measured in turns)
    text = f"{ours / unit:.{digits}f}"
    return f"{text} ({peers[0] / ours:.1f}×)" if peers else text


def _report_pace(setup: Setup) -> None:
    title = "`bound` on two threads, for each instance. In brackets, the peer's time divided by ours"
    heading(
        title, "relaxation", "nodes", "instances", "ms", "on the host, µs", "one alone, ms", "mean bound to the peer's"
    )
    for relaxation, nodes, count in _workloads(setup):
        turns = _take_turns(setup, "measure_pace", relaxation, nodes, count)
        times = _best(turns, "total", 1e-3, 2), _best(turns, "host", 1e-6, 0), _best(turns, "alone", 1e-3, 1)
        our_bounds, *peer_bounds = (np.array(measured[0]["bounds"]) for measured in turns)
        tightness = f"{np.mean(our_bounds / peer_bounds[0]):.5f}" if peer_bounds else ""
        row(f"`{relaxation}`", nodes, count, *times, tightness)


def _report_batch(setup: Setup) -> None:
    title = "`batch` from an .npz file to JSON lines, for each instance. The peer reads a file for each"
    heading(title, "relaxation", "nodes", "instances", "ms", "`host_seconds`, µs")
    for relaxation, nodes, count in _workloads(setup):
        turns = _take_turns(setup, "measure_batch", relaxation, nodes, count)
        row(f"`{relaxation}`", nodes, count, _best(turns, "total", 1e-3, 2), _best(turns, "host", 1e-6, 0))


def _report_limit(setup: Setup) -> None:
    count = LIMITED_INSTANCES // QUICK_DIVISOR if setup.quick else LIMITED_INSTANCES
    title = f"{count:,} instances under a limit of {TIME_LIMIT:g} s, on two threads"
    heading(title, "nodes", "", "s", "least iterations", "median iterations", "mean bound")
    for nodes in (21, 81):
        for label, python in (("peer", setup.peer), ("ours", sys.executable)):
            if python:
                found = _measured(python, "measure_limit", nodes, count)
                least, median = found["iterations"]
                row(
                    nodes,
                    label,
                    f"{found['total']:.2f}",
                    f"{least:.0f}",
                    f"{median:.0f}",
                    f"{np.mean(found['bounds']):.0f}",
                )


def run(setup: Setup) -> None:
    _report_pace(setup)
    _report_batch(setup)
    _report_limit(setup)
    heading(f"The memory of `lg4` on points of {MEMORY_NODES} nodes, with its results", "instances", "MB")
    for count in MEMORY_COUNTS[:1] if setup.quick else MEMORY_COUNTS:
        row(f"{count:,}", f"{_measured(sys.executable, 'measure_memory', count):.0f}")


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
