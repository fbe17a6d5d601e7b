"""A large tree under rules is laid out as a plain one, and then mended and improved by districts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.large import refuse_matrices, uniform
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.sparse_graphs import town

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics import tuning
from cmst_gpu.heuristics.districts import districts_of
from cmst_gpu.heuristics.improvers import Improver, improver_for, wedge_strings
from cmst_gpu.heuristics.local_search.repair import first_tree
from cmst_gpu.heuristics.ruled_districts import RuledDistrict, RuledSearch
from cmst_gpu.relaxations.loads import max_layers

RULES = {
    "cables": {"cables": [(2, 1.0), (5, 1.5), (10, 2.5)]},
    "strings": {"max_children": 1},
    "feeders": {"other_roots": (9,), "max_feeders": (70, 50)},
    "crossings": {"other_roots": (9,), "crossings": "none"},
}


@pytest.mark.parametrize("rule", RULES)
def test_a_cooling_gives_a_checked_tree_that_beats_the_first_ones(rule, monkeypatch):
    refuse_matrices(monkeypatch, 1024)
    instance = replace(uniform(1100, 10), **RULES[rule])
    network = Network(instance)
    assert improver_for(network) is Improver.RULED_DISTRICTS
    firsts = [first_tree(network, 0, Clock()), wedge_strings(network)]
    start = min(firsts, key=lambda tree: (not network.is_feasible(tree), network.tree_cost(tree)))
    *_, tree = RuledSearch(network, 0, 1).cooling(start, None, 3e4, Clock())
    assert cmst.check(instance, network.to_original(tree))
    assert network.tree_cost(tree) < network.tree_cost(start) or not network.is_feasible(start)


@pytest.mark.parametrize("rules", [{"crossings": "none"}, {"crossings": "feeders"}, {"max_feeders": (10, 9)}])
def test_a_changed_district_is_feasible_just_if_the_whole_tree_is(rules):
    random = np.random.default_rng(0)
    network = Network(replace(uniform(80, 6), other_roots=(9,), **rules))
    tree = network.tree_to_internal(cmst.heuristic(network.instance, time_limit=0.2).parent)
    outcomes = set()
    for terminals in districts_of(network, tree, 20):
        for _ in range(40):
            parent = tree.parent.copy()
            parent[random.choice(terminals)] = random.choice([*terminals[:4], *network.nodes.roots])
            district = RuledDistrict(network, parent, terminals)
            assert district.network.is_feasible(district.tree) == network.is_feasible(Tree(parent))
            outcomes.add(network.is_feasible(Tree(parent)))
    assert outcomes == {True, False}


def test_one_long_branch_is_annealed_whole_and_bounded_on_few_loads():
    network = Network(replace(uniform(1100, 2000), max_feeders=1))
    assert improver_for(network) is Improver.EJECTION_CHAINS
    assert 20 <= max_layers(Network(replace(uniform(5000), max_feeders=500))) <= max_layers(network) <= 50


def test_on_this_path_results_match_enumeration(monkeypatch):
    sweeps = []
    sweep = RuledSearch._sweep
    monkeypatch.setattr(tuning, "CHAINED_NODES", 1)
    monkeypatch.setattr(RuledSearch, "_sweep", lambda *given: sweeps.append(1) or sweep(*given))
    for instance in map(ruled_instance, range(30)):
        best = optimum_under_rules(instance)
        assert cmst.solve(instance, backend="cpu", threads=1).upper_bound == pytest.approx(best, rel=1e-7, abs=1e-12)
        found = cmst.heuristic(instance, backend="cpu", threads=1)
        assert found.parent is None or cmst.check(instance, found)
    assert len(sweeps) > 30


def test_with_no_time_limit_the_threads_do_not_change_the_tree(monkeypatch):
    monkeypatch.setattr(tuning, "CHAINED_NODES", 100)
    monkeypatch.setattr(tuning, "UNTIMED_COOLING_WORK", 3e4)
    instance = replace(uniform(300, 10), crossings="none", max_feeders=32)
    one, two = (cmst.heuristic(instance, threads=threads).parent for threads in (1, 2))
    assert one.tolist() == two.tolist()


def test_a_large_graph_under_rules_is_stored_bounded_and_checked(tmp_path, monkeypatch):
    instance = town(30, 600, cables=[(40, 1.0), (600, 2.0)], max_children=4)
    assert instance.size > 1024
    cmst.write(instance, tmp_path / "town.json")
    assert json.loads((tmp_path / "town.json").read_text())["version"] == 5
    assert cmst.read(tmp_path / "town.json").fingerprint() == instance.fingerprint()
    refuse_matrices(monkeypatch, 1024)
    bound = cmst.bound(instance, iterations=20, backend="cpu")
    assert cmst.check(instance, bound).verified == ("tree", "upper_bound", "lower_bound")


def test_stating_cables_looks_at_no_pair_of_many_nodes(monkeypatch):
    monkeypatch.setattr("cmst_gpu.costs.base.Costs.blocks", None)
    points = np.random.default_rng(0).random((2000, 2))
    assert cmst.Instance.from_points(points, cables=[(5, 2.0)]).capacity == 5
    with pytest.raises(cmst.CmstError, match="a length times a cable's price"):
        cmst.Instance.from_points(points * 1e-60, cables=[(5, 1e-60)])
    graph = town(30, 600)
    costs = graph.arc_costs
    negative = type(costs)(costs.size, costs.tails, costs.heads, np.append(-2.0, costs.costs[1:]))
    with pytest.raises(cmst.CmstError, match=r"costs\[0, \d+\] is -2; with cables"):
        replace(graph, arc_costs=negative, cables=[(600, 1.0)])


def test_the_rule_on_crossings_names_its_limit():
    with pytest.raises(cmst.NotApplicableError, match="allows 6,000 nodes, not 6,001"):
        replace(uniform(6001, 10), crossings="none")
