import numpy as np
import pytest
from support.oracles import optimum, optimum_by_subsets, random_instance

import cmst_gpu as cmst
from cmst_gpu.heuristics.methods import METHODS

ON_MATRICES = [name for name in METHODS if name != "sweep"]


@pytest.fixture(autouse=True)
def short_tabu(monkeypatch):
    monkeypatch.setattr("cmst_gpu.heuristics.tabu.DEFAULT_ITERATIONS", 150)


@pytest.mark.parametrize("method", ON_MATRICES)
def test_trees_are_feasible_on_awkward_instances(method):
    for seed in range(66):
        instance = random_instance(seed)
        result = cmst.heuristic(instance, method)
        assert result.upper_bound >= optimum(instance) - 1e-12 * abs(result.upper_bound) or result.parent is None
        if np.isfinite(instance.costs[instance.root]).all() or result.parent is not None:
            assert cmst.check(instance, result).violations == ()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_beats_the_star_and_heeds_the_clock(method):
    instance = cmst.generate(40, 20, layout="corner", max_demand=6)
    result = cmst.heuristic(instance, method)
    assert cmst.check(instance, result)
    assert result.upper_bound < 0.4 * instance.costs[0].sum()
    assert cmst.check(instance, cmst.heuristic(instance, method, time_limit=0))


def test_sweep_says_why_it_does_not_apply():
    with pytest.raises(cmst.NotApplicableError, match="needs coordinates"):
        cmst.heuristic(random_instance(0), "sweep")


def textbook_greedy(instance, weight, from_root=False):
    """One arc at a time over all pairs. Returns the cost with each branch spanned anew."""
    costs, parts, rooted = instance.costs, [{node} for node in range(1, instance.size)], []
    while parts:
        options = [(costs[0, j] - weight(part), id(part), part, None) for part in parts for j in part]
        for part in parts:
            for other in rooted if from_root else parts + rooted:
                if other is not part and instance.demands[list(part | other)].sum() <= instance.capacity:
                    options.append(
                        (min(costs[i, j] for i in other for j in part) - weight(part), id(part), part, other)
                    )
        _, _, part, other = min(options, key=lambda option: option[0])
        parts.remove(part)
        rooted.append(part) if other is None else other.update(part)
    return sum(cmst.spanning_trees(costs[np.ix_([0, *part], [0, *part])]).cost[0] for part in rooted)


@pytest.mark.parametrize("seed", range(12))
def test_greedy_methods_match_the_textbook_and_unified_matches_them(seed):
    instance = cmst.Instance.from_points(np.random.default_rng(seed).random((18, 2)), 3 + seed % 4)
    cost = {name: cmst.heuristic(instance, name).upper_bound for name in ("kruskal", "prim", "esau-williams")}
    assert cost["prim"] == pytest.approx(textbook_greedy(instance, lambda part: 0, from_root=True))
    assert cost["esau-williams"] == pytest.approx(
        textbook_greedy(instance, lambda part: instance.costs[0, list(part)].min())
    )
    assert cost["kruskal"] == pytest.approx(textbook_greedy(instance, lambda part: 0))
    assert cmst.heuristic(instance, "unified", alpha=0).upper_bound == cost["kruskal"]
    assert cmst.heuristic(instance, "unified", alpha=1, beta=1).upper_bound == cost["esau-williams"]


@pytest.mark.parametrize("method", ["inhibit", "join", "second-order", "tabu", "auto"])
def test_improving_methods_improve_on_esau_williams(method):
    instances = [cmst.generate(30, 6, layout="corner", seed=seed) for seed in range(4)]
    gains = [
        cmst.heuristic(one, "esau-williams").upper_bound - cmst.heuristic(one, method).upper_bound for one in instances
    ]
    assert min(gains) >= 0 < max(gains)


@pytest.mark.parametrize("seed", range(30))
def test_tour_methods_keep_their_guarantees(seed):
    random, capacity = np.random.default_rng(seed), 2 + seed % 4
    points = random.random((9, 2)) ** (1 + seed % 3)
    unit, general = (
        cmst.Instance.from_points(points, capacity),
        cmst.Instance.from_points(points, capacity, random.integers(1, capacity + 1, 9)),
    )
    assert cmst.heuristic(unit, "tour-iterated").upper_bound <= (3 - 2 / capacity) * optimum_by_subsets(unit)
    assert cmst.heuristic(general, "tour-optimal").upper_bound <= (4 - 4 / capacity) * optimum_by_subsets(general)


def test_auto_is_repeatable_and_takes_duals():
    instance = cmst.generate(25, 6, layout="corner", max_demand=2)
    first, second = (cmst.heuristic(instance, seed=5, threads=threads) for threads in (1, 3))
    assert np.array_equal(first.parent, second.parent)
    assert cmst.heuristic(instance, start=cmst.bound(instance)).upper_bound == cmst.solve(instance).upper_bound


def test_auto_works_its_way_out_of_forbidden_arcs():
    instances = [random_instance(seed, size=7) for seed in range(150)]
    for instance in (one for one in instances if np.isinf(one.costs).any()):
        assert (cmst.heuristic(instance).parent is None) == (optimum(instance) == np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_the_public_files(public_files, orlib, method):
    for path in (path for path in public_files if not path.name.startswith("capmst")):
        instance = cmst.read(path, capacity=None if path.parent.name == "vrplib" else 7)
        if method != "sweep" or instance.points is not None:
            assert cmst.check(instance, cmst.heuristic(instance, method, time_limit=0.05)), path
    for instance in [orlib("te80-2", 5), orlib("cm50r3", 200), orlib("cm200r1", 800)] * (method != "sweep"):
        assert cmst.check(instance, cmst.heuristic(instance, method, time_limit=0.05)), instance
