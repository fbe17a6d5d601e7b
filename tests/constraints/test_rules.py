"""Cable types, feeder limits, strings and crossings, against enumeration and HiGHS."""

import json
import pickle
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import highspy
import numpy as np
import pytest
from support.rule_oracles import optimum_under_rules, ruled_instance, segments_cross
from support.search_trials import Trial, in_two_runs, weakened
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.heuristics.methods import METHODS
from cmst_gpu.search import branching

ONE_CORE = {"backend": "cpu", "threads": 1}
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
RULES = {"cables": [(2, 1.0), (4, 3.0)], "max_feeders": 2, "max_children": 1, "crossings": "none"}


@cache
def case(seed):
    instance = ruled_instance(seed)
    return instance, optimum_under_rules(instance)


def assert_solved(instance, result, best):
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    assert result.upper_bound == pytest.approx(best, rel=1e-7, abs=1e-12)
    assert max(now.lower_bound for now in result.history) <= best * (1 + 1e-14)
    assert result.parent is None or cmst.check(instance, result)


@pytest.mark.parametrize("seeds", [range(80), slow(range(80, 400))])
def test_solve_matches_enumeration(seeds):
    seen = Counter()
    for seed in seeds:
        instance, best = case(seed)
        assert_solved(instance, cmst.solve(instance, **ONE_CORE), best)
        seen.update([*instance.rules, *["roots"] * bool(instance.other_roots), *["no tree"] * (best == np.inf)])
    assert min(seen[name] for name in (*RULES, "roots", "no tree")) > len(seeds) / 8


@pytest.mark.parametrize("relaxation", ["qarb", slow("lg4-cuts")])
def test_the_search_finds_the_optimum_with_no_heuristic_and_few_iterations(relaxation):
    branched = 0
    for seed in range(40):
        (instance, best), strategy = case(seed), branching.BRANCHINGS[seed % 4]
        with weakened(Trial(instance, relaxation, strategy, 8, 3, False, False, narrow_core=seed % 3 == 0)):
            run = partial(cmst.solve, instance, relaxation=relaxation, branching=strategy, **ONE_CORE)
            result = in_two_runs(instance, run, 2, Counter(), last_nodes=None)
        assert_solved(instance, result, best)
        branched += result.nodes > 2
    assert branched > 10


@pytest.mark.parametrize("relaxation", ["qarb", slow("lg4-cuts")])
def test_bounds_hold_and_their_certificates_pass(relaxation):
    families, tight = Counter(), 0
    for seed in range(150):
        instance, best = case(seed)
        bound = cmst.bound(instance, relaxation, iterations=1500, **ONE_CORE)
        verdict = cmst.check(instance, json.loads(json.dumps(cmst.certificate(instance, bound))))
        assert verdict and bound.lower_bound <= verdict.lower_bound <= best * (1 + 1e-14), seed
        assert cmst.check(instance, bound), seed
        families.update({cut.family for cut in bound.cuts})
        tight += bound.lower_bound >= 0.99 * best
    assert tight > 120 and families["degree"] > 10 and families["crossing"] > 5


def test_the_heuristic_keeps_to_the_rules_and_finds_most_optima():
    found = 0
    for seed in range(150):
        instance, best = case(seed)
        result = cmst.heuristic(instance, **ONE_CORE)
        assert result.upper_bound == np.inf if result.parent is None else cmst.check(instance, result)
        found += result.upper_bound <= best * (1 + 1e-9)
    assert found > 140


def test_a_bound_restarts_from_its_own_cuts_and_guides_the_heuristic():
    instance = cmst.Instance.from_points(
        np.random.default_rng(5).random((26, 2)), root=[3, 0], **RULES | {"max_feeders": [4, 3]}
    )
    first = cmst.bound(instance, **ONE_CORE)
    assert {"degree", "crossing"} <= {cut.family for cut in first.cuts}
    assert cmst.bound(instance, start=first, iterations=1, **ONE_CORE).lower_bound >= first.lower_bound * (1 - 1e-9)
    guided = cmst.heuristic(instance, start=first, **ONE_CORE)
    assert cmst.check(instance, guided) and first.lower_bound <= guided.upper_bound <= first.upper_bound < np.inf


def test_elimination_keeps_an_optimum_and_drops_arcs():
    dropped = 0
    for instance, best in map(case, range(60)):
        if best < np.inf:
            mask = cmst.eliminated_arcs(instance, best * (1 + 1e-6) + 1e-6, **ONE_CORE)
            barred = [(a, b) for a, b in np.argwhere(mask).tolist() if a != b]
            assert optimum_under_rules(instance.restrict(forbidden=barred)) == pytest.approx(best)
            dropped += mask.mean() > 0.7
    assert dropped > 20


