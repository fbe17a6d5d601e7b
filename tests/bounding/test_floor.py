"""`auto` notices when its strong relaxation stalls, and does not end below plain LG_4."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding import tuning
from cmst_gpu.bounding.floor import Floor
from cmst_gpu.bounding.run import Effort, Run
from cmst_gpu.bounding.stalls import Levelling, Trial
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.certify import Certified
from cmst_gpu.relaxations.dual import Dual


def long_branches(terminals, capacity, root):
    points = np.random.default_rng(0).random((terminals + 1, 2)) * 1000
    points[0] = root
    return cmst.Instance.from_points(points, capacity)


FAR_ROOT = long_branches(270, 45, (-3000, 500))


@pytest.fixture
def finished(monkeypatch):
    """Hears each time that LG_4 takes over."""
    calls, finish = [], Floor.finish
    monkeypatch.setattr(Floor, "finish", lambda *given: calls.append(1) or finish(*given))
    return calls


@pytest.fixture
def diverging(monkeypatch):
    """Steps that are too long even on the second trial."""
    for step in ("FIRST_MOMENTUM_STEP", "LAST_MOMENTUM_STEP"):
        monkeypatch.setattr(tuning, step, 0.3)
    monkeypatch.setattr(tuning, "STABLE_MOMENTUM_STEP", math.inf)
    monkeypatch.setattr(tuning, "MIN_MOMENTUM_DECAY", 1)
    monkeypatch.setattr(tuning, "TRIAL_ITERATIONS", 100)


@pytest.fixture(scope="module")
def plain():
    return cmst.bound(FAR_ROOT, "lg4").lower_bound


@pytest.mark.slow
def test_a_diverging_relaxation_gives_way_to_lg4_with_cuts(plain, finished, diverging):
    result = cmst.bound(FAR_ROOT, threads=1)
    assert finished and result.relaxation == "lg4" and result.stop_reason == "converged"
    assert any(cut.family == "bin-packing" for cut in result.cuts)
    assert plain <= result.lower_bound <= cmst.check(FAR_ROOT, result).lower_bound
    assert cmst.bound(FAR_ROOT, threads=2).lower_bound == result.lower_bound
    assert cmst.bound(FAR_ROOT, start=result, iterations=1).lower_bound >= result.lower_bound * (1 - 1e-9)


def test_a_search_proves_and_resumes_a_bound_from_its_floor(plain, finished, diverging, tmp_path):
    def at_the_floor(now):
        return now.lower_bound >= plain

    files = {"certificate": tmp_path / "proof.json", "checkpoint": tmp_path / "saved"}
    first = cmst.solve(FAR_ROOT, callback=at_the_floor, node_limit=1, **files)
    assert finished and plain <= first.lower_bound == cmst.check(FAR_ROOT, files["certificate"]).lower_bound
    assert cmst.solve(FAR_ROOT, time_limit=0, **files).lower_bound >= first.lower_bound


def test_a_search_still_closes_its_root_after_a_failed_trial(finished, monkeypatch, tmp_path):
    """Elimination and partitioning need the q-arbs' multipliers, though LG_4 has run since."""
    instance = cmst.generate(30, 60, layout="corner", max_demand=20, seed=30)
    usual = cmst.solve(instance)
    monkeypatch.setattr(Floor, "expected_value", lambda _: math.inf)
    result = cmst.solve(instance, certificate=tmp_path / "proof.json")
    assert finished and (result.upper_bound, result.nodes) == (usual.upper_bound, 1)
    assert "optimality" in cmst.check(instance, tmp_path / "proof.json").verified


@pytest.mark.slow
def test_a_second_trial_with_shorter_steps_can_pass_lg4(plain, finished, monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_MOMENTUM_STEP", 3.0)
    monkeypatch.setattr(tuning, "STABLE_MOMENTUM_STEP", 100.0)
    monkeypatch.setattr(tuning, "CAUTIOUS_STEP_FACTOR", 0.001)
    monkeypatch.setattr(tuning, "TRIAL_ITERATIONS", 400)
    result = cmst.bound(FAR_ROOT)
    assert finished and result.relaxation == "qarb" and result.lower_bound > plain


def test_a_relaxation_that_climbs_keeps_its_time(finished):
    for instance in (cmst.generate(40, 5, layout="corner"), long_branches(270, 8, (500, 500))):
        assert cmst.bound(instance, iterations=1500).relaxation == "qarb"
    assert not finished


def test_a_relaxation_that_was_asked_for_is_kept(finished, diverging):
    assert cmst.bound(FAR_ROOT, "qarb", iterations=300).iterations == 300 and not finished


def stalls_at(watch, values):
    """The iterations at which it first sees a stall, with a value every 100 iterations and a gap of 100."""
    for count, value in enumerate(values):
        watch.record(100 * count, value, 100)
        if watch.has_stalled(100 * count):
            return 100 * count
    return None


@pytest.mark.parametrize(
    ("values", "must_climb", "stall"),
    [
        ([0, -5, -9, -9, -9], True, 300),  # it diverges
        ([0, 1, 2, 3, 4], True, 300),  # it crawls
        ([0, 20, 40, 60, 80, 81], True, 500),  # on course at the deadline, and then no longer
        ([0, 101, -9, -9, -9], True, None),  # it has passed
        ([150, 140, 140, 140], True, 300),  # only its start was good
        ([150, 140, 140, 140], False, None),
    ],
)
def test_a_trial_ends_what_will_not_pass_its_rival(values, must_climb, stall):
    assert stalls_at(Trial(100, Clock(), range(300), must_climb=must_climb), values) == stall


def test_a_trial_that_is_out_of_time_still_waits_for_one_value():
    assert stalls_at(Trial(100, Clock(0), range(300), must_climb=True), [0, -5, -5]) == 100


def test_an_ascent_is_level_when_it_has_risen_and_stopped_rising():
    dip_and_rise = [0, *[-50] * 7, 10, 20, 30, *[30.5] * 9]
    assert stalls_at(Levelling(Clock(), 0.01), dip_and_rise) == 1500
    assert stalls_at(Levelling(Clock(), 0.01), [0] + [-math.inf] * 30) == tuning.DIP_ITERATIONS
    assert stalls_at(Levelling(Clock(), 0.01), range(30)) is None


@pytest.mark.parametrize(("above_first_bound", "is_good_start"), [(1, True), (-1, False)])
def test_flows_that_stand_still_below_the_first_bound_are_no_start(monkeypatch, above_first_bound, is_good_start):
    network = Network(cmst.generate(30, 5))
    run = Run(network, Effort(), Clock(), lambda _: False)
    dual = Dual(build_model(network, "lg4"))
    first = Certified(1000.0, dual.model, dual.multipliers, dual.cuts, 0.0, None)
    run.accept(first, 0)

    def stand_still(*_):
        for value in (500, 1000 + above_first_bound, 800):
            run.iterations += tuning.LEVELLING_ITERATIONS
            yield run.accept(replace(first, value=value), 0)

    monkeypatch.setattr(run, "optimise", stand_still)
    floor = Floor(run, dual, is_warm=False)
    list(floor.probe(as_start=True))
    assert (floor.is_level, floor.is_good_start) == (True, is_good_start)
