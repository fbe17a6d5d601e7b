"""A search that began with flows goes on with q-arbs where the flows make too little progress."""

import json
from functools import partial

import pytest
from support.oracles import optimum_by_subsets
from support.search_trials import FakeTime, assert_true_claims

import cmst_gpu as cmst
from cmst_gpu.bounding.chain import Chain
from cmst_gpu.bounding.run import Run
from cmst_gpu.relaxations.model import Model
from cmst_gpu.search import tuning
from cmst_gpu.search.state import Search

INSTANCE = cmst.generate(11, 30, max_demand=15, layout="corner", seed=0)
NEVER = 1e9


@pytest.fixture
def tried(monkeypatch):
    """Makes a small instance begin with flows, whose gap counts as wide. Returns the relaxations tried after them."""
    monkeypatch.setattr(tuning, "FLOW_WORK_RATIO", 1)
    monkeypatch.setattr(tuning, "QUICK_GAP_ARCS", 0)
    names, go_on_with = [], Chain.go_on_with

    def noted(chain, models, *starts):
        names.append(models[0].name)
        return go_on_with(chain, models, *starts)

    monkeypatch.setattr(Chain, "go_on_with", noted)
    return names


@pytest.fixture
def restarts(tried, monkeypatch):
    """Makes the search branch on flows for a few nodes first. Returns the open nodes that each restart dropped."""
    monkeypatch.setattr(tuning, "QUICK_GAP_ARCS", NEVER)
    monkeypatch.setattr(tuning, "QUICK_SEARCH_ITERATIONS", 2000)
    monkeypatch.setattr(tuning, "NEARLY_CLOSED_GAP_SHARE", 0.0)
    dropped, restart = [], Search.restart

    def noted(search, dual, best):
        dropped.append(len(search.frontier))
        restart(search, dual, best)

    monkeypatch.setattr(Search, "restart", noted)
    return dropped


def proven_by(tmp_path, instance=INSTANCE, **options):
    """Returns the relaxation of the proof, which must hold."""
    proof = tmp_path / "proof.json"
    found = cmst.solve(instance, certificate=proof, backend="cpu", **options)
    assert (found.status, found.upper_bound) == ("optimal", optimum_by_subsets(instance))
    bounds = [now.lower_bound for now in found.history]
    assert bounds == sorted(bounds)
    verdict = cmst.check(instance, proof)
    assert verdict and verdict.lower_bound == found.lower_bound
    return json.loads(proof.read_text())["relaxation"]


def test_q_arbs_that_narrow_the_gap_take_over(tried, tmp_path):
    assert (proven_by(tmp_path), tried) == ("qarb", ["qarb"])


def test_q_arbs_that_gain_too_little_leave_the_search_to_the_flows(tried, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "STRENGTHENED_GAP_SHARE", -NEVER)
    assert (proven_by(tmp_path), tried) == ("lg4", ["qarb"])


def test_a_narrow_gap_is_left_to_branching(tried, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "QUICK_GAP_ARCS", NEVER)
    monkeypatch.setattr(tuning, "QUICK_SEARCH_ITERATIONS", NEVER)
    assert (proven_by(tmp_path), tried) == ("lg4", [])


def test_flows_are_not_tried_where_they_are_hardly_quicker(tried, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "FLOW_WORK_RATIO", 40)
    assert (proven_by(tmp_path), tried) == ("qarb", [])


def test_a_relaxation_that_was_asked_for_stays(tried, tmp_path):
    assert (proven_by(tmp_path, relaxation="lg4"), tried) == ("lg4", [])


def test_the_q_arbs_of_a_start_wait_for_their_turn(tried, monkeypatch):
    earlier = cmst.bound(INSTANCE, "qarb", backend="cpu")
    first_values, accept = {}, Run.accept

    def noted(run, result, seconds):
        first_values.setdefault(result.model.name, result.value)
        accept(run, result, seconds)

    monkeypatch.setattr(Run, "accept", noted)
    cmst.solve(INSTANCE, start=earlier, backend="cpu")
    assert tried == ["qarb"]
    assert first_values["qarb"] >= 0.999 * earlier.lower_bound


