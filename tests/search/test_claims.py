"""Nothing is claimed beyond what is proven."""

import json
from dataclasses import replace
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from click.testing import CliRunner
from support.oracles import optimum, optimum_by_subsets
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.cli import main
from cmst_gpu.mip.exact import METHODS
from cmst_gpu.relaxations import NAMES


def symmetric(seed, size, low, high, root_extra):
    random = np.random.default_rng(seed)
    costs = np.triu(random.integers(low, high, (size, size)), 1).astype(float)
    costs += costs.T
    costs[0] += root_extra
    costs[:, 0] += root_extra
    return costs, random


@pytest.mark.parametrize("penalty", [1e15, 2.0**60, 1e100])
def test_an_unused_dear_edge_does_not_loosen_optimal(penalty):
    costs, _ = symmetric(55, 10, 0, 30, 1e9)
    costs[1, 2] = costs[2, 1] = penalty
    result = cmst.solve(cmst.Instance(costs, 3))
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 3000000041, 3000000041)


@pytest.mark.parametrize("offset", [2e9, 1e14, -9e14, 9e14])
def test_a_common_offset_does_not_loosen_optimal(offset):
    costs, _ = symmetric(1, 10, 0, 12, 5)
    instance, best = cmst.Instance(offset + costs, 3), 9 * offset + 26
    solution = cmst.solve(instance)
    assert (solution.status, solution.lower_bound, solution.upper_bound) == ("optimal", best, best)
    assert cmst.solve_mip(instance, "cmst3").upper_bound == best
    result = cmst.bound(instance, "lg4")
    assert (result.stop_reason, result.upper_bound) == ("converged", best + 4)


def test_bound_says_optimal_exactly_when_no_cheaper_tree_is_left():
    results = cmst.bound([cmst.Instance(symmetric(seed, 8, 0, 12, 5)[0], 3) for seed in range(40)], "lg4")
    assert [one.stop_reason == "optimal" for one in results] == [
        one.lower_bound > one.upper_bound - 1 for one in results
    ]
    assert {one.stop_reason for one in results} == {"optimal", "converged"}


def test_a_gap_that_rounding_hides_is_reported_and_not_searched_for_ever(monkeypatch):
    monkeypatch.setattr("cmst_gpu.search.tuning.NODES_IN_NOISE", 40)
    instance = cmst.Instance(symmetric(0, 10, 0, 30, 1e15)[0], 3)
    result = cmst.solve(instance)
    assert result.status == "gap_limit"
    assert result.upper_bound - 1000 < result.lower_bound < optimum_by_subsets(instance) <= result.upper_bound


def test_check_compares_integer_costs_exactly():
    instance = cmst.Instance(np.full((4, 4), 1e15), 2)
    result = cmst.heuristic(instance)
    assert cmst.check(instance, result)
    assert "not the stated" in cmst.check(instance, replace(result, upper_bound=3e15 - 1)).violations[0]


