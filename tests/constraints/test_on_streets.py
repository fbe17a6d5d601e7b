"""Rules on graphs like street maps, where LG_3 prices their cuts and edge exchanges are tried."""

import json
import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support import sparse_graphs
from support.exact_values import exact_value
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.sparse_graphs import cost_if_feasible, optimum, sparse_instance
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics.local_search.ejection_chains import ChainSchedule, EjectionChains
from cmst_gpu.heuristics.local_search.repair import first_tree
from cmst_gpu.heuristics.ruled_districts import RuledSearch

CPU = {"backend": "cpu", "threads": 1}


def grid(side, capacity, roots, seed=0, **rules):
    """Half of its nodes have a demand."""
    random = np.random.default_rng(seed)
    graph = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(graph, {edge: int(random.integers(20, 90)) for edge in graph.edges}, "weight")
    nx.set_node_attributes(graph, {node: int(random.integers(2) * random.integers(1, 5)) for node in graph}, "demand")
    return cmst.from_networkx(graph, capacity, roots, **rules)


def with_degree_rules(seed):
    instance = sparse_graphs.optional_instance(seed) if seed % 4 == 0 else sparse_instance(seed)
    return replace(instance, cables=None, max_feeders=1 + seed % 3, max_children=[None, 2, 1][seed % 5 % 3])


@pytest.fixture
def all_are_streets(monkeypatch):
    monkeypatch.setattr(Network, "is_street_like", True)
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.PARTITIONED_BRANCH_NODES", 0)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.SHORT_SPARSE_BRANCH", 0)
    monkeypatch.setattr("cmst_gpu.search.tuning.STREET_GAP", math.inf)


@pytest.mark.parametrize("seeds", sweep([range(40), range(40, 400)], quick=[range(40)]))
def test_results_agree_with_enumeration(seeds, all_are_streets, tmp_path):
    reached = Counter()
    for seed in seeds:
        instance = with_degree_rules(seed)
        *solutions, bound = sparse_graphs.results_checked_by_enumeration(instance, tmp_path)
        reached.update(str(solution.relaxation) for solution in solutions)
        if bound.relaxation == "lg3":
            reached.update({cut.family for cut in bound.cuts} | {len(instance.all_roots)})
    assert reached["lg3"] > len(seeds) / 2 and reached["degree"] > 1 and reached[2] > 0


def test_tried_exchanges_find_the_optimum_and_keep_their_sums(all_are_streets):
    is_optimal = []
    for seed in range(120):
        instance = sparse_instance(seed)
        if not instance.is_ruled or instance.name == "large" or optimum(instance) == math.inf:
            continue
        network = Network(instance)
        search = EjectionChains(network).search(network.on_nearest_roots(Tree.star(network.size)), None, seed)
        schedule = ChainSchedule(3e5, hot=1.0)
        for progress in np.linspace(0, 1, 20):
            search.run_round(schedule.stage(progress, 0), 1, 1)
        afresh = EjectionChains(network).search(Tree.of(search.parents()), None, seed)
        assert search.amounts() == pytest.approx(afresh.amounts(), abs=1e-6)
        found = network.to_original(Tree.of(search.result())).tolist()
        is_optimal.append(cost_if_feasible(instance, found) == pytest.approx(optimum(instance)))
    assert len(is_optimal) > 20 and np.mean(is_optimal) > 0.9


def test_a_limit_on_feeders_that_binds_is_proven_as_highs_finds_it(tmp_path):
    highspy = pytest.importorskip("highspy")
    roots = [(1, 1), (3, 3)]
    instance = grid(5, 24, roots, max_feeders=1)
    proof, checkpoint = tmp_path / "proof.json", tmp_path / "checkpoint"
    cmst.solve(instance, checkpoint=checkpoint, callback=lambda now: now.iterations > 0, **CPU)
    solution = cmst.solve(instance, checkpoint=checkpoint, certificate=proof, **CPU)
    stored = json.loads(proof.read_text())
    assert (solution.status, stored["relaxation"], stored["version"]) == ("optimal", "lg3", 2)
    assert "optimality" in cmst.check(instance, proof).verified
    assert solution.upper_bound > cmst.solve(grid(5, 24, roots), **CPU).upper_bound

    cmst.export(instance, tmp_path / "model.lp", "cmst1")
    peer = highspy.Highs()
    peer.silent()
    peer.readModel(str(tmp_path / "model.lp"))
    peer.run()
    assert solution.upper_bound == pytest.approx(peer.getObjectiveValue())


