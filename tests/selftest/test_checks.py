"""The steps themselves, in this process: what they launch, and that each can fail."""

import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from emulated import emulation, stand_in

from cmst_gpu import backends
from cmst_gpu.backends import cuda_source, gpu
from cmst_gpu.selftest import checks, comparison, jobs, trials


def change_launches(monkeypatch, change):
    """Lets change(entry, blocks, count) say how many of each launch's tasks are run."""
    launch = stand_in.RawKernel.__call__

    def changed(self, grid, block, args, **options):
        count = int(args[1])
        if self.name in cuda_source.entry_names():
            count = change(self.name, grid[0], count)
        if count:
            launch(self, grid, block, (args[0], np.int32(count), *args[2:]), **options)

    monkeypatch.setattr(stand_in.RawKernel, "__call__", changed)


@pytest.mark.parametrize(
    ("found", "expected", "words"),
    [
        ([np.array([1.0, 0.0])], [np.array([1.0, -0.0])], "entry 1 of result 0 is 0.0, and the CPU's is -0.0"),
        ([1, np.nextafter(1, 2)], [1, 1.0], "of result 1 is 1.0000000000000002"),
        ([None], [np.arange(2)], "shape"),
        ([None], [0], "None"),
        ([1], [1, 2], "1 results"),
    ],
)
def test_results_are_compared_bit_for_bit(found, expected, words):
    assert words in comparison.first_difference(found, expected)
    assert not comparison.agree(found, expected)
    assert comparison.agree(found, found)


def test_a_case_runs_on_both_entry_points_and_on_the_whole_of_an_h100(card, small):
    machine = card(**stand_in.H100)
    findings = checks.check_mixed("lg4-cuts float32", "cuda:0", 1, small)
    assert not findings["failure"]
    for kernel in ("index_cuts", "renew_cuts", "evaluate_load", "ascend_load_float32"):
        assert any(launch.kernel == kernel for launch in machine.launches)
        wide = [launch for launch in machine.launches if launch.kernel == f"{kernel}_wide"]
        assert min(launch.group_blocks for launch in wide) == 1
        assert any(launch.group_blocks == launch.blocks >= 132 for launch in wide)
        assert findings["entry_points"][f"{kernel}_wide"]["whole_device"]
        assert not findings["entry_points"][kernel]["full_grid"]


def test_a_grid_is_filled_whatever_the_card_holds(card, small):
    machine = card(multiprocessors=5, resident=7)
    findings = checks.check_full_grids("arborescences float32", "cuda:0", small)
    assert not findings["failure"]
    filled = {launch.kernel for launch in machine.launches if launch.tasks > launch.blocks == 35}
    assert filled == {"arborescences_float32", "arborescences_float32_wide"}
    assert {entry for entry, use in findings["entry_points"].items() if use["full_grid"]} == filled


@pytest.mark.parametrize(("relaxation", "kernel"), [("lg4-cuts", "evaluate_load"), ("qarb", "evaluate_qarb")])
def test_a_case_of_evaluate_runs_the_relaxation_that_it_names(card, small, relaxation, kernel):
    card()
    launched = checks.check_mixed(f"evaluate/{relaxation} float64", "cuda:0", 1, small)["entry_points"]
    assert any(entry.startswith(kernel) for entry in launched) and "index_cuts" in launched


def test_a_fault_of_a_wide_entry_point_is_found(card, small, monkeypatch):
    card()
    change_launches(monkeypatch, lambda entry, blocks, count: 0 if entry.endswith("_wide") else count)
    failure = checks.check_mixed("spanning_trees float64", "cuda:0", 1, small)["failure"]
    assert failure.startswith("wide: entry 0 of result 0") and "plain" not in failure


def test_a_fault_that_only_a_full_grid_shows_is_found(card, small, monkeypatch):
    card(multiprocessors=4)
    change_launches(monkeypatch, lambda entry, blocks, count: min(blocks, count))
    assert not checks.check_mixed("arborescences float64", "cuda:0", 1, small)["failure"]
    assert "plain: entry 4 of result 0" in checks.check_full_grids("arborescences float64", "cuda:0", small)["failure"]


def test_a_case_that_stays_on_the_cpu_fails(card, small, monkeypatch):
    card()
    monkeypatch.setattr(checks, "every_case", lambda *_: {"idle": lambda backend: [1]})
    assert "nothing ran on the GPU" in checks.check_mixed("idle", "cuda:0", 1, small)["failure"]


def test_a_rate_leaves_out_the_time_of_compiling(card, monkeypatch):
    """The case's 300 nodes need only wide entry points, so the plain one is compiled for the batch that is timed."""
    machine = card(multiprocessors=2)
    real_time = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: real_time() + 1e6 * len(machine.compiled))
    [case] = [case for case in comparison.cases([300], 1) if case[0] == "lg2/listed float32"]
    monkeypatch.setattr(comparison, "cases", lambda *_: [case])
    [outcome] = comparison.run_selftest(backends.select("cuda", 1))
    assert machine.compiled.index("ascend_flow_float32") > machine.compiled.index("evaluate_flow_wide")
    assert outcome.agrees and outcome.problems_per_second > 1


