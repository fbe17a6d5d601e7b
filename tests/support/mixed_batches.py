"""Batches of problems that share their launches, and differ in as much else as they can."""

from dataclasses import replace

import numpy as np

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Course, Dual, Schedule


def _winding_down(schedule, iterations):
    is_first_round = not iterations.any()
    return Course(iterations < 12, replace(schedule, separating=is_first_round), 0.5 if is_first_round else 0.25)


PLAIN = Schedule(round_length=6, interval_length=24, min_step=0)
SCHEDULES = [
    replace(PLAIN, separating=False),
    PLAIN,
    PLAIN,
    replace(PLAIN, round_length=4, separating=False, tracking=True),
    replace(PLAIN, method="momentum", tracking=True, extending=False),
    replace(PLAIN, steer=_winding_down),
]


def mixed_problems(relaxation):
    """Returns a problem for each of several instances under each schedule."""
    points = np.random.default_rng(0).uniform(0, 1000, (16, 2))
    instances = [
        cmst.generate(20, 4, layout="corner"),
        cmst.generate(14, 12, max_demand=8, layout="corner"),
        cmst.Instance.from_points(points, cables=[(2, 1.0), (4, 1.6)], max_feeders=5, crossings="none", root=[0, 7]),
    ]
    duals = []
    for instance in instances:
        network = Network(instance)
        model = build_model(network, relaxation)
        for seed, schedule in enumerate(SCHEDULES):
            dual = Dual(model)
            dual.seed = seed
            dual.target = network.floor + 0.3 * (network.ceiling - network.floor) + 1
            dual.resume(schedule, 0.05 if schedule.method == "momentum" else 1.0)
            duals.append(dual)
    return duals


def state_of(dual):
    arrays = (dual.multipliers, dual.state, dual.idle, dual.primal.keys, dual.primal.weights)
    lists = [
        arcs and (arcs.keys.tobytes(), arcs.live is None or arcs.live.tobytes()) for arcs in (dual.core, dual.allowed)
    ]
    progress = (dual.completed, dual.best, dual.step, dual.primal.solutions, dual.schedule)
    return [array.tobytes() for array in arrays], dual.cuts.identities(), lists, progress


def worked_on(backend, duals):
    """Iterates and certifies twice, with a cutoff for some problems. Returns each one's bound and state."""
    cutoffs = [dual.target if dual.seed % 2 else np.inf for dual in duals]
    for _ in range(2):
        run_intervals(backend, duals, Clock())
        results = certify(backend, duals, cutoff=cutoffs)
    return [(result.value, state_of(dual)) for result, dual in zip(results, duals, strict=True)]
