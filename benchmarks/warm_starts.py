"""How soon a warm start comes near a cold run's bound, after small moves of the points and one changed demand."""

from __future__ import annotations

import inspect
import json
import subprocess
import sys
import time
from typing import Any

import numpy as np
from common import Setup, geometric_mean, heading, row

import cmst_gpu as cmst

NODES = 50
MOVE = 0.005  # the standard deviation of each coordinate's change, in a square of side 1
CLOSENESS = 0.998  # of the cold run's bound
SHAPES = [(5, 1), (10, 1), (12, 4), (20, 5)]  # each is a capacity and the largest demand
CASES = 32
QUICK_CASES = 8
TURNS = 3
ONE_CORE: dict[str, Any] = {"backend": "cpu", "threads": 1}


def related_pair(seed: int) -> tuple[cmst.Instance, cmst.Instance]:
    """Returns an instance and its changed copy. Every other pair has its root in the centre."""
    random = np.random.default_rng(seed)
    points = random.random((NODES, 2))
    if seed % 2:
        points[0] = 0.5
    capacity, max_demand = SHAPES[seed // 2 % len(SHAPES)]
    demands = random.integers(1, max_demand + 1, NODES)
    changed = demands.copy()
    changed[random.integers(1, NODES)] += 1
    moved = points + random.normal(0, MOVE, points.shape)
    return cmst.Instance.from_points(points, capacity, demands), cmst.Instance.from_points(moved, capacity, changed)


def _timed_bound(instance: cmst.Instance, **options: Any) -> tuple[cmst.Bound, float]:
    began = time.process_time()
    result = cmst.bound(instance, **options, **ONE_CORE)
    return result, time.process_time() - began


def _stopping_at(value: float) -> dict[str, Any]:
    """Returns the option that ends a run at this bound. A release with no cutoff does that by a callback."""
    if "cutoff" in inspect.signature(cmst.bound).parameters:
        return {"cutoff": value}
    return {"callback": lambda progress: progress.lower_bound >= value}


def measure(seed: int) -> dict[str, float] | None:
    """Returns the best times of cold and warm runs that take turns, or None if the start is refused."""
    first, second = related_pair(seed)
    start = cmst.bound(first, **ONE_CORE)
    cold_seconds = []
    warm_seconds = []
    for _ in range(TURNS):
        cold, seconds = _timed_bound(second)
        cold_seconds.append(seconds)
        wanted = CLOSENESS * cold.lower_bound
        try:
            warm, seconds = _timed_bound(second, start=start, **_stopping_at(wanted))
        except cmst.CmstError:
            return None
        warm_seconds.append(seconds)
    return {
        "cold": min(cold_seconds),
        "warm": min(warm_seconds),
        "iterations": warm.iterations / cold.iterations,
        "reached": warm.lower_bound >= wanted,
    }


def _report(label: str, python: str, count: int) -> None:
    output = subprocess.run([python, __file__, str(count)], stdout=subprocess.PIPE, check=True).stdout
    cases = [case for case in json.loads(output) if case is not None]
    if not cases:
        row(label, f"0 of {count}", *[""] * 5)
        return
    shares = [case["warm"] / case["cold"] for case in cases]
    row(
        label,
        f"{sum(case['reached'] for case in cases)} of {count}",
        f"{1000 * geometric_mean([case['cold'] for case in cases]):.0f}",
        f"{1000 * geometric_mean([case['warm'] for case in cases]):.0f}",
        f"{geometric_mean(shares):.2f}",
        f"{max(shares):.2f}",
        f"{np.mean([case['iterations'] for case in cases]):.2f}",
    )


def run(setup: Setup) -> None:
    count = QUICK_CASES if setup.quick else CASES
    title = f"A warm start to within {1 - CLOSENESS:.1%} of a cold run's bound, at {NODES} nodes on one thread"
    heading(title, "", "reached", "cold, ms", "warm, ms", "share of the time", "at worst", "share of the iterations")
    if setup.peer is not None:
        _report("peer", setup.peer, count)
    _report("ours", sys.executable, count)


if __name__ == "__main__":
    print(json.dumps([measure(seed) for seed in range(int(sys.argv[1]))]))
