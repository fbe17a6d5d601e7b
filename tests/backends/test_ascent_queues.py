"""Ascents in the vector lanes against the same ascents one by one, bit for bit."""

from dataclasses import replace

import numpy as np
import pytest
from support.oracles import random_instance

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends import ascent_queues, cpu
from cmst_gpu.backends.records import ASCENT_TASK
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.selftest.cases import step_target


class OneByOne(cpu.CpuBackend):
    """Runs each ascent alone."""

    def launch(self, kernel, tasks, work):
        _native.run(self.level, kernel, cpu.as_bytes(tasks), 1, 1, cpu.SCRATCH_BYTES)


class InLanes(cpu.CpuBackend):
    """Runs the ascents in queues, and counts the iterations that ran side by side."""

    def __init__(self, threads):
        super().__init__(threads, "under test")
        self.lane_iterations = 0

    def launch_as_given(self, kernel, tasks, work):
        super().launch_as_given(kernel, tasks, work)
        if kernel == ascent_queues.LANE_KERNEL:
            self.lane_iterations += tasks["lane_iterations"].sum()


def problem(instance, number, relaxation="lg4", cuts=None, method="volume"):
    """Problems with different numbers end after different numbers of iterations, so that lanes are refilled."""
    network = Network(instance)
    dual = Dual(build_model(network, relaxation, cuts=cuts).on_matrix())
    dual.target = step_target(network) + 1
    schedule = Schedule(round_length=20 + 7 * (number % 5), patience=2, min_step=0.01 * (number % 4), method=method)
    dual.resume(replace(schedule, tracking=number % 3 == 0), 1.0)
    return dual


def outcome(backend, duals):
    for _ in range(2):
        run_intervals(backend, duals, Clock())
    values = []
    for dual in duals:
        progress = [dual.completed, dual.finished, dual.failures, dual.best, dual.current, dual.step]
        values.append([np.array(progress), dual.multipliers, dual.state, dual.primal.keys, dual.primal.weights])
    return [[array.tobytes() for array in arrays] for arrays in values]


def assert_agree(make, threads=1):
    lanes = InLanes(threads)
    duals = make()
    assert outcome(lanes, duals) == outcome(OneByOne(1, "as a reference"), make())
    assert lanes.lane_iterations > 0
    return duals, lanes.lane_iterations


@pytest.fixture(params=_native.vector_levels())
def level(request, monkeypatch):
    monkeypatch.setenv(cpu.LEVEL_VARIABLE, request.param)


@pytest.mark.parametrize(("size", "capacity"), [(2, 1), (8, 3), (21, 5), (33, 2), (41, 20), (64, 7)])
def test_unit_demands(level, size, capacity):
    instances = [cmst.generate(size - 1, capacity, seed=seed) for seed in range(21)]
    assert_agree(lambda: [problem(instance, i) for i, instance in enumerate(instances)])


@pytest.mark.parametrize("size", [5, 12])
def test_ties_forbidden_arcs_and_zero_or_large_demands(level, size):
    instances = [random_instance(seed, size, feasible=True) for seed in range(100)]
    duals, _ = assert_agree(lambda: [problem(instance, i) for i, instance in enumerate(instances)], threads=2)
    assert {bool(dual.finished) for dual in duals} == {False, True}


def test_problems_with_no_arborescence_end_among_others(level):
    def make():
        duals = [problem(cmst.generate(9, 3, seed=seed), seed) for seed in range(20)]
        for dual in duals[1::4]:
            matrix = dual.model.network.single_costs
            matrix[1:3, 0] = matrix[1:3, 3:] = np.inf  # two terminals that only reach each other
        return duals

    duals, _ = assert_agree(make)
    assert [dual.best == np.inf for dual in duals] == [i % 4 == 1 for i in range(20)]


def test_other_kinds_of_ascent_run_alone_among_them(level):
    kinds = [
        {},
        {},
        {},
        {"relaxation": "lg2"},
        {},
        {},
        {},
        {"method": "subgradient"},
        {},
        {},
        {},
        {"cuts": ["hall-multistar"]},
    ]
    heavy = cmst.Instance(cmst.generate(11, 4).costs, 2**26 + 1, np.arange(12) * 2**22 + np.arange(12))

    def make():
        duals = [problem(cmst.generate(11, 4, seed=i), i, **kinds[i % len(kinds)]) for i in range(36)]
        duals += [problem(heavy, i) for i in range(16)]
        return duals + [problem(cmst.generate(70, 4, seed=i), i) for i in range(2)]

    duals, lane_iterations = assert_agree(make)
    assert lane_iterations < sum(dual.completed for dual in duals[:36])


def test_records_with_gaps_are_refused():
    tasks = np.zeros(4, ASCENT_TASK.dtype)[::2]
    with pytest.raises(ValueError, match="contiguous"):
        ascent_queues.launch_in_lanes(InLanes(1).launch_as_given, 1, tasks, 1.0)
