"""Gaps and trees on the OR-Library. The reference values are used only to score."""

from __future__ import annotations

import sys
from functools import partial

import numpy as np
from common import CASES_80, Setup, cases, heading, require, row, two_at_a_time

import cmst_gpu as cmst


def _bound(instance: cmst.Instance, limit: float, backend: str) -> tuple[float, float, bool]:
    result = cmst.bound(instance, time_limit=limit, threads=1, backend=backend)
    return result.lower_bound, result.seconds, bool(cmst.check(instance, result))


def run_bounds(setup: Setup) -> None:
    heading("`bound`, gap to the reference in %", "set", "backend", "cases", "limit, s", "mean", "worst", "longest, s")
    for name, listed, limit in (
        ("tc80, te80", CASES_80, 10),
        ("cm50", cases(["cm50r"], (200, 400, 800)), 30),
        ("cm100, cm200 at 200", cases(["cm100r", "cm200r"], [200]), 60),
    ):
        listed, limit = setup.sample(listed, 2), limit / (5 if setup.quick else 1)
        for backend in setup.backends:
            bounds, times, valid = np.array(
                two_at_a_time(_bound, [(setup.instance(*case), limit, backend) for case in listed])
            ).T
            gaps = 100 * (1 - bounds / [setup.optimum(*case) for case in listed])
            require(gaps.min() >= 0 and valid.all(), f"a bound on {name}")
            print(
                *(f"{case} {value:.2f} {gap:.2f}%" for case, value, gap in zip(listed, bounds, gaps, strict=True)),
                sep="\n",
                file=sys.stderr,
            )
            row(name, backend, len(listed), limit, f"{gaps.mean():.2f}", f"{gaps.max():.2f}", f"{times.max():.2f}")


def run_trees(setup: Setup) -> None:
    heading("`heuristic` on tc80 and te80, 5 s, one thread", "method", "cases", "optimal", "mean excess, %", "worst, %")
    listed = setup.sample(CASES_80, 2)
    for method in ("auto", "tabu"):
        search = partial(cmst.heuristic, method=method, time_limit=5, threads=1, backend="cpu")
        costs = [result.upper_bound for result in two_at_a_time(search, [(setup.instance(*case),) for case in listed])]
        excess = 100 * (np.array(costs) / [setup.optimum(*case) for case in listed] - 1)
        require(excess.min() >= 0, f"{method} beat a proven optimum")
        row(method, len(listed), (excess == 0).sum(), f"{excess.mean():.3f}", f"{excess.max():.2f}")
