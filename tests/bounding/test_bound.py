import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog
from support.oracles import feasible_trees, optimum, optimum_by_subsets, random_instance
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import NAMES, gavish_step, lg3
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual


@pytest.mark.parametrize("relaxation", ["auto", *NAMES])
@pytest.mark.parametrize("method", ["volume", slow("subgradient")])
def test_bounds_are_valid_and_certified(relaxation, method):
    instances = [random_instance(seed) for seed in range(66)]
    for instance, result in zip(
        instances, cmst.bound(instances, relaxation, method=method, iterations=400), strict=True
    ):
        assert result.lower_bound <= optimum(instance) <= result.upper_bound + 1e-12 * abs(result.upper_bound)
        assert cmst.check(instance, result).violations == ()


@pytest.mark.parametrize("relaxation", NAMES)
def test_a_result_does_not_depend_on_its_batch(relaxation, monkeypatch):
    instances = [cmst.generate(size, 4, max_demand=1 + size % 2, seed=size) for size in (3, 40, 17, 25)]
    together = cmst.bound(instances, relaxation, iterations=700, threads=3)
    monkeypatch.setattr("cmst_gpu.backends.cpu.CpuBackend.memory_budget", lambda _: 1)
    monkeypatch.setattr("cmst_gpu.backends.cpu.CpuBackend.first_launch_length", lambda *_: 7)
    apart = cmst.bound(instances[::-1], relaxation, iterations=700, threads=1)[::-1]
    for first, second in zip(together, apart, strict=True):
        assert (first.lower_bound, first.iterations, first.cuts) == (second.lower_bound, second.iterations, second.cuts)
        assert np.array_equal(first.multipliers, second.multipliers)


@pytest.mark.parametrize("relaxation", ["auto", *NAMES])
def test_a_bound_can_be_evaluated_and_resumed(relaxation):
    instance = cmst.generate(30, 6, layout="corner", seed=1)
    first = cmst.bound(instance, relaxation, iterations=450)
    again = cmst.evaluate(instance, first.relaxation, first.multipliers, cuts=first.cuts)
    assert again.value[0] == pytest.approx(first.lower_bound, rel=1e-9)
    assert cmst.bound(instance, relaxation, start=first, iterations=1).lower_bound >= first.lower_bound * (1 - 1e-9)
    assert [step.lower_bound for step in first.history] == sorted(step.lower_bound for step in first.history)


def test_stronger_relaxations_give_stronger_bounds():
    instance = cmst.generate(40, 8, layout="corner", seed=3)
    value = {name: cmst.bound(instance, name).lower_bound for name in NAMES}
    connected = cmst.bound(instance, "lg2", connected=True)
    assert value["mst"] < value["lg2"] < connected.lower_bound < value["lg4-cuts"]
    assert value["lg2"] < value["lg4"] < min(value["lg4-cuts"], value["qarb"])
    assert cmst.check(instance, connected)


@pytest.mark.parametrize(("column", "relaxation"), [("lg2", "lg1"), ("lg2", "lg2"), ("lg4", "lg4")])
def test_dual_limits_are_reached(orlib, published, column, relaxation):
    limits = published("dual_limits.csv")
    for row, result in zip(limits.values(), cmst.bound([orlib(*case) for case in limits], relaxation), strict=True):
        assert (
            0.998 * float(row[column]) <= result.lower_bound <= float(row[column]) + 0.0005
        )  # the table has 3 decimals


@pytest.mark.slow
def test_no_bound_exceeds_a_reference_value(orlib, published):
    cases = {
        case: row
        for case, row in published("reference.csv").items()
        if case[0] == "te16" or (case[0][2:4] in ("40", "80", "50") and case[1] < 800)
    }
    for row, result in zip(cases.values(), cmst.bound([orlib(*case) for case in cases], iterations=600), strict=True):
        assert result.lower_bound <= float(row["value"])


