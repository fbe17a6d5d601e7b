"""Cable layouts: Fischetti and Pisinger's cases, and real farms against OptiWindNet."""

from __future__ import annotations

import csv
import importlib.util
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Setup, heading, in_new_process, require, row, uniform

import cmst_gpu as cmst

SMALL_NODES, SMALL_SECONDS, LARGE_SECONDS, FARM_SECONDS = 31, 10, 120, 30
QUICK_STEP, QUICK_SHARE = 5, 0.1
SECONDS_BY_TERMINALS = {5000: 20, 20_000: 45}
MAX_CROSSING_TERMINALS = 5000


def _rows(setup: Setup, path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))[:: QUICK_STEP if setup.quick else 1]


def _solved(setup: Setup, farm: cmst.Instance, seconds: float, threads: int) -> cmst.Solution:
    result = cmst.solve(farm, time_limit=seconds * (QUICK_SHARE if setup.quick else 1), threads=threads, backend="cpu")
    require(result.parent is not None and cmst.check(farm, result), f"{farm.name} has no feasible tree")
    return result


def run_cables(setup: Setup) -> None:
    heading("Cable types and no crossings", "case", "turbines", "tree", "against the best known", "gap", "nodes", "s")
    for case in _rows(setup, setup.data / "cables" / "reference.csv"):
        path, known = setup.data / "cables" / f"{case['instance']}.turb", float(case["value"])
        farm = cmst.read(path, max_feeders=int(case["max_feeders"]), crossings="none")
        result = _solved(setup, farm, SMALL_SECONDS if farm.size <= SMALL_NODES else LARGE_SECONDS, 2)
        require(result.lower_bound <= known + 1, f"{farm.name} has a bound above a known tree")
        gap = "proven" if result.status == "optimal" else f"{result.gap:.2%}"
        excess = f"{result.upper_bound / known - 1:+.3%}"
        row(farm.name, farm.size - 1, f"{result.upper_bound:,.2f}", excess, gap, result.nodes, f"{result.seconds:.1f}")


def _optiwindnet(path: Path, capacity: int, topology: str, seconds: float) -> tuple[float, float, float]:
    """Its length before feeders take their detours, its gap on its own edges, and its seconds."""
    from optiwindnet.api import HGSRouter, MILPRouter, WindFarmNetwork
    from optiwindnet.constraints import NetworkConstraints

    farm = cmst.read(path, capacity=capacity, max_feeders=2**20)  # which keeps the roots separate
    roots, start = list(farm.all_roots), time.perf_counter()
    network = WindFarmNetwork(
        capacity,
        turbinesC=np.delete(farm.points, roots, axis=0),
        substationsC=farm.points[roots],
        constraints=NetworkConstraints(topology=topology),
    )
    network.optimize(router=HGSRouter(time_limit=seconds / 10))
    network.optimize(router=MILPRouter("highs", seconds, 0.0, solver_options={"threads": 1}))
    found = network.solution_info()
    return found["objective"], found["relgap"], time.perf_counter() - start


def run_farms(setup: Setup) -> None:
    has_peer = importlib.util.find_spec("optiwindnet") is not None
    for topology, children in (("branched", None), ("radial", 1)):
        heading(
            f"Farms, {topology}", "farm", "capacity", "tree", "gap", "s", "OptiWindNet", "its gap", "its s", "ratio"
        )
        for case in _rows(setup, setup.data / "windfarms" / "baseline.csv"):
            path, capacity = setup.data / "windfarms" / f"{case['farm']}.csv", int(case["capacity"])
            farm = cmst.read(path, capacity=capacity, crossings="feeders", max_children=children)
            result, peer = _solved(setup, farm, FARM_SECONDS, 1), ["not installed", "", "", ""]
            if has_peer:
                limit = FARM_SECONDS * (QUICK_SHARE if setup.quick else 1)
                length, gap, seconds = in_new_process(_optiwindnet, path, capacity, topology, limit)
                require(result.lower_bound <= length * (1 + 1e-6), f"{farm.name} has a bound above the peer's tree")
                peer = [f"{length:,.0f}", f"{gap:.2%}", f"{seconds:.0f}", f"{result.upper_bound / length:.4f}"]
            ours = "proven" if result.status == "optimal" else f"{result.gap:.2%}"
            row(farm.name, capacity, f"{result.upper_bound:,.0f}", ours, f"{result.seconds:.1f}", *peer)


def run_large(setup: Setup) -> None:
    heading("Rules on uniform points at C = 10, two threads", "terminals", "rule", "bound", "tree", "gap", "plain gap")
    for terminals, seconds in SECONDS_BY_TERMINALS.items():
        plain = uniform(terminals)
        plain_gap = _solved(setup, plain, seconds, 2).gap
        rules = {
            "three cable types": {"cables": [(3, 1.0), (6, 1.4), (10, 2.0)]},
            "strings": {"max_children": 1},
            "no spare feeder": {"max_feeders": terminals // plain.capacity},
        }
        if terminals <= MAX_CROSSING_TERMINALS:
            rules["no crossings"] = {"crossings": "none"}
        for name, rule in rules.items():
            result = _solved(setup, replace(plain, **rule), seconds, 2)
            bounds = f"{result.lower_bound:,.0f}", f"{result.upper_bound:,.0f}"
            row(f"{terminals:,}", name, *bounds, f"{result.gap:.2%}", f"{plain_gap:.2%}")
