"""With optional nodes, results agree with enumeration, and nothing false about them is believed."""

import json
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.large import street_grid
from support.sparse_graphs import (
    assert_is_optimal,
    cost_if_feasible,
    feasible_trees,
    from_edges,
    optimum,
    optional_instance,
    results_checked_by_enumeration,
    town,
)
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.checking.budget import Budget
from cmst_gpu.checking.reductions import smaller_instance
from cmst_gpu.checking.refusal import RefusedError
from cmst_gpu.core.network import Network
from cmst_gpu.presolve.presolved import presolved, presolved_as
from cmst_gpu.results import FOLDED, PRUNED

ONE_THREAD = {"backend": "cpu", "threads": 1}
SEEDS_PER_CASE = 50
STREETS = town(10, 36, optional="zero-demand")


def parked(instance, reduces=True):
    return presolved(Network(instance, for_presolve=True), reduces=reduces)


@pytest.mark.parametrize("case", sweep(range(8), quick=[0]))
def test_results_agree_with_enumeration_with_presolve_and_without(case, tmp_path):
    reached = Counter()
    for seed in range(case * SEEDS_PER_CASE, (case + 1) * SEEDS_PER_CASE):
        instance = optional_instance(seed)
        presolved_solution, solution, bound = results_checked_by_enumeration(instance, tmp_path)
        reached["obstruction"] += presolved_solution.obstruction is not None
        reached["pruned"] += any(cut.family == PRUNED and cut.nodes for cut in bound.cuts)
        reached["rules"] += len(instance.rules) > 1
        reached["negative"] += instance.costs.min() < 0
        if solution.parent is not None:
            reached["used"] += (solution.parent[list(instance.optional)] >= 0).any()
            reached["left out"] += (solution.parent[list(instance.optional)] < 0).any()
    assert min(reached[name] for name in ("obstruction", "pruned", "rules", "negative", "used", "left out")) > 0


@pytest.mark.parametrize("reduces", [True, False])
def test_every_tree_maps_to_one_that_is_no_worse_and_back(reduces):
    mapped = 0
    for seed in range(120):
        instance = optional_instance(seed)
        form = parked(instance, reduces)
        for cost, parent in feasible_trees(instance)[::7]:
            tree = form.reduced_tree(form.given.tree_to_internal(np.array(parent)))
            assert form.network.is_feasible(tree), seed
            parked_cost = form.network.tree_cost(tree)
            restored_cost = cost_if_feasible(instance, form.given_parent(tree).tolist())
            slack = 1e-14 * np.abs(instance.costs[instance.costs < np.inf]).sum()
            assert restored_cost == form.given_cost(tree, parked_cost)
            assert restored_cost - slack <= parked_cost + form.offset <= cost + slack
            mapped += 1
    assert mapped > 500


def test_what_is_pruned():
    # x is an empty dead end, j and k form a chain, and the building h makes its junction g required.
    edges = "root-a:5 root-b:6 a-b:9 a-x:1 a-j:7 j-k:1 k-g:2 g-b:3 g-h:4"
    instance = from_edges(edges, 4, {"a": 1, "b": 2, "h": 1}, optional="zero-demand")
    form = parked(instance)
    assert sorted(instance.ids[node] for node in form.reductions[0].nodes) == ["h", "j", "k", "x"]
    assert form.offset == 4 and form.network.instance.costs[1, 3] == 10
    assert form.network.demands.tolist() == [0, 1, 2, 1, 4]


def test_whatever_pruning_is_accepted_keeps_every_bound_true():
    random = np.random.default_rng(0)
    outcomes = Counter()
    for seed in range(120):
        instance = optional_instance(seed)
        best = optimum(instance)
        if best == math.inf or instance.size > 9:
            continue
        plain = replace(instance, costs=np.abs(instance.costs), cables=None, max_children=None)
        for _ in range(5):
            nodes = [node for node in parked(plain).reductions[0].nodes if random.random() < 0.9]
            nodes.insert(random.integers(len(nodes) + 1), int(random.integers(instance.size)))
            reductions = [cmst.Cut(PRUNED, tuple(dict.fromkeys(nodes)))]
            try:
                smaller = smaller_instance(instance, reductions, Budget(instance))
            except RefusedError as refusal:
                outcomes[str(refusal)] += 1
                with pytest.raises(cmst.CmstError, match="do not hold"):
                    presolved_as(Network(instance, for_presolve=True), reductions)
                continue
            assert optimum(smaller.instance) + float(smaller.offset) == pytest.approx(best, rel=1e-13), seed
            outcomes["checked"] += 1
    assert outcomes["checked"] > 20 and len(outcomes) >= 7, outcomes