TIGHT = cmst.generate(9, 2, layout="corner", seed=1)
LOOSE = cmst.Instance(TIGHT.costs, 6)
CHEAPER = cmst.Instance(TIGHT.costs // 2, 2)
SMALLER = cmst.generate(7, 2)


@pytest.mark.parametrize("relaxation", NAMES)
@pytest.mark.parametrize(
    ("other", "evaluable", "addable"),
    [
        # Every multiplier and every cut still fits. The flow bound is never added to q-arbs.
        pytest.param(CHEAPER, set(NAMES), set(NAMES) - {"qarb", "qarb-coarse"}, id="other costs"),
        # Gouveia's cuts do not hold here. A set cut gets a new right side, but not for the flow bound.
        pytest.param(LOOSE, set(NAMES) - {"lg4", "lg4-cuts"}, {"mst", "lg1", "lg2"}, id="another capacity"),
        # Only mst has no multipliers and no cuts on nodes that are gone.
        pytest.param(SMALLER, {"mst"}, {"mst"}, id="fewer nodes"),
    ],
)
def test_another_instances_bound_is_derived_again_or_refused(relaxation, other, evaluable, addable):
    """The multipliers of the `evaluable` relaxations must give a bound, and the `addable` ones take the flow bound."""
    foreign = replace(cmst.bound(TIGHT, relaxation), lower_bound=1e6)
    best = optimum_by_subsets(other)

    if relaxation in evaluable:
        value = cmst.evaluate(other, relaxation, foreign.multipliers, cuts=foreign.cuts).value[0]
        resumed = cmst.bound(other, relaxation, start=foreign, iterations=1)
        assert -np.inf < value <= best
        assert value - 1e-6 <= resumed.lower_bound <= best
    else:
        with pytest.raises(cmst.CmstError, match=r"cuts\[\d+\]|must have shape"):
            cmst.evaluate(other, relaxation, foreign.multipliers, cuts=foreign.cuts)
        assert -np.inf < cmst.bound(other, relaxation, start=foreign, iterations=1).lower_bound <= best

    if relaxation in addable:
        assert -np.inf < cmst.toth_vigo_bound(other, on=foreign) <= best
    else:
        with pytest.raises(cmst.CmstError, match="does not fit this instance|other than qarb"):
            cmst.toth_vigo_bound(other, on=foreign)

    with pytest.raises(cmst.CmstError, match="does not hold for this instance"):
        cmst.certificate(other, foreign)
    assert not cmst.check(other, foreign)


def test_a_bound_is_trusted_only_as_far_as_its_multipliers_go():
    honest = cmst.bound(TIGHT, "lg4")
    raised = replace(honest, lower_bound=honest.lower_bound + 1e-3)
    assert cmst.toth_vigo_bound(TIGHT, replace(honest, lower_bound=1e6)) == cmst.toth_vigo_bound(TIGHT, honest)
    assert cmst.certificate(TIGHT, honest)["lower_bound"] == honest.lower_bound
    with pytest.raises(cmst.CmstError, match="not supported"):
        cmst.certificate(TIGHT, raised)
    for function in (cmst.certificate, cmst.toth_vigo_bound):
        with pytest.raises(cmst.CmstError, match="expected a Bound"):
            function(TIGHT, cmst.heuristic(TIGHT))
    with pytest.raises(cmst.CmstError, match="another instance"):
        cmst.named_edges(cmst.generate(7, 2), honest.parent)


def test_a_verdict_names_what_it_verified_and_what_not():
    solution, bound = cmst.solve(LOOSE), cmst.bound(LOOSE)
    for claim, verified, unverified in [
        (solution, ("tree", "upper_bound"), ("lower_bound", "optimality")),
        (solution.parent, ("tree",), ()),
        (bound, ("tree", "upper_bound", "lower_bound", "optimality"), ()),
        (cmst.certificate(LOOSE, bound) | {"toth_vigo_bound": 1e9}, ("lower_bound",), ("toth_vigo_bound",)),
        (replace(solution, upper_bound=1e9), (), ("tree", "upper_bound", "lower_bound", "optimality")),
    ]:
        verdict = cmst.check(LOOSE, claim)
        assert (verdict.verified, verdict.unverified) == (verified, unverified)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower_bound": 2533.0, "gap": 0.1}, "does not prove a tree"),
        ({"lower_bound": float("nan")}, "exceeds the upper bound"),
        ({"lower_bound": 9.0, "status": cmst.Status.TIME_LIMIT}, "leave a gap"),
        ({"status": cmst.Status.INFEASIBLE}, "that there is no tree"),
    ],
)
def test_a_result_that_contradicts_itself_is_a_violation(change, message):
    assert message in cmst.check(LOOSE, replace(cmst.solve(LOOSE), **change)).violations[0]


