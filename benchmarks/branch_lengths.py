"""How far the default climbs above LG_4 on generated shapes, from short branches to very long ones."""

from __future__ import annotations

from itertools import islice

import numpy as np
from common import Setup, heading, require, row, two_at_a_time

import cmst_gpu as cmst

TERMINALS = 1200
SIDE = 1000
CLUSTERS = 8
CLUSTER_SPREAD = 40
ROOTS = {"central root": (500, 500), "far root": (-3000, 500), "clusters": (0, 0)}
BRANCH_TERMINALS = (10, 50, 200)
SECONDS = 30
QUICK_SECONDS = 2
PEER_TIME_SHARE = 0.25


def _instance(shape: str, capacity: int) -> cmst.Instance:
    random = np.random.default_rng(0)
    points = SIDE * random.random((TERMINALS + 1, 2))
    if shape == "clusters":
        centres = points[random.integers(CLUSTERS, size=len(points))]
        points = centres + random.normal(0, CLUSTER_SPREAD, points.shape)
    points[0] = ROOTS[shape]
    return cmst.Instance.from_points(points, capacity)


def _gain(shape: str, capacity: int, seconds: float) -> str:
    """Returns the default's gain over LG_4, and its gap, as a cell."""
    instance = _instance(shape, capacity)
    flows = cmst.bound(instance, "lg4", time_limit=PEER_TIME_SHARE * seconds, backend="cpu", threads=1)
    default = cmst.bound(instance, time_limit=seconds, backend="cpu", threads=1)
    require(default.lower_bound <= flows.upper_bound, f"the bound on {shape} is below a tree")
    return f"{default.lower_bound / flows.lower_bound - 1:+.2%} by `{default.relaxation}`, gap {default.gap:.1%}"


def run(setup: Setup) -> None:
    seconds = QUICK_SECONDS if setup.quick else SECONDS
    heading(f"`auto` for {seconds} s above `lg4`, by the terminals of a branch", "shape", *map(str, BRANCH_TERMINALS))
    cases = [(shape, capacity, seconds) for shape in ROOTS for capacity in BRANCH_TERMINALS]
    cells = iter(two_at_a_time(_gain, cases))
    for shape in ROOTS:
        row(shape, *islice(cells, len(BRANCH_TERMINALS)))