@pytest.mark.parametrize(
    ("formulation", "options"),
    [slow("cmst5", {}), ("cmst5", {"cuts": True, "eliminate": True}), slow("cmst3", {"cuts": True}), slow("cmst1", {})],
)
def test_exported_models_have_the_same_optimum(tmp_path, formulation, options):
    solved = 0
    for instance, best in map(case, range(70)):
        if instance.capacity > 100 or (best == np.inf and options):
            continue
        try:
            cmst.export(instance, tmp_path / "model.mps", formulation, **options, **ONE_CORE)
        except cmst.CmstError as error:
            assert (formulation != "cmst5" and "cannot honour cables" in str(error)) or best == np.inf
            continue
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.readModel(str(tmp_path / "model.mps"))
        highs.run()
        feasible = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert (highs.getObjectiveValue() if feasible else np.inf) == pytest.approx(best, abs=1e-6)
        solved += 1
    assert solved > 15


@pytest.mark.parametrize("unit", [1, 0.1, 1e-60, 3e80])
def test_crossings_are_decided_exactly(unit):
    random = np.random.default_rng(0)
    points = random.integers(0, 5, (40, 2)) * unit + random.choice([0, 4e5]) * unit
    points[20:] = np.nextafter(points[20:], random.choice([1, 2], (20, 2)) * points[20:])
    ends = random.integers(0, 40, (4, 4000))
    expected = [segments_cross(*points[column].tolist()) for column in ends.T]
    assert _native.crossing_flags(points, ends).astype(bool).tolist() == expected and 200 < sum(expected) < 2000


@pytest.mark.parametrize(
    ("rule", "parent", "message"),
    [
        ({"max_feeders": 2}, [-1, 0, 0, 0, 1], "root 0 has 3 feeders, above max_feeders of 2"),
        ({"max_children": 1}, [-1, 0, 1, 0, 1], "node 1 has 2 children, above max_children of 1"),
        ({"crossings": "none"}, [-1, 0, 0, 1, 1], "arcs (0, 2) and (1, 3) cross"),
        ({"crossings": "feeders"}, [-1, 0, 1, 4, 1], "arcs (1, 2) and (4, 3) cross"),
        (
            {"cables": [(2, 1.0), (3, 2.0)], "capacity": None},
            [-1, 0, 1, 2, 1],
            "the subtree of node 1 carries 4, above the capacity of 3",
        ),
        ({"root": [0, 4], "max_feeders": [3, 0]}, [-1, 4, 0, 0, -1], "root 4 has 1 feeders, above max_feeders of 0"),
        ({"root": [0, 4]}, [-1, 0, 0, 0, 1], "the root 4 has parent 1, not -1"),
    ],
)
def test_check_catches_a_breach_of_each_rule(rule, parent, message):
    assert cmst.check(cmst.Instance.from_points(SQUARE, **{"capacity": 4} | rule), parent).violations == (message,)


def test_feeders_may_cross_under_their_rule_and_edges_may_touch_or_overlap():
    assert cmst.check(cmst.Instance.from_points(SQUARE, 4, crossings="feeders"), [-1, 0, 0, 1, 1])
    assert cmst.check(cmst.Instance.from_points(SQUARE, 4, crossings="none"), [-1, 0, 1, 0, 0])


def test_check_prices_each_arc_by_its_load():
    instance = cmst.Instance.from_points(SQUARE, cables=[(4, 5.0), (1, 2.0), (2, 7.0)])
    result = cmst.HeuristicResult(5 + 5 + 2 + 2, "auto", 0, np.array([-1, 0, 1, 2, 1]))
    assert cmst.check(instance, result)
    assert cmst.check(instance, replace(result, upper_bound=8.0)).violations == (
        "the tree costs 14.0, not the stated 8.0",
    )


def test_a_certificate_cannot_lean_on_a_rule_that_is_not_there():
    points = np.random.default_rng(5).random((26, 2))
    instance = cmst.Instance.from_points(points, **RULES | {"max_feeders": 7})
    proof = cmst.certificate(instance, cmst.bound(instance, **ONE_CORE))
    assert cmst.check(instance, proof) and not cmst.check(instance, proof | {"reduced": True})
    for relaxed in ({"crossings": "allowed"}, {"max_feeders": 9}, {"max_children": None}, {"cables": [(4, 1.0)]}):
        other = replace(instance, **relaxed)
        assert "another instance" in cmst.check(other, proof).violations[0]
        assert not cmst.check(other, proof | {"fingerprint": other.fingerprint()}), relaxed


