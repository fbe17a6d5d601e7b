"""Stacks on a GPU: the same bits as on the cores, and arrays that stay on their device."""

import sys
import time
from functools import partial

import numpy as np
import pytest
from support.oracles import random_instance

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding.stacks.models import Relaxation
from cmst_gpu.bounding.stacks.needs import kernels_for
from cmst_gpu.bounding.stacks.time_shares import TimeShares
from cmst_gpu.selftest import calls, comparison

POINTS = np.random.default_rng(0).random((5, 14, 2))
COSTS = np.linalg.norm(POINTS[:, None] - POINTS[:, :, None], axis=-1)
DEMANDS = np.random.default_rng(0).integers(0, 4, (5, 14)) * [[1], [0], [1], [0], [1]] + [[0], [1], [0], [1], [0]]


def essence(bound):
    parent = None if bound.parent is None else bound.parent.tolist()
    return bound.lower_bound, bound.upper_bound, bound.iterations, bound.multipliers.tolist(), bound.cuts, parent


@pytest.mark.parametrize("order", ["forward", "backward"])
def test_whole_runs_agree_whichever_thread_comes_first(emulate, monkeypatch, order):
    """The narrow cores make some stretches go back to their best multipliers."""
    monkeypatch.setattr("cmst_gpu.bounding.stacks.lists.SMALL_CORE_TAILS", 1)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.MIN_CYCLE_ITERATIONS", 150)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.MAX_CYCLE_ITERATIONS", 150)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.WARM_UP_ITERATIONS", 20)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.ANNEAL_WORK_PER_CUBE", 0.5)
    machine = emulate(order=order)
    instances = [random_instance(seed, size=9) for seed in range(4)] + [cmst.generate(35, 12, max_demand=4)]
    found, expected = (cmst.bound(instances, backend=name) for name in ("cuda", "cpu"))
    assert list(map(essence, found)) == list(map(essence, expected))
    launched = {launch.kernel.removesuffix("_wide") for launch in machine.launches}
    assert launched >= set(kernels_for((Relaxation("qarb"),)))


def test_points_and_bins_agree(cuda):
    case = dict(calls.calls([2, 33, 33], 2))["bound/points float32"]
    assert comparison.agree(case(cuda), case(comparison.reference()))


@pytest.mark.parametrize("name", ["nodes/plain float32", "nodes/rules float32"])
def test_search_nodes_agree(cuda, name):
    case = calls.every_case([2, 9, 33, 40], 4)[name]
    found = case(cuda)
    assert comparison.agree(found, case(comparison.reference()))
    assert sum(isinstance(one, str) and one.startswith("SplitOn") for one in found) == 3


@pytest.mark.parametrize("kind", ["points", "float32 costs"])
def test_a_batch_on_a_gpu_stays_there(quick_gpu, kind):
    machine = quick_gpu(devices=2)
    cupy = sys.modules["cupy"]
    make = cmst.InstanceBatch.from_points if kind == "points" else cmst.InstanceBatch
    values = POINTS if kind == "points" else COSTS.astype(np.float32)
    with cupy.cuda.Device(1):
        batch = make(cupy.asarray(values), 6, cupy.asarray(DEMANDS), [0, 3, 1, 13, 2])
    expected = cmst.bound(make(values, 6, DEMANDS, batch.root), iterations=200, backend="cpu")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cmst.InstanceBatch, "_instance", None)  # which alone would bring costs to the host
        found = cmst.bound(batch, iterations=200)
    assert set(found.backend) == {"cuda:1"} and {launch.device for launch in machine.launches} == {1}
    for name in ("lower_bound", "upper_bound", "gap", "iterations", "parent", "multipliers"):
        assert getattr(found, name).device.id == 1
        assert np.array_equal(getattr(found, name).get(), getattr(expected, name), equal_nan=True)
    assert list(map(essence, found)) == list(map(essence, expected))
    assert cmst.check(batch[3], found[3])
    with pytest.raises(cmst.CmstError, match="the array is on cuda:1"):
        cmst.bound(batch, backend="cpu")


def test_the_cutoffs_may_be_on_the_gpu_too(quick_gpu):
    quick_gpu()
    batch = cmst.InstanceBatch.from_points(sys.modules["cupy"].asarray(POINTS), 4)
    first = cmst.bound(batch, "mst")
    assert set(cmst.bound(batch, cutoff=first.lower_bound).stop_reason) == {"cutoff"}


def test_a_bad_cost_on_a_gpu_is_named(quick_gpu):
    quick_gpu()
    costs = COSTS.copy()
    costs[3, 2, 5] = np.nan
    batch = cmst.InstanceBatch(sys.modules["cupy"].asarray(costs), 4)
    with pytest.raises(cmst.CmstError, match=r"instance 3: costs\[2, 5\] is NaN"):
        cmst.bound(batch)


def test_a_stack_too_large_for_the_device_is_halved(quick_gpu, monkeypatch):
    quick_gpu()
    device = type(backends.select("cuda"))
    empty = device.empty
    refused = []

    def scarce(processor, shape, dtype):
        if shape[0] > 3 * 14 * 16 + 64:
            refused.append(shape)
            raise MemoryError
        return empty(processor, shape, dtype)

    monkeypatch.setattr(device, "empty", scarce)
    batch = cmst.InstanceBatch(COSTS, 4)
    found, expected = (cmst.bound(batch, "lg4", backend=name) for name in ("cuda", "cpu"))
    assert refused and list(map(essence, found)) == list(map(essence, expected))


@pytest.mark.parametrize("function", [cmst.solve, partial(cmst.heuristic, method="lagrangian")])
def test_searches_and_heuristics_run_on_the_device_of_their_batch(quick_gpu, function):
    machine = quick_gpu(devices=2)
    with sys.modules["cupy"].cuda.Device(1):
        batch = cmst.InstanceBatch.from_points(sys.modules["cupy"].asarray(POINTS[:2]), 4)
    assert np.isfinite(function(batch, backend="cuda").upper_bound).all()
    assert {launch.device for launch in machine.launches} == {1}
    with pytest.raises(cmst.CmstError, match="the array is on cuda:1"):
        function(batch, backend="cpu")


def test_a_large_instance_is_evaluated_on_the_device_of_its_vector(quick_gpu):
    quick_gpu(devices=2)
    instance = cmst.generate(1100, 5)
    with sys.modules["cupy"].cuda.Device(1):
        vector = sys.modules["cupy"].asarray(np.ones(1100))
    assert cmst.evaluate(instance, "lg2", vector).value.get() == cmst.evaluate(instance, "lg2", np.ones(1100)).value


def test_a_short_timed_call_under_auto_does_not_look_for_a_gpu(monkeypatch):
    monkeypatch.setattr(backends.gpu, "cupy_is_installed", lambda: True)
    monkeypatch.setattr(backends.gpu, "find", None)
    assert cmst.bound(cmst.InstanceBatch(COSTS, 4), "lg4", time_limit=60, threads=1).iterations.all()


def test_stacks_side_by_side_have_their_time_together(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    shares = TimeShares(Clock(100), waiting=50)
    shares.run_side_by_side(range(10), range(10, 25))
    limits = [shares.clock_for(members).limit for members in (range(5), range(5, 10), range(10, 25), range(25, 30))]
    assert limits == pytest.approx([25, 50, 50, 10])
