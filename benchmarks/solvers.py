"""`bound` against HiGHS on LG_4's linear programme, and `solve` against HiGHS and CP-SAT."""

from __future__ import annotations

import time
from collections import defaultdict
from functools import partial
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np
from common import CASES_40, Setup, geometric_mean, heading, in_new_process, require, row, seconds

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.mip.formulations import MODEL_BUILDERS, usable_arcs


def highs_lg4(instance: cmst.Instance, enough: float) -> tuple[float, float]:
    """Warm-started simplex with subtour rows added as needed. Only HiGHS's own time counts."""
    network = Network(instance)
    program, spent = MODEL_BUILDERS["cmst5"](network, usable_arcs(network)), 0.0
    program.set_integral(False)
    for load in range((instance.capacity + 1) // 2, instance.capacity):
        program.add_arc_row((program.loads == load) & (program.tails > 0), -1, (instance.size - 1) // (load + 1))
    while True:
        spent += seconds(program.highs.run)
        value, flow = program.highs.getObjectiveValue(), np.array(program.highs.getSolution().col_value)
        use = np.zeros((instance.size, instance.size), np.int64)
        np.add.at(use, (program.tails, program.heads), np.round(1e6 * flow).astype(np.int64))
        graph = nx.from_numpy_array(use, create_using=nx.DiGraph, edge_attr="capacity")
        cuts = (nx.minimum_cut(graph.reverse(copy=False), node, 0) for node in range(1, instance.size))
        subtours = {frozenset(side) for flow, (side, _) in cuts if flow < 0.999e6}
        if value >= enough or not subtours:
            return spent, value
        for nodes in subtours:
            program.add_arc_row(program.entering(np.isin(np.arange(instance.size), list(nodes))), 1, 1)


def undominated_arcs(network: Network) -> np.ndarray:
    """[head, tail]"""
    return usable_arcs(network) & ((network.costs < network.costs[:, :1]) | (np.arange(network.size) == 0))


def highs_proof(instance: cmst.Instance, formulation: str, cap: float) -> tuple[float, float | None]:
    network = Network(instance)
    highs = MODEL_BUILDERS[formulation](network, undominated_arcs(network)).highs
    for option in {"mip_rel_gap": 0.0, "mip_abs_gap": 0.999, "time_limit": cap}.items():
        highs.setOptionValue(*option)
    spent = seconds(highs.run)
    return spent, highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else None


def cp_sat_proof(instance: cmst.Instance, formulation: str, cap: float) -> tuple[float, float | None]:
    from ortools.sat.python import cp_model  # its own copy of HiGHS clashes with highspy's, hence a new process

    network, model = Network(instance), cp_model.CpModel()
    entering, balance, objective = defaultdict(list), defaultdict(list), []
    for head, tail in np.argwhere(undominated_arcs(network)).tolist():
        most = instance.capacity - (tail > 0)
        for load in range(1, most + 1) if formulation == "cmst5" else [None]:
            chosen = model.new_bool_var("")
            flow = load * chosen if load else model.new_int_var(0, most, "")
            if not load:
                model.add(flow >= chosen)
                model.add(flow <= most * chosen)
            entering[head].append(chosen)
            entering[0] += [chosen] * (tail == 0)
            balance[head].append(flow)
            balance[tail].append(-flow)
            objective.append(int(network.costs[head, tail]) * chosen)
    for node in range(1, instance.size):
        model.add_exactly_one(entering[node])
        model.add(sum(balance[node]) == 1)
    model.add(sum(entering[0]) >= network.min_branches)
    model.minimize(sum(objective))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = cap, 2
    solver.parameters.subsolvers.append("max_lp")  # with two workers the default leaves out its strongest LP
    start = time.perf_counter()
    proven = solver.solve(model) == cp_model.OPTIMAL
    return time.perf_counter() - start, solver.objective_value if proven else None


def run_duals(setup: Setup) -> None:
    """Both stop once they are within 0.2%: HiGHS after a round of rows, and we at a multiple of 25 iterations."""
    heading(
        "lg4 to within 0.2% of its limit, one core",
        "instance",
        "C",
        "backend",
        "ours, ms",
        "HiGHS, ms",
        "ratio",
        "ours to convergence, ms",
    )
    ratios, limits = [], setup.table("dual_limits.csv")
    for case in [case for case in limits if not setup.quick or "40" in case[0]]:
        instance, limit = setup.instance(*case), float(limits[case]["lg4"])
        theirs, value = min(highs_lg4(instance, 0.998 * limit) for _ in range(2))
        for backend in setup.backends:
            ours = partial(cmst.bound, instance, "lg4", threads=1, backend=backend)
            require(
                all(0.998 * limit <= found <= limit + 5e-4 for found in (value, ours().lower_bound)), f"lg4 on {case}"
            )
            needed = next(
                count for count in range(25, 20_000, 25) if ours(iterations=count).lower_bound >= 0.998 * limit
            )
            spent, whole = seconds(partial(ours, iterations=needed), 2), seconds(ours, 2)
            ratios += [theirs / spent] * (backend == "cpu")
            row(
                *case,
                backend,
                f"{1e3 * spent:.1f}",
                f"{1e3 * theirs:,.0f}",
                f"{theirs / spent:.0f}×",
                f"{1e3 * whole:.0f}",
            )
    row("geometric mean", "", "cpu", "", "", f"{geometric_mean(ratios):.0f}×", "")


def _fastest_peer(setup: Setup, case: tuple[str, int]) -> tuple[float, str]:
    """Each peer is stopped once another has finished, since only the fastest counts."""
    instance, fastest, winner = setup.instance(*case), setup.cap, "none within the cap"
    for name, prove in {"HiGHS": highs_proof, "CP-SAT": cp_sat_proof}.items():
        for formulation in ("cmst5", "cmst3"):
            spent, value = in_new_process(prove, instance, formulation, fastest)
            require(value is None or round(value) == setup.optimum(*case), f"{name} on {case}")
            if value is not None and spent < fastest:
                fastest, winner = spent, f"{name}, {formulation}"
    return fastest, winner


class ProofTiming(NamedTuple):
    capacity: int
    backend: str
    ours: float
    fastest_peer: float


def run_proofs(setup: Setup) -> None:
    heading(
        "Proofs at 40 nodes, two threads", "instance", "C", "backend", "ours, s", "fastest peer", "its time, s", "ratio"
    )
    timings = []
    for name, capacity in setup.sample(CASES_40, 2):
        fastest, winner = _fastest_peer(setup, (name, capacity))
        for backend in setup.backends:
            result = cmst.solve(setup.instance(name, capacity), time_limit=60, threads=2, backend=backend)
            is_right = result.lower_bound == result.upper_bound == setup.optimum(name, capacity)
            require(is_right, f"solve on {name} at {capacity}")
            ratio = f"{fastest / result.seconds:.0f}×"
            row(name, capacity, backend, f"{result.seconds:.2f}", winner, f"{fastest:.2f}", ratio)
            timings.append(ProofTiming(capacity, backend, result.seconds, fastest))
    _summarise_proofs(setup, timings)


def _summarise_proofs(setup: Setup, timings: list[ProofTiming]) -> None:
    columns = "ours, median s", "fastest peer, median s", "all peers stopped", "ratio, geometric mean"
    heading("Those proofs by capacity", "C", "backend", *columns)
    for group, backend in product([*sorted({one.capacity for one in timings}), "all"], setup.backends):
        chosen = [one for one in timings if one.backend == backend and group in (one.capacity, "all")]
        ours, theirs = np.transpose([(one.ours, one.fastest_peer) for one in chosen])
        medians = f"{np.median(ours):.2f}", f"{np.median(theirs):.1f}"
        row(group, backend, *medians, (theirs == setup.cap).sum(), f"{geometric_mean(theirs / ours):.0f}×")
