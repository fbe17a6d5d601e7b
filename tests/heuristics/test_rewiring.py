"""Annealing on the tree itself, which large networks get. Small ones stand in for them here."""

import numpy as np
import pytest
from bounding.test_large import placed, shrink, street_grid, uniform
from support.oracles import optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.costs.metrics import METRICS
from cmst_gpu.heuristics import rewiring
from cmst_gpu.heuristics.greedy import first_tree
from cmst_gpu.heuristics.parts import penalised_cost


def heaviest_branch(network, parent):
    gates = gates_of(parent)[1:]
    assert gates.min() > 0
    return np.bincount(gates, network.demands[1:]).max()


def cooled(network, work, start=None, threads=1):
    *_, tree = rewiring.cooling(
        network, Tree.star(network.size) if start is None else start, None, work, 0, threads, Clock()
    )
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


def test_a_graph_with_few_gates_is_improved_along_its_own_edges(monkeypatch):
    shrink(monkeypatch)
    network = Network(street_grid(12, 40, (5, 5)))
    start = first_tree(network, 0, Clock())
    tree = cooled(network, 1e5, start)
    assert network.graph is not None and network.is_feasible(tree)
    assert network.tree_cost(tree) < 0.95 * network.tree_cost(start)


def test_overloads_come_and_the_first_strict_round_ends_them():
    network = Network(uniform(300))
    search = rewiring._rewirer(network, first_tree(network, 0, Clock()), None, 0)
    search.round(_native.Climate(temperature=0.3, stiffness=0.05, toll=0, learning=0), 8, 3, 2, True)
    assert heaviest_branch(network, search.parents()) > network.capacity
    search.round(_native.Climate(temperature=0.3, stiffness=1, toll=np.inf, learning=0), 0, 3, 2, False)
    assert heaviest_branch(network, search.parents()) == network.capacity


def test_overloading_pays_and_the_threads_do_not_change_the_tree(monkeypatch):
    network = Network(cmst.generate(600, 60, layout="corner", max_demand=9))
    one, three = (cooled(network, 2e5, threads=threads) for threads in (1, 3))
    assert rewiring._region_count(network, 2) == 2 and np.array_equal(one, three)
    monkeypatch.setattr("cmst_gpu.heuristics.tuning.MIN_OVERLOADING_WORK", np.inf)
    assert penalised_cost(network, one) < penalised_cost(network, cooled(network, 2e5))


def test_a_cooling_whose_time_runs_out_at_once_leaves_no_overload(monkeypatch):
    network = Network(uniform(300))
    monkeypatch.setattr(rewiring, "work_in_time", lambda *_: 1e6)
    *_, tree = rewiring.cooling(network, Tree.star(network.size), None, 1e6, 0, 1, Clock(0))
    assert network.is_feasible(tree) and network.tree_cost(tree) < network.tree_cost(Tree.star(network.size))


def test_huge_branches_do_not_make_a_round_long():
    network = Network(uniform(4000, 2000))
    search = rewiring._rewirer(network, first_tree(network, 0, Clock()), None, 0)
    moves = search.round(_native.Climate(temperature=0.3, stiffness=1, toll=np.inf, learning=0), 1, 1, 1, True)
    assert 16 < moves < 50  # for each node; 8 with no visits


def test_with_time_to_spare_the_threads_cool_as_rivals_and_the_best_tree_wins(monkeypatch):
    network, ends, one_cooling = Network(uniform(300)), [], rewiring._one_cooling

    def noted(*given):
        *_, tree = one_cooling(*given)
        ends.append(network.tree_cost(tree))
        yield tree

    monkeypatch.setattr(rewiring, "_one_cooling", noted)
    *_, tree = rewiring.cooling(network, Tree.star(network.size), None, 2e4, 0, 3, Clock(3600))
    assert len(set(ends)) == 3 and network.tree_cost(tree) == min(ends)
