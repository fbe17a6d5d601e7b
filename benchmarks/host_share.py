"""The time that no GPU could take, on one thread, and so the most that one can gain. It also runs under the peer."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import CASES_80, Setup, heading, row, seconds

import cmst_gpu as cmst
from cmst_gpu import _native

ONE_CORE: dict[str, Any] = {"threads": 1, "backend": "cpu"}
LARGE_SECONDS = 60


def time_and_host_time(work: Callable[[], object]) -> tuple[float, float]:
    """Returns the seconds in all, and those outside launches: on one thread, `BatchSummary.host_seconds`."""
    launched: list[float] = []

    def timed(launch: Callable[..., None]) -> Callable[..., None]:
        return lambda *given: launched.append(seconds(lambda: launch(*given)))

    with ExitStack() as patches:
        for name in ("run", "run_strided"):
            if hasattr(_native, name):  # An earlier release has only the first.
                patches.enter_context(patch.object(_native, name, timed(getattr(_native, name))))
        total = seconds(work)
    return total, total - sum(launched)


def _bound_80(setup: Setup) -> tuple[float, float, float]:
    instances, results = [setup.instance(*case) for case in CASES_80], []
    times = time_and_host_time(lambda: results.extend(cmst.bound(instances, **ONE_CORE)))
    gaps = [1 - result.lower_bound / setup.optimum(*case) for result, case in zip(results, CASES_80, strict=True)]
    return *times, float(np.mean(gaps))


def run(setup: Setup) -> None:
    heading("`bound` of tc80 and te80 as one list", "", "s", "on the host", "mean gap")
    for label, python in (("peer", setup.peer), ("ours", sys.executable))[setup.peer is None :]:
        total, host, gap = json.loads(subprocess.check_output([python, __file__, setup.data]))
        row(label, f"{total:.1f}", f"{host:.2f}", f"{gap:.3%}")
    cases, small = [setup.instance(*case) for case in CASES_80], [cmst.generate(40, 5, seed=seed) for seed in range(64)]
    hard, large = setup.instance("te80-1", 10), cmst.read(setup.data / "vrplib" / "Ghent1.vrp")
    branching = setup.instance("cm100r5", 800)
    limit = LARGE_SECONDS / (6 if setup.quick else 1)
    heading("The host's share", "work", "s", "on the host", "most that a GPU gains")
    for label, work in {
        "`bound`, 12 instances of 81 nodes": lambda: cmst.bound(cases[:24:2], **ONE_CORE),
        "`bound`, 64 of 41 nodes": lambda: cmst.bound(small, **ONE_CORE),
        "`solve`, te80-1 at 10": lambda: cmst.solve(hard, time_limit=limit, **ONE_CORE),
        "`solve`, cm100r5 at 800, which branches": lambda: cmst.solve(branching, time_limit=limit, **ONE_CORE),
        "`bound` by `lg4`, 30 of 81 nodes": lambda: cmst.bound(cases, "lg4", **ONE_CORE),
        "`bound`, Ghent1": lambda: cmst.bound(large, time_limit=limit, **ONE_CORE),
    }.items():
        total, host = time_and_host_time(work)
        row(label, f"{total:.1f}", f"{host / total:.0%}", f"{total / host:.1f}×")


if __name__ == "__main__":
    print(json.dumps(_bound_80(Setup(Path(sys.argv[1]), False, ("cpu",), 0))))
