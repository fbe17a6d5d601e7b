"""Several devices, threads and processes: contexts, shared constants, other libraries' arrays and the cache."""

import ctypes
import gc
import json
import os
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from emulated import stand_in

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.backends import gpu, router, standby
from cmst_gpu.backends.device_arrays import adopted, to_host
from cmst_gpu.backends.pace import Pace
from cmst_gpu.backends.records import constant, readable
from cmst_gpu.cli import main

WEIGHTS = np.random.default_rng(0).random((40, 20, 20))
COSTS = cmst.arborescences(WEIGHTS, backend="cpu").cost
KERNELS = ("arborescences_float64",)


def test_work_on_one_device_opens_no_context_on_another(quick_gpu):
    machine = quick_gpu(devices=2, exclusive=True, taken=(0,))
    instance = cmst.generate(10, 3)
    expected = cmst.bound(instance, iterations=50, backend="cpu").lower_bound
    assert cmst.bound(instance, iterations=50, backend="cuda:1").lower_bound == expected
    with ThreadPoolExecutor(1) as pool:  # Each new thread starts on device 0.
        weights = pool.submit(backends.select("cuda:1").put, WEIGHTS.astype(np.float16)).result()
    with ThreadPoolExecutor(1) as pool:
        costs = pool.submit(lambda: to_host(cmst.arborescences(weights).cost)).result()
    assert np.array_equal(costs, cmst.arborescences(WEIGHTS.astype(np.float16), backend="cpu").cost)
    assert machine.contexts == {1}
    with pytest.raises(cmst.BackendError, match="exclusive mode"):
        cmst.arborescences(WEIGHTS, backend="cuda:0")


def test_a_thread_that_uses_a_device_gets_it_back(quick_gpu):
    machine = quick_gpu(devices=3)
    sys.modules["cupy"].cuda.Device(2).use()
    cmst.arborescences(WEIGHTS, backend="cuda:1")
    assert (machine.device, machine.contexts) == (2, {1, 2})
    assert backends.select("cuda").name == "cuda:2"


def test_auto_shares_a_batch_with_a_device_in_exclusive_mode(quick_gpu, monkeypatch, caplog):
    machine = quick_gpu(devices=2, exclusive=True, taken=(0,))
    monkeypatch.setattr(standby, "_compile_apart", lambda *_: pytest.fail("a second process cannot have the device"))
    monkeypatch.setattr(router, "MIN_LAUNCHES", 0)
    monkeypatch.setattr(Pace, "cores_share", lambda *_, **__: 10)
    monkeypatch.setattr(Pace, "patience", lambda *_: np.inf)
    standby.standby_for(1)._load(KERNELS)
    assert np.array_equal(cmst.arborescences(WEIGHTS, backend="auto:1", threads=1).cost, COSTS)
    assert sum(launch.tasks for launch in machine.launches) == 30
    assert machine.contexts == {1} and not caplog.messages


def test_only_a_cold_cache_starts_the_compiling_process(quick_gpu, monkeypatch):
    machine = quick_gpu()
    started = []
    monkeypatch.setattr(standby, "_compile_apart", lambda *given: started.append(given))

    def processes_of_a_new_run(kernels):
        monkeypatch.setattr(gpu, "_found", {})
        started.clear()
        held = standby.Standby(0)
        held._load(kernels)
        assert held.ready(kernels) is not None
        return len(started)

    assert [processes_of_a_new_run(kernels) for kernels in (KERNELS, KERNELS, ("anneal", *KERNELS))] == [1, 0, 1]
    machine.capability = "90"
    assert processes_of_a_new_run(KERNELS) == 1


def test_threads_that_bind_one_constant_at_once_both_keep_a_whole_copy(quick_gpu, monkeypatch):
    machine = quick_gpu()
    backend = backends.select("cuda")
    shared = np.arange(1000.0)
    allocate = machine.allocate
    both_lack_it = threading.Barrier(2, timeout=60)

    def allocate_together(size):
        if size == shared.nbytes:
            both_lack_it.wait()
        return allocate(size)

    def bind(_):
        with sys.modules["cupy"].cuda.Stream(non_blocking=True):
            return backend.bind([constant(shared)])

    monkeypatch.setattr(machine, "allocate", allocate_together)
    with ThreadPoolExecutor(2) as pool:
        bindings = list(pool.map(bind, range(2)))
    gc.collect()
    for binding in bindings:
        [address] = binding.addresses
        assert address in machine.allocations
        assert ctypes.string_at(address, shared.nbytes) == shared.tobytes()  # as any other stream would find it


