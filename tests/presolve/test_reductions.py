"""Presolve keeps the optimum, results stay in the caller's graph, and no false reduction is believed."""

import json
import math
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.sparse_graphs import (
    assert_is_optimal,
    cost_if_feasible,
    feasible_trees,
    from_edges,
    optimum,
    results_checked_by_enumeration,
    sparse_instance,
    town,
)
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.reductions import smaller_instance
from cmst_gpu.checking.refusal import RefusedError
from cmst_gpu.core.network import Network
from cmst_gpu.presolve.presolved import presolved, presolved_as
from cmst_gpu.results import BYPASSED, FOLDED, is_reduction

ONE_THREAD = {"backend": "cpu", "threads": 1}
SEEDS_PER_CASE = 60


def reductions_in(result):
    return {cut.family: cut.nodes for cut in result.cuts if is_reduction(cut)}


@pytest.mark.parametrize("case", sweep(range(10), quick=[0]))
def test_results_agree_with_enumeration_with_presolve_and_without(case, tmp_path):
    reached = Counter()
    for seed in range(case * SEEDS_PER_CASE, (case + 1) * SEEDS_PER_CASE):
        instance = sparse_instance(seed)
        _, solution, bound = results_checked_by_enumeration(instance, tmp_path)
        assert not reductions_in(solution)
        reached.update([*reductions_in(bound), solution.status.value])
        reached["folded under rules"] += bool(instance.rules and reductions_in(bound))
    assert min(reached[name] for name in (FOLDED, BYPASSED, "optimal", "infeasible", "folded under rules")) > 0


def test_every_tree_maps_to_one_that_is_no_worse_and_back():
    mapped = 0
    for seed in range(300):
        instance = sparse_instance(seed)
        reduced = presolved(Network(instance))
        for cost, parent in feasible_trees(instance)[::3] if reduced.reductions else ():
            tree = reduced.reduced_tree(reduced.given.tree_to_internal(np.array(parent)))
            assert reduced.network.is_feasible(tree)
            reduced_cost = reduced.network.tree_cost(tree)
            restored_cost = cost_if_feasible(instance, reduced.given_parent(tree).tolist())
            assert restored_cost == reduced.given_cost(tree, reduced_cost)
            assert reduced_cost + reduced.offset == pytest.approx(restored_cost, rel=1e-12)
            assert restored_cost <= cost * (1 + 1e-15)
            mapped += 1
    assert mapped > 500


def test_what_is_taken_out():
    # Behind c lies a cycle, j and k form a chain, and m has two neighbours once that is shortened.
    edges = "root-a:5 root-b:6 a-c:2 b-c:3 c-d:1 d-e:1 e-c:4 a-j:7 j-k:1 k-m:2 a-m:9 m-b:3"
    instance = from_edges(edges, 4, {"a": 1, "b": 2, "d": 1, "e": 1})
    reduced = presolved(Network(instance))
    gone = {cut.family: sorted(instance.ids[node] for node in cut.nodes) for cut in reduced.reductions}
    assert gone == {FOLDED: ["d", "e"], BYPASSED: ["j", "k", "m"]}
    assert reduced.network.demands.tolist() == [0, 1, 2, 2] and reduced.offset == 2 + 6
    assert reduced.network.instance.costs[1, 2] == 7


def test_under_cables_only_dead_ends_are_folded():
    edges = "root-a root-b a-b a-c c-d b-e e-f f-b"
    instance = from_edges(edges, 4, {"c": 1, "d": 2, "e": 1}, cables=[(2, 10.0), (4, 25.0)])
    reduced = presolved(Network(instance))
    [folded] = reduced.reductions
    assert [instance.ids[node] for node in folded.nodes] == ["c", "d"] and reduced.offset == 25 + 10


def test_a_dense_instance_never_has_its_arcs_listed(monkeypatch):
    monkeypatch.setattr("cmst_gpu.presolve.graph.Groups.__init__", lambda *_: pytest.fail("the arcs were listed"))
    instance = cmst.generate(60, 6)
    for dense in (instance, instance.restrict(forbidden=[(0, 5)]), replace(instance, max_feeders=12)):
        assert not reductions_in(cmst.solve(dense, node_limit=1, **ONE_THREAD))


