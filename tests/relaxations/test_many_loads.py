"""Q-arbs where a capacity has hundreds of loads."""

import json
from fractions import Fraction

import numpy as np
import pytest
from support.exact_values import exact_value

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.bounding import tuning
from cmst_gpu.bounding.momentum import MomentumSchedule
from cmst_gpu.bounding.policy import choose_models
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.tuning import MIN_BLOCKED_LOAD

SHORT_ASCENT = tuning.EXTENDED_ITERATIONS - 100
LONG_ASCENT = tuning.EXTENDED_ITERATIONS + 100


@pytest.mark.parametrize("capacity", [64, 65, 79, 80, 81, 130])
def test_forests_that_are_grown_in_blocks_have_their_exact_prices(capacity):
    instance = cmst.generate(9, capacity, max_demand=40, layout="corner", seed=capacity)
    found = cmst.bound(instance, "qarb", iterations=60, cuts=[], backend="cpu")
    assert build_model(Network(instance), "qarb").loads.capacity == capacity >= MIN_BLOCKED_LOAD
    assert found.relaxation == "qarb"
    assert 0 <= exact_value(instance, found) - Fraction(found.lower_bound) < 1e-6


def with_lightest(lightest, capacity, terminals=260):
    instance = cmst.generate(terminals, capacity, max_demand=100, layout="corner")
    demands = np.maximum(instance.demands, lightest)
    demands[1] = lightest
    return cmst.Instance(instance.costs, capacity, demands)


@pytest.mark.parametrize(
    ("instance", "name", "unit"),
    [
        (with_lightest(1, 1000), "qarb", 1),
        (with_lightest(1, 1100), "qarb", 1),
        (with_lightest(1, 2047), "qarb", 1),
        (with_lightest(1, 2048), "lg4-cuts", 2),
        (with_lightest(2, 1100), "qarb", 2),
        (with_lightest(2, 4000, terminals=380), "qarb", 2),
        (with_lightest(0, 1100), "qarb", 1),
        (with_lightest(1, 1100, terminals=200), "lg4-cuts", 2),
    ],
)
def test_a_large_instance_takes_a_finer_unit_rather_than_give_q_arbs_up(instance, name, unit):
    network = Network(instance)
    model = build_model(network, "qarb")
    assert (model.name, model.loads.unit) == (name, unit)
    refines = [model.name for model in choose_models(network, 1e4)] == ["qarb-coarse", "qarb"]
    assert refines == (name == "qarb")


@pytest.mark.slow
def test_a_bound_on_more_than_the_usual_loads_is_certified():
    instance = with_lightest(1, 1100)
    found = cmst.bound(instance, "qarb", iterations=800, backend="cpu")
    assert (found.relaxation, found.load_unit) == ("qarb", 1)
    assert found.lower_bound > cmst.bound(instance, "lg4", iterations=800, backend="cpu").lower_bound
    assert cmst.check(instance, found)


def test_a_checkpoint_for_qarb_that_was_begun_with_lg4_cuts_resumes(monkeypatch, tmp_path):
    instance, checkpoint, proof = with_lightest(1, 1100), tmp_path / "checkpoint", tmp_path / "proof.json"
    options = {"relaxation": "qarb", "checkpoint": checkpoint, "callback": lambda _: True, "backend": "cpu"}
    with monkeypatch.context() as patch:
        patch.setattr("cmst_gpu.relaxations.qarb.lightest_unit", lambda _: None)
        first = cmst.solve(instance, **options)
    assert cmst.solve(instance, certificate=proof, **options).lower_bound >= first.lower_bound
    assert json.loads(proof.read_text())["relaxation"] == "lg4-cuts"


@pytest.mark.parametrize(
    ("capacity", "iterations", "joins"),
    [(10, SHORT_ASCENT, True), (100, SHORT_ASCENT, False), (100, LONG_ASCENT, True), (200, LONG_ASCENT, False)],
)
def test_extended_cuts_on_many_loads_need_a_long_ascent_and_short_branches(capacity, iterations, joins):
    model = build_model(Network(cmst.generate(120, capacity, max_demand=10)), "qarb")
    schedule = MomentumSchedule(model, 0.03, Clock(), 0, iterations).for_interval(0, 0.0)
    courses = [schedule.steer(schedule, np.array([int(share * iterations)])) for share in (0.2, 0.3, 0.9)]
    assert [course.schedule.extending for course in courses] == [False, joins, joins]
