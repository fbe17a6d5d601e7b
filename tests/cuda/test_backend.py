"""The backend's own behaviour: choosing, falling back, memory and launches."""

import ctypes
import gc
import json
import os
import sys
import threading

import numpy as np
import pytest
from click.testing import CliRunner
from emulated import emulation, stand_in

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends import cuda as cuda_backend
from cmst_gpu.backends import cuda_source, gpu, router, standby
from cmst_gpu.backends.cuda_shape import choose_shape
from cmst_gpu.backends.pace import BLOCK_SLOWDOWN, Pace
from cmst_gpu.backends.records import ASCENT_TASK, INDEX_TASK, RENEWAL_TASK
from cmst_gpu.bounding.stacks.trees import TreeStack
from cmst_gpu.cli import main
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.extended import ratios
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.relaxations.evaluation_task import Evaluations


@pytest.mark.parametrize(
    ("fault", "cause", "fix"),
    [
        ("no cupy", "CuPy cannot be imported", "pip install"),
        ("no driver", "InsufficientDriver", "NVIDIA driver"),
        pytest.param("bad source", "did not compile", "pip install", marks=pytest.mark.cuda_build),
        ("old card", "gpu-architecture", "extra cuda12"),
        ("no memory", "no free memory", "what else is using it"),
        ("forked by another library", "InitializationError", "'spawn'"),
    ],
)
def test_auto_falls_back_and_cuda_explains(replace_cupy, request, monkeypatch, fault, cause, fix):
    errors = {
        "old card": Exception("nvrtc: error: invalid value for --gpu-architecture (-arch)"),
        "no memory": stand_in.CUDARuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),
        "forked by another library": stand_in.CUDARuntimeError("cudaErrorInitializationError: initialization error"),
    }
    capability = "61" if fault == "old card" else "80"
    replace_cupy(devices=0 if fault == "no driver" else 1, capability=capability, compile_error=errors.get(fault))
    if fault == "no cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    if fault == "bad source":
        request.getfixturevalue("emulate")  # for its compiler
        request.getfixturevalue("edit_kernels")(cuda_source.ENTRY_FILE, lambda text: "#error broken\n" + text)
    info = json.loads(CliRunner().invoke(main, ["info", "--json"]).stdout)
    assert info["backend"] == "cpu"
    assert cause in info["reason"]
    refused = CliRunner().invoke(main, ["info", "--backend", "cuda"])
    assert refused.exit_code == 2
    assert cause in refused.stderr and fix in refused.stderr
    assert len(refused.stderr.splitlines()) == 1


def test_auto_takes_a_gpu_that_works(emulate):
    emulate(devices=2)
    info = json.loads(CliRunner().invoke(main, ["info", "--json"]).stdout)
    assert (info["backend"], info["device"]) == ("cuda:0", "emulator")
    assert backends.select("cuda:1").name == "cuda:1"
    with pytest.raises(cmst.BackendError, match="no CUDA device 2"):
        backends.select("cuda:2")


def test_a_failure_to_load_is_not_remembered(emulate):
    machine = emulate(compile_error=MemoryError())
    assert backends.probe().name == "cpu"
    machine.compile_error = None
    assert backends.probe().name == "cuda:0"


def test_a_forked_process_falls_back_and_says_why(emulate, monkeypatch):
    emulate()
    assert backends.probe().name == "cuda:0"
    monkeypatch.setattr(os, "getpid", lambda: -1)
    assert (backends.probe().name, backends.probe().reason) == ("cpu", gpu.AFTER_FORK)
    with pytest.raises(cmst.BackendError, match="forked"):
        cmst.arborescences(np.ones((3, 3)), backend="cuda")


def test_cuda_compiles_only_what_it_runs_and_says_so(emulate, monkeypatch, caplog):
    machine, load, told = emulate(), gpu.Gpu._load, threading.Event()
    monkeypatch.setattr(gpu, "NOTICE_SECONDS", 0)
    monkeypatch.setattr(gpu.log, "filters", [lambda record: told.set() or True])
    monkeypatch.setattr(
        gpu.Gpu,
        "_load",
        lambda device, entry: (entry == cuda_source.RECORD_WRITER or told.wait(60)) and load(device, entry),
    )
    for _ in range(2):
        cmst.arborescences(np.ones((3, 3)), backend="cuda")
    assert machine.compiled == [cuda_source.RECORD_WRITER, "arborescences_float64"]
    assert caplog.messages == ["compiling the CUDA kernel arborescences_float64, once"]


def test_compile_fills_the_cache_with_every_kernel(emulate):
    machine = emulate()
    done = CliRunner().invoke(main, ["compile", "--threads", "1"])
    assert done.stdout.split() == cuda_source.entry_names()
    assert machine.compiled == [cuda_source.RECORD_WRITER, *cuda_source.entry_names()]
    assert CliRunner().invoke(main, ["compile", "--backend", "cpu"]).exit_code == 2


