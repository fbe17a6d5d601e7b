"""`solve` and `heuristic` on lists and batches."""

import gc
import itertools
import pickle
import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.oracles import optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu.search import many, tuning

ON_CPU = {"backend": "cpu", "threads": 2}
POINTS = np.random.default_rng(0).random((5, 9, 2))
BATCH = cmst.InstanceBatch.from_points(POINTS, 3, root=[0, 1, 2, 3, 4])


@cache
def optima():
    return np.array([optimum_by_subsets(instance) for instance in BATCH])


class Ticks:
    """A clock that moves on by a millisecond at each reading, so that a test does not depend on the machine."""

    def __init__(self):
        self.readings = itertools.count()

    def perf_counter(self):
        return next(self.readings) / 1000


@pytest.mark.parametrize("time_limit", [None, 1000])
def test_a_list_matches_enumeration(time_limit):
    instances = [random_instance(seed) for seed in range(8)]
    solutions = cmst.solve(instances, time_limit=time_limit, **ON_CPU)
    trees = cmst.heuristic(iter(instances), start=solutions, time_limit=time_limit, **ON_CPU)
    for instance, solution, tree in zip(instances, solutions, trees, strict=True):
        best = optimum_by_subsets(instance)
        assert solution.status == ("optimal" if best < np.inf else "infeasible")
        assert solution.upper_bound == pytest.approx(best) == tree.upper_bound
        assert best == np.inf or (cmst.check(instance, solution) and cmst.check(instance, tree))
    assert cmst.solve([]) == cmst.heuristic([]) == []


def test_the_first_pass_settles_what_its_bounds_decide():
    solutions = cmst.solve(BATCH, cutoff=[0.1, 9, 0.1, 9, 9], time_limit=0)
    assert solutions.status.tolist() == ["cutoff", "time_limit", "cutoff", "time_limit", "time_limit"]
    assert (solutions.lower_bound > 0.1).all() and (solutions.lower_bound <= optima()).all()


@pytest.mark.usefixtures("unstacked")
def test_a_batch_gives_arrays_and_ordinary_results():
    cutoffs = optima() * [0.9, 1.1, 0.99, 1.01, np.inf]
    heard = []
    solutions = cmst.solve(BATCH, cutoff=cutoffs, callback=heard.append, **ON_CPU)
    assert isinstance(solutions, cmst.SolutionBatch) and {progress.index for progress in heard} == set(range(5))
    assert solutions.status.tolist() == ["cutoff", "optimal", "cutoff", "optimal", "optimal"]
    assert (solutions.lower_bound <= optima() * (1 + 1e-12)).all() and solutions.cutoff.tolist() == cutoffs.tolist()
    for index, solution in enumerate(pickle.loads(pickle.dumps(solutions))):
        alone = cmst.solve(BATCH[index], cutoff=cutoffs[index], **ON_CPU)
        assert (solution.cuts, solution.lower_bound) == (alone.cuts, solutions.lower_bound[index])
        assert solution.multipliers.tolist() == alone.multipliers.tolist()
        assert solution.parent.tolist() == solutions.parent[index].tolist() and cmst.check(BATCH[index], solution)
    assert any(solution.cuts for solution in solutions) and solutions[3:].gap.tolist() == solutions.gap[3:].tolist()

    trees = cmst.heuristic(BATCH, "esau-williams", **ON_CPU)
    assert isinstance(trees, cmst.HeuristicBatch) and trees.parent.shape == (5, 9) and len(trees[1:]) == 4
    assert trees.upper_bound.tolist() == [cmst.heuristic(one, "esau-williams").upper_bound for one in BATCH]
    assert trees[-1].parent.tolist() == trees.parent[4].tolist()
    assert cmst.solve(BATCH[:0]).parent.shape == cmst.heuristic(BATCH[:0]).parent.shape == (0, 9)


def test_an_instance_with_no_tree_has_a_row_of_minus_one():
    costs = np.ones((2, 4, 4))
    costs[1, :, 2] = np.inf
    batch = cmst.InstanceBatch(costs, 2)
    solutions = cmst.solve(batch)
    assert solutions.status.tolist() == ["optimal", "infeasible"] and solutions[1].parent is None
    for result in (solutions, cmst.heuristic(batch, start=solutions.parent)):
        assert result.parent[1].tolist() == [-1] * 4 and result.upper_bound.tolist() == [3, np.inf]


def test_every_form_of_start_reaches_its_instance():
    solutions = cmst.solve(BATCH, **ON_CPU)
    assert (cmst.heuristic(BATCH, "prim").upper_bound > optima() * (1 + 1e-9)).any()
    for start in (solutions, list(solutions), solutions.parent, cmst.heuristic(BATCH, start=solutions)):
        assert cmst.heuristic(BATCH, "prim", start=start).upper_bound == pytest.approx(optima())
        firsts = [one.history[0].upper_bound for one in cmst.bound(list(BATCH), start=start, iterations=1)]
        assert firsts == pytest.approx(optima())
    for start in (solutions[0], solutions[0].parent):
        shared = cmst.solve(BATCH, start=start, **ON_CPU)
        assert shared.upper_bound == pytest.approx(optima())
        assert shared[0].history[0].upper_bound == pytest.approx(optima()[0])