def lp_over(instance, cuts):
    """The directed cut formulation with the given cuts, by row generation with minimum cuts."""
    import networkx as nx

    size, root = instance.size, instance.root
    tails, heads = np.nonzero(~np.eye(size, dtype=bool) & (np.arange(size) != root))
    rows = [(np.isin(heads, cut.nodes) & ~np.isin(tails, cut.nodes), cut.rhs) for cut in cuts]
    rows.append((tails == root, -(-instance.demands.sum() // instance.capacity)))
    degrees = np.array([heads == node for node in range(size) if node != root], float)
    while True:
        left, right = (-np.array(side, float) for side in zip(*rows, strict=True))
        lp = linprog(instance.costs[tails, heads], left, right, degrees, np.ones(size - 1))
        graph = nx.DiGraph(
            (i, j, {"capacity": round(1e6 * x)})
            for i, j, x in zip(tails, heads, lp.x, strict=True)
            if x > 1e-7 or i == root
        )
        sides = [nx.minimum_cut(graph, root, node) for node in range(size) if node != root]
        broken = {frozenset(beyond) for flow, (_, beyond) in sides if flow < 0.9999e6}
        if not broken:
            return lp.fun
        rows += [(np.isin(heads, list(nodes)) & ~np.isin(tails, list(nodes)), 1) for nodes in broken]


@pytest.mark.parametrize(("capacity", "max_demand", "skew"), [(4, 1, 0), (8, 1, 0), (20, 13, 0), (5, 1, 60)])
def test_lg3_reaches_the_lp_over_its_cuts(capacity, max_demand, skew):
    plain = cmst.generate(30, capacity, layout="corner", max_demand=max_demand, seed=capacity)
    instance = dataclasses.replace(plain, costs=plain.costs + np.random.default_rng(0).integers(0, skew + 1, (31, 31)))
    result = cmst.bound(instance, "lg3")
    assert 0.995 <= result.lower_bound / lp_over(instance, result.cuts) <= 1 + 1e-7


@pytest.mark.parametrize("case", [("tc40-1", 5), ("te40-1", 3), ("te40-1", 10)])
def test_lg3_reaches_the_lp_on_public_instances(orlib, case):
    result = cmst.bound(orlib(*case), "lg3")
    assert 0.995 <= result.lower_bound / lp_over(orlib(*case), result.cuts) <= 1 + 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_gavish_step_rises_as_predicted(seed):
    instance, backend = cmst.generate(25, 3, layout=("center", "corner")[seed % 2], seed=seed), backends.select("cpu")
    dual, steps = Dual(lg3.build(Network(instance))), 0
    (now,) = certify(backend, [dual])
    while step := gavish_step.best_step(dual, now.tree.parent):
        predicted, steps = now.value + step.gain, steps + 1
        gavish_step.apply(dual, step)
        (now,) = certify(backend, [dual])
        assert now.value == pytest.approx(predicted)
    result = cmst.bound(instance, "lg3", method="ascent")
    assert result.lower_bound == pytest.approx(now.value)
    assert result.iterations == steps > 0


@pytest.mark.parametrize("relaxation", ["auto", "lg4-cuts", "qarb"])
def test_a_huge_capacity_is_counted_in_a_coarser_unit(relaxation):
    instance = cmst.generate(9, 10**9, layout="corner", max_demand=6 * 10**8)
    result = cmst.bound(instance, relaxation, iterations=1500)
    assert result.load_unit > 10**5
    assert 0.97 <= result.lower_bound / optimum_by_subsets(instance) <= 1
    assert cmst.check(instance, result)


def test_limits_and_callbacks():
    instance, seen = cmst.generate(40, 8, layout="corner"), []
    assert cmst.bound(instance, "lg4", iterations=37).iterations == 37
    instant = cmst.bound(instance, time_limit=0)
    assert (instant.stop_reason, instant.lower_bound) == ("time_limit", cmst.spanning_trees(instance.costs).cost[0])
    results = cmst.bound([instance] * 2, "lg4", callback=lambda now: seen.append(now) or now.index == 1)
    assert [result.stop_reason for result in results] == ["converged", "interrupted"]
    assert seen[-1].lower_bound == results[0].lower_bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"threads": 0}, "threads"),
        ({"relaxation": "lg4", "start": [1.0]}, "start must have shape"),
        ({"relaxation": "lg4", "method": "ascent"}, "needs the relaxation lg3"),
        ({"relaxation": "lg3", "cuts": ["extended"]}, "depend on loads"),
        ({"cuts": ["nonesuch"]}, "unknown family"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        cmst.bound(cmst.generate(5, 2), **options)


@pytest.mark.parametrize("seed", range(66))
def test_eliminated_arcs_are_in_no_cheaper_tree(seed):
    instance = random_instance(seed, size=4 + seed % 4, feasible=True)
    parents, _, costs = feasible_trees(instance)
    for limit in (np.sort(costs)[min(5, len(costs) - 1)], costs.min(), np.inf):
        mask = cmst.eliminated_arcs(instance, limit)
        cheaper = parents[costs < limit - 1e-13 * abs(costs)]
        assert not (mask[cheaper, np.arange(instance.size)] & (cheaper >= 0)).any()


def test_elimination_removes_most_arcs():
    instance = cmst.generate(40, 5, layout="corner")
    best = cmst.solve(instance)
    mask = cmst.eliminated_arcs(instance, best.upper_bound + 1)
    assert mask.mean() > 0.85
    assert not mask[best.parent[1:], np.arange(1, 41)].any()
