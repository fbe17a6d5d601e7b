"""What a caller sees of a device that is slow or fails."""

import sys
import time

import numpy as np
import pytest
from emulated import hardware, stand_in

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.deadline import DeadlinePassed, DeviceWithDeadline
from cmst_gpu.backends.device_arrays import contiguous, empty_beside, to_host
from cmst_gpu.backends.records import readable
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics import tuning
from cmst_gpu.heuristics.annealing import Annealer, Annealing, anneal
from cmst_gpu.relaxations.tree_batches import solve_trees

WEIGHTS = np.random.default_rng(0).random((4, 9, 9))
CALLS = {
    "empty": lambda backend, _: backend.empty((9,), np.float64),
    "put": lambda backend, _: backend.put(WEIGHTS),
    "bind": lambda backend, _: backend.bind([readable(WEIGHTS)]),
    "to_host": lambda _, array: to_host(array.transpose()),
    "contiguous": lambda _, array: contiguous("weights", array, np.float32),
    "empty_beside": lambda _, array: empty_beside(array, (9,), np.float64),
    "launch": lambda *_: cmst.bound(cmst.generate(6, 3), iterations=10, backend="cuda"),
    "launch_strided": lambda *_: cmst.arborescences(WEIGHTS, backend="cuda"),
}


def with_a_second_for_each_launch(monkeypatch, machine):
    monkeypatch.setattr(time, "perf_counter", lambda: float(sum(launch.ran for launch in machine.launches)))


def test_annealing_keeps_its_deadline(quick_gpu, monkeypatch):
    machine = quick_gpu()
    monkeypatch.setattr(tuning, "SLICE_WORK", 1e4)
    run = Annealing(Annealer(Network(cmst.generate(12, 3))), Tree.star(13), 40 * tuning.SLICE_WORK, tuning.HOT, 0)
    with_a_second_for_each_launch(monkeypatch, machine)
    anneal(backends.select("cuda"), [run], Clock(2.5))
    assert len(machine.launches) == 3


def test_a_deadline_stops_the_launches_of_a_stack(quick_gpu, monkeypatch):
    machine = quick_gpu()
    with_a_second_for_each_launch(monkeypatch, machine)
    device = DeviceWithDeadline(backends.select("cuda"), Clock(1.5))
    with pytest.raises(DeadlinePassed):
        for _ in range(5):
            solve_trees(device, "arborescences", WEIGHTS, 0)
    assert len(machine.launches) == 2
    assert machine.compiled[0] == "write_records" and len(machine.downloads) == 2  # no records came back


@pytest.mark.parametrize("call", ["launch", "launch_strided"])
def test_a_failed_launch_is_our_error_and_the_device_goes_on(quick_gpu, call):
    machine = quick_gpu(fault=hardware.OUT_OF_RESOURCES)
    with pytest.raises(cmst.BackendError, match="cuda:0 failed .cudaErrorLaunchOutOfResources"):
        CALLS[call]()
    machine.fault = None
    CALLS[call]()


@pytest.mark.parametrize("call", CALLS)
def test_after_a_sticky_fault_every_call_names_it(quick_gpu, call):
    machine = quick_gpu()
    backend = backends.select("cuda")
    array = backend.put(WEIGHTS)
    machine.fault = hardware.WATCHDOG
    for attempt in ("launch_strided", call):
        with pytest.raises(cmst.BackendError, match="cudaErrorLaunchTimeout.* new process"):
            CALLS[attempt](backend, array)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (stand_in.CUDARuntimeError(hardware.NO_MEMORY), MemoryError),
        (hardware.OutOfMemoryError("Out of memory allocating 512 bytes"), MemoryError),
        (stand_in.CUDADriverError(hardware.WRONG_HANDLE), cmst.BackendError),
        (stand_in.CUDADriverError(hardware.ILLEGAL_ADDRESS), cmst.BackendError),
    ],
)
def test_no_error_of_cupys_escapes(quick_gpu, monkeypatch, call, error, expected):
    machine = quick_gpu()
    array = sys.modules["cupy"].asarray(WEIGHTS)

    def fail(_):
        raise error

    monkeypatch.setattr(machine, "allocate", fail)
    with pytest.raises(expected):
        CALLS[call](backends.select("cuda"), array)
