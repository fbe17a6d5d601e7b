"""The gaps that `solve` leaves on the X instances, most of which have unequal demands and many loads."""

from __future__ import annotations

import warnings

import numpy as np
from common import Setup, heading, require, row, two_at_a_time

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model

SECONDS = 60
QUICK_SECONDS = 5
QUICK_STRIDE = 8  # between the files that a quick run takes

MANY_LOADS = ["X-n186-k15", "X-n261-k13", "X-n401-k29", "X-n819-k171", "X-n895-k37", "X-n979-k58"]
# The relaxation of each way to count loads. Demands that are rounded down to 0 may rule q-arbs out.
WAYS = {"rounded down": "auto", "coarse": "qarb-coarse", "fine": "qarb", "refined": "auto"}
LOADS_SECONDS = {False: 5, True: 1}  # by whether the run is a quick one

DISTURBED = ["X-n129-k18", "X-n186-k15", "X-n317-k53", "X-n480-k70", "X-n627-k43", "X-n749-k98", "X-n895-k37"]
SCALE = 1000
DISTURBANCE = 0.001


def run(setup: Setup) -> None:
    names = [path.stem for path in (setup.data / "x").glob("*.vrp")]
    instances = sorted((_read(setup, name) for name in names), key=lambda instance: instance.size)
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


def _read(setup: Setup, name: str) -> cmst.Instance:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cmst.CmstWarning)
        return cmst.read(setup.data / "x" / f"{name}.vrp")


def _bound_with(setup: Setup, name: str, way: str) -> str:
    """Returns the bound of one way to count the loads, as a cell."""
    instance = _read(setup, name)
    relaxation = WAYS[way]
    if way == "rounded down":
        warnings.filterwarnings("ignore", "the tree spans every node")  # Light demands become 0.
        unit = build_model(Network(instance), "qarb-coarse").loads.unit
        instance = cmst.Instance(instance.costs, instance.capacity // unit, instance.demands // unit, instance.root)
    found = cmst.bound(instance, relaxation, time_limit=LOADS_SECONDS[setup.quick], threads=1, backend="cpu")
    return f"{found.lower_bound:,.0f}"


def run_loads(setup: Setup) -> None:
    """Compares the ways to count many loads."""
    heading(f"`bound` for {LOADS_SECONDS[setup.quick]} s on one thread", "instance", "C", "coarse loads", *WAYS)
    for name in setup.sample(MANY_LOADS, 1):
        instance = _read(setup, name)
        coarse_loads = build_model(Network(instance), "qarb-coarse").loads.capacity
        cells = two_at_a_time(_bound_with, [(setup, name, way) for way in WAYS])
        row(name, f"{instance.capacity:,}", coarse_loads, *cells)


def run_disturbed(setup: Setup) -> None:
    """Solves some files again with demands and capacity times 1,000, and each demand disturbed by up to 0.1%."""
    limit = QUICK_SECONDS if setup.quick else SECONDS
    heading(f"Disturbed demands, `solve` for {limit} s on two threads", "instance", "C", "bound", "by", "tree", "gap")
    for name in setup.sample(DISTURBED, 1):
        given = _read(setup, name)
        factors = SCALE * np.random.default_rng(0).uniform(1 - DISTURBANCE, 1 + DISTURBANCE, given.size)
        instance = cmst.Instance(given.costs, SCALE * given.capacity, (factors * given.demands).round(), given.root)
        found = cmst.solve(instance, time_limit=limit, threads=2, backend="cpu")
        require(cmst.check(instance, found.parent), f"the tree of {name}")
        figures = f"{found.lower_bound:,.0f}", f"`{found.relaxation}`", f"{found.upper_bound:,.0f}"
        row(name, f"{instance.capacity:,}", *figures, f"{found.gap:.2%}")