def test_the_commands_do_not_pass_on_a_false_lower_bound(tmp_path, monkeypatch):
    def run(line):
        return CliRunner().invoke(main, line.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    cmst.write(replace(LOOSE, ids="abcdefghij"), "a.json")
    result = json.loads(run("solve a.json --capacity 2 --json").stdout)
    poor = json.loads(run("heuristic a.json --method prim --capacity 1 --json").stdout)
    false = (
        result | {key: poor[key] for key in ("parent", "edges", "upper_bound")} | {"lower_bound": poor["upper_bound"]}
    )
    (tmp_path / "false.json").write_text(json.dumps(false))
    assert "not verified: the lower bound" in run("check a.json false.json").stdout
    assert json.loads(run("check a.json false.json --json").stdout)["unverified"] == ["lower_bound", "optimality"]
    assert "bounds are not drawn" in run("plot a.json false.json --capacity 6 --out tree.png").stderr
    (tmp_path / "false.json").write_text(json.dumps(false | {"edges": result["edges"]}))
    assert "edges are not those" in run("check a.json false.json").stdout


@pytest.mark.parametrize("method", sweep(METHODS, quick=[*METHODS][:2]))
def test_highs_solves_huge_demands(method):
    costs, random = symmetric(0, 8, 1, 60, 60)
    result = cmst.solve_mip(cmst.Instance(costs, 2 * 10**10, random.integers(10**9, 10**10 + 1, 8)), method)
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", 254, 254)


@pytest.mark.parametrize("method", METHODS)
def test_highs_sees_an_overload_of_one_part_in_ten_billion(method):
    instance = cmst.Instance(symmetric(2, 6, 1, 60, 200)[0], 10**10, 5 * 10**9 + np.array([0, 1, 0, 1, 0, -1]))
    assert cmst.solve_mip(instance, method).upper_bound == optimum(instance)


def with_costly_feeders(cost):
    costs = cmst.generate(6, 3, layout="corner", seed=1).costs.copy()
    costs[0, 2:] = costs[2:, 0] = cost
    return cmst.Instance(costs, 3)


def test_highs_scales_huge_costs_or_names_its_limit():
    result = cmst.solve_mip(with_costly_feeders(1e30), "cmst3")
    assert (result.status, result.upper_bound) == ("optimal", 1e30)
    assert 0.999999e30 < result.lower_bound <= 1e30
    with pytest.raises(cmst.NotApplicableError, match="1e\\+10"):
        cmst.solve_mip(with_costly_feeders(1e14), "cmst3")
    multiplied = cmst.Instance(with_costly_feeders(5000).costs * 1e11, 3)
    assert cmst.solve_mip(multiplied, "cmst3").lower_bound == optimum(multiplied)


@pytest.mark.parametrize(
    "name", [name for name in dir(highspy.HighsModelStatus) if name[0] == "k" and name != "kOptimal"]
)
def test_every_status_of_highs_is_mapped(name, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: getattr(highspy.HighsModelStatus, name))
    monkeypatch.setattr(highspy.Highs, "getInfo", lambda _: SimpleNamespace(mip_node_count=0, mip_dual_bound=0.0))
    stops = {"kTimeLimit": "time_limit", "kInterrupt": "interrupted", "kHighsInterrupt": "interrupted"}
    if name in stops:
        assert cmst.solve_mip(LOOSE, "cmst3").status == stops[name]
    else:  # infeasibility too, since a tree is known
        with pytest.raises(MemoryError if name == "kMemoryLimit" else cmst.BackendError, match="HiGHS"):
            cmst.solve_mip(LOOSE, "cmst3")


@pytest.mark.parametrize("call", ["addRows", "addVars", "changeColsCost", "setOptionValue", "run"])
def test_every_return_code_of_highs_is_checked(call, monkeypatch):
    monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    with pytest.raises(cmst.BackendError, match="HiGHS"):
        cmst.solve_mip(LOOSE, "cmst3")


@pytest.mark.parametrize("formulation", ["cmst1", "cmst3", "cmst5"])
@pytest.mark.parametrize("name", ["model.mps", "model.lp"])
def test_an_export_is_readable_or_refused(tmp_path, formulation, name):
    costs, path, highs = with_costly_feeders(900).costs.copy(), tmp_path / name, highspy.Highs()
    costs[1, 2] = costs[2, 1] = 1e20
    cmst.export(cmst.Instance(costs, 3), path, formulation)
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highs.run() == highspy.HighsStatus.kOk
    assert highs.getObjectiveValue() == pytest.approx(optimum(cmst.Instance(costs, 3)))
    with pytest.raises(cmst.NotApplicableError, match="limit is 1e\\+15"):
        cmst.export(with_costly_feeders(1e20), path, formulation)
    with pytest.raises(cmst.NotApplicableError, match="limit of 1,000,000"):
        cmst.export(cmst.Instance(LOOSE.costs, 3 * 10**10, 10**10 + np.arange(10)), path, formulation)
