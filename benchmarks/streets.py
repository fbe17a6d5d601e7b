"""Street graphs: the seven real cases beside a flow model on HiGHS, the infeasible ones, and a generated city."""

from __future__ import annotations

import csv
import time
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from common import Setup, geometric_mean, heading, in_new_process, peak_megabytes, require, row, two_at_a_time
from flow_peer import PeerResult, solve_by_flows

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.presolve.presolved import presolved

INFEASIBLE_FILES = ("helsinki_24cab_C48.json", "helsinki_16cab_C64.json")
AGREEMENT = 1e-6  # the share by which a bound of one solver may exceed a tree of the other

# Under rules.
RULED_SECONDS = {False: 20, True: 1}  # by whether the run is a quick one
FEEDER_LIMITS = {"H16-128": 2, "H24-64": 3, "H1-768": 3, "T8-192": 3}
CABLES = ((8, 1.0), (3, 1.5), (1, 2.2))  # what divides the capacity to give each cable's, and its price

# The generated city.
CITY_NODES = {False: 100_000, True: 5_000}  # by whether the run is a quick one
CITY_SECONDS = {False: 300, True: 10}
NODES_PER_ROOT = 500
CITY_FEEDER_LIMIT = 3  # at each root, in a second run
BUILDINGS_PER_JUNCTION = 0.8
FURTHER_STREET_SHARE = 0.45  # of the grid's edges beyond a spanning tree
FEEDER_USE = 0.6  # the share of the capacity of four feeders to a root that the demand fills


def real_cases(setup: Setup, **rules: object) -> dict[str, cmst.Instance]:
    folder = setup.data / "streets"
    instances = {}
    with (folder / "cases.csv").open(encoding="utf-8") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", cmst.CmstWarning)
        for case in csv.DictReader(file):
            edges = folder / f"{case['graph']}_edges.csv"
            nodes = folder / f"{case['graph']}_nodes.csv"
            capacity = int(case["capacity"])
            roots = case["roots"].split()
            instances[case["case"]] = cmst.read(edges, capacity=capacity, root=roots, demands=nodes, **rules)
    return instances


def run(setup: Setup) -> None:
    warnings.filterwarnings("ignore", "the tree spans every node")
    cases = real_cases(setup)
    _compare(setup, "every node spanned", cases)
    _compare(setup, "junctions optional", {name: replace(one, optional="zero-demand") for name, one in cases.items()})
    heading("Infeasible street graphs", "file", "`solve`, s", "`check`, s", "reason")
    for name in INFEASIBLE_FILES:
        row(name, *_decide(cmst.read(setup.data / "streets" / name)))


def _compare(setup: Setup, problem: str, cases: dict[str, cmst.Instance]) -> None:
    columns = "nodes", "after presolve", "first tree, s", "bound", "tree", "gap", "s", "peer's gap", "peer's s"
    heading(f"Street graphs with {problem}, one thread for at most {setup.cap:g} s", "case", *columns)
    ratios = []
    for name, instance in cases.items():
        ours = cmst.solve(instance, time_limit=setup.cap, threads=1, backend="cpu")
        peer = in_new_process(solve_by_flows, instance, setup.cap)
        require(ours.parent is None or cmst.check(instance, ours), f"the tree of {name}")
        best_tree = min(ours.upper_bound, peer.upper_bound)
        require(max(ours.lower_bound, peer.lower_bound) <= best_tree * (1 + AGREEMENT), f"the bounds of {name}")
        ratios.append(peer.seconds / ours.seconds)
        first_tree = next((f"{now.seconds:.2f}" for now in ours.history if now.upper_bound < np.inf), "none")
        sizes = f"{instance.size:,}", presolved(Network(instance, for_presolve=True)).network.size
        figures = f"{ours.lower_bound:,.1f}", f"{ours.upper_bound:,.1f}"
        gap = "proven" if ours.status == "optimal" else f"{ours.gap:.2%}"
        row(name, *sizes, first_tree, *figures, gap, f"{ours.seconds:.2f}", _gap_of(peer), f"{peer.seconds:.1f}")
    print(f"\nIn the geometric mean the peer takes {geometric_mean(ratios):.2f} times our time.")


def _gap_of(peer: PeerResult) -> str:
    if peer.upper_bound == np.inf:
        return "no tree"
    return "proven" if peer.is_proven else f"{1 - peer.lower_bound / peer.upper_bound:.2%}"


