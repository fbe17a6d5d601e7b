"""Q-arbs on instances with zero demands, whose terminals are weightless."""

import gzip
import json
from dataclasses import replace

import numpy as np
import pytest
from support import sparse_graphs
from support.exact_values import exact_value
from support.oracles import feasible_trees, optimum, random_instance
from support.paths import RELEASED
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.backends.cpu import one_core
from cmst_gpu.checking import certificate, screening
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.dual import Dual
from cmst_gpu.relaxations.warm import with_cuts

CPU = {"backend": "cpu", "threads": 1}
QARBS = ["qarb", "qarb-coarse"]


def with_zeros(instance, share=0.4, seed=0):
    """The first terminal has no demand, the second has some, and any other loses its own by chance."""
    first, second, *_ = np.delete(np.arange(instance.size), instance.all_roots)
    demands = instance.demands * (np.random.default_rng(seed).random(instance.size) >= share)
    demands[[first, second]] = 0, instance.demands[second] or min(1, instance.capacity)
    return replace(instance, demands=demands)


def small_instance(seed):
    return with_zeros(random_instance(seed, size=4 + seed % 4, feasible=True), seed=seed)


def junctions(terminals, capacity, max_demand=1, seed=0):
    return with_zeros(cmst.generate(terminals, capacity, max_demand=max_demand, layout="corner", seed=seed), seed=seed)


def at_other_multipliers(instance, bound, random):
    """The bound at multipliers that are far enough off to give cycles of relays a negative price."""
    spread = np.median(np.abs(bound.multipliers)) + Network(instance).cost_scale
    multipliers = bound.multipliers + spread * random.random(len(bound.multipliers)) * random.choice([0.1, 1])
    multipliers[: instance.size - 1] -= spread * random.random(instance.size - 1) * random.choice([0, 0.1])
    return multipliers


@pytest.mark.parametrize("name", QARBS)
def test_zero_demands_add_no_loads(name):
    full = cmst.generate(300, 400, max_demand=40)
    demands = np.where(np.arange(full.size) % 2, np.maximum(full.demands, 10), 0)
    instance = replace(full, demands=demands)
    model = build_model(Network(instance), name)
    assert model.name == name and model.loads.weightless_count == 150
    assert model.loads.capacity <= instance.capacity


def test_with_no_demand_at_all_lg4_cuts_stands_in():
    instance = replace(cmst.generate(6, 3), demands=np.zeros(7))
    for found in [*cmst.bound([instance] * 2, "qarb", **CPU), cmst.bound(instance, "qarb-coarse", **CPU)]:
        assert not found.zero_loads and found.lower_bound == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", sweep(range(120), quick=range(22)))
def test_any_multipliers_bound_the_optimum(seed):
    instance, random = small_instance(seed), np.random.default_rng(seed)
    model = build_model(Network(instance), QARBS[seed % 2])
    assert model.has_zero_loads
    best = optimum(instance)
    for size in (0, 0.3, 1, 5):
        dual = Dual(model)
        dual.multipliers[:] = size * model.network.cost_scale * random.random(len(dual.multipliers))
        dual.multipliers[: model.terminal_rows] += model.network.cheapest_arcs
        assert certify(one_core(), [dual])[0].value <= best


@pytest.mark.parametrize("seed", sweep(range(60), quick=range(11)))
def test_elimination_keeps_each_tree_within_the_cutoff(seed):
    instance, random = small_instance(seed), np.random.default_rng(seed)
    network = Network(instance)
    model = build_model(network, "qarb").on_lists(reduced=False)
    parents, _, costs = feasible_trees(instance)
    cheapest = np.argsort(costs)[:12]
    dual = Dual(model)
    dual.multipliers[: model.terminal_rows] = network.cheapest_arcs + network.cost_scale * random.random(
        model.terminal_rows
    )
    certify(one_core(), [dual], cutoff=costs[cheapest].max() + 1e-3 * network.cost_scale)
    arcs = dual.listed_arcs()
    live = dict(zip(zip(arcs.tails, arcs.heads, strict=True), model.loads.as_flags(arcs.live), strict=True))
    for parent in parents[cheapest]:
        tree = network.tree_to_internal(parent)
        loads = tree.loads(model.loads.demands)
        assert all(live[tree.parent[head], head][loads[head]] for head in range(1, network.size))