def test_auto_loads_in_the_background_and_then_shares_a_batch(emulate, monkeypatch):
    machine = emulate()
    monkeypatch.setattr(standby, "WAKING_SECONDS", 0)
    monkeypatch.setattr(standby, "_compile_apart", lambda *_: None)
    monkeypatch.setattr(router, "MIN_LAUNCHES", 0)
    monkeypatch.setattr("cmst_gpu.bounding.coroutines.GATHERING_SECONDS", None)
    monkeypatch.setattr(Pace, "cores_share", lambda _, works, *rest, **options: len(works) - 3)
    monkeypatch.setattr(Pace, "patience", lambda *_: np.inf)  # The emulator would miss any deadline.
    instances = [cmst.generate(8, 3, seed=seed) for seed in range(12)]
    before = set(threading.enumerate())
    expected = cmst.bound(instances, "lg4", iterations=20, backend="cpu")
    for _ in range(3):  # one kernel loads at a time
        found = cmst.bound(instances, "lg4", iterations=20, threads=1)
        assert [one.lower_bound for one in found] == [one.lower_bound for one in expected]
        for thread in set(threading.enumerate()) - before:
            thread.join()
    assert {launch.kernel for launch in machine.launches} >= {"evaluate_dense", "ascend_dense_float32"}
    assert "cuda:0" in {one.backend for one in found}


def test_out_of_memory_halves_the_batch(emulate):
    machine = emulate(largest_allocation=25_000)
    weights = np.random.default_rng(0).random((21, 20, 20))
    assert np.array_equal(
        cmst.arborescences(weights, backend="cuda").cost, cmst.arborescences(weights, backend="cpu").cost
    )
    assert machine.refusals == 2
    instances, machine.largest_allocation = [cmst.generate(8, 3, seed=seed) for seed in range(12)], 60_000
    found, expected = (cmst.bound(instances, "qarb", iterations=100, backend=name) for name in ("cuda", "cpu"))
    assert [one.lower_bound for one in found] == [one.lower_bound for one in expected]
    assert machine.refusals > 2
    machine.largest_allocation = 100
    with pytest.raises(MemoryError):
        cmst.arborescences(weights, backend="cuda")


def test_long_work_is_split_into_launches_with_its_state_resident(emulate, monkeypatch):
    machine = emulate()
    monkeypatch.setattr(cuda_backend, "LAUNCH_WORK", 1.0)
    monkeypatch.setattr(cuda_backend.CudaBackend, "launch_seconds", 0.0)
    cmst.arborescences(np.ones((7, 5, 5)), backend="cuda")
    assert [launch.tasks for launch in machine.launches] == [2, 2, 2, 1]
    machine.launches.clear(), machine.downloads.clear()
    instance = cmst.generate(12, 3)
    found = cmst.bound(instance, "lg4", iterations=30, backend="cuda")
    assert found.lower_bound == cmst.bound(instance, "lg4", iterations=30, backend="cpu").lower_bound
    assert sum(launch.kernel.startswith("ascend") for launch in machine.launches) == 30
    assert len(machine.downloads) < len(machine.launches) + 10  # each launch's records, and the results once


def test_without_a_watchdog_one_launch_takes_all_tasks(emulate, monkeypatch):
    machine = emulate(watchdog=False)
    monkeypatch.setattr(cuda_backend, "LAUNCH_WORK", 1.0)
    weights = np.random.default_rng(0).random((7, 5, 5))
    found, expected = (cmst.arborescences(weights, backend=name) for name in ("cuda", "cpu"))
    assert np.array_equal(found.cost, expected.cost)
    assert [(launch.tasks, launch.blocks) for launch in machine.launches] == [(7, 2)]


def test_a_few_instances_under_a_time_limit_anneal_as_little_as_a_block_is_slow(quick_gpu, monkeypatch):
    quick_gpu(**stand_in.H100)
    monkeypatch.setattr(Clock, "elapsed", lambda _: 0.0)
    works = []
    monkeypatch.setattr(TreeStack, "anneal_best", lambda _, chosen, own_works, clock: works.append(own_works[0]))
    for name in ("cpu", "cuda"):
        cmst.bound(cmst.generate(40, 5), "qarb", iterations=1, time_limit=0.1, backend=name)
    assert works[0] == pytest.approx(BLOCK_SLOWDOWN * works[1])


def test_device_memory_is_released(emulate):
    machine = emulate()
    cmst.bound(cmst.generate(8, 3), iterations=20, backend="cuda")
    ratios.cache_clear()
    gc.collect()
    assert machine.launches and machine.used() == 0


