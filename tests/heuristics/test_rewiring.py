"""Rewiring, which large networks get. Small ones stand in for them here."""

import numpy as np
import pytest
from support.large import placed, shrink, street_grid, uniform
from support.oracles import optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.costs.metrics import METRICS
from cmst_gpu.heuristics.local_search import rewiring
from cmst_gpu.heuristics.local_search.repair import first_tree
from cmst_gpu.heuristics.parts import penalised_cost


def heaviest_branch(network, tree):
    gates = tree.gates()[1:]
    assert gates.min() > 0
    return np.bincount(gates, network.demands[1:]).max()


def cooled(network, work, start=None, threads=1):
    *_, tree = rewiring.rewire(network, start or Tree.star(network.size), None, work, 0, threads, Clock())
    return tree


def test_it_finds_the_optimum_of_most_awkward_instances_and_overloads_none():
    solvable = hits = 0
    for seed in range(110):
        instance = random_instance(seed, size=8)
        network, best = Network(instance), optimum_by_subsets(instance)
        tree = cooled(network, 1e5)
        assert heaviest_branch(network, tree) <= network.capacity
        solvable += best < np.inf
        hits += best < np.inf and network.tree_cost(tree) == pytest.approx(best, rel=1e-9)
    assert hits >= 0.8 * solvable > 80


@pytest.mark.parametrize("seed", range(len(METRICS)))
def test_points_with_fixed_arcs_get_a_tree_close_to_the_bound(seed, monkeypatch):
    instance = placed(list(METRICS)[seed], seed)
    bound = cmst.bound(instance).lower_bound
    shrink(monkeypatch)
    monkeypatch.setattr("cmst_gpu.core.network.NEAR_TAILS", 12)
    network = Network(instance)
    tree = cooled(network, 2e5)
    assert network.points is not None and network.is_feasible(tree) and network.tree_cost(tree) < 1.05 * bound


def test_a_graph_with_few_feeders_is_improved_along_its_own_edges(monkeypatch):
    shrink(monkeypatch)
    monkeypatch.setattr("cmst_gpu.core.network.STREET_DEGREE", 0)  # or edge exchanges would find the start
    network = Network(street_grid(12, 40, (5, 5)))
    start = first_tree(network, 0, Clock())
    tree = cooled(network, 1e5, start)
    assert network.graph is not None and network.is_feasible(tree)
    assert network.tree_cost(tree) < 0.95 * network.tree_cost(start)


def test_overloads_come_and_the_first_strict_round_ends_them():
    network = Network(uniform(300))
    search = rewiring.rewiring_search(network, first_tree(network, 0, Clock()), None, 0)
    search.run_round(_native.Stage(0.3, 16, quadratic_weight=0.05), 3, 2)
    assert heaviest_branch(network, Tree.of(search.parents())) > network.capacity
    search.run_round(_native.Stage(0.3, 0, linear_weight=np.inf), 3, 2)
    assert heaviest_branch(network, Tree.of(search.parents())) == network.capacity


def test_overloading_pays_and_the_threads_do_not_change_the_tree(monkeypatch):
    network = Network(cmst.generate(600, 60, layout="corner", max_demand=9))
    one, three = (cooled(network, 2e5, threads=threads) for threads in (1, 3))
    assert rewiring._region_count(network, 2) == 2 and np.array_equal(one.parent, three.parent)
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.MIN_OVERLOADING_WORK", np.inf)
    assert penalised_cost(network, one) < penalised_cost(network, cooled(network, 2e5))


def test_counting_a_slight_overload_as_more_pays_where_demands_are_nearly_equal(monkeypatch):
    equal = cmst.generate(300, 6, layout="corner")
    demands = np.random.default_rng(0).integers(999, 1002, equal.size)
    network = Network(cmst.Instance(equal.costs, 6000, demands))
    counted = penalised_cost(network, cooled(network, 5e5))
    assert rewiring._min_excess(Network(equal)) == 0
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.MAX_COUNTED_EXCESS", 0)
    assert counted < 0.995 * penalised_cost(network, cooled(network, 5e5))


def test_a_cooling_whose_time_runs_out_at_once_leaves_no_overload(monkeypatch):
    network = Network(uniform(300))
    monkeypatch.setattr(rewiring, "work_in_time", lambda *_: 1e6)
    *_, tree = rewiring.rewire(network, Tree.star(network.size), None, 1e6, 0, 1, Clock(0))
    assert network.is_feasible(tree) and network.tree_cost(tree) < network.tree_cost(Tree.star(network.size))


def test_huge_branches_do_not_make_a_round_long():
    network = Network(uniform(4000, 2000))
    search = rewiring.rewiring_search(network, first_tree(network, 0, Clock()), None, 0)
    moves = search.run_round(_native.Stage(0.3, 2, linear_weight=np.inf), 1, 1)
    assert 16 < moves < 50  # for each node; 8 with no visits


def test_with_time_to_spare_the_threads_cool_independently_and_the_best_tree_wins(monkeypatch):
    network, ends, one_cooling = Network(uniform(300)), [], rewiring.one_cooling

    def noted(*given):
        *_, tree = one_cooling(*given)
        ends.append(network.tree_cost(tree))
        yield tree

    monkeypatch.setattr(rewiring, "one_cooling", noted)
    *_, tree = rewiring.rewire(network, Tree.star(network.size), None, 2e4, 0, 3, Clock(3600))
    assert len(set(ends)) == 3 and network.tree_cost(tree) == min(ends)


def test_with_no_time_limit_the_machines_speed_does_not_change_the_trees(monkeypatch):
    network = Network(street_grid(18, 90, (8, 8)))
    start = first_tree(network, 0, Clock())

    def trees_with_reports_every(seconds):
        monkeypatch.setattr("cmst_gpu.heuristics.tuning.REPORT_SECONDS", seconds)
        return list(rewiring.one_cooling(network, start, None, 2e4, 0, 1, Clock()))

    often, seldom = trees_with_reports_every(0), trees_with_reports_every(3600)
    assert len(often) > len(seldom) == 2
    assert [tree.parent.tolist() for tree in often if tree] == [tree.parent.tolist() for tree in seldom]
