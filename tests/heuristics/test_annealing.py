"""The annealing kernel, by itself."""

import networkx as nx
import numpy as np
import pytest
from support.oracles import optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics import annealing, tuning
from cmst_gpu.heuristics.annealing import Annealer, Annealing, anneal

CORES = CpuBackend(2, "")


def from_the_star(instance, work, seed=0):
    network = Network(instance)
    return Annealing(Annealer(network), Tree.star(network.size), work, tuning.HOT, seed)


def cost_of(run, tree):
    assert run.annealer.network.is_feasible(tree)
    return run.annealer.network.tree_cost(tree)


def forty_nodes(symmetric, capacity=6):
    random = np.random.default_rng(capacity)
    costs = np.round(cmst.generate(39, 5, layout="corner").costs + (not symmetric) * random.uniform(0, 200, (40, 40)))
    return cmst.Instance(costs, capacity, random.integers(0, 3, 40))


@pytest.mark.parametrize("symmetric", [True, False])
def test_it_finds_most_optima_of_awkward_instances(symmetric):
    instances = [random_instance(seed, size=8, symmetric=symmetric, feasible=True) for seed in range(66)]
    runs = [from_the_star(instance, 1e6) for instance in instances]
    found = [cost_of(*pair) for pair in zip(runs, anneal(CORES, runs, Clock()), strict=True)]
    assert np.isclose(found, list(map(optimum_by_subsets, instances)), rtol=1e-9, atol=0).mean() > 0.9


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("capacity", [3, 12, 40])
def test_the_cost_that_it_tracks_is_that_of_each_parts_cheapest_tree(monkeypatch, symmetric, capacity):
    tasks, task_of = [], annealing._task
    monkeypatch.setattr(annealing, "_task", lambda *given: tasks.append(task_of(*given)) or tasks[-1])
    monkeypatch.setattr(tuning, "SLICE_WORK", 3e5)
    run = from_the_star(forty_nodes(symmetric, capacity), 1e6)
    anneal(CORES, [run], Clock())
    annealer, labels, expected = run.annealer, tasks[0]["best_labels"].array, 0
    for label in set(labels[1:]):
        part, graph = 1 + np.flatnonzero(labels[1:] == label), nx.DiGraph()
        assert annealer.network.demands[part].sum() <= capacity
        graph.add_weighted_edges_from((i, j, annealer.network.costs[j, i]) for i in (0, *part) for j in part if i != j)
        expected += nx.minimum_spanning_arborescence(graph).size("weight")
    assert tasks[0]["best_cost"].array[0] * annealer.cost_unit + 39 * annealer.least_cost == expected
    assert expected < 0.7 * cost_of(run, run.start)


@pytest.mark.parametrize("symmetric", [True, False])
def test_neither_the_searchers_nor_the_batch_change_a_tree(monkeypatch, symmetric):
    runs = [from_the_star(forty_nodes(symmetric), work, seed) for seed, work in enumerate((1e5, 5e6, 1e5))]
    expected = [anneal(CORES, [run], Clock())[0].parent for run in runs]
    assert not np.array_equal(expected[0], expected[2])
    monkeypatch.setattr(CpuBackend, "searchers", lambda *_: 7)
    assert np.array_equal([tree.parent for tree in anneal(CORES, runs, Clock())], expected)


@pytest.mark.parametrize(("factor", "offset"), [(2.0**-900, 0), (2.0**300, 0), (1, 2.0**45), (1, -5000)])
def test_the_costs_unit_and_offset_do_not_matter(factor, offset):
    plain = forty_nodes(True)
    runs = [from_the_star(one, 3e5) for one in (plain, cmst.Instance(plain.costs * factor + offset, 6, plain.demands))]
    assert np.array_equal(*(tree.parent for tree in anneal(CORES, runs, Clock())))


@pytest.mark.parametrize(("arcs", "penalty"), [(np.s_[[1, 2], [2, 1]], 1e18), (np.s_[0], 1e10)], ids=["edge", "gates"])
def test_a_penalty_does_not_blind_it_to_small_differences(arcs, penalty):
    runs = []
    for charge in (1e5, penalty):
        costs = cmst.generate(39, 13, layout="corner").costs.copy()
        costs[arcs] += charge
        runs.append(from_the_star(cmst.Instance(costs, 13), 3e6))
    trees = anneal(CORES, runs, Clock())
    assert cost_of(runs[0], trees[1]) == cost_of(runs[0], trees[0]) < cost_of(runs[0], runs[0].start)


def test_once_the_time_is_up_the_start_is_returned():
    run = from_the_star(forty_nodes(True), 1e12)
    assert anneal(CORES, [run], Clock(0))[0] is run.start
