"""A search on a GPU takes hundreds of nodes at once, and must still end at its time limit."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from support.search_trials import trial_of, weakened

import cmst_gpu as cmst
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.search import tuning
from cmst_gpu.search.expansion import Expansion

WIDE_BATCH = 512


@pytest.fixture
def search_with_slow_proposals(monkeypatch):
    """Runs a wide search in which only proposing splits takes time, a second for each node.

    Returns the sizes of its batches, and the kernels that it launched after the limit.
    """

    def run(time_limit):
        time = SimpleNamespace(now=0.0, perf_counter=lambda: time.now)
        batches, late_kernels = [], []
        launch, expand = CpuBackend.launch, Expansion.expand

        def timed_launch(backend, kernel, tasks, work):
            if time.now >= time_limit:
                late_kernels.append(kernel)
            if kernel == "propose_splits":
                time.now += len(tasks)
            launch(backend, kernel, tasks, work)

        def note_batch(self, nodes):
            batches.append(len(nodes))
            return expand(self, nodes)

        monkeypatch.setattr("cmst_gpu._util.clock.time", time)
        monkeypatch.setattr(CpuBackend, "launch", timed_launch)
        monkeypatch.setattr(Expansion, "expand", note_batch)
        with weakened(replace(trial_of(0), batch=WIDE_BATCH, finishing=False, depth_first=False)):
            found = cmst.solve(cmst.generate(30, 4), relaxation="lg4", time_limit=time_limit, backend="cpu")
        assert found.status == "time_limit"
        return batches, late_kernels

    return run


@pytest.mark.parametrize("time_limit", [10, 66])
def test_no_child_is_made_after_the_limit(search_with_slow_proposals, time_limit):
    batches, late_kernels = search_with_slow_proposals(time_limit)
    assert sum(batches) > time_limit
    assert not late_kernels


def test_the_last_batch_fits_the_time_that_is_left(search_with_slow_proposals):
    batches, _ = search_with_slow_proposals(80)
    assert batches == [1, 2, 4, 8, 16, 32, 17]
    assert batches[-1] > tuning.SHARED_BATCH