def as_matrix(instance):
    """With a cost for each direction, so that a row of the matrix is no column."""
    return cmst.Instance(instance.costs + np.triu(instance.costs) // 4, instance.capacity, instance.demands)


LARGER = {
    "listed": lambda: (junctions(30, 5), "qarb"),
    "blocks of loads": lambda: (junctions(24, 90, max_demand=40), "qarb"),
    "coarse": lambda: (junctions(24, 2000, max_demand=900), "qarb-coarse"),
    "strings with cables": lambda: (replace(junctions(20, 4), max_children=1, cables=[(2, 1), (4, 1.5)]), "qarb"),
    "points": lambda: (junctions(270, 4), "qarb"),
    "matrix": lambda: (as_matrix(junctions(270, 4)), "qarb"),
    "graph": lambda: (sparse_graphs.town(7, 12), "qarb"),
}


@pytest.mark.parametrize("kind", sweep(LARGER, quick=["listed", "coarse", "strings with cables", "matrix", "graph"]))
def test_the_kernels_agree_with_the_checker(kind):
    instance, name = LARGER[kind]()
    found = cmst.bound(instance, name, iterations=1500, method="volume", **CPU)
    assert found.relaxation == name and found.zero_loads
    assert any(cut.family == "extended" for cut in found.cuts)
    assert found.lower_bound <= exact_value(instance, found) <= found.lower_bound * (1 + 1e-8)

    random = np.random.default_rng(0)
    for _ in range(2):
        dual = with_cuts(build_model(Network(instance), name), found.cuts)
        dual.multipliers[:] = at_other_multipliers(instance, found, random)
        [there] = certify(one_core(), [dual])
        exact = exact_value(instance, replace(found, multipliers=dual.multipliers, load_price=there.load_price))
        assert there.value <= exact <= there.value + 1e-7 * (abs(there.value) + found.lower_bound)


@pytest.mark.parametrize("seed", range(6))
def test_the_screen_of_arcs_finds_every_rebate(seed, monkeypatch):
    instance = as_matrix(junctions(14, 4, seed=seed))
    found = cmst.bound(instance, "qarb", cuts=["bin-packing", "extended"][: 1 + seed % 2], **CPU)
    moved = replace(found, multipliers=at_other_multipliers(instance, found, np.random.default_rng(seed)))
    on_all_arcs = exact_value(instance, moved)
    screens, against_rebates = [], screening._against_rebates
    monkeypatch.setattr(certificate, "MAX_UNSCREENED_NODES", 0)
    monkeypatch.setattr(screening, "NEAR_ARCS", 0)
    monkeypatch.setattr(screening, "_against_rebates", lambda *given: screens.append(1) or against_rebates(*given))
    assert exact_value(instance, moved) == on_all_arcs and screens


def test_a_subgradient_is_the_slope_where_no_relay_has_a_negative_price():
    instance, random = junctions(20, 4), np.random.default_rng(0)
    evaluator = cmst.Evaluator(instance, "qarb", zero_loads=True, **CPU)
    start = evaluator.initial_multipliers()
    vectors = start - 5 * random.random((30, len(start))) * ~evaluator.nonnegative
    found = evaluator(vectors)
    for vector, value, slope in zip(vectors, found.value, found.subgradient, strict=True):
        assert (found.value <= value + (vectors - vector) @ slope + 1e-6).all()
    assert found.subgradient[:, np.flatnonzero(instance.demands[1:] == 0)].any()


def test_evaluate_lifts_zero_demands_unless_it_gets_cuts():
    instance = junctions(12, 4)
    found = cmst.bound(instance, "qarb", cuts=["bin-packing"], **CPU)
    again = cmst.evaluate(instance, "qarb", found.multipliers, cuts=found.cuts, **CPU)
    assert found.zero_loads and again.value[0] == pytest.approx(found.lower_bound)
    lifted = cmst.evaluate(instance, "qarb", found.multipliers, cuts=found.cuts, zero_loads=False, **CPU)
    assert again.load.max() <= instance.capacity < min(lifted.load.max(), cmst.evaluate(instance, "qarb").load.max())


@pytest.mark.parametrize("name", ["auto", "qarb"])
def test_a_bare_vector_of_flow_prices_is_still_a_start(name):
    instance = junctions(30, 200, max_demand=80)
    flows = cmst.bound(instance, "lg4", **CPU)
    assert cmst.bound(instance, name, start=flows.multipliers, iterations=5, **CPU).lower_bound >= flows.lower_bound


def test_free_relays_are_traced_to_an_end():
    instance = with_zeros(cmst.Instance(np.zeros((12, 12)), 4), share=0.6)
    found = cmst.evaluate(instance, "qarb", cuts=[], **CPU)
    is_visited = instance.demands[1:] > 0
    assert found.value[0] == 0 and found.subgradient[0, is_visited].sum() == 0


def test_junctions_that_add_nothing_cost_no_strength():
    """Each junction lies on a terminal, so the optimum stays. They would have made 21 times as many loads."""
    plain = cmst.generate(40, 5, layout="corner", seed=3)
    nodes = np.append(np.arange(plain.size), np.arange(1, 21))
    instance = cmst.Instance(plain.costs[np.ix_(nodes, nodes)], 5, np.append(plain.demands, np.zeros(20)))
    expected = cmst.bound(plain, "qarb", **CPU).lower_bound
    found = cmst.bound(instance, **CPU)
    assert (found.relaxation, found.zero_loads) == ("qarb", True)
    assert found.lower_bound >= 0.995 * expected


def test_a_stack_gives_results_that_check():
    instances = [junctions(25, 4, seed=0), cmst.generate(25, 4, layout="corner"), junctions(18, 9, 3, seed=1)]
    found = cmst.bound(instances, "qarb", **CPU)
    assert [one.zero_loads for one in found] == [True, False, True]
    for instance, one in zip(instances, found, strict=True):
        stored = cmst.certificate(instance, one)
        assert stored["version"] == 1 + one.zero_loads and cmst.check(instance, stored)


@pytest.mark.parametrize("seed", sweep(range(150), quick=range(12)))
def test_searches_on_graphs_agree_with_enumeration(seed, tmp_path):
    instance = sparse_graphs.optional_instance(seed) if seed % 2 else with_zeros(sparse_graphs.sparse_instance(seed))
    proof = tmp_path / "proof.json"
    solution = cmst.solve(instance, relaxation="qarb", presolve=False, certificate=proof, **CPU)
    sparse_graphs.assert_is_optimal(instance, solution)
    verdict = cmst.check(instance, proof)
    assert verdict and not verdict.unverified


def test_a_search_that_branches_is_resumed_and_proven(tmp_path):
    instance, proof, checkpoint = junctions(26, 16, 8, seed=0), tmp_path / "proof.json", tmp_path / "checkpoint"
    options = {"relaxation": "qarb", "checkpoint": checkpoint, "certificate": proof, **CPU}
    assert cmst.solve(instance, node_limit=2, **options).status == "node_limit"
    solution = cmst.solve(instance, **options)
    assert solution.upper_bound == cmst.solve(instance, relaxation="lg4-cuts", **CPU).upper_bound
    stored = json.loads(proof.read_text())
    assert (stored["version"], stored["zero_loads"]) == (2, True)
    assert "optimality" in cmst.check(instance, proof).verified
    assert json.loads(checkpoint.read_text().splitlines()[0])["version"] == 3


def test_lifted_loads_of_the_release_still_serve(tmp_path):
    instance = cmst.read(RELEASED / "instance-1-zero-demands.json")
    stored = json.loads((RELEASED / "certificate-1-lifted.json").read_text())
    assert stored["relaxation"] == "qarb" and cmst.check(instance, stored)
    assert not cmst.check(instance, stored | {"zero_loads": True})
    cuts = [cmst.Cut(cut["family"], cut["nodes"], cut["parameters"], cut["rhs"]) for cut in stored["cuts"]]
    again = cmst.evaluate(instance, "qarb", stored["multipliers"], cuts=cuts, **CPU)
    assert again.value[0] == pytest.approx(stored["lower_bound"])

    checkpoint, proof = tmp_path / "checkpoint", tmp_path / "proof.json"
    checkpoint.write_bytes(gzip.decompress((RELEASED / "checkpoint-1-lifted.gz").read_bytes()))
    solution = cmst.solve(instance, relaxation="qarb", checkpoint=checkpoint, certificate=proof, **CPU)
    assert solution.upper_bound == cmst.solve(instance, **CPU).upper_bound
    assert "zero_loads" not in json.loads(proof.read_text())
    assert "optimality" in cmst.check(instance, proof).verified
