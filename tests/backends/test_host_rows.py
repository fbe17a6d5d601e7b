"""A stack of tasks gives the records that its tasks give one by one."""

import numpy as np
import pytest

from cmst_gpu.backends.base import bind_tasks
from cmst_gpu.backends.cpu import one_core
from cmst_gpu.backends.host_rows import HostRows, bind_stack, stacked, stacked_by
from cmst_gpu.backends.records import BIN_TASK, Access, readable


def bin_task(size, demands, records=None):
    cuts = None
    if records is not None:
        cuts = dict.fromkeys(BIN_TASK.members["cuts"].members, size)
        cuts |= {"records": readable(records), "member_starts": None, "members": None}
    return {"size": size, "demands": readable(demands), "capacity": 2**62 + size, "first_cut": 3, "cuts": cuts}


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_stack_has_its_tasks_own_records_and_binds_each_array_once(count):
    shared = np.arange(5)
    tasks = [bin_task(5, shared), bin_task(6, np.arange(6), np.ones(7)), bin_task(5, shared), bin_task(9, None)][:count]
    [expected], one_by_one = bind_tasks(one_core(), (BIN_TASK, tasks))
    [records], binding = bind_stack(one_core(), count, (BIN_TASK, stacked(tasks)))
    assert records.tolist() == expected.tolist()
    assert sorted(binding.addresses) == sorted(one_by_one.addresses)


def test_what_tasks_share_is_described_once():
    described = []
    lengths = stacked_by(["ab", "c", "ab"], lambda owner: described.append(owner) or len(owner))
    assert lengths.tolist() == [2, 1, 2] and described == ["ab", "c"]


def test_rows_are_copies_that_share_no_cache_line():
    arrays = [np.arange(8), np.empty(0, np.int64), np.arange(6).reshape(2, 3).T]
    rows = HostRows.copies_of(arrays, [0, 2, 5], np.int64)
    for task, array in enumerate(arrays):
        assert rows.first(task, array.size).tolist() == array.ravel().tolist()
        assert not np.shares_memory(rows.first(task, array.size), rows.array)
    assert [len(rows.row(task)) for task in range(3)] == [8, 2, 11]
    assert rows.addresses(640) == [640, 768, 832]


def test_an_absent_row_is_a_null_pointer():
    rows = HostRows([1, 1], np.int32, Access.SCRATCH)
    rows.absent = [0]
    assert rows.addresses(640) == [0, 704]