class ByInterface:
    def __init__(self, array):
        self._array = array
        self.__cuda_array_interface__ = array.__cuda_array_interface__


class ByDLPack:
    def __init__(self, array):
        self.__dlpack__ = array.__dlpack__
        self.__dlpack_device__ = array.__dlpack_device__


@pytest.mark.parametrize("wrap", [lambda array: array, ByInterface, ByDLPack], ids=["cupy", "interface", "dlpack"])
def test_an_array_on_another_device_is_used_in_place_and_in_stream_order(quick_gpu, wrap):
    machine = quick_gpu(devices=2)
    cupy = sys.modules["cupy"]
    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)
    with cupy.cuda.Device(1), stream:
        weights = cupy.asarray(WEIGHTS)  # This is only queued.
        theirs = wrap(weights)
        machine.copies.clear()
        with cupy.cuda.Device(0):
            assert adopted("weights", theirs).data.ptr == weights.data.ptr
            trees = cmst.arborescences(theirs)
    assert {(launch.device, launch.stream) for launch in machine.launches} == {(1, id(stream))}
    assert sum(copy.bytes for copy in machine.copies) < 500  # one record with its strides, and the fault flags
    assert trees.cost.device.id == 1 and machine.used(0) == 0
    assert np.array_equal(to_host(trees.cost), COSTS)


def test_an_array_that_the_device_cannot_reach_is_refused(quick_gpu):
    quick_gpu(devices=2)
    with pytest.raises(cmst.BackendError, match="is on cuda:1, but the work is on cuda:0"):
        backends.select("cuda:0").bind([readable(backends.select("cuda:1").put(WEIGHTS))])
    on_host = type("Tensor", (), {"__cuda_array_interface__": WEIGHTS.__array_interface__})()
    with pytest.raises(cmst.CmstError, match="weights .* on no GPU"):
        cmst.arborescences(on_host)


@pytest.fixture
def unimported_cupy(quick_gpu, monkeypatch, tmp_path):
    """Leaves a `cupy` on the path that makes its cache on import, as CuPy does, and a HOME that cannot be written."""
    quick_gpu()
    stand_in.write_module(tmp_path, emulated=False)
    making = (
        "import os\nos.makedirs(os.getenv('CUPY_CACHE_DIR', os.path.expanduser('~/.cupy/kernel_cache')), 511, True)\n"
    )
    (tmp_path / "cupy.py").write_text(making + (tmp_path / "cupy.py").read_text())
    (tmp_path / "home").touch()  # Nothing can be made below a file, even by root.
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("CUPY_CACHE_DIR")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "cupy.py"


def test_the_gpu_works_where_home_cannot_be_written(unimported_cupy, caplog):
    assert json.loads(CliRunner().invoke(main, ["info", "--json"]).stdout)["backend"] == "cuda:0"
    assert os.listdir(os.environ["CUPY_CACHE_DIR"]) and "set CUPY_CACHE_DIR" in caplog.text


@pytest.mark.parametrize(("fault", "cause"), [("named cache", "cannot be made"), ("import", "libcuda is torn")])
def test_no_failure_of_cupys_import_stops_auto(unimported_cupy, monkeypatch, tmp_path, fault, cause):
    if fault == "import":
        unimported_cupy.write_text("raise OSError('libcuda is torn')")
    else:
        monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "home" / "kernels"))
    info = json.loads(CliRunner().invoke(main, ["info", "--json"]).stdout)
    assert info["backend"] == "cpu" and cause in info["reason"]
    cmst.write(cmst.generate(6, 3), tmp_path / "one.json")
    summary = cmst.run_batch(tmp_path / "one.json", tmp_path / "rows.jsonl", iterations=10)
    assert (summary.written, summary.errors) == (1, 0)
    with pytest.raises(cmst.BackendError, match=cause):
        backends.select("cuda")
