"""The terms of the local search, which it updates move by move, against counts made from scratch."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from support.rule_oracles import ruled_instance, segments_cross

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.heuristics.local_search import partners
from cmst_gpu.heuristics.local_search.ejection_chains import EjectionChains
from cmst_gpu.heuristics.local_search.native import Neighbourhood, tree_search


def loads_in(instance, parent):
    loads = Counter()
    for start in range(instance.size):
        node = start
        while parent[node] >= 0:
            loads[node] += int(instance.whole.demands[start])
            node = parent[node]
    return loads


def expected_amounts(instance, parent):
    """By the name of each term, in the search's order."""
    roots = instance.all_roots
    arcs = [(above, node) for node, above in enumerate(parent) if above >= 0]
    allowed = [arc for arc in arcs if instance.costs[arc] < np.inf]
    loads = loads_in(instance, parent)
    children = Counter(above for above, _ in arcs)
    capacity = min(instance.whole.capacity, max(1, instance.whole.demands.sum()))
    cables = instance.whole.cables or [(capacity, 1.0)]

    def price(load):
        largest = max(most for most, _ in cables)
        return min(price for most, price in cables if most >= min(load, largest))

    amounts = {
        "cost": sum(instance.costs[arc] * price(0) for arc in allowed),
        "forbidden": len(arcs) - len(allowed),
        "overload": sum(max(0, loads[node] - capacity) for above, node in arcs if above in roots),
    }
    if instance.cables:
        amounts["cables"] = sum(instance.costs[arc] * (price(loads[arc[1]]) - price(0)) for arc in allowed)
    if instance.max_feeders is not None:
        limits = np.broadcast_to(instance.max_feeders, len(roots))
        amounts["feeders"] = sum(max(0, children[root] - limit) for root, limit in zip(roots, limits, strict=True))
    if instance.max_children is not None:
        counts = [count for node, count in children.items() if node not in roots]
        amounts["children"] = sum(max(0, count - instance.max_children) for count in counts)
    if instance.crossings != "allowed":
        banned = [arc for arc in arcs if instance.crossings == "none" or arc[0] not in roots]
        ends = [instance.points[[*one, *other]].tolist() for one, other in combinations(banned, 2)]
        amounts["crossings"] = sum(segments_cross(*four) for four in ends)
    return amounts


def test_each_term_follows_the_tree_through_many_moves():
    reached = Counter()
    for seed in range(60):
        instance = ruled_instance(seed, terminals=11)
        network = Network(instance)
        start = Tree(np.append(-1, np.random.default_rng(seed).integers(-1, instance.size, network.size - 1)))
        search = EjectionChains(network).search(start, None, seed)
        for temperature in (1e4, 3.0, 0.3):
            search.run_round(_native.Stage(temperature, 4, trials=60, violation_share=0.5), 1, 1)
            expected = expected_amounts(instance, network.to_original(Tree.of(search.parents())).tolist())
            assert search.amounts() == pytest.approx(list(expected.values()), abs=1e-6), seed
            reached.update(name for name, amount in expected.items() if amount > 0)
        assert not len(search.result()) or network.is_feasible(Tree.of(search.result())), seed
    assert len(reached) == 7 and min(reached.values()) > 10


@pytest.mark.parametrize(("rules", "message"), [({"max_children": 2}, "constraints"), ({"root": [0, 1]}, "one root")])
def test_operators_refuse_what_they_do_not_support(rules, message):
    network = Network(cmst.Instance.from_points(np.random.default_rng(0).random((9, 2)), 3, **rules))
    table = partners.for_rewiring(network, None, np.random.default_rng(0))
    with pytest.raises(ValueError, match=message):
        tree_search(network, Neighbourhood.REWIRING, Tree.star(network.size), table, network.local_scales, 0)
