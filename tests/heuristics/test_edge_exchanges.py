"""The search by edge exchanges, on graphs whose root has few arcs."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.sparse_graphs import cost_if_feasible, feasible_trees, sparse_instance, town

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import NO_PARENT, Tree
from cmst_gpu.heuristics import tuning
from cmst_gpu.heuristics.improvers import Improver, improver_for
from cmst_gpu.heuristics.local_search.edge_exchanges import exchange_edges
from cmst_gpu.heuristics.local_search.native import Neighbourhood, tree_search
from cmst_gpu.heuristics.local_search.partners import along_arcs
from cmst_gpu.heuristics.local_search.spanning import reconnected

WORK = 1e4


def trees_from_nothing(network, threads=1):
    return list(exchange_edges(network, Tree(np.full(network.size, NO_PARENT)), WORK, 0, threads, Clock()))


def test_it_finds_the_optimum_of_small_graphs_and_no_tree_where_there_is_none():
    outcomes = []
    for seed in range(150):
        instance = sparse_instance(seed)
        if instance.is_ruled or instance.name == "large":
            continue
        network = Network(instance)
        found = [network.to_original(tree).tolist() for tree in trees_from_nothing(network)]
        costs = [cost_if_feasible(instance, parent) for parent in found]
        assert costs == sorted(set(costs), reverse=True) and math.inf not in costs
        best = feasible_trees(instance)[:1]
        if best:
            outcomes.append(bool(costs) and costs[-1] == pytest.approx(best[0][0]))
        else:
            assert not found
    assert len(outcomes) > 30 and np.mean(outcomes) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_the_default_takes_it_on_a_street_map_and_comes_near_the_optimum(seed):
    instance = town(12, 60, seed)
    assert improver_for(Network(instance)) is Improver.EDGE_EXCHANGES
    best = cmst.solve(instance).lower_bound
    for presolve in (True, False):
        assert cmst.heuristic(instance, presolve=presolve).upper_bound <= 1.002 * best


def test_regions_give_the_same_tree_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(tuning, "EXCHANGE_REGION_NODES", 60)
    monkeypatch.setattr(tuning, "EXCHANGE_REGION_BRANCHES", 2)
    grid = town(16, 25)
    costs = grid.costs.copy()
    costs[grid.root, 3:256:7] = 100
    network = Network(cmst.Instance(costs, grid.capacity, grid.demands, grid.root))
    assert network.size > 4 * 60 and network.min_branches > 8
    alone, together = (trees_from_nothing(network, threads) for threads in (1, 3))
    assert len(alone) > 1 and np.array_equal(alone[-1].parent, together[-1].parent)
    assert all(map(network.is_feasible, alone))


def test_a_cooling_takes_no_stage_once_its_time_is_up():
    network = Network(town(12, 60))
    arcs = network.every_arc()
    start = reconnected(arcs, Tree(np.full(network.size, NO_PARENT)))
    search = tree_search(network, Neighbourhood.EDGE_EXCHANGES, start, along_arcs(arcs), network.local_scales, 0)
    for seconds, has_moved in ((-1.0, False), (math.inf, True)):
        search.cool_regions([_native.Stage(0.3, 20)], 1, 1, 1, seconds)
        assert (search.result() != start.parent).any() == has_moved


def test_rules_and_denser_graphs_keep_their_searches():
    assert improver_for(Network(replace(town(12, 60), max_feeders=3))) is Improver.EJECTION_CHAINS
    assert improver_for(Network(cmst.generate(40, 10).restrict(forbidden=[(0, 1)]))) is Improver.PARTITIONS
