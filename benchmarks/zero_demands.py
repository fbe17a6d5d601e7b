"""What q-arbs gain over lg4-cuts where some terminals have no demand."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from common import Setup, heading, require, row, two_at_a_time

import cmst_gpu as cmst

ZERO_SHARE = 0.3
# The terminals, the capacity and the largest demand.
SHAPES = ((80, 5, 1), (100, 100, 40), (60, 5000, 2000), (1000, 10, 1), (1000, 200, 40))
SECONDS = 10
QUICK_SECONDS = 1
ONE_THREAD = {"backend": "cpu", "threads": 1}


def _cells(terminals: int, capacity: int, max_demand: int, seconds: float) -> list[str]:
    warnings.filterwarnings("ignore", "the tree spans every node")
    full = cmst.generate(terminals, capacity, max_demand=max_demand, layout="corner")
    has_demand = np.random.default_rng(0).random(full.size) >= ZERO_SHARE
    instance = replace(full, demands=full.demands * has_demand)
    bounds = [cmst.bound(instance, name, time_limit=seconds, **ONE_THREAD) for name in ("lg4-cuts", "auto")]
    best_tree = min(bound.upper_bound for bound in bounds)
    require(all(bound.lower_bound <= best_tree for bound in bounds), "the bounds are below a tree")
    gaps = [f"{1 - bound.lower_bound / best_tree:.2%}" for bound in bounds]
    return [*gaps, f"`{bounds[1].relaxation}`"]


def run(setup: Setup) -> None:
    seconds = QUICK_SECONDS if setup.quick else SECONDS
    columns = "terminals", "C", "largest demand", "`lg4-cuts`", "`auto`", "by"
    heading(f"Gaps of `bound` after {seconds} s, with no demand at {ZERO_SHARE:.0%} of the terminals", *columns)
    for shape, cells in zip(SHAPES, two_at_a_time(_cells, [(*shape, seconds) for shape in SHAPES]), strict=True):
        row(*(f"{number:,}" for number in shape), *cells)
