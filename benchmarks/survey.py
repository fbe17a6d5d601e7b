"""The classical methods side by side, and what each family of cuts and each branching rule adds."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from common import CASES_80, Setup, heading, require, row, two_at_a_time

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.heuristics.methods import METHODS
from cmst_gpu.io.plots import embedding
from cmst_gpu.mip.exact import METHODS as EXACT_METHODS
from cmst_gpu.relaxations import NAMES

UNIT_CASES = [(name, capacity) for name in ("tc40-1", "te40-1") for capacity in (3, 5, 10)]
GENERAL_CASES = [("cm50r1", 200), ("cm50r2", 200)]


def _mean(results: list[Any], field: str) -> float:
    return float(np.mean([getattr(result, field) for result in results]))


def _gap(setup: Setup, listed: Any, values: Any) -> str:
    gaps = 100 * (1 - np.array(values) / [setup.optimum(*case) for case in listed])
    require(gaps.min() >= 0, "a bound exceeds a reference value")
    return f"{gaps.mean():.2f}"


def run_heuristics(setup: Setup) -> None:
    heading(
        "Heuristics with default settings", "method", "excess on tc80 and te80, %", "ms", "cost on X-n1001-k43", "s"
    )
    listed, large = setup.sample(CASES_80, 2), cmst.read(setup.data / "vrplib" / "X-n1001-k43.vrp")
    instances = [setup.instance(*case) for case in listed]
    jobs = [(replace(instance, points=embedding(instance)),) for instance in instances]  # for sweep
    for method in METHODS:
        search = partial(cmst.heuristic, method=method, threads=1, backend="cpu")
        *results, big = two_at_a_time(search, jobs + ([jobs[0]] if setup.quick else [(large,)]))
        excess = 100 * np.mean(
            [result.upper_bound / setup.optimum(*case) - 1 for case, result in zip(listed, results, strict=True)]
        )
        row(
            method,
            f"{excess:.2f}",
            f"{1e3 * _mean(results, 'seconds'):,.1f}",
            *([""] * 2 if setup.quick else [f"{big.upper_bound:,.0f}", f"{big.seconds:.2f}"]),
        )


def run_relaxations(setup: Setup) -> None:
    heading("Bounds with default settings on tc80 and te80", "relaxation", "gap, %", "ms, one core")
    listed = setup.sample(CASES_80, 2)
    instances = [setup.instance(*case) for case in listed]
    variants: dict[str, dict[str, Any]] = {name: {"relaxation": name} for name in NAMES if name != "lg1"}
    variants["lg2, connected"] = {"relaxation": "lg2", "connected": True}
    variants["lg3, ascent"] = {"relaxation": "lg3", "method": "ascent"}
    found = {}
    for name, options in variants.items():
        found[name] = results = two_at_a_time(
            partial(cmst.bound, threads=1, backend="cpu", **options), [(one,) for one in instances]
        )
        row(
            name,
            _gap(setup, listed, [result.lower_bound for result in results]),
            f"{1e3 * _mean(results, 'seconds'):,.0f}",
        )
    for name in (None, "mst", "lg4"):
        start = Clock()
        values = [
            cmst.toth_vigo_bound(one, found[name][place] if name else None) for place, one in enumerate(instances)
        ]
        row(
            "Toth-Vigo" + f" on {name}" * bool(name),
            _gap(setup, listed, values),
            f"{1e3 * start.elapsed() / len(listed):,.0f}",
        )


def run_cuts(setup: Setup) -> None:
    heading(
        "Gap in % after 2,000 iterations",
        "cuts",
        "lg4-cuts, tc40-1 and te40-1",
        "lg4-cuts, cm50",
        "auto's and these, tc40-1 and te40-1",
        "auto's and these, cm50",
        "time, to auto's",
    )
    usual, base_time = ["bin-packing", "extended"], None
    for name in ["none", *(list(FAMILIES)[-1:] if setup.quick else FAMILIES)]:
        cells, own = [], [] if name == "none" else [name]
        for relaxation, families in (("lg4-cuts", own), ("auto", list(dict.fromkeys(usual + own)))):
            for listed in (UNIT_CASES, GENERAL_CASES):
                if listed is GENERAL_CASES and name.startswith("gouveia"):
                    cells.append("")
                    continue
                run = partial(
                    cmst.bound, relaxation=relaxation, cuts=families, iterations=2000, threads=1, backend="cpu"
                )
                results = two_at_a_time(run, [(setup.instance(*case),) for case in listed])
                cells.append(_gap(setup, listed, [result.lower_bound for result in results]))
                if listed is UNIT_CASES:
                    spent = _mean(results, "seconds")
        base_time = base_time or spent
        row(name, *cells, f"{spent / base_time:.1f}")


def run_exact(setup: Setup) -> None:
    heading("Exact methods on TE16 at 3, 5 and 10, capped at 10 s", "method", "proven", "mean s")
    instances = {capacity: cmst.read(setup.data / "orlib" / "TE16.txt", capacity=capacity) for capacity in (3, 5, 10)}
    for method in ("search", *EXACT_METHODS):
        solver = partial(cmst.solve, backend="cpu") if method == "search" else partial(cmst.solve_mip, method=method)
        results = two_at_a_time(
            partial(solver, time_limit=1 if setup.quick else 10), [(one,) for one in instances.values()]
        )
        for capacity, result in zip(instances, results, strict=True):
            require(result.lower_bound <= setup.optimum("te16", capacity) <= result.upper_bound, method)
        row(method, sum(result.status == "optimal" for result in results), f"{_mean(results, 'seconds'):.2f}")


def run_branching(setup: Setup) -> None:
    """By `lg4-cuts`, since `qarb` ends these cases at the root by listing their branches."""
    heading("Branching on six cases, one thread, capped at 10 s", "rules", "proven", "mean nodes", "mean s")
    listed = setup.sample(
        [("te40-3", 10), ("te40-4", 10), ("tc80-5", 5), ("te80-3", 5), ("te80-1", 10), ("tc80-1", 10)], 2
    )
    for rules in (["arcs"], ["sets"], ["loads"], ["edges"], ["edges", "sets"], ["edges", "loads"]):
        limit = 2 if setup.quick else 10
        solver = partial(cmst.solve, relaxation="lg4-cuts", branching=rules, time_limit=limit, threads=1, backend="cpu")
        results = two_at_a_time(solver, [(setup.instance(*case),) for case in listed])
        row(
            ", ".join(rules),
            sum(result.status == "optimal" for result in results),
            f"{_mean(results, 'nodes'):.0f}",
            f"{_mean(results, 'seconds'):.1f}",
        )