def forged_reductions(instance, random):
    """The true ones for the plain problem, with a node or two added, dropped or moved."""
    plain = replace(instance, cables=None, max_feeders=None, max_children=None)
    nodes = {FOLDED: [], BYPASSED: []} | {cut.family: list(cut.nodes) for cut in presolved(Network(plain)).reductions}
    for node in random.choice(instance.size, random.integers(3)).tolist():
        for listed in nodes.values():
            listed[:] = [other for other in listed if other != node]
        nodes.get(random.choice([FOLDED, BYPASSED, "kept"]), []).append(node)
    return [cmst.Cut(family, tuple(listed)) for family, listed in nodes.items() if listed]


def test_whatever_reductions_are_accepted_keep_every_bound_true():
    random = np.random.default_rng(0)
    outcomes = Counter()
    for seed in range(250):
        instance = sparse_instance(seed)
        best = optimum(instance)
        for _ in range(6 if best < math.inf else 0):
            reductions = forged_reductions(instance, random)
            try:
                smaller = smaller_instance(instance, reductions, Budget(instance))
                assert optimum(smaller.instance) + float(smaller.offset) == pytest.approx(best, rel=1e-13), seed
                outcomes["checked"] += 1
            except RefusedError as refusal:
                outcomes[str(refusal)] += 1
            try:
                reduced = presolved_as(Network(instance), reductions)
                assert optimum(reduced.network.instance) + reduced.offset == pytest.approx(best, rel=1e-12), seed
            except cmst.CmstError:
                outcomes["refused by the solver"] += 1
    assert set(outcomes) >= {
        "checked",
        "refused by the solver",
        "a folded node can be reached past its anchor",
        "a bypassed node has a demand",
        "a bypassed node has more than two neighbours",
        "the rules allow no folding",
        "the rules allow no bypassing",
        "with cables only dead ends can be folded",
    }


def test_a_node_stays_where_a_path_through_it_would_need_rounding():
    inf = math.inf
    costs = [[0, 0.7, inf, 5], [inf, 0, 0.2, inf], [inf, 0.1, 0, 1], [inf, inf, 1, 0]]
    instance = cmst.Instance(costs, 2, [0, 0, 1, 1])
    assert not presolved(Network(instance)).reductions
    bypass = [cmst.Cut(BYPASSED, (1,))]
    with pytest.raises(RefusedError, match="would need rounding"):
        smaller_instance(instance, bypass, Budget(instance))
    with pytest.raises(cmst.CmstError, match="do not hold"):
        presolved_as(Network(instance), bypass)


STREETS = town(8, 32)


@pytest.mark.parametrize("relaxation", ["auto", "mst", "lg2", "lg3", "lg4", "lg4-cuts", "qarb", "qarb-coarse"])
def test_a_bound_on_a_reduced_graph_is_certified_and_evaluated_in_the_callers(relaxation):
    bound = cmst.bound(STREETS, relaxation, presolve=True, connected=True, iterations=300, **ONE_THREAD)
    assert set(reductions_in(bound)) == {FOLDED, BYPASSED}
    certificate = json.loads(json.dumps(cmst.certificate(STREETS, bound)))
    assert certificate["version"] == 2 and cmst.check(STREETS, certificate).verified == ("lower_bound",)
    assert not cmst.check(STREETS, certificate | {"lower_bound": bound.lower_bound + 0.01})

    evaluator = cmst.Evaluator(STREETS, bound.relaxation, cuts=bound.cuts, connected=True)
    assert evaluator.cuts == bound.cuts and evaluator.multiplier_count == len(bound.multipliers)
    assert len(evaluator.initial_multipliers()) == len(evaluator.nonnegative) == len(bound.multipliers)
    evaluation = pickle.loads(pickle.dumps(evaluator))(bound.multipliers)
    assert evaluation.value[0] == pytest.approx(bound.lower_bound, rel=1e-9)
    assert evaluation.parent.shape == (1, STREETS.size) and evaluation.subgradient.shape == (1, len(bound.multipliers))
    [heads] = np.nonzero(evaluation.parent[0] >= 0)
    assert (STREETS.costs[evaluation.parent[0, heads], heads] < math.inf).all()
    assert len(heads) == STREETS.size - 1 or "qarb" in bound.relaxation


def test_evaluate_names_a_bad_multiplier_by_its_place_and_refuses_another_graphs_reductions():
    bound = cmst.bound(STREETS, "lg4", presolve=True, iterations=10)
    multipliers = bound.multipliers.copy()
    multipliers[40] = np.nan
    with pytest.raises(cmst.CmstError, match=r"multipliers\[0, 40\] is NaN"):
        cmst.evaluate(STREETS, "lg4", multipliers, cuts=bound.cuts)
    with pytest.raises(cmst.CmstError, match="do not hold"):
        cmst.evaluate(town(9, 24, seed=1), "lg4", cuts=bound.cuts)


