"""Several stacks at once on one device, each on a thread and a stream of its own."""

import sys
import threading

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.backends.deadline import DeadlinePassed
from cmst_gpu.backends.overlapping import run_overlapped
from cmst_gpu.backends.records import COPY_TASK
from cmst_gpu.selftest.comparison import agree

POINTS = np.random.default_rng(0).random((70, 9, 2))  # The stand-in has 16 lanes, so these make four stacks.


def arrays_of(bounds):
    return [bounds.lower_bound, bounds.upper_bound, bounds.iterations, bounds.parent]


@pytest.mark.parametrize(("threads", "stacks"), [(1, 1), (3, 3), (8, 4)])
def test_each_stack_takes_a_thread_and_gives_the_cores_bounds(quick_gpu, threads, stacks):
    machine = quick_gpu()
    batch = cmst.InstanceBatch.from_points(POINTS, 3)
    found = cmst.bound(batch, iterations=150, backend="cuda", threads=threads)
    assert agree(arrays_of(found), arrays_of(cmst.bound(batch, iterations=150, backend="cpu")))
    surveys = [launch for launch in machine.launches if launch.kernel == "survey_costs"]
    assert len(surveys) == stacks and sum(launch.tasks for launch in surveys) == len(POINTS)
    assert all((launch.stream != 0) == (stacks > 1) for launch in surveys)
    assert len(machine.compiled) == len(set(machine.compiled))


def test_the_roots_of_many_searches_run_as_stacks_and_give_the_cores_optima(quick_gpu):
    machine = quick_gpu()
    batch = cmst.InstanceBatch.from_points(POINTS, 3)
    found = cmst.solve(batch, backend="cuda", threads=4)
    assert sum(launch.kernel == "survey_costs" for launch in machine.launches) == 4
    assert set(found.status) == {"optimal"}
    assert found.upper_bound == pytest.approx(cmst.solve(batch, backend="cpu").upper_bound)


def test_stacks_that_run_at_once_have_different_streams(quick_gpu):
    quick_gpu()
    all_have_begun = threading.Barrier(4)

    def run(_, start, stop):
        all_have_begun.wait(60)
        return sys.modules["cupy"].cuda.get_current_stream().ptr, start, stop

    streams, starts, stops = zip(*run_overlapped(run, 4, backends.select("cuda"), 10, 80), strict=True)
    assert len(set(streams)) == 4
    assert (10, *stops) == (*starts, 80)


def test_the_stacks_wait_for_the_work_that_writes_their_points(quick_gpu):
    machine = quick_gpu()
    cupy = sys.modules["cupy"]
    with cupy.cuda.Stream(non_blocking=True):
        points = cupy.asarray(POINTS[::-1].copy())
        batch = cmst.InstanceBatch.from_points(points, 3)
        points[:] = POINTS
        found = cmst.bound(batch, "lg4", iterations=20, threads=4).lower_bound.get()
    expected = cmst.bound(cmst.InstanceBatch.from_points(POINTS, 3), "lg4", iterations=20, backend="cpu")
    assert np.array_equal(found, expected.lower_bound)
    assert sum(launch.kernel == "survey_costs" for launch in machine.launches) == 4


@pytest.mark.parametrize(
    ("failing", "kind"), [(0, cmst.CmstError), (0, MemoryError), (32, MemoryError), (32, KeyError)]
)
def test_an_error_in_one_stack_ends_the_others(quick_gpu, failing, kind):
    quick_gpu()
    other_has_begun = threading.Event()
    stopped = []

    def run(processor, start, _):
        if start == failing:
            other_has_begun.wait(60)
            raise kind("its own")
        other_has_begun.set()
        try:
            while True:
                processor.launch("copy_bytes", np.zeros(0, COPY_TASK.dtype), 1)
        except DeadlinePassed:
            stopped.append(start)
            raise

    with pytest.raises(kind, match="its own"):
        run_overlapped(run, 2, backends.select("cuda"), 0, 64)
    assert stopped == [32 - failing]


def test_only_rows_of_the_host_are_copied_by_several_threads(quick_gpu):
    machine = quick_gpu()
    weights = np.random.default_rng(0).random((70, 6, 6))
    expected = cmst.arborescences(weights, backend="cpu").cost
    assert np.array_equal(cmst.arborescences(weights, backend="cuda", threads=4).cost, expected)
    assert len(machine.launches) == 4
    assert np.array_equal(cmst.arborescences(sys.modules["cupy"].asarray(weights), threads=4).cost.get(), expected)
    assert len(machine.launches) == 5
    weights[[40, 69], 2, 3] = np.nan
    with pytest.raises(cmst.CmstError, match=r"weights\[40, 2, 3\]"):
        cmst.arborescences(weights, backend="cuda", threads=4)


@pytest.mark.gpu
def test_a_card_runs_stacks_at_once_and_gives_the_cores_bounds():
    if not backends.device_count():
        pytest.skip("no GPU")
    count = 4 * backends.select("cuda").lanes()
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(0).random((count, 14, 2)), 4)
    found, expected = (cmst.bound(batch, backend=name, threads=4) for name in ("cuda", "cpu"))
    assert agree(arrays_of(found), arrays_of(expected))
    assert len(set(found.seconds.tolist())) == 4