@pytest.mark.parametrize("name", ["streams", "DLPack", "CUDA array interface"])
def test_a_trial_of_arrays_fails_if_their_stream_is_not_waited_for(card, small, monkeypatch, name):
    machine = card(devices=2)
    monkeypatch.setattr(trials, "BALLAST_FILLS", 1)
    assert trials.run_trial(name, "cuda:1", 1, small) == {}
    assert {launch.device for launch in machine.launches} == {1}

    # The work that writes the input is queued where nothing waits for it.
    cupy = sys.modules["cupy"]
    copy = cupy.ascontiguousarray

    def copy_on_another_stream(array, dtype=None):
        if array.flags.c_contiguous or array.dtype != np.float64 or array.ndim < 2:
            return copy(array, dtype)
        with cupy.cuda.Stream(non_blocking=True):
            return copy(array, dtype)

    monkeypatch.setattr(cupy, "ascontiguousarray", copy_on_another_stream)
    assert "arborescences: entry" in trials.run_trial(name, "cuda:1", 1, small)["failure"]


def test_a_call_that_overruns_its_limit_fails(card, small, monkeypatch):
    machine = card()
    real_time = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: real_time() + 100 * len(machine.launches))
    findings = trials.run_trial("time limit of annealing", "cuda:0", 1, replace(small, trial_seconds=10))
    assert "under a limit of 10 s" in findings["failure"]


@pytest.mark.parametrize(("seconds_each", "size"), [(1e-6, 10_000), (0.01, 1000), (1.0, 10), (100.0, 3)])
def test_a_job_is_sized_for_the_slower_backend(small, monkeypatch, seconds_each, size):
    job = replace(jobs.JOBS["bound on many instances"], prepare=lambda count, _: count, fills_device=False)
    monkeypatch.setitem(jobs.JOBS, "job", job)
    speeds = {"cpu": 50, "cuda": 1}
    monkeypatch.setattr(jobs, "_time", lambda count, backend, _: ({}, count * seconds_each / speeds[backend]))
    found = jobs.find_size("job", ["cpu", "cuda"], 1, replace(small, job_instances=10_000, job_seconds=10))
    assert found["size"] == pytest.approx(size, rel=0.1)


def test_a_job_fails_if_auto_gives_the_gpu_up(small, monkeypatch):
    monkeypatch.setattr(gpu.log, "handlers", [])
    assert not jobs.time_job("evaluate on many vectors", 5, "cpu", 1, small)["failure"]
    evaluate = jobs.evaluate

    def failing(*given, **options):
        backends.standby.Standby(0).failed("an illegal address")
        return evaluate(*given, **options)

    monkeypatch.setattr(jobs, "evaluate", failing)
    assert "an illegal address" in jobs.time_job("evaluate on many vectors", 5, "cpu", 1, small)["failure"]


def test_a_job_fails_if_it_overruns_its_time_limit(small, monkeypatch):
    monkeypatch.setattr(gpu.log, "handlers", [])
    monkeypatch.setattr(jobs, "timed", lambda _, run: (run(), 18.5))
    sizes = replace(small, job_seconds=15.0, late_seconds=1.0)
    assert jobs.time_job("solve", 6, "cpu", 1, sizes)["failure"] == "it took 18.50 s under a limit of 15 s"
    assert not jobs.time_job("solve", 6, "cpu", 1, replace(sizes, job_seconds=18.0))["failure"]
    assert not jobs.time_job("evaluate on many vectors", 5, "cpu", 1, sizes)["failure"]


def test_results_of_a_job_that_contradict_one_another():
    assert jobs.contradiction({"cpu": {"digest": "a"}, "cuda": {"digest": "a"}}) is None
    assert "b on cuda" in jobs.contradiction({"cpu": {"digest": "a"}, "cuda": {"digest": "b"}})
    cpu = {"lower_bound": 1.0, "upper_bound": 3.0}
    assert jobs.contradiction({"cpu": cpu, "cuda": {"lower_bound": 3.0, "upper_bound": None}}) is None
    assert "4.0 on cuda" in jobs.contradiction({"cpu": cpu, "cuda": {"lower_bound": 4.0, "upper_bound": 5.0}})


@pytest.mark.cuda_build
@pytest.mark.skipif(not emulation.is_available(), reason="the emulator needs g++ on Linux")
def test_the_cuda_source_agrees_in_every_form_of_launch(card, small):
    machine = card(emulated=True)
    for name in checks.full_grid_names(small):
        assert not checks.check_mixed(name, "cuda:0", 1, small)["failure"], name
    assert {launch.kernel for launch in machine.launches} == set(cuda_source.entry_names())


def test_the_job_on_many_instances_fills_the_device_however_slow_the_cores(card, small, monkeypatch):
    card(**stand_in.H100)
    monkeypatch.setattr(jobs, "_time", lambda *_: ({}, 100.0))
    sizes = replace(small, job_instances=10_000, job_seconds=10)
    assert jobs.find_size("bound on many instances", ["cpu", "cuda"], 1, sizes) == {"size": 4 * 132}
