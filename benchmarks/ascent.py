"""What makes q-arbs climb on long branches: cuts, or splitting each arc's cost with an arborescence.

All runs take the same momentum steps on one fixed list of arcs. A value on a list is at least that on all arcs,
so these values compare methods and are no bounds.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from common import Setup, heading, row, two_at_a_time

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding.chain import Chain
from cmst_gpu.bounding.coroutines import execute
from cmst_gpu.bounding.run import Effort, Run
from cmst_gpu.bounding.tuning import FIRST_MOMENTUM_STEP, LAST_MOMENTUM_STEP, MOMENTUM
from cmst_gpu.core.arcs import Arcs
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model, lg4, qarb
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual

NODES, ITERATIONS = 301, 3000
DIRECTION_MEMORY, SPREAD_MEMORY, POINT_MEMORY, CALM_SPREAD = 0.1, 0.02, 0.03, 0.3  # as in the kernel's momentum rule
CPU = backends.select("cpu", 1)


def _settled_arcs(network: Network) -> Arcs:
    """The near arcs, and those that pricing brings in."""
    run, model = Run(network, Effort(), Clock(), lambda _: False), build_model(network, "qarb")
    execute(CPU, [Chain(run).run_all([model])], run.clock)
    return model.useful(network.listed(np.append(run.dual.core.keys, network.near_arcs.keys)))


def _priced(dual: Dual, arcs: Arcs, costs: np.ndarray) -> Dual:
    dual.core = dual.allowed = replace(arcs, costs=costs)
    return dual


def _climb(instance: cmst.Instance, split: bool, cuts: str, iterations: int) -> tuple[float, float]:
    network = Network(instance)
    arcs, dual = _settled_arcs(network), Dual(build_model(network, "qarb"))
    tree = Dual(build_model(network, "mst").on_lists(reduced=True))
    dual.multipliers[: network.size - 1] = qarb.from_flow_prices(dual.model, lg4.radial_prices(network, np.inf))
    schedule = replace(MOMENTUM, round_length=1, extending=cuts == "extended")
    dual.resume(schedule, FIRST_MOMENTUM_STEP)
    share, mean_share, direction, spread = np.zeros((4, len(arcs)))  # of each arc's cost, for the arborescence
    began = time.process_time()
    for iteration in range(1, iterations + 1):
        dual.step = FIRST_MOMENTUM_STEP * (LAST_MOMENTUM_STEP / FIRST_MOMENTUM_STEP) ** (iteration / iterations)
        dual.schedule = replace(schedule, separating=cuts != "none" and iteration % MOMENTUM.round_length == 0)
        mean, weight = dual.primal.on(arcs), max(schedule.averaging, 1 / iteration)
        run_intervals(CPU, [_priced(dual, arcs, arcs.costs - share)], Clock())
        use = mean + (dual.primal.on(arcs) - mean) / weight  # by this iteration's solution
        if split:
            tree.core_tails = network.size  # so that certifying leaves the list whole
            [spanning] = certify(CPU, [_priced(tree, arcs, share)])
            slope = (spanning.tree.parent[arcs.heads] == arcs.tails) - use
            direction += DIRECTION_MEMORY * (slope - direction)
            spread += SPREAD_MEMORY * (slope**2 - spread)
            share = share + dual.step * network.local_scales[arcs.heads] * direction / np.sqrt(spread + CALM_SPREAD)
            mean_share += POINT_MEMORY * (share - mean_share)
    halves = certify(CPU, [_priced(dual, arcs, arcs.costs - mean_share), _priced(tree, arcs, mean_share)])
    return sum(half.value for half in halves), time.process_time() - began


def run(setup: Setup) -> None:
    whole = cmst.read(setup.data / "vrplib" / "X-n1001-k43.vrp")
    instance = cmst.Instance(whole.costs[:NODES, :NODES], whole.capacity, whole.demands[:NODES])
    cases = [(split, cuts) for cuts in ("none", "capacity", "extended") for split in (False, True)]
    iterations = ITERATIONS // (10 if setup.quick else 1)
    heading(f"{iterations:,} iterations on the first {NODES} nodes of {whole.name}", "cuts", "split", "value", "s")
    results = two_at_a_time(_climb, [(instance, *case, iterations) for case in cases])
    for (split, cuts), (value, seconds) in zip(cases, results, strict=True):
        row(cuts, "yes" if split else "no", f"{value:,.0f}", f"{seconds:.0f}")