def test_a_bound_for_spanning_all_nodes_does_not_pass_for_one_with_optional_nodes():
    spanning = replace(STREETS, optional=None)
    document = cmst.certificate(spanning, cmst.bound(spanning, **ONE_THREAD))
    assert FOLDED in {cut["family"] for cut in document["cuts"]}
    assert "another instance" in cmst.check(STREETS, document).violations[0]
    document["fingerprint"] = STREETS.fingerprint()
    assert "no other reduction" in cmst.check(STREETS, document).violations[0]
    document = cmst.certificate(spanning, cmst.bound(spanning, "mst")) | {"fingerprint": STREETS.fingerprint()}
    assert "not supported" in cmst.check(STREETS, document).violations[0]


@pytest.mark.parametrize("edges", ["root-a x-y", "root-a a-x x-y"])
def test_an_obstruction_of_nodes_that_are_optional_is_refused(edges):
    spanning = from_edges(edges, 2, {"a": 1, "x": 2})
    bound = cmst.bound(spanning, presolve=True)
    instance = replace(spanning, optional=["x", "y"])
    assert cmst.check(spanning, bound).verified == ("infeasibility",)
    assert not cmst.check(instance, bound)
    assert cmst.solve(instance).upper_bound == 1


def test_a_tree_may_leave_out_only_optional_nodes_and_hang_nothing_on_them():
    instance = from_edges("root-j j-a root-a:5 a-x", 2, {"a": 1}, optional=["j", "x"])
    assert cmst.check(instance, [-1, 0, 1, -1]) and cmst.check(instance, [-1, -1, 0, -1])
    assert cmst.check(instance, [-1, -1, 1, -1]).violations == ("node 2 is not connected to the root",)
    assert cmst.check(instance, [-1, 0, -1, -1]).violations == ("node 2 has parent -1, which is no node",)


def test_steiner_points_in_the_plane():
    corners = [(0, 0), (2, 0), (1, math.sqrt(3))]
    instance = cmst.Instance.from_points([*corners, (1, 1 / math.sqrt(3)), (5, 5)], 2, [0, 1, 1, 0, 0], optional=[3, 4])
    solution = cmst.solve(instance, **ONE_THREAD)
    assert solution.parent.tolist() == [-1, 3, 3, 0, -1] and solution.upper_bound == pytest.approx(2 * math.sqrt(3))


def test_a_large_dense_instance_is_parked_in_a_matrix_and_checked():
    points = np.random.default_rng(0).uniform(0, 100, (270, 2))
    instance = cmst.Instance.from_points(points, 10, np.arange(270) % 9 > 0, optional="zero-demand")
    assert parked(instance).network.has_matrix
    bound = cmst.bound(instance, "lg4", iterations=30, **ONE_THREAD)
    assert cmst.check(instance, bound).verified == ("tree", "upper_bound", "lower_bound")


@pytest.mark.parametrize(("side", "rules"), [(20, {"max_children": 4}), (34, {})])
def test_a_grid_with_few_buildings_has_a_tree_from_the_outset(side, rules):
    grid = street_grid(side, 100, (side // 2, side // 2))
    demands = np.random.default_rng(0).random(grid.size) < 0.2
    instance = replace(grid, demands=demands.astype(int), optional="zero-demand", **rules)
    bound = cmst.bound(instance, callback=lambda now: now.upper_bound < math.inf, iterations=1, **ONE_THREAD)
    assert bound.parent is not None and (bound.parent < 0).sum() > grid.size / 4


def test_a_start_gives_its_tree_with_optional_nodes_or_without():
    spanning = replace(STREETS, optional=None)
    best = cmst.solve(STREETS, **ONE_THREAD)
    spanned = cmst.solve(spanning, start=best, **ONE_THREAD)
    assert best.upper_bound < spanned.lower_bound
    for start in (best, best.parent):
        assert cmst.bound(STREETS, start=start, time_limit=0).upper_bound == best.upper_bound
    assert cmst.bound(STREETS, start=spanned, time_limit=0).upper_bound < spanned.upper_bound


@pytest.mark.parametrize("presolve", [True, False])
def test_a_checkpoint_resumes_with_the_pruning_that_it_began_with(presolve, tmp_path):
    files = {"checkpoint": tmp_path / "search", "certificate": tmp_path / "proof.json"}
    first = cmst.solve(STREETS, presolve=presolve, callback=lambda now: now.upper_bound < math.inf, **files)
    assert first.status == "interrupted"
    resumed = cmst.solve(STREETS, presolve=not presolve, **files, **ONE_THREAD)
    [pruned] = json.loads(files["certificate"].read_text())["reductions"]
    assert bool(pruned["nodes"]) == presolve and resumed.status == "optimal"
    assert "optimality" in cmst.check(STREETS, files["certificate"]).verified


@pytest.mark.parametrize("time_limit", [None, 60])
def test_a_list_of_instances(time_limit):
    instances = [optional_instance(seed) for seed in range(8)]
    solutions = cmst.solve(instances, time_limit=time_limit)
    for instance, solution, bound in zip(instances, solutions, cmst.bound(instances), strict=True):
        assert_is_optimal(instance, solution)
        assert bound.lower_bound <= optimum(instance) and cmst.check(instance, bound)
