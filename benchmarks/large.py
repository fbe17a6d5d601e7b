"""`solve` on large instances, and the engine beside an earlier release. Each run has a process of its own."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import CASES_80, Setup, heading, in_new_process, peak_megabytes, require, row, two_at_a_time, uniform

import cmst_gpu as cmst

LIMITS = {
    "1000": 15,
    "X-n1001-k43": 60,
    "Leuven1": 60,
    "Leuven2": 120,
    "Ghent1": 120,
    "Ghent2": 300,
    "Flanders1": 300,
    "100000": 600,
}
PEER_SECONDS = 60
TURNS = 3  # of which the best time counts, since a machine's speed drifts
CHECKED_ITERATIONS = 1000


def _solve(data: Path, name: str, limit: float, enough: float = np.inf) -> dict[str, Any]:
    start = time.perf_counter()
    instance = uniform(int(name)) if name.isdigit() else cmst.read(data / "vrplib" / f"{name}.vrp")
    reading = time.perf_counter() - start
    result = cmst.solve(
        instance, time_limit=limit - reading, threads=2, backend="cpu", callback=lambda now: now.lower_bound >= enough
    )
    figures = {"seconds": time.perf_counter() - start, "megabytes": peak_megabytes()}
    require(enough < np.inf or cmst.check(instance, result.parent), f"the tree of {name}")
    history = [(reading + now.seconds, now.lower_bound) for now in result.history]
    return figures | {"size": instance.size, "bounds": (result.lower_bound, result.upper_bound), "history": history}


def _seconds_to_reach(data: Path, name: str, bound: float) -> float:
    history = _solve(data, name, LIMITS[name], bound)["history"]
    return next((seconds for seconds, reached in history if reached >= bound), np.inf)


def _bound_80(data: Path, *_: object) -> dict[str, Any]:
    setup = Setup(data, False, ("cpu",), 0)
    results = [cmst.bound(setup.instance(*case), threads=1, backend="cpu") for case in CASES_80]
    gaps = [1 - result.lower_bound / setup.optimum(*case) for result, case in zip(results, CASES_80, strict=True)]
    return {"gaps": gaps, "seconds": sum(result.seconds for result in results)}


def _in_process(python: str, setup: Setup, name: str, limit: float = 0) -> dict[str, Any]:
    command = [python, __file__, str(setup.data), name, str(limit)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def run(setup: Setup) -> None:
    heading(
        "`solve` on two threads, reading included", "instance", "nodes", "limit, s", "bound", "tree", "gap", "s", "MB"
    )
    for name, limit in list(LIMITS.items())[: 3 if setup.quick else None]:
        limit = limit // (5 if setup.quick else 1)
        found = _in_process(sys.executable, setup, name, limit)
        lower, upper = found["bounds"]
        costs = f"{lower:,.0f}", f"{upper:,.0f}", f"{1 - lower / upper:.2%}"
        row(name, f"{found['size']:,}", limit, *costs, f"{found['seconds']:.1f}", f"{found['megabytes']:.0f}")


def run_release(setup: Setup) -> None:
    if setup.peer is None:
        print("\nThe section `release` needs --peer.")
        return
    heading(f"The time to reach the peer's bound of {PEER_SECONDS} s", "instance", "its bound", "ours, s", "ratio")
    for name in list(LIMITS)[:3]:
        theirs = _in_process(setup.peer, setup, name, PEER_SECONDS)["bounds"][0]
        reached = min(in_new_process(_seconds_to_reach, setup.data, name, theirs) for _ in range(TURNS))
        row(name, f"{theirs:,.0f}", f"{reached:.1f}", f"{PEER_SECONDS / reached:.0f}×")
    heading("`bound` on tc80 and te80, one thread and no limit", "", "mean gap", "worst gap", "s in all")
    turns = [[_in_process(python, setup, "80") for python in (setup.peer, sys.executable)] for _ in range(TURNS)]
    for label, runs in zip(("peer", "ours"), zip(*turns, strict=True), strict=True):
        found = min(runs, key=lambda one: one["seconds"])
        row(label, f"{np.mean(found['gaps']):.3%}", f"{max(found['gaps']):.3%}", f"{found['seconds']:.1f}")


def _check_seconds(path: Path) -> tuple[float, int, float]:
    instance = cmst.read(path)
    result = cmst.bound(instance, iterations=CHECKED_ITERATIONS, threads=1, backend="cpu")
    document, start = cmst.certificate(instance, result), time.perf_counter()
    require(cmst.check(instance, document), f"the certificate of {path.stem}")
    return result.lower_bound, len(result.cuts), time.perf_counter() - start


def run_checks(setup: Setup) -> None:
    heading(f"`check` of a certificate after {CHECKED_ITERATIONS:,} iterations", "instance", "bound", "cuts", "s")
    names = ["X-n1001-k43"] if setup.quick else ["X-n1001-k43", "Ghent1"]
    found = two_at_a_time(_check_seconds, [(setup.data / "vrplib" / f"{name}.vrp",) for name in names])
    for name, (value, cuts, spent) in zip(names, found, strict=True):
        row(name, f"{value:,.0f}", f"{cuts:,}", f"{spent:.0f}")


if __name__ == "__main__":
    print(
        json.dumps((_bound_80 if sys.argv[2] == "80" else _solve)(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])))
    )