def test_presolve_tightens_the_default_and_leaves_a_named_relaxation_as_it_is_defined():
    assert not reductions_in(cmst.bound(STREETS, "lg4", iterations=10))
    with_presolve, without = (cmst.bound(STREETS, presolve=presolve, iterations=500) for presolve in (None, False))
    assert reductions_in(with_presolve) and with_presolve.lower_bound > without.lower_bound


def test_the_toth_vigo_bound_goes_on_from_a_reduced_one():
    bound = cmst.bound(STREETS, "lg4", presolve=True, iterations=100)
    assert bound.lower_bound <= cmst.toth_vigo_bound(STREETS, bound) <= cmst.solve(STREETS).upper_bound


@pytest.mark.parametrize(("first", "second"), [(True, True), (True, False), (False, True)])
def test_starts_pass_between_reduced_and_whole_graphs(first, second):
    earlier = cmst.bound(STREETS, "lg4", presolve=first, **ONE_THREAD)
    warm = cmst.bound(STREETS, "lg4", presolve=second, start=earlier, iterations=1, **ONE_THREAD)
    cold = cmst.bound(STREETS, "lg4", presolve=second, iterations=1, **ONE_THREAD)
    assert warm.upper_bound <= earlier.upper_bound < math.inf
    assert not second or warm.lower_bound > cold.lower_bound
    best = cmst.solve(STREETS, presolve=first)
    assert cmst.heuristic(STREETS, start=best, presolve=second, time_limit=0).upper_bound == best.upper_bound
    assert cmst.solve(STREETS, start=best.parent, presolve=second, time_limit=0).upper_bound == best.upper_bound


def test_a_bare_vector_is_a_start_for_the_whole_graph():
    earlier = cmst.bound(STREETS, "lg4")
    again = cmst.bound(STREETS, "lg4", presolve=True, start=earlier.multipliers, iterations=1)
    assert not reductions_in(again) and again.lower_bound >= earlier.lower_bound * (1 - 1e-9)


def test_progress_and_limits_are_in_the_callers_costs():
    best = cmst.solve(STREETS).upper_bound
    for run in (cmst.bound, cmst.solve):
        reports = []
        result = run(STREETS, callback=reports.append)
        assert reductions_in(result) and reports[-1].lower_bound == result.history[-1].lower_bound == result.lower_bound
        assert all(0.8 * best < report.lower_bound <= best <= report.upper_bound for report in reports)
    assert cmst.solve(STREETS, cutoff=best).status == "cutoff"
    assert cmst.solve(STREETS, cutoff=best + 0.5).upper_bound == best
    stopped = cmst.bound(STREETS, cutoff=0.98 * best)
    assert stopped.stop_reason == "cutoff" and stopped.lower_bound >= 0.98 * best


@pytest.mark.parametrize(("first", "second"), [(True, False), (False, True)])
def test_a_checkpoint_keeps_the_reductions_that_it_began_with(first, second, tmp_path):
    files = {"checkpoint": tmp_path / "saved", "certificate": tmp_path / "proof.json"}
    options = {"relaxation": "lg2", **files, **ONE_THREAD}
    stopped = cmst.solve(STREETS, presolve=first, node_limit=3, **options)
    assert stopped.status == "node_limit"
    header = json.loads(files["checkpoint"].read_text().splitlines()[0])
    assert (header["version"], "reductions" in header) == (3, first)
    resumed = cmst.solve(STREETS, presolve=second, node_limit=3, **options)
    assert resumed.nodes > stopped.nodes and resumed.upper_bound <= stopped.upper_bound
    assert cmst.check(STREETS, files["certificate"]).lower_bound == resumed.lower_bound
    assert json.loads(files["certificate"].read_text())["version"] == 2


def test_a_list_agrees_with_its_instances_alone():
    instances = [sparse_instance(seed) for seed in range(40)]
    for options in ({}, {"time_limit": 60}):
        for instance, solution in zip(instances, cmst.solve(instances, **options), strict=True):
            assert_is_optimal(instance, solution)
            assert (solution.reason is None) == (solution.status == "optimal")
    together = cmst.bound(instances, iterations=100)
    assert [one.lower_bound for one in together] == [cmst.bound(one, iterations=100).lower_bound for one in instances]
