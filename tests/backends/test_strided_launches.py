"""The cores run a stack from its first record as they would from a table of all its records."""

import numpy as np
import pytest

from cmst_gpu import _native
from cmst_gpu.backends.base import bind_tasks
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.backends.records import TREE_TASK, Access, Buffer, Strided

KERNEL = "arborescences_float64"
SIZE = 9


def stack(count):
    """Returns the tasks of random matrices, the arrays that they write, and all that must stay alive."""
    weights = np.random.default_rng(count).random((count + 1, SIZE, SIZE))
    cost, parent = np.full(count + 1, -1.0), np.full((count + 1, SIZE), -7, np.int32)
    task = {"size": SIZE, "root": 2, "min_root_degree": 0, "check": 0}
    arrays = {"weights": weights, "cost": cost, "parent": parent, "fault": np.zeros(1, np.int32)}
    task |= {name: Buffer(array, Access.UPDATE) for name, array in arrays.items()}
    [first], binding = bind_tasks(CpuBackend(1, ""), (TREE_TASK, [task]))
    strides = {name: arrays[name].strides[0] for name in ("weights", "cost", "parent")}
    return Strided(first, strides, count), cost, parent, binding


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("count", [0, 1, 2, 500])
def test_strides_give_what_a_table_gives(count, threads, monkeypatch):
    backend = CpuBackend(threads, "")
    tasks, expected_cost, expected_parent, _kept = stack(count)
    backend.launch(KERNEL, tasks.records(), 1e9)

    tasks, cost, parent, _kept = stack(count)
    first = tasks.first.tobytes()
    monkeypatch.delattr(Strided, "records")
    backend.launch_strided(KERNEL, tasks, 1e9)
    assert np.array_equal(cost, expected_cost) and np.array_equal(parent, expected_parent)
    assert (cost[:count] > 0).all() and cost[count] == -1 and (parent[count] == -7).all()
    assert tasks.first.tobytes() == first


@pytest.mark.parametrize(
    ("kernel", "offset", "message"),
    [
        (KERNEL, -8, "outside the record"),
        (KERNEL, TREE_TASK.dtype.itemsize - 7, "outside the record"),
        ("evaluate_dense", 0, "do not match kernel"),
        ("missing", 0, "no kernel missing"),
    ],
)
def test_records_that_do_not_fit_are_refused(kernel, offset, message):
    tasks, cost, _, _kept = stack(2)
    with pytest.raises(ValueError, match=message):
        _native.run_strided(CpuBackend(1, "").level, kernel, tasks.first.tobytes(), [(offset, 8)], 2, 1, 1, 1 << 20)
    assert (cost == -1).all()
