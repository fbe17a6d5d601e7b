"""Optima, proofs and open cases of the OR-Library. The reference values are used only to score."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import CASES_40, CASES_80, Setup, cases, heading, in_new_process, in_turns, peak_megabytes, require, row

import cmst_gpu as cmst

Case = tuple[str, int]
CM_CAPACITIES = 200, 400, 800
SETS: dict[str, tuple[list[Case], float]] = {  # each with its time limit
    "tc40, te40": (CASES_40, 60),
    "tc80, te80": (CASES_80, 60),
    "cm50": (cases(["cm50r"], CM_CAPACITIES), 60),
    "tc120-1, te120-1": ([(name, capacity) for name in ("tc120-1", "te120-1") for capacity in (5, 10, 20)], 300),
    "cm100": (cases(["cm100r"], CM_CAPACITIES), 300),
}
PROVEN_CASES = [("tc40-1", 5), ("te80-2", 10), ("te80-2", 20), ("cm50r1", 400), ("cm50r2", 800)]
CLOSED_CASES = [("te160-1", 10), ("tc160-1", 20), ("cm200r2", 200)]
ROOT_SECONDS, OPEN_SECONDS, CLOSING_SECONDS, TREE_SECONDS, QUICK_SECONDS = 10, 120, 3600, 30, 10


def _solve(setup: Setup, case: Case, seconds: float, backend: str = "cpu", **options: object) -> cmst.Solution:
    limit = min(seconds, QUICK_SECONDS) if setup.quick else seconds
    result = cmst.solve(setup.instance(*case), time_limit=limit, threads=2, backend=backend, **options)
    print(case, result, file=sys.stderr, flush=True)
    is_known = setup.table("reference.csv")[case]["status"] == "optimal"
    require(result.lower_bound <= setup.optimum(*case), f"the bound of {case}")
    require(not is_known or result.upper_bound >= setup.optimum(*case), f"the tree of {case}")
    return result


def run_search(setup: Setup) -> None:
    heading("`solve`, two threads", "set", "backend", "limit, s", "proven", "median, s", "longest, s", "left open")
    for backend in setup.backends:
        for name, (listed, limit) in SETS.items():
            results = {case: _solve(setup, case, limit, backend) for case in setup.sample(listed, 2)}
            times = [result.seconds for result in results.values()]
            left = [f"{case[0]} at {case[1]} ({one.gap:.2%})" for case, one in results.items() if one.gap]
            proven = f"{len(results) - len(left)} of {len(results)}"
            row(name, backend, limit, proven, f"{np.median(times):.2f}", f"{max(times):.1f}", ", ".join(left))


def run_roots(setup: Setup) -> None:
    heading("`solve` before it branches, on tc80 and te80", "limit, s", "proven", "mean gap", "worst")
    listed = setup.sample(CASES_80, 2)
    bounds = [_solve(setup, case, ROOT_SECONDS, node_limit=1).lower_bound for case in listed]
    gaps = 1 - np.array(bounds) / [setup.optimum(*case) for case in listed]
    row(ROOT_SECONDS, f"{(gaps == 0).sum()} of {len(gaps)}", f"{gaps.mean():.3%}", f"{gaps.max():.2%}")


def run_recombination(setup: Setup) -> None:
    heading("`heuristic`, two threads", "set", "C", "limit, s", "below, at, above the reference", "mean excess")
    limit = QUICK_SECONDS if setup.quick else TREE_SECONDS
    for prefix in ("cm100r", "cm200r"):
        for capacity in CM_CAPACITIES:
            excess = []
            for case in setup.sample(cases([prefix], [capacity]), 1):
                tree = cmst.heuristic(instance := setup.instance(*case), time_limit=limit, threads=2, backend="cpu")
                require(cmst.check(instance, tree), f"the tree of {case}")
                print(case, tree, file=sys.stderr, flush=True)
                excess.append(tree.upper_bound / setup.optimum(*case) - 1)
            counts = ", ".join(str((np.sign(excess) == sign).sum()) for sign in (-1, 0, 1))
            row(prefix[:-1], capacity, limit, counts, f"{np.mean(excess):.2%}")


def _checking_seconds(instance: cmst.Instance, proof: Path) -> float:
    start = time.perf_counter()
    verdict = cmst.check(instance, proof)
    require(verdict and not verdict.unverified, f"the proof of {instance.name}: {verdict.violations}")
    return time.perf_counter() - start


def run_open(setup: Setup) -> None:
    heading("Open in Ruiz et al. (2015)", "instance", "C", "their tree", "our tree", "our bound", "gap", "s")
    known = setup.table("reference.csv")
    listed = [case for case in known if (known[case]["status"], known[case]["source"]) == ("upper_bound", "Ruiz2015")]
    for case in setup.sample(listed, 2):
        result = _solve(setup, case, OPEN_SECONDS)
        require(cmst.check(setup.instance(*case), result), f"the tree of {case}")
        costs = (f"{cost:,.0f}" for cost in (setup.optimum(*case), result.upper_bound, result.lower_bound))
        row(*case, *costs, f"{result.gap:.2%}", f"{result.seconds:.0f}")


def close(setup: Setup, case: Case) -> list[object]:
    instance, limit = setup.instance(*case), QUICK_SECONDS if setup.quick else CLOSING_SECONDS
    with TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json.gz")
        result = cmst.solve(instance, time_limit=limit, threads=1, backend="cpu", certificate=proof)
        seconds = (f"{seconds:,.0f}" for seconds in (result.seconds, _checking_seconds(instance, proof)))
        sizes = f"{proof.stat().st_size / 1e6:.1f}", f"{peak_megabytes() / 1024:.1f}"
    return [*case, result.status, f"{result.upper_bound:,.0f}", *seconds, *sizes]


def run_closed(setup: Setup) -> None:
    heading("Checked proofs, one thread", "instance", "C", "status", "tree", "s", "check, s", "packed, MB", "peak, GB")
    for case in setup.sample(CLOSED_CASES, 1):
        row(*in_new_process(close, setup, case))


def run_certificates(setup: Setup) -> None:
    heading("Whole proofs", "instance", "C", "nodes", "s", "with both files", "check, times the search", "packed, kB")
    for case in setup.sample(PROVEN_CASES, 1):
        with TemporaryDirectory() as folder:
            _time_proof(setup, case, Path(folder, "proof.json.gz"), Path(folder, "checkpoint"))


def _time_proof(setup: Setup, case: Case, proof: Path, checkpoint: Path) -> None:
    """With no time limit, both searches take the same steps."""
    instance, results = setup.instance(*case), []

    def search(**files: Path) -> float:
        checkpoint.unlink(missing_ok=True)
        start = time.perf_counter()
        results.append(cmst.solve(instance, threads=2, backend="cpu", **files))
        return time.perf_counter() - start

    bare, writing = in_turns(search, lambda: search(certificate=proof, checkpoint=checkpoint), turns=2)
    ratios = f"{writing / bare:.2f}×", f"{_checking_seconds(instance, proof) / bare:.1f}×"
    row(*case, results[0].nodes, f"{bare:.2f}", *ratios, f"{proof.stat().st_size / 1000:,.0f}")