def test_a_search_of_all_arcs_gives_lg3_its_value_on_the_list(monkeypatch):
    on_graph = grid(7, 40, [(1, 1), (5, 4)], max_feeders=1, max_children=2)
    instance = replace(on_graph, costs=on_graph.costs)
    monkeypatch.setattr("cmst_gpu.relaxations.model.LISTED_NODES", 0)
    monkeypatch.setattr("cmst_gpu.relaxations.dual.SMALL_CORE_TAILS", 1)
    bound = cmst.bound(instance, iterations=300, **CPU)
    assert bound.relaxation == "lg3" and "degree" in {cut.family for cut in bound.cuts}
    assert bound.lower_bound <= exact_value(instance, bound) <= bound.lower_bound * (1 + 1e-3)
    stored = cmst.certificate(instance, bound)
    assert (
        stored["version"] == 2 and "connected lg3" in cmst.check(instance, stored | {"connected": False}).violations[0]
    )


@pytest.mark.parametrize("seed", sweep(range(60), quick=range(8)))
def test_lg3_by_name_honours_all_rules_but_the_prices_of_cables(seed, tmp_path):
    instance = replace(ruled_instance(seed, terminals=4), cables=None, max_children=2)
    solution = cmst.solve(instance, relaxation="lg3", certificate=tmp_path / "proof.json", **CPU)
    assert solution.upper_bound == pytest.approx(optimum_under_rules(instance))
    assert (
        cmst.check(instance, tmp_path / "proof.json")
        and json.loads((tmp_path / "proof.json").read_text())["version"] == 2
    )
    with pytest.raises(cmst.NotApplicableError, match="lg3 cannot honour cables"):
        cmst.bound(replace(instance, cables=[(1, 1.0), (instance.capacity + 1, 2.0)]), "lg3")


def test_evaluate_gives_the_value_of_a_bound_by_lg3():
    instance = grid(7, 40, (3, 3), max_children=2)
    bound = cmst.bound(instance, "lg3", **CPU)
    assert "degree" in {cut.family for cut in bound.cuts}
    again = cmst.evaluate(instance, "lg3", bound.multipliers, cuts=bound.cuts, **CPU)
    assert again.value[0] == pytest.approx(bound.lower_bound)


def test_a_hundred_separate_roots():
    roots = [(x, y) for x in range(1, 30, 3) for y in range(1, 30, 3)]
    instance = grid(30, 25, roots, max_feeders=1)
    assert len(instance.all_roots) == 100
    bound = cmst.bound(instance, iterations=200, **CPU)
    assert {"tree", "lower_bound"} <= set(cmst.check(instance, bound).verified)
    assert bound.lower_bound > cmst.bound(grid(30, 25, roots), "mst", **CPU).lower_bound
    assert np.bincount(bound.parent + 1)[1:][list(instance.all_roots)].max() == 1


def test_too_many_separate_roots_are_refused():
    with pytest.raises(cmst.CmstError, match="80,000 nodes may have 800 separate roots, not 801"):
        cmst.Instance.from_points(np.zeros((80_000, 2)), 5, root=list(range(801)))


def test_a_sparse_matrix_takes_the_rules():
    rules = {"cables": [(20, 1.0), (40, 1.5)], "max_feeders": 1, "max_children": 2}
    on_graph = grid(5, 40, [(1, 1), (3, 3)], **rules)
    matrix = np.where(on_graph.costs < np.inf, on_graph.costs, 0)
    instance = cmst.from_sparse(matrix, 40, on_graph.demands, on_graph.all_roots, **rules)
    assert instance.fingerprint() == on_graph.fingerprint() and instance.rules.keys() == rules.keys()


def test_a_large_layout_keeps_to_the_feeders_and_to_the_only_way_into_a_dead_end():
    graph = nx.grid_2d_graph(34, 34)
    roots = [(x, y) for x in (5, 16, 28) for y in (5, 16, 28)]
    graph.add_edges_from((root, (*root, "dead end")) for root in roots)
    random = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: int(random.integers(20, 90)) for edge in graph.edges}, "weight")
    network = Network(cmst.from_networkx(graph, 80, roots, max_feeders=3))
    assert not network.is_feasible(first_tree(network, 0, Clock()))
    *_, layout = RuledSearch(network, 0, 1)._layouts(None, 1e4, Clock())
    assert network.is_feasible(layout)