@pytest.mark.parametrize(
    ("kernel", "tasks", "nodes", "vector_bytes", "cooperative", "expected"),
    [
        ("ascend_qarb_float32", 5000, 81, 20_000, True, ("", 500, 1, 128, 20_000)),
        ("ascend_qarb_float32", 5000, 200, 20_000, True, ("", 500, 1, 128, 20_000)),
        ("ascend_qarb_float32", 5000, 200, 50_000, True, ("", 200, 1, 256, 50_000)),
        ("ascend_qarb_float32", 200, 81, 20_000, True, ("", 200, 1, 256, 20_000)),
        ("ascend_qarb_float32", 5000, 41, 10_000, True, ("", 1000, 1, 64, 10_000)),
        ("renew_cuts", 5000, 41, 10_000, True, ("", 500, 1, 128, 10_000)),
        ("anneal", 5000, 200, 5000, True, ("", 2000, 1, 32, 5000)),
        ("anneal", 10, 200, 5000, True, ("", 10, 1, 32, 5000)),
        ("ascend_qarb_float32", 5000, 81, 60_000, True, ("_wide", 300, 1, 128, 0)),
        ("ascend_qarb_float32", 70, 2, 60_000, True, ("", 70, 1, 32, 60_000)),
        ("ascend_qarb_float32", 1, 1000, 60_000, True, ("_wide", 1, 8, 256, 0)),
        ("ascend_qarb_float32", 2, 100_000, 6_000_000, True, ("_wide", 2, 150, 256, 0)),
        ("ascend_qarb_float32", 2, 100_000, 6_000_000, False, ("_wide", 2, 1, 256, 0)),
        ("ascend_dense_float32", 1, 1000, 600_000, True, ("_wide", 1, 1, 256, 0)),
    ],
)
def test_shapes_follow_the_drivers_occupancy(kernel, tasks, nodes, vector_bytes, cooperative, expected):
    def resident(entry, threads, shared_bytes):
        return min(100_000 // shared_bytes, 640 // threads) if shared_bytes else 3

    shape = choose_shape(kernel, tasks, nodes, vector_bytes, 100, resident, cooperative=cooperative)
    assert shape == (kernel + expected[0], *expected[1:])


def test_cuts_are_renewed_on_the_device_with_only_records_crossing(emulate):
    machine, model = emulate(), build_model(Network(cmst.generate(20, 4, layout="corner")), "qarb")
    found, expected = Dual(model), Dual(model)
    for dual, name in ((found, "cuda"), (expected, "cpu")):
        dual.target = model.network.ceiling
        dual.resume(Schedule(round_length=10, interval_length=40), 1.0)
        run_intervals(backends.select(name), [dual], Clock())
    assert [launch.kernel for launch in machine.launches] == ["index_cuts", "ascend_qarb_float32", "renew_cuts"] * 4
    assert machine.downloads[:-1] == [task.dtype.itemsize for task in (INDEX_TASK, ASCENT_TASK, RENEWAL_TASK)] * 4
    assert found.cuts.identities() == expected.cuts.identities() and len(found.cuts) > 10
    assert np.array_equal(found.state, expected.state) and np.array_equal(found.primal.weights, expected.primal.weights)


def test_a_large_instances_searchers_reach_every_warp_of_an_h100(quick_gpu):
    machine = quick_gpu(**stand_in.H100)
    backend = backends.select("cuda")
    shape = choose_shape("renew_cuts", 1, 100_000, 0, machine.multiprocessors, backend.gpu.resident, cooperative=True)
    warps = shape.group_blocks * shape.threads // 32
    assert shape.group_blocks == 2 * 132 and backend.searchers(100_000) == 4 * warps
    machine.memory = 1 << 30
    assert backend.searchers(100_000) * 2 * 100_000 < machine.memory / 3


def test_where_memory_holds_few_tasks_at_a_time_they_get_all_the_blocks(quick_gpu, monkeypatch):
    machine = quick_gpu(multiprocessors=3)
    monkeypatch.setattr(backends.gpu.Gpu, "free_bytes", lambda _: 1)
    model = build_model(Network(cmst.generate(400, 3)), "qarb")
    duals = [Dual(model) for _ in range(3)]
    Evaluations(duals, [dual.core for dual in duals]).launch(backends.select("cuda"), 1)
    assert {(launch.blocks, launch.group_blocks) for launch in machine.launches} == {(3, 3)}


@pytest.mark.parametrize(("loop", "count", "per_warp"), [("scattered", 3 * 24, [3] * 24), ("each", 6 * 32, [32] * 6)])
def test_a_short_loop_reaches_every_block_of_a_thread_group(emulate, loop, count, per_warp):
    """Six blocks of four warps note which thread takes each index."""
    probe = f"""
    extern "C" __global__ void probe(int* taken_by, int count, GroupState* state) {{
        const Team team = Team::thread_group(int(blockIdx.x), int(gridDim.x), state);
        team.{loop}(count, [&](int i) {{ taken_by[i] += 1 + int(blockIdx.x * blockDim.x + threadIdx.x); }});
    }}"""
    source = cuda_source.only("spanning_trees_float32") + f"namespace cmst_cuda {{ {probe} }}"
    library = ctypes.CDLL(str(emulation.build(source, ["probe"])))
    taken_by = np.zeros(count, np.int32)
    state = np.zeros(cuda_backend.GROUP_STATE_BYTES, np.uint8)
    words = (ctypes.c_uint64 * 3)(taken_by.ctypes.data, count, state.ctypes.data)
    assert library.launch(library.call_probe, words, 6, 128, ctypes.c_size_t(0), 0, True) == 0
    threads = taken_by - 1
    assert len(set(threads)) == count and set(threads // 128) == set(range(6))
    assert np.unique(threads // 32, return_counts=True)[1].tolist() == per_warp
