"""The gaps that `solve` leaves on the X instances, most of which have unequal demands and many loads."""

from __future__ import annotations

import warnings

import numpy as np
from common import Setup, heading, require, row

import cmst_gpu as cmst

SECONDS = 60
QUICK_SECONDS = 5
QUICK_STRIDE = 8  # between the files that a quick run takes


def run(setup: Setup) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cmst.CmstWarning)
        instances = sorted(map(cmst.read, (setup.data / "x").glob("*.vrp")), key=lambda instance: instance.size)
    limit = QUICK_SECONDS if setup.quick else SECONDS
    heading(f"`solve` for {limit} s on two threads", "instance", "C", "bound", "by", "tree", "gap", "s")
    gaps = []
    for instance in instances[::QUICK_STRIDE] if setup.quick else instances:
        found = cmst.solve(instance, time_limit=limit, threads=2, backend="cpu")
        require(cmst.check(instance, found.parent), f"the tree of {instance.name}")
        gaps.append(found.gap)
        figures = f"{found.lower_bound:,.0f}", f"`{found.relaxation}`", f"{found.upper_bound:,.0f}"
        gap = "proven" if found.status == "optimal" else f"{found.gap:.2%}"
        row(instance.name, f"{instance.capacity:,}", *figures, gap, f"{found.seconds:.1f}")
    print(f"\nThe mean gap is {np.mean(gaps):.2%}, and the widest {max(gaps):.2%}.")
