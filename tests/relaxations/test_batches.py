"""A problem gets from a batch what it would get alone."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.mixed_batches import PLAIN, mixed_problems, state_of, worked_on

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.cpu import CpuBackend, one_core
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.bin_packing import BIN_PACKING
from cmst_gpu.cuts.family import Candidate
from cmst_gpu.cuts.table import FIRST, RHS, CutTable
from cmst_gpu.errors import BackendError
from cmst_gpu.relaxations import build_model, renewal
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import Course, Dual


@pytest.mark.parametrize("relaxation", ["qarb", "lg4-cuts"])
def test_a_mixed_batch_gives_each_problem_what_it_gets_alone(relaxation, monkeypatch):
    alone = [worked_on(one_core(), [dual])[0] for dual in mixed_problems(relaxation)]
    sizes, launch = [], CpuBackend.launch
    monkeypatch.setattr(CpuBackend, "launch", lambda *given: sizes.append(len(given[2])) or launch(*given))
    assert worked_on(one_core(), mixed_problems(relaxation)) == alone
    assert max(sizes) >= 12


@pytest.mark.parametrize("failing", ["renew_cuts", "count_bins"])
def test_a_processor_that_fails_changes_no_problem(failing, monkeypatch):
    duals = mixed_problems("qarb")
    before, launch = [state_of(dual) for dual in duals], CpuBackend.launch

    def fail_afterwards(processor, kernel, tasks, work):
        launch(processor, kernel, tasks, work)
        if kernel == failing:
            raise BackendError("lost")

    monkeypatch.setattr(CpuBackend, "launch", fail_afterwards)
    with pytest.raises(BackendError, match="lost"):
        run_intervals(one_core(), duals, Clock())
    assert [state_of(dual) for dual in duals] == before


def test_a_schedule_steers_all_its_problems_in_one_call_for_each_round():
    first, seen = mixed_problems("qarb")[1], []

    def stop_the_first(schedule, iterations):
        seen.append(iterations.tolist())
        return Course(np.arange(len(iterations)) > 0, schedule)

    first.schedule = replace(PLAIN, steer=stop_the_first)
    duals = [first.copy() for _ in range(3)]
    run_intervals(one_core(), duals, Clock())
    assert seen == [[0, 0, 0], [6, 6], [12]]
    assert [dual.completed for dual in duals] == [0, 6, 12]


def fewest_bins(items, capacity):
    for bins in range(1, len(items) + 1):
        choices = np.array(list(product(range(bins), repeat=len(items))))
        loads = [(choices == one) @ items for one in range(bins)]
        if (np.max(loads, axis=0) <= capacity).any():
            return bins
    raise AssertionError


@pytest.mark.parametrize(("size", "threads"), [(40, 1), (450, 2)])
def test_new_cuts_get_the_true_number_of_bins(size, threads, monkeypatch):
    random = np.random.default_rng(1)
    network = Network(cmst.Instance.from_points(random.uniform(0, 1000, (size, 2)), 30, random.integers(1, 30, size)))

    def plain_cuts():
        dual = Dual(build_model(network, "lg4-cuts"), CutTable())
        dual.target = network.floor + 0.3 * (network.ceiling - network.floor)
        dual.resume(replace(PLAIN, interval_length=60 if size < 100 else 12, idle_rounds=9), 0.2)
        run_intervals(CpuBackend(threads, ""), [dual], Clock())
        return dual.cuts[dual.cuts.records[:, FIRST] == 0]

    cuts = plain_cuts()
    monkeypatch.setattr(renewal, "counts_bins", lambda *_: False)
    assert (cuts.records[:, RHS] > plain_cuts().records[:, RHS]).any()
    for cut, right_side in enumerate(cuts.records[:, RHS]):
        assert right_side == BIN_PACKING.inequality(network, None, Candidate(cuts.nodes(cut))).rhs
    small = np.flatnonzero(cuts.sizes <= 6)[:30]
    assert len(small) > 1
    for cut in small:
        assert cuts.records[cut, RHS] == fewest_bins(network.demands[cuts.nodes(cut)], 30)
