"""A search on a GPU takes hundreds of nodes at once, and must still end at its time limit."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from support.search_trials import trial_of, weakened

import cmst_gpu as cmst
from cmst_gpu.search import tuning
from cmst_gpu.search.expansion import Expansion

WIDE_BATCH = 512


@pytest.fixture
def search_with_slow(monkeypatch):
    """Runs a wide search in which only one step takes time, a second for each node. Returns the seconds and batches."""

    def run(step, time_limit):
        time = SimpleNamespace(now=0.0, perf_counter=lambda: time.now)
        batches = []
        slow_step, expand = getattr(Expansion, step), Expansion.expand

        def take_a_second(*arguments):
            time.now += 1
            return slow_step(*arguments)

        def note_batch(self, nodes):
            batches.append(len(nodes))
            return expand(self, nodes)

        monkeypatch.setattr("cmst_gpu._util.clock.time", time)
        monkeypatch.setattr(Expansion, step, take_a_second)
        monkeypatch.setattr(Expansion, "expand", note_batch)
        with weakened(replace(trial_of(0), batch=WIDE_BATCH, finishing=False, depth_first=False)):
            found = cmst.solve(cmst.generate(30, 4), relaxation="lg4", time_limit=time_limit, backend="cpu")
        assert found.status == "time_limit"
        return time.now, batches

    return run


@pytest.mark.parametrize("step", ["_candidate_splits", "_trial", "_best_pair"])
@pytest.mark.parametrize("time_limit", [10, 66])
def test_no_node_is_branched_on_after_the_limit(search_with_slow, step, time_limit):
    seconds, batches = search_with_slow(step, time_limit)
    assert seconds == time_limit
    assert sum(batches) > time_limit


def test_the_last_batch_fits_the_time_that_is_left(search_with_slow):
    _, batches = search_with_slow("_best_pair", 80)
    assert batches == [1, 2, 4, 8, 16, 32, 17]
    assert batches[-1] > tuning.SHARED_BATCH
