"""What crosses between the host and a device, and when. The stand-in's log says what a card could do at once."""

import sys

import numpy as np
import pytest
from emulated import stand_in

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.backends import cuda_buffers, cuda_stacks, transfers
from cmst_gpu.backends.base import MAX_TASKS, bind_tasks
from cmst_gpu.backends.device_arrays import to_host
from cmst_gpu.backends.records import TREE_TASK, Access, Buffer, Strided
from cmst_gpu.selftest.comparison import agree

PINNED_BYTES = 16 << 20


@pytest.fixture
def tiny_slots(monkeypatch):
    """Makes a few kilobytes take every path that megabytes would."""
    monkeypatch.setattr(transfers, "SLOT_BYTES", 256)
    monkeypatch.setattr(cuda_buffers, "LARGE_BYTES", 600)
    monkeypatch.setattr(cuda_stacks, "CHUNK_BYTES", 2000)


def fields_of(result):
    return list(vars(result).values())


def overlapped_launches(machine, *, up):
    """Returns how many launches have a copy in this direction that neither waits for them nor is waited for."""
    return len({id(launch) for copy in machine.copies if copy.up == up for launch in copy.beside})


def assert_lean_and_overlapped(machine, bytes_up, bytes_down, tasks):
    batches = -(-tasks // MAX_TASKS)
    launches = [launch for launch in machine.launches if launch.tasks > 1]
    assert sum(launch.tasks for launch in launches) == tasks and len(launches) > 3 * batches
    assert bytes_up <= sum(machine.uploads) < 1.02 * bytes_up
    assert bytes_down <= sum(machine.downloads) < 1.02 * bytes_down
    assert all(copy.pinned for copy in machine.copies) and machine.pinned_bytes == PINNED_BYTES
    # Nothing goes up beside a batch's last launch, and nothing comes down beside its first.
    assert overlapped_launches(machine, up=True) == len(launches) - batches
    return len(launches) - batches


@pytest.mark.parametrize(
    ("relaxation", "count"), [("lg4", 15_000), pytest.param("lg2", 100_000, marks=pytest.mark.slow)]
)
def test_evaluate_sends_only_the_vectors_and_copies_beside_its_launches(quick_gpu, relaxation, count):
    machine = quick_gpu(**stand_in.H100)
    instance = cmst.generate(80, 10)
    width = cmst.evaluate(instance, relaxation, backend="cpu").subgradient.shape[1]
    distinct = np.random.default_rng(0).random((101, width))
    rows = np.arange(count) % len(distinct)
    found = cmst.evaluate(instance, relaxation, distinct[rows], backend="cuda", threads=1)
    expected = cmst.evaluate(instance, relaxation, distinct, backend="cpu")
    assert agree(fields_of(found), [array[rows] for array in fields_of(expected)])
    outputs = sum(array.nbytes for array in fields_of(found))
    inner_launches = assert_lean_and_overlapped(machine, distinct[rows].nbytes, outputs, count)
    assert overlapped_launches(machine, up=False) >= 0.9 * inner_launches


def test_a_large_stack_of_matrices_goes_up_beside_the_launches(quick_gpu):
    machine = quick_gpu(**stand_in.H100)
    halves = np.random.default_rng(0).random((9000, 33, 33), np.float32)
    weights = halves + halves.transpose(0, 2, 1)
    found = cmst.spanning_trees(weights, backend="cuda", threads=1)
    assert agree(fields_of(found), fields_of(cmst.spanning_trees(weights, backend="cpu")))
    outputs = found.cost.nbytes + found.parent.nbytes + 4 * len(weights)  # with the fault flags
    inner_launches = assert_lean_and_overlapped(machine, weights.nbytes, outputs, len(weights))
    assert overlapped_launches(machine, up=False) == inner_launches
    assert {launch.blocks for launch in machine.launches[:-1]} == {132 * 10}


@pytest.mark.usefixtures("tiny_slots")
@pytest.mark.parametrize("own_stream", [None, "blocking", "non-blocking"])
@pytest.mark.parametrize("count", [1, 2, 9, 47])
def test_rows_cross_in_order_whatever_the_callers_stream(quick_gpu, own_stream, count):
    machine = quick_gpu()
    instance = cmst.generate(9, 3)
    width = cmst.evaluate(instance, "qarb", backend="cpu").subgradient.shape[1]
    vectors = np.random.default_rng(count).random((count, width))
    stream = sys.modules["cupy"].cuda.Stream(null=not own_stream, non_blocking=own_stream == "non-blocking")
    with stream:
        found = cmst.evaluate(instance, "qarb", vectors, backend="cuda", threads=1)
    assert agree(fields_of(found), fields_of(cmst.evaluate(instance, "qarb", vectors, backend="cpu")))
    assert {launch.stream for launch in machine.launches} == {id(stream) if own_stream else 0}


@pytest.mark.usefixtures("tiny_slots")
def test_large_arrays_of_other_launches_cross_whole(quick_gpu):
    quick_gpu()
    instances = [cmst.generate(20, 4, seed=seed) for seed in range(3)]
    found, expected = (cmst.bound(instances, "qarb", iterations=120, backend=name) for name in ("cuda", "cpu"))
    assert [(one.lower_bound, one.cuts) for one in found] == [(one.lower_bound, one.cuts) for one in expected]


@pytest.mark.usefixtures("tiny_slots")
@pytest.mark.parametrize("shared_matrix", [False, True])
def test_an_updated_stack_stays_on_the_device_until_it_is_fetched(quick_gpu, shared_matrix):
    machine = quick_gpu()
    backend = backends.select("cuda")
    weights = np.random.default_rng(0).random((30, 9, 9))
    cost = np.zeros(30)
    parent = np.full((30, 9), -7, np.int32)
    task = {"size": 9, "root": 0, "min_root_degree": 0, "check": 1}
    task["weights"] = Buffer(weights, Access.READ)
    task["cost"] = Buffer(cost, Access.WRITE)
    task["parent"] = Buffer(parent, Access.UPDATE)
    task["fault"] = Buffer(np.zeros(30, np.int32), Access.UPDATE)
    [first], binding = bind_tasks(backend, (TREE_TASK, [task]))
    strides = {"weights": 0 if shared_matrix else weights.strides[0], "cost": 8, "parent": 36, "fault": 4}
    for _ in range(2):
        backend.launch_strided("arborescences_float64", Strided(first, strides, 30), 100.0)
    assert (parent == -7).all() and sum(machine.uploads) < weights.nbytes + parent.nbytes + 500
    binding.fetch()
    expected = cmst.arborescences(weights[[0] * 30] if shared_matrix else weights, backend="cpu")
    assert agree([cost, parent], [expected.cost, expected.parent])


@pytest.mark.usefixtures("tiny_slots")
@pytest.mark.parametrize("shape", [(0, 3), (1,), (32,), (7, 5), (301, 3)])
@pytest.mark.parametrize("dtype", [np.bool_, np.int32, np.float64])
def test_an_array_comes_back_as_it_was_put(quick_gpu, shape, dtype):
    machine = quick_gpu()
    backend = backends.select("cuda")
    array = np.random.default_rng(0).integers(0, 3, shape).astype(dtype)
    on_device = backend.put(array)
    assert backend.put(on_device) is on_device
    for view in (lambda whole: whole, lambda whole: whole[:5], lambda whole: whole.transpose()):
        copy = to_host(view(on_device))
        assert np.array_equal(copy, view(array)) and copy.dtype == dtype
    assert all(copy.pinned for copy in machine.copies)


@pytest.mark.usefixtures("tiny_slots")
def test_the_device_writes_the_records_of_a_stack(cuda):
    weights = np.random.default_rng(0).random((75, 5, 5))  # Their records take several blocks, the last not full.
    found, expected = (cmst.arborescences(weights, backend=name) for name in ("cuda", "cpu"))
    assert agree(fields_of(found), fields_of(expected))
