"""A search that began with flows goes on with q-arbs where the flows leave a wide gap."""

import json

import pytest
from support.oracles import optimum_by_subsets

import cmst_gpu as cmst
from cmst_gpu.bounding.chain import Chain
from cmst_gpu.search import tuning

INSTANCE = cmst.generate(11, 30, max_demand=15, layout="corner", seed=0)


@pytest.fixture
def tried(monkeypatch):
    """Makes a small instance begin with flows. Returns the relaxations that are tried after them."""
    monkeypatch.setattr(tuning, "FLOW_LAYERS", 10)
    monkeypatch.setattr(tuning, "FLOW_BRANCH_NODES", 1)
    monkeypatch.setattr(tuning, "FLOW_GAP", 0.0)
    monkeypatch.setattr(tuning, "FLOW_GAP_ARCS", 0)
    names, go_on_with = [], Chain.go_on_with

    def noted(chain, models, flows):
        names.append(models[0].name)
        return go_on_with(chain, models, flows)

    monkeypatch.setattr(Chain, "go_on_with", noted)
    return names


def proven_by(tmp_path, **options):
    """Returns the relaxation of the proof, which must hold."""
    proof = tmp_path / "proof.json"
    found = cmst.solve(INSTANCE, certificate=proof, backend="cpu", **options)
    assert (found.status, found.upper_bound) == ("optimal", optimum_by_subsets(INSTANCE))
    assert cmst.check(INSTANCE, proof)
    return json.loads(proof.read_text())["relaxation"]


def test_q_arbs_that_narrow_the_gap_take_over(tried, tmp_path):
    assert (proven_by(tmp_path), tried) == ("qarb", ["qarb"])


def test_q_arbs_that_gain_too_little_leave_the_search_to_the_flows(tried, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "STRENGTHENED_GAP_SHARE", 0.0)
    assert (proven_by(tmp_path), tried) == ("lg4", ["qarb"])


@pytest.mark.parametrize("limit", ["FLOW_GAP", "FLOW_GAP_ARCS"])
def test_a_narrow_gap_is_left_to_branching(tried, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tuning, limit, 12)
    assert (proven_by(tmp_path), tried) == ("lg4", [])


def test_a_relaxation_that_was_asked_for_stays(tried, tmp_path):
    assert (proven_by(tmp_path, relaxation="lg4"), tried) == ("lg4", [])


def test_a_search_resumes_from_any_step_around_the_change(tried, tmp_path):
    steps, relaxations = [], set()
    cmst.solve(INSTANCE, callback=steps.append, backend="cpu")
    for stop in range(len(steps)):
        checkpoint, answers = tmp_path / f"checkpoint{stop}", iter([False] * stop)
        cmst.solve(INSTANCE, checkpoint=checkpoint, callback=lambda _, left=answers: next(left, True), backend="cpu")
        relaxations.add(proven_by(tmp_path, checkpoint=checkpoint))
    assert relaxations == {"lg4", "qarb"}


def test_a_search_that_was_stopped_before_it_eliminated_still_changes(tried, tmp_path):
    checkpoint = tmp_path / "checkpoint"
    cmst.solve(INSTANCE, checkpoint=checkpoint, callback=lambda _: True, backend="cpu")
    assert not tried
    assert (proven_by(tmp_path, checkpoint=checkpoint), tried) == ("qarb", ["qarb"])
