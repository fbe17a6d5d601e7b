"""Under rules nothing needs a table of all arcs that the plain problem does without."""

import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.exact_values import exact_value
from support.large import refuse_matrices, shrink, street_grid, uniform
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.sweeps import slow, sweep

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import build_model, certify
from cmst_gpu.relaxations.warm import started_from

ONE_CORE = {"backend": "cpu", "threads": 1}
CABLES = [(2, 1.5), (5, 2.25)]


def certified_value(instance, bound):
    dual = started_from(build_model(Network(instance), bound.relaxation), bound)
    return certify.certify(cmst.backends.select("cpu", 1), [dual])[0].value, dual


@pytest.mark.parametrize("relaxation", ["qarb", slow("lg4-cuts")])
@pytest.mark.parametrize("seeds", sweep([range(45), range(45, 200)], quick=[range(45)]))
def test_a_search_of_all_arcs_gives_the_value_of_the_whole_list(relaxation, seeds, monkeypatch):
    reached = Counter()
    for seed in seeds:
        instance = ruled_instance(seed, terminals=14)
        bound = cmst.bound(instance, relaxation, iterations=200, **ONE_CORE)
        if bound.relaxation != relaxation or bound.lower_bound == np.inf:
            continue
        on_list, _ = certified_value(instance, bound)
        exact = exact_value(instance, bound)
        with monkeypatch.context() as patch:
            shrink(patch)
            searched, dual = certified_value(instance, bound)
            assert dual.allowed is None and searched == pytest.approx(on_list, rel=1e-9, abs=1e-9), seed
            assert exact_value(instance, bound) == exact >= searched - 1e-12 * abs(searched), seed
        reached.update({*(cut.family for cut in bound.cuts), *instance.rules, len(instance.all_roots)})
    assert min(reached[what] for what in ("degree", "crossing", "cables", 1, 2)) > 1


@pytest.mark.parametrize("seeds", sweep([range(40), range(40, 300)], quick=[range(40)]))
def test_on_the_paths_of_large_instances_results_match_enumeration(seeds, monkeypatch):
    cases = [(instance, optimum_under_rules(instance)) for instance in map(ruled_instance, seeds)]
    shrink(monkeypatch)
    for instance, best in cases:
        bound = cmst.bound(instance, iterations=300, **ONE_CORE)
        assert bound.lower_bound <= best * (1 + 1e-14) and cmst.check(instance, bound)
        solution = cmst.solve(instance, **ONE_CORE)
        assert solution.upper_bound == pytest.approx(best, rel=1e-7, abs=1e-12)
    assert sum(not Network(instance).has_matrix for instance, _ in cases) > 10


@pytest.mark.parametrize("kind", ["points", "graph"])
def test_no_matrix_is_built_from_stating_the_rules_to_checking(kind, monkeypatch):
    refuse_matrices(monkeypatch, 1024)
    if kind == "points":
        monkeypatch.setattr(Network, "every_arc", None)
        rules = {"cables": CABLES, "other_roots": (9,), "max_feeders": 200, "max_children": 3, "crossings": "feeders"}
        instance = replace(uniform(1100, 5), **rules)
    else:
        instance = replace(street_grid(33, 400, (16, 16)), cables=[(30, 1.0), (400, 2.0)], max_children=3)
    bound = cmst.bound(instance, iterations=40, time_limit=2, **ONE_CORE)
    assert bound.lower_bound < bound.upper_bound < np.inf
    assert {"tree", "lower_bound"} <= set(cmst.check(instance, bound).verified)


def test_rules_take_little_more_memory_than_the_plain_problem():
    def peak_bytes(instance):
        tracemalloc.start()
        cmst.bound(instance, "qarb", iterations=10, time_limit=0.5, **ONE_CORE)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    ruled = replace(uniform(700, 5), cables=CABLES, max_feeders=200, crossings="none")
    assert peak_bytes(ruled) < 1.3 * peak_bytes(uniform(700, 5))
