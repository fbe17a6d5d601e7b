"""A warm start can bring the cuts of a rule that the instance no longer has."""

import json

import numpy as np
import pytest
from support.paths import RELEASED
from support.rule_oracles import optimum_under_rules

import cmst_gpu as cmst

POINTS = [(0, 0), (5, 0), (6, 1), (6, -1), (7, 0), (5, 2), (5, -2)]
CABLES = [(2, 1.0), (6, 1.25)]
OTHER_RULES = {
    "plain": {},
    "cables": {"cables": CABLES},
    "feeders": {"max_feeders": 5},
    "crossings": {"crossings": "none"},
}
ON_CPU = {"backend": "cpu", "relaxation": "qarb"}


@pytest.fixture
def certificate():
    """Version 0.2.0 made it for POINTS and CABLES. Its last cut limits the children of node 1 to 7."""
    return json.loads((RELEASED / "certificate-1-degree-cut.json").read_bytes())


@pytest.mark.parametrize("rules", OTHER_RULES.values(), ids=OTHER_RULES)
def test_a_degree_cut_without_its_rule_never_raises_a_value(rules):
    instance = cmst.Instance.from_points(POINTS, capacity=6, **rules)
    node_prices = np.random.default_rng(0).uniform(1, 2, len(POINTS) - 1)
    multipliers = [np.append(node_prices, price) for price in (0, 0.5)]
    cuts = [cmst.Cut("degree", (), (1, 1), 1)]
    free, priced = cmst.evaluate(instance, "qarb", multipliers, cuts=cuts, backend="cpu").value
    assert priced < free <= optimum_under_rules(instance)


@pytest.mark.parametrize("root", [0, [0, 4]], ids=["one root", "two roots"])
@pytest.mark.parametrize("rules", OTHER_RULES.values(), ids=OTHER_RULES)
def test_a_bound_of_strings_starts_one_of_trees(rules, root):
    points = np.random.default_rng(3).uniform(0, 1000, (26, 2))
    strings = cmst.bound(cmst.Instance.from_points(points, capacity=6, root=root, max_children=1), **ON_CPU)
    assert "degree" in {cut.family for cut in strings.cuts}
    instance = cmst.Instance.from_points(points, capacity=6, root=root, **rules)
    result = cmst.bound(instance, start=strings, **ON_CPU)
    assert cmst.check(instance, result)
    assert result.lower_bound == pytest.approx(cmst.bound(instance, **ON_CPU).lower_bound, rel=0.01)


def test_a_released_certificate_with_such_a_cut_is_valid(certificate):
    verdict = cmst.check(cmst.Instance.from_points(POINTS, cables=CABLES), certificate)
    assert verdict and verdict.lower_bound == pytest.approx(13.622345233140638)


def test_such_a_cut_cannot_keep_the_limit_of_its_rule(certificate):
    certificate["cuts"][-1]["rhs"] = 1
    verdict = cmst.check(cmst.Instance.from_points(POINTS, cables=CABLES), certificate)
    assert "right side is 7" in verdict.violations[0]


def test_a_crossing_cut_needs_its_rule(certificate):
    instance = cmst.Instance.from_points(POINTS, cables=CABLES)
    crossing = {"family": "crossing", "nodes": [3], "parameters": [1, 4], "rhs": 1}
    certificate["cuts"][-1] = crossing
    assert "no rule that gives a crossing cut" in cmst.check(instance, certificate).violations[0]
    with pytest.raises(cmst.CmstError, match="not a valid crossing cut"):
        cmst.evaluate(instance, "qarb", np.zeros(7), cuts=[cmst.Cut("crossing", (3,), (1, 4), 1)], backend="cpu")