def _decide(instance: cmst.Instance) -> tuple[str, str, str | None]:
    with TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json")
        solution = cmst.solve(instance, threads=1, backend="cpu", certificate=proof)
        began = time.perf_counter()
        require("infeasibility" in cmst.check(instance, proof).verified, "the proof of infeasibility")
        return f"{solution.seconds:.3f}", f"{time.perf_counter() - began:.3f}", solution.reason


def _ruled_case(setup: Setup, name: str, rule: str, seconds: float) -> str:
    """Returns the outcome of a real case under one rule, as a cell."""
    warnings.filterwarnings("ignore", "the tree spans every node")
    if rule == "cables":
        plain = real_cases(setup)[name]
        instance = replace(plain, cables=[(plain.capacity // divisor, price) for divisor, price in CABLES])
    else:
        instance = real_cases(setup, max_feeders=FEEDER_LIMITS[name])[name]
    found = cmst.solve(instance, time_limit=seconds, threads=1, backend="cpu")
    require(found.parent is None or cmst.check(instance, found), f"the tree of {name}")
    if found.status != "time_limit":
        return f"{found.status} in {found.seconds:.1f} s"
    return "no tree" if found.parent is None else f"gap of {found.gap:.1%}"


def run_ruled(setup: Setup) -> None:
    seconds = RULED_SECONDS[setup.quick]
    rules = ("max_feeders", "cables")
    heading(f"Street graphs under rules, one thread for {seconds} s", "case", "feeders", "with that limit", "cables")
    jobs = [(setup, name, rule, seconds) for name in FEEDER_LIMITS for rule in rules]
    cells = iter(two_at_a_time(_ruled_case, jobs))
    for name, limit in FEEDER_LIMITS.items():
        row(name, limit, *islice(cells, len(rules)))


def city(nodes: int, seed: int = 0, **rules: object) -> cmst.Instance:
    """Junctions on a disturbed grid with some streets missing, buildings as dead ends, and evenly spread roots."""
    random = np.random.default_rng(seed)
    side = round((nodes / (1 + BUILDINGS_PER_JUNCTION)) ** 0.5)
    grid = nx.grid_2d_graph(side, side)
    positions = {junction: 60 * (junction + random.uniform(-0.35, 0.35, 2)) for junction in grid}
    for first, second, edge in grid.edges(data=True):
        edge["weight"] = round(float(np.linalg.norm(positions[first] - positions[second])), 1)
        edge["rank"] = random.random()

    root_count = nodes // NODES_PER_ROOT
    # The golden ratio spreads the roots evenly without putting them in rows.
    shares = zip((np.arange(root_count) + 0.5) / root_count, (0.5 + np.arange(root_count) * 0.618034) % 1, strict=True)
    roots = [(1 + int(x * (side - 2)), 1 + int(y * (side - 2))) for x, y in shares]
    streets = nx.minimum_spanning_tree(grid, weight="rank")
    streets.add_edges_from(edge for edge in grid.edges(data=True) if random.random() < FURTHER_STREET_SHARE)
    streets.add_edges_from(grid.edges(roots, data=True))
    nx.set_node_attributes(streets, 0, "demand")

    junctions = sorted(set(grid) - set(roots))
    demands = random.integers(1, 9, nodes - len(grid)).tolist()
    for building, demand in enumerate(demands):
        streets.add_node(building, demand=demand)
        streets.add_edge(junctions[random.integers(len(junctions))], building, weight=round(random.uniform(4, 30), 1))
    return cmst.from_networkx(streets, round(sum(demands) / (4 * root_count * FEEDER_USE)), roots, **rules)


def _solve_city(nodes: int, time_limit: float, max_feeders: int | None) -> list[object]:
    warnings.filterwarnings("ignore", "the tree spans every node")
    instance = city(nodes, max_feeders=max_feeders)
    found = cmst.solve(instance, time_limit=time_limit, threads=2, backend="cpu")
    require(found.parent is None or cmst.check(instance, found), "the tree of the city")
    figures = f"{found.lower_bound:,.0f}", f"{found.upper_bound:,.0f}", f"{found.gap:.2%}", f"{found.seconds:.0f}"
    return [
        f"{nodes:,}",
        nodes // NODES_PER_ROOT,
        max_feeders or "any",
        instance.capacity,
        *figures,
        f"{peak_megabytes():,.0f}",
    ]


def run_city(setup: Setup) -> None:
    heading("A generated city, two threads", "nodes", "roots", "feeders", "C", "bound", "tree", "gap", "s", "peak, MB")
    for max_feeders in (None, CITY_FEEDER_LIMIT):
        row(*in_new_process(_solve_city, CITY_NODES[setup.quick], CITY_SECONDS[setup.quick], max_feeders))