@pytest.mark.parametrize("rule", [*RULES, "roots"])
def test_what_cannot_honour_a_rule_refuses_by_name(rule, tmp_path):
    instance = cmst.Instance.from_points(SQUARE, 4, **{"root": [0, 1]} if rule == "roots" else {rule: RULES[rule]})
    refusing = [lambda method=method: cmst.heuristic(instance, method) for method in METHODS if method != "auto"]
    refusing += [
        lambda function=function: function(instance)
        for function in (cmst.solve_mip, cmst.chandy_lo, cmst.toth_vigo_bound)
    ]
    refusing += [lambda: cmst.bound(instance, "lg4"), lambda: cmst.solve(instance, relaxation="lg2")]
    refusing += [
        lambda: cmst.evaluate(instance, "mst"),
        lambda: cmst.export(instance, tmp_path / "m.lp", reductions=True),
    ]
    for call in refusing:
        with pytest.raises(cmst.NotApplicableError, match=f"cannot honour .*{rule}"):
            call()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cables": []}, "pairs of a capacity and a price"),
        ({"cables": (7, 370.0)}, "pairs of a capacity and a price"),
        ({"cables": [(-7.5, 1)]}, r"capacity of cables\[0\]"),
        ({"cables": [(7, 1), (8, 0)]}, r"price of cables\[1\]"),
        ({"cables": [(7, float("nan"))]}, r"price of cables\[0\]"),
        ({"cables": [(3, 1)]}, "largest cable carries 3"),
        ({"max_feeders": -1}, "max_feeders must be at least 0"),
        ({"max_feeders": [1, 2]}, "2 numbers for 1 root"),
        ({"max_children": 1.5}, "max_children must be a whole number"),
        ({"crossings": False}, "crossings must be one of"),
        ({"crossings": "none"}, "needs coordinates"),
        ({"root": [1, 1]}, "different nodes"),
        ({"root": [0, 1, 2]}, "leave a terminal"),
        ({"costs": -np.ones((3, 3)), "cables": [(4, 1)]}, "it is a length"),
        ({"costs": np.full((3, 3), 1e-300), "cables": [(4, 1e-20)]}, "length times a cable's price"),
    ],
)
def test_a_bad_rule_is_named(given, message):
    with pytest.raises(cmst.CmstError, match=message):
        cmst.Instance(**{"costs": np.ones((3, 3)), "capacity": 4} | given)


def test_rules_survive_storing_pickling_and_fixing_arcs(tmp_path):
    for instance, _ in map(case, range(40)):
        copies = [pickle.loads(pickle.dumps(instance)), instance.restrict()]
        for name in ("farm.json", "farm.npz", "farm.yaml"):
            cmst.write(instance, tmp_path / name)
            copies.append(cmst.read(tmp_path / name))
        assert {(one.fingerprint(), repr(one.rules)) for one in copies} == {
            (instance.fingerprint(), repr(instance.rules))
        }
        assert json.loads((tmp_path / "farm.json").read_text())["version"] == (3 if instance.is_ruled else 1)


def test_a_farm_beyond_the_small_methods_gets_a_checked_tree_and_bound():
    grid = np.stack(np.meshgrid(np.arange(17), np.arange(16)), axis=-1).reshape(-1, 2) * 700.0
    instance = cmst.Instance.from_points(
        np.vstack(([5500.0, 5300], grid)), cables=[(4, 1.0), (8, 1.3)], crossings="feeders"
    )
    bound = cmst.bound(instance, iterations=400, **ONE_CORE)
    assert bound.gap < 0.15 and cmst.check(instance, bound)


def test_the_fewest_feeders_leave_a_tree_even_with_no_time():
    points = np.vstack(([0.5, 0.5], np.random.default_rng(1).random((200, 2))))
    instance = cmst.Instance.from_points(points, 5, max_feeders=40, max_children=1, crossings="none")
    assert cmst.check(instance, cmst.solve(instance, time_limit=0))


def test_a_tight_packing_gets_a_tree_from_longer_runs():
    plain = cmst.generate(24, 30, max_demand=9, layout="corner", seed=1)
    capacity = -(-int(plain.demands.sum()) // 4)
    instance = replace(plain, capacity=capacity, max_feeders=4, max_children=1, crossings="none")
    assert cmst.bound(instance, iterations=10, **ONE_CORE).parent is not None