def stopped_at_each_report(tmp_path):
    """Stops a search at each report, checks its proof and resumes it. Returns the relaxations that they end with."""
    steps, relaxations = [], set()
    cmst.solve(INSTANCE, callback=steps.append, backend="cpu")
    for stop in range(len(steps)):
        files = {"checkpoint": tmp_path / f"checkpoint{stop}", "certificate": tmp_path / "stopped.json"}
        answers = iter([False] * stop)
        stopped = cmst.solve(INSTANCE, callback=lambda _, left=answers: next(left, True), backend="cpu", **files)
        assert cmst.check(INSTANCE, files["certificate"]).lower_bound == stopped.lower_bound
        relaxations.add(proven_by(tmp_path, checkpoint=files["checkpoint"]))
    return relaxations


def test_a_search_resumes_from_any_step_around_the_change(tried, tmp_path):
    assert "qarb" in stopped_at_each_report(tmp_path)


def test_a_search_that_was_stopped_before_it_eliminated_still_changes(tried, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    cmst.solve(INSTANCE, checkpoint=checkpoint, callback=lambda _: True, backend="cpu")
    assert not tried
    assert (proven_by(tmp_path, checkpoint=checkpoint), tried) == ("qarb", ["qarb"])


def test_slow_branching_gives_way_to_a_better_root(tried, restarts, tmp_path):
    assert (proven_by(tmp_path), tried) == ("qarb", ["qarb"])
    assert len(restarts) == 1 and restarts[0] > 1


def test_branching_goes_on_after_a_trial_that_gains_too_little(tried, restarts, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "STRENGTHENED_GAP_SHARE", -NEVER)
    assert (proven_by(tmp_path), tried, restarts) == ("lg4", ["qarb"], [])


def test_branching_that_has_got_far_needs_no_trial(tried, restarts, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "NEARLY_CLOSED_GAP_SHARE", NEVER)
    assert (proven_by(tmp_path), tried) == ("lg4", [])


def test_a_resumed_search_can_restart(restarts, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    cmst.solve(INSTANCE, checkpoint=checkpoint, node_limit=2, backend="cpu")
    assert b'"split"' in checkpoint.read_bytes() and not restarts
    assert proven_by(tmp_path, checkpoint=checkpoint) == "qarb"
    assert len(restarts) == 1
    assert proven_by(tmp_path, checkpoint=checkpoint) == "qarb"


def test_a_search_resumes_from_any_step_around_a_restart(restarts, tmp_path):
    assert stopped_at_each_report(tmp_path) == {"lg4", "qarb"}
    assert restarts


@pytest.mark.parametrize("event", ["time_limit", "interrupted"])
def test_a_search_that_is_stopped_around_a_restart_claims_only_what_it_proves(restarts, tmp_path, monkeypatch, event):
    proof = tmp_path / "proof.json"
    run = partial(cmst.solve, INSTANCE, time_limit=1000, certificate=proof, backend="cpu", threads=1)
    readings, side_run, restart = [], Run.side_run, Search.restart

    def timed(function, *given):
        readings.append(undisturbed.readings)
        return function(*given)

    monkeypatch.setattr("cmst_gpu._util.clock.time", undisturbed := FakeTime())
    monkeypatch.setattr(Run, "side_run", lambda *given: timed(side_run, *given))
    monkeypatch.setattr(Search, "restart", lambda *given: timed(restart, *given))
    run()
    at_trial, at_restart = readings
    best = optimum_by_subsets(INSTANCE)
    for reading in (*range(at_trial, at_trial + 12), *range(at_restart - 6, at_restart + 4)):
        monkeypatch.setattr("cmst_gpu._util.clock.time", FakeTime(event, reading))
        stopped = run()
        assert_true_claims(INSTANCE, stopped, best)
        assert cmst.check(INSTANCE, proof).lower_bound >= stopped.lower_bound


@pytest.mark.parametrize("gap_arcs", [0, NEVER])
def test_a_search_with_no_limit_never_changes_to_a_model_that_cannot_branch(restarts, tmp_path, monkeypatch, gap_arcs):
    monkeypatch.setattr(tuning, "QUICK_GAP_ARCS", gap_arcs)
    monkeypatch.setattr(Model, "listable", property(lambda model: not model.layered))
    assert (proven_by(tmp_path), restarts) == ("lg4", [])
