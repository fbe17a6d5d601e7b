"""Children that iterate as one stack, against the same children as problems of their own."""

from dataclasses import replace

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.table import FAMILY
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.ascent import run_intervals
from cmst_gpu.relaxations.dual import Dual, Schedule
from cmst_gpu.relaxations.siblings import Siblings, run_siblings
from cmst_gpu.search.branching import BRANCHINGS, candidates
from cmst_gpu.search.splits import SplitOnSet, children_of

CORES = backends.select("cpu", 1)
TRIAL = Schedule(round_length=6, separating=False)
PLAIN = cmst.generate(24, 6, layout="corner", seed=1)
RULED = cmst.Instance.from_points(np.random.default_rng(3).random((20, 2)) * 1000, 5, max_children=1, crossings="none")


def parent_and_restrictions(instance, relaxation):
    """Returns a problem with cuts and a branching row, and the restrictions of splits of every kind."""
    model = build_model(Network(instance), relaxation, connected=True).on_lists(reduced=True)
    parent = children_of(Dual(model), SplitOnSet((1, 2, 3), 2, 1.5))[1]
    parent.target = 1.05 * cmst.heuristic(instance, backend="cpu").upper_bound
    parent.resume(Schedule(round_length=25, tracking=True, averaging=0.05), 1.0)
    for _ in range(5):
        run_intervals(CORES, [parent], Clock())
    splits = candidates(parent, BRANCHINGS, 8)
    parent.resume(TRIAL, 1.0)
    return parent, [restriction for split in splits for restriction in split.restrictions(model)]


def by_cut(dual):
    return dict(zip(dual.cuts.identities(), dual.cut_multipliers, strict=True))


@pytest.mark.parametrize(
    ("instance", "relaxation"), [(PLAIN, "qarb"), (PLAIN, "lg4-cuts"), (PLAIN, "lg4"), (RULED, "qarb")]
)
def test_each_child_takes_the_steps_that_it_would_alone(instance, relaxation):
    parent, restrictions = parent_and_restrictions(instance, relaxation)
    parent.precision = "float64"  # The two add up their cuts in other orders.
    assert {one.row is None for one in restrictions} == {True, False}
    if parent.model.layered:
        assert any(one.load_limit for one in restrictions)
    if (instance, relaxation) == (PLAIN, "qarb"):
        assert (np.diff(parent.cuts.records[:, FAMILY]) < 0).any()  # so a child's cuts can be in another order
    trial = Siblings(parent, restrictions)
    run_siblings(CORES, [trial], Clock())
    alone = [restriction.applied_to(parent) for restriction in restrictions]
    run_intervals(CORES, alone, Clock())

    assert trial.best == pytest.approx([dual.best for dual in alone])
    assert len(set(trial.best.round(3))) > 3
    assert trial.iterations == sum(dual.completed - parent.completed for dual in alone)
    for index, expected in enumerate(alone):
        child = trial.child(index)
        assert by_cut(child) == pytest.approx(by_cut(expected), abs=1e-6)
        assert np.array_equal(child.core.keys, expected.core.keys)
        assert (child.completed, child.step) == pytest.approx((expected.completed, expected.step))
        assert child.state.shape == expected.state.shape


def test_a_child_that_no_tree_is_left_to_has_no_bound_and_spoils_no_other():
    parent, restrictions = parent_and_restrictions(PLAIN, "lg4-cuts")
    cut_off = replace(restrictions[0], drops=lambda arcs: arcs.heads == 5)
    trials = Siblings(parent, [cut_off, restrictions[1]]), Siblings(parent, restrictions[1:2])
    run_siblings(CORES, trials, Clock())
    assert trials[0].best.tolist() == pytest.approx([np.inf, trials[1].best[0]])


def test_the_children_may_be_divided_anywhere_and_a_failed_launch_changes_none(monkeypatch):
    parent, restrictions = parent_and_restrictions(PLAIN, "qarb")
    expected, found = ([Siblings(parent, restrictions[:5]), Siblings(parent, restrictions[5:])] for _ in range(2))
    run_siblings(CORES, expected, Clock())
    launch = CpuBackend.launch
    sizes = []

    def scarce(processor, kernel, tasks, work):
        launch(processor, kernel, tasks, work)
        if kernel.startswith("ascend"):
            sizes.append(len(tasks))
            if len(tasks) > 3:
                raise MemoryError

    monkeypatch.setattr(CpuBackend, "launch", scarce)
    run_siblings(CORES, found, Clock())
    assert sizes[0] == len(restrictions) and sizes[-1] <= 3
    for ours, theirs in zip(found, expected, strict=True):
        assert np.array_equal(ours.multipliers, theirs.multipliers) and np.array_equal(ours.progress, theirs.progress)


def test_the_cuts_of_a_trial_are_indexed_once(monkeypatch):
    parent, restrictions = parent_and_restrictions(PLAIN, "qarb")
    launches = []
    launch = CpuBackend.launch
    monkeypatch.setattr(
        CpuBackend, "launch", lambda *given: launches.append((given[1], len(given[2]))) or launch(*given)
    )
    run_siblings(CORES, [Siblings(parent, restrictions) for _ in range(3)], Clock())
    assert launches == [("index_cuts", 3), ("ascend_qarb_float32", 3 * len(restrictions))]