@pytest.mark.parametrize("function", [cmst.bound, cmst.solve, cmst.heuristic])
def test_an_error_names_its_instance(function):
    instances = list(BATCH[:2])
    with pytest.raises(cmst.CmstError, match="instance 2: expected an Instance"):
        function([*instances, "a.json"])
    with pytest.raises(cmst.CmstError, match="instance 1: start"):
        function(instances, start=[None, [7.5, 2]])
    with pytest.raises(cmst.CmstError, match="start has 3 entries for 2 instances"):
        function(instances, start=[None] * 3)
    ruled = cmst.Instance.from_points(POINTS[0], 3, max_children=1)
    choice = {"method": "prim"} if function is cmst.heuristic else {"relaxation": "lg4"}
    with pytest.raises(cmst.NotApplicableError, match="instance 1: "):
        function([instances[0], ruled], **choice)


def test_an_error_in_a_later_group_of_the_first_pass_names_its_instance(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_PASS_GROUP", 2)
    for start in (np.full(9, 0.5), replace(cmst.bound(BATCH[3]), relaxation="lg9")):
        with pytest.raises(cmst.CmstError, match=r"^instance 3: start"):
            cmst.solve(BATCH, start=[None, None, None, start, None], time_limit=1000)


@pytest.mark.parametrize("option", [{"certificate": "p"}, {"checkpoint": "p"}, {"display": True}, {"cutoff": [1, 2]}])
def test_what_suits_only_one_instance_is_refused(option):
    with pytest.raises(cmst.CmstError, match=next(iter(option))):
        cmst.solve(BATCH, **option)


@pytest.mark.usefixtures("unstacked")
def test_only_a_group_of_instances_is_held_at_once(monkeypatch):
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(1).random((30, 4, 2)), 2)
    alive, counts, real = weakref.WeakSet(), [], many.ManySearches._new_search

    def counted(searches, index, instance):
        alive.add(instance)
        if index % 8 == 5:
            gc.collect()
            counts.append(len(alive))
        return real(searches, index, instance)

    monkeypatch.setattr(many.ManySearches, "_new_search", counted)
    monkeypatch.setattr(tuning, "GROUP_BATCHES", 1)
    assert set(cmst.solve(batch, **ON_CPU).status) == {"optimal"} and max(counts) <= 8


@pytest.mark.parametrize("function", [cmst.solve, cmst.heuristic])
@pytest.mark.usefixtures("unstacked")
def test_a_short_limit_holds_and_every_instance_gets_a_tree_first(function, monkeypatch):
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(2).random((12, 30, 2)), 5)
    monkeypatch.setattr("cmst_gpu._util.clock.time", Ticks())
    result = function(batch, time_limit=0.5, backend="cpu", threads=1)
    assert np.isfinite(result.upper_bound).all() and 0.4 < result.seconds.max() < 0.6
    if function is cmst.solve:
        assert "time_limit" in result.status and (result.gap < 0.5).all()
    monkeypatch.setattr(tuning, "FIRST_PASS_GROUP", 1)
    with pytest.warns(cmst.CmstWarning, match="left 11 of the 12 instances with no"):
        hurried = function(batch, time_limit=0, backend="cpu", threads=1)
    assert np.isfinite(hurried.upper_bound).tolist() == [True] + [False] * 11


@pytest.mark.slow
@pytest.mark.usefixtures("unstacked")
def test_time_that_easy_instances_leave_goes_to_a_hard_one(monkeypatch):
    hard = cmst.generate(30, 6, layout="corner", max_demand=3, seed=1)
    monkeypatch.setattr("cmst_gpu._util.clock.time", Ticks())
    instances = [hard, hard, *[cmst.generate(4, 2)] * 4]
    first, second, *easy = cmst.solve(instances, time_limit=0.5, relaxation="lg2", backend="cpu", threads=1)
    assert first.status == second.status == "time_limit" and {one.status for one in easy} == {"optimal"}
    assert easy[-1].seconds < first.seconds < second.seconds < 0.6
    lower_bounds = [progress.lower_bound for progress in first.history]
    assert lower_bounds == sorted(lower_bounds) and first.history[-1].nodes == first.nodes


@pytest.mark.usefixtures("unstacked")
def test_ctrl_c_keeps_what_has_been_found():
    def interrupt(progress):
        if progress.index == 2 and progress.iterations:
            raise KeyboardInterrupt

    solutions = cmst.solve(BATCH, callback=interrupt, time_limit=1000, backend="cpu", threads=1)
    assert solutions.status.tolist() == ["optimal"] * 2 + ["interrupted"] * 3
    assert (solutions.lower_bound > 0).all() and (solutions.lower_bound <= optima() * (1 + 1e-12)).all()


def test_with_no_time_each_instance_of_a_large_batch_gets_its_start_or_a_greedy_tree():
    batch = cmst.InstanceBatch.from_points(np.random.default_rng(0).random((40, 14, 2)), 4, root=np.arange(40) % 14)
    greedy = [cmst.heuristic(instance, "esau-williams").upper_bound for instance in batch]
    best = cmst.bound(batch)
    assert (best.upper_bound < greedy).any()
    for function in (cmst.heuristic, cmst.solve):
        assert function(batch, time_limit=0).upper_bound.tolist() == pytest.approx(greedy)
        found = function(batch, start=best, time_limit=0)
        assert np.array_equal(found.upper_bound, best.upper_bound) and cmst.check(batch[39], found[39])
