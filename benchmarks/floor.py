"""The default against plain LG_4, which it must never end below."""

from __future__ import annotations

import warnings
from pathlib import Path

from common import Setup, heading, require, row, two_at_a_time

import cmst_gpu as cmst

PEER_SECONDS = 15
DEFAULT_SECONDS = 60
QUICK_FILES = ("X-n573-k30.vrp", "X-n979-k58.vrp", "X-n101-k25.vrp")
QUICK_SHARE = 0.1  # of the time


def compare(path: Path, time_share: float) -> tuple[cmst.Instance, cmst.Bound, cmst.Bound, cmst.Solution]:
    """Each run has one thread."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cmst.CmstWarning)
        instance = cmst.read(path)
    peer = cmst.bound(instance, "lg4", time_limit=time_share * PEER_SECONDS, backend="cpu", threads=1)
    bound = cmst.bound(instance, time_limit=time_share * DEFAULT_SECONDS, backend="cpu", threads=1)
    solution = cmst.solve(instance, time_limit=time_share * DEFAULT_SECONDS, backend="cpu", threads=1)
    return instance, peer, bound, solution


def files_in(data: Path) -> list[Path]:
    return sorted(path for folder in ("x", "vrplib") for path in (data / folder).iterdir() if path.suffix != ".csv")


def print_rows(results: list[tuple[cmst.Instance, cmst.Bound, cmst.Bound, cmst.Solution]]) -> None:
    heading(
        f"The default in {DEFAULT_SECONDS} s against lg4 in {PEER_SECONDS} s",
        *("instance", "nodes", "capacity", "lg4", "bound / lg4", "by", "solve / lg4", "solve's gap"),
    )
    below = []
    for instance, peer, bound, solution in sorted(results, key=lambda result: result[0].size):
        ratios = [result.lower_bound / peer.lower_bound for result in (bound, solution)]
        highest = max(peer.lower_bound, bound.lower_bound, solution.lower_bound)
        require(highest <= solution.upper_bound, f"no bound on {instance.name} exceeds a tree")
        # Two runs that both reach the optimum can differ by their margins for rounding.
        if min(ratios) < 1 - 1e-9:
            below.append(instance.name)
        figures = f"{peer.lower_bound:,.1f}", f"{ratios[0]:.4f}", bound.relaxation, f"{ratios[1]:.4f}"
        row(instance.name, f"{instance.size:,}", f"{instance.capacity:,}", *figures, f"{solution.gap:.2%}")
    print(f"\nBelow lg4: {', '.join(below) or 'none'} of {len(results)} files.")


def run(setup: Setup) -> None:
    paths = [path for path in files_in(setup.data) if not setup.quick or path.name in QUICK_FILES]
    print_rows(two_at_a_time(compare, [(path, QUICK_SHARE if setup.quick else 1) for path in paths]))
