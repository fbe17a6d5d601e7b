"""The search of a large tree by districts, and the turns that it takes with the ascent."""

from collections import Counter

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu._util.clock import Clock
from cmst_gpu.core.network import Network
from cmst_gpu.core.tree import Tree
from cmst_gpu.cuts.primal import ARC_KEYS, Primal
from cmst_gpu.heuristics import district_search, tuning
from cmst_gpu.heuristics.district_search import DistrictSearch, has_districts
from cmst_gpu.heuristics.local_search.repair import first_tree
from cmst_gpu.search import large_root
from cmst_gpu.search import tuning as search_tuning


class Attempts:
    """A clock that runs out after so many districts, however long they take."""

    def __init__(self, count):
        self.left = count
        self.elapsed = Clock().elapsed

    def expired(self):
        self.left -= 1
        return self.left < 0

    def stop(self):
        self.left = 0


def shaped(kind):
    instance = cmst.generate(280, 24, max_demand=6, layout="corner", seed=3)
    costs = instance.costs.copy()
    if kind == "asymmetric":
        costs += np.triu(costs, 1) // 3
    if kind == "sparse":
        costs[1:, 1:][costs[1:, 1:] > np.quantile(costs, 0.08)] = np.inf
    if kind == "negative":
        costs -= 50
    demands = instance.demands * (np.arange(instance.size) % 3 > 0) if kind == "zeros" else instance.demands
    return cmst.Instance(costs, instance.capacity, demands)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["plain", "asymmetric", "sparse", "negative", "zeros"])
def test_districts_give_a_cheaper_feasible_tree(monkeypatch, kind, threads):
    monkeypatch.setattr(tuning, "RECOMBINED_DISTRICT_NODES", (15, 25))
    instance = shaped(kind)
    network = Network(instance)
    start = first_tree(network, 0, Clock())
    search = DistrictSearch(network, None, 0, threads)
    found = search.improve(start, Attempts(14), Clock())
    assert cmst.check(instance, found.parent)
    gain = network.tree_cost(start) - network.tree_cost(found)
    assert gain == sum(method.gain for method in search._methods) > 0
    assert all(method.seconds for method in search._methods)


def test_a_district_that_another_thread_has_changed_is_left_out():
    network = Network(cmst.generate(6, 3))
    search = DistrictSearch(network, None, 0, 1)
    tree = search.improve(Tree(np.array([-1, 0, 1, 2, 0, 4, 5])), Attempts(0), Clock())
    assert search._put_back(np.array([0, 1, 2]), Tree(np.array([-1, 0, 0]))) == 0
    assert np.array_equal(search._parent, tree.parent)


def test_the_method_that_gains_faster_gets_more_time():
    search = DistrictSearch(Network(shaped("plain")), None, 0, 1)
    slow, fast = search._methods
    for _ in range(200):
        method = search._next_method()
        method.seconds += 1
        method.gain += 50 if method is fast else 1
    assert slow.seconds / fast.seconds == pytest.approx(tuning.MIN_METHOD_SHARE, abs=0.02)


def test_a_district_gets_its_part_of_the_guide():
    pairs = np.array([(0, 2), (0, 3), (2, 5), (3, 2), (5, 4)])
    guide = Primal(6, (pairs @ (6, 1)) * ARC_KEYS + 7, np.arange(1.0, 6), 9).among(np.array([0, 2, 5]))
    assert (guide.tails.tolist(), guide.heads.tolist()) == ([0, 1], [1, 2])
    assert (guide.loads.tolist(), guide.weights.tolist()) == ([7, 7], [1, 3])


def test_few_or_huge_branches_have_no_districts():
    assert has_districts(Network(cmst.generate(300, 30)))
    assert not has_districts(Network(cmst.generate(300, 100)))
    assert not has_districts(Network(cmst.generate(3000, 400)))


@pytest.mark.parametrize("rules", [{"root": [0, 1]}, {"max_children": 2}, {"cables": [(5, 1), (10, 2)]}])
def test_rules_and_separate_roots_have_no_districts(rules):
    points = np.random.default_rng(0).random((300, 2))
    assert has_districts(Network(cmst.Instance.from_points(points, 10)))
    assert not has_districts(Network(cmst.Instance.from_points(points, 10, **rules)))


def test_coolings_and_an_ascent_get_turns_once_the_districts_stand_still(monkeypatch):
    turns = Counter()
    ascend_again = large_root.ascend_again

    def counted(name, function):
        return lambda *given: turns.update([name]) or function(*given)

    monkeypatch.setattr(large_root, "ascend_again", counted("ascent", ascend_again))
    monkeypatch.setattr(large_root, "_cool", counted("cooling", large_root._cool))
    monkeypatch.setattr(district_search, "_cooled", counted("district", lambda *_: None))
    monkeypatch.setattr(district_search, "_recombined", lambda *_: None)
    monkeypatch.setattr(large_root, "MAX_COOLING_WORK", 1e4)
    monkeypatch.setattr(search_tuning, "CLOSABLE_GAP", 0)
    monkeypatch.setattr("cmst_gpu.bounding.tuning.TIMED_MOMENTUM_ITERATIONS", 200)
    instance = shaped("plain")
    found = cmst.solve(instance, time_limit=1000, callback=lambda _: turns["ascent"], backend="cpu", threads=1)
    assert (found.status, turns["ascent"]) == ("interrupted", 1)
    assert turns["district"] > 0 and turns["cooling"] > 1
    assert cmst.check(instance, found)
