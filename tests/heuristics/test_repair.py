"""Any choice of parents becomes a feasible tree, and a slightly broken one stays nearly as it was."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.large import street_grid, uniform
from support.oracles import optimum_by_subsets, random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics.local_search.repair import repair


@pytest.mark.parametrize(
    ("make", "optimum"),
    [(lambda seed: random_instance(seed, size=8), optimum_by_subsets), (ruled_instance, optimum_under_rules)],
    ids=["plain", "rules"],
)
def test_random_parents_become_a_feasible_tree_if_there_is_one(make, optimum):
    outcomes = Counter()
    for seed in range(80):
        instance = make(seed)
        network = Network(instance)
        # They have loops, cycles and terminals that are left out.
        parents = np.random.default_rng(seed).integers(-1, instance.size, network.size - 1)
        tree = repair(network, Tree(np.append(-1, parents)), seed, Clock())
        assert tree is None or cmst.check(instance, network.to_original(tree)), seed
        outcomes[optimum(instance) < np.inf, tree is not None] += 1
    assert outcomes[True, True] > 45 and outcomes[True, False] == outcomes[False, True] == 0


@pytest.mark.parametrize(
    "instance",
    [uniform(400), street_grid(14, 53, (7, 7)), replace(uniform(80), max_feeders=11, max_children=2, crossings="none")],
    ids=["points", "streets", "rules"],
)
def test_a_tree_keeps_most_of_its_edges_when_a_few_demands_grow(instance):
    old = cmst.bound(instance, iterations=1).parent
    demands = instance.demands.copy()
    demands[[10, 40, 70]] += 3
    changed = replace(instance, demands=demands)
    network = Network(changed)
    assert not cmst.check(changed, old)

    new = network.to_original(repair(network, network.tree_to_internal(old), 0, Clock()))
    edges = [{frozenset(arc) for arc in enumerate(parent.tolist())} for parent in (old, new)]
    assert cmst.check(changed, new) and len(edges[0] & edges[1]) > 0.6 * instance.size


def test_a_feasible_tree_is_left_alone():
    network = Network(uniform(20))
    star = Tree.star(network.size)
    assert repair(network, star, 0, Clock()) is star
