"""Q-arbs on coarse loads with priced remainders."""

import itertools
import json
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.exact_values import exact_value
from support.oracles import feasible_trees, optimum_by_subsets, random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.search_trials import loads_of

import cmst_gpu as cmst
from cmst_gpu.bounding import tuning as bounding_tuning
from cmst_gpu.bounding.policy import choose_models
from cmst_gpu.core.loads import LOAD_PARTS
from cmst_gpu.core.network import Network
from cmst_gpu.cuts.extended import EXTENDED
from cmst_gpu.cuts.family import Candidate
from cmst_gpu.relaxations import build_model, loads, qarb, tuning
from cmst_gpu.relaxations.certify import certify
from cmst_gpu.relaxations.qarb_coarse import refined
from cmst_gpu.relaxations.warm import started_from

CPU = {"backend": "cpu", "threads": 1}
MANY_LOADS = cmst.generate(40, 600, max_demand=150, layout="corner", seed=1)


def use_loads(monkeypatch, count):
    """Gives every capacity at most so many coarse loads."""
    monkeypatch.setattr(loads, "coarse_loads_for", lambda _: count)
    monkeypatch.setattr(tuning, "WANTED_RAISED_SHARE", 1)


def with_real_demands(seed, terminals=6):
    """Its root is node 0, and some demands are far below the others."""
    random = np.random.default_rng(seed)
    demands = np.append(0, random.integers(0, 1000, terminals) // random.choice([1, 1, 30], terminals))
    points = np.vstack(([-60, 0], random.integers(0, 100, (terminals, 2))))
    return cmst.Instance.from_points(points, int(random.integers(1000, 2000)), demands)


def roundings(grid, parent):
    """Yields a tree's loads by node, for each offset with which its demands can be rounded in depth-first order."""

    def visit(node, before, offset, rounded):
        after = before + int(grid.parts[node])
        for child in np.flatnonzero(parent == node):
            after = visit(child, after, offset, rounded)
        rounded[node] = (after + offset) // LOAD_PARTS - (before + offset) // LOAD_PARTS
        return after

    for offset in range(LOAD_PARTS):
        rounded = np.zeros(len(parent), int)
        for gate in np.flatnonzero(parent == 0):
            visit(gate, 0, offset, rounded)
        yield rounded


@pytest.mark.parametrize("seed", range(6))
def test_the_roundings_of_every_tree_fit_the_grid_and_meet_its_rows_in_the_mean(seed):
    instance = with_real_demands(seed, terminals=4)
    network = Network(instance)
    grid = network.exact_loads.coarse(instance.capacity // (3 + seed))
    parents = feasible_trees(instance)[0][::3]
    for parent, true_loads in zip(parents, loads_of(parents, instance.demands), strict=True):
        rounded = np.array(list(roundings(grid, parent)))
        own = rounded[:, 1:] - rounded[:, 1:] @ (parent[1:, None] == np.arange(1, instance.size))
        assert rounded.max() <= grid.capacity
        assert np.isin(own - grid.demands[1:], (0, 1)).all()
        assert np.array_equal(own.sum(axis=0), grid.parts[1:])
        excess = np.maximum(rounded[:, parent == 0] - grid.coarsening.full_load, 0)
        assert excess.sum(axis=1).mean() <= grid.coarsening.raises.sum()
        assert (grid.least_demands(rounded[:, 1:]) <= true_loads[1:]).all()

        for members, (a, b) in itertools.product(([1], [2, 3], [1, 2, 4]), ((1, 2), (2, 3), (1, grid.capacity))):
            is_inside = np.isin(np.arange(instance.size), members)
            entering = rounded[:, 1:][:, is_inside[1:] & ~is_inside[parent[1:]]]
            leaving = rounded[:, 1:][:, ~is_inside[1:] & is_inside[parent[1:]]]
            into = b * np.ceil(a * np.minimum(entering + 1, grid.capacity) / b) - a * entering
            out_of = a * leaving - b * np.floor(a * (leaving - 1) / b)
            row = EXTENDED.inequality(network, grid, Candidate(np.array(members), a, b))
            assert (into.sum() + out_of.sum()) / LOAD_PARTS >= row.rhs


def test_bounds_are_valid_and_the_checker_derives_them(monkeypatch):
    reached = Counter()
    for seed in range(90):
        use_loads(monkeypatch, 3 + seed % 14)
        instance = with_real_demands(seed, 8) if seed % 3 else random_instance(seed, 7, feasible=True, unit=False)
        method = "momentum" if seed % 4 == 0 else "volume"
        found = cmst.bound(instance, "qarb-coarse", method=method, iterations=300, **CPU)
        assert found.lower_bound <= optimum_by_subsets(instance)
        assert cmst.check(instance, found)
        if found.relaxation != "qarb-coarse":
            continue
        surplus = exact_value(instance, found) - Fraction(found.lower_bound)
        assert 0 <= surplus <= 1e-9 * max(1, np.abs(found.multipliers).max(), abs(found.lower_bound))
        grid = build_model(Network(instance), "qarb-coarse").loads
        reached["remainders"] += grid.coarsening.remainders.any()
        reached["priced excess"] += grid.raised_share > 0 and found.multipliers[instance.size - 1] > 0
        reached["extended cuts"] += any(cut.family == "extended" for cut in found.cuts)
    assert len(reached) == 3 and min(reached.values()) >= 5, reached


@pytest.mark.parametrize("seed", range(8))
def test_any_multipliers_give_a_bound_and_a_subgradient(monkeypatch, seed):
    use_loads(monkeypatch, 5 + seed)
    instance = with_real_demands(seed, 8)
    evaluator = cmst.Evaluator(instance, "qarb-coarse", cuts=cmst.bound(instance, "qarb-coarse", **CPU).cuts, **CPU)
    vectors = np.random.default_rng(seed).normal(0, 20, (40, evaluator.multiplier_count))
    vectors = np.where(evaluator.nonnegative, np.abs(vectors) / 10, vectors + evaluator.initial_multipliers())
    found = evaluator(vectors)
    assert found.value.max() <= optimum_by_subsets(instance)
    tangents = found.value[:, None] + ((vectors[None] - vectors[:, None]) * found.subgradient[:, None]).sum(axis=2)
    assert (found.value[None] <= tangents + 1e-6).all()


def test_a_pass_over_all_arcs_agrees_with_the_checker():
    instance = cmst.generate(270, 400, max_demand=100, layout="corner", seed=2)
    found = cmst.bound(instance, "qarb-coarse", method="volume", iterations=700, **CPU)
    assert not build_model(Network(instance), "qarb-coarse").lists_every_arc
    assert any(cut.family == "extended" for cut in found.cuts)
    assert 0 <= exact_value(instance, found) - Fraction(found.lower_bound) < 1e-4


def test_searches_under_rules_find_the_optimum_and_prove_it(monkeypatch, tmp_path):
    proof, reached = tmp_path / "proof.json", Counter()
    for seed in range(40, 130):
        use_loads(monkeypatch, 2 + seed % 5)
        instance = ruled_instance(seed, terminals=5)
        if instance.demands.max() == 1:
            continue
        found = cmst.solve(instance, relaxation="qarb-coarse", certificate=proof, **CPU)
        assert found.upper_bound == pytest.approx(optimum_under_rules(instance), rel=1e-7)
        assert found.status in ("optimal", "infeasible")
        assert cmst.check(instance, proof)
        reached["cables"] += bool(instance.cables)
        reached["branching"] += found.nodes > 1
    assert min(reached.values()) >= 2, reached


@pytest.fixture
def branched_proof(monkeypatch, tmp_path):
    use_loads(monkeypatch, 6)
    instance, proof = with_real_demands(3, 12), tmp_path / "proof.json"
    cmst.solve(instance, relaxation="qarb-coarse", certificate=proof, **CPU)
    assert cmst.check(instance, proof)
    return instance, json.loads(proof.read_text())


def test_a_proof_may_not_split_on_a_coarse_load(branched_proof):
    instance, proof = branched_proof
    split = next(step for step in proof["steps"] if step["step"] == "split")
    proof["steps"][proof["steps"].index(split)] = {"step": "split", "node": 0, "on": "load", "head": 1, "load": 3}
    assert "no splitting on a coarse load" in cmst.check(instance, proof).violations[0]


def test_a_proof_may_not_eliminate_one_coarse_load_of_an_arc(branched_proof):
    instance, proof = branched_proof
    step = next(step for step in proof["steps"] if "kept" in step or "dropped" in step)
    step.pop("kept", None)
    width = build_model(Network(instance), "qarb-coarse").layers // 8 + 1
    violations = set()
    for head, load in itertools.product(range(1, instance.size), range(1, 7)):
        step["dropped"] = {"tails": [0], "heads": [head], "loads": [(1 << load).to_bytes(width, "little").hex()]}
        violations |= set(cmst.check(instance, proof).violations)
    assert any("a coarse load of an arc that stays" in violation for violation in violations)


def test_cuts_on_loads_are_refused():
    instance = cmst.generate(12, 4)
    with pytest.raises(cmst.NotApplicableError, match="counted one by one"):
        cmst.bound(instance, "qarb-coarse", cuts=["gouveia-25"])
    found = cmst.bound(instance, "qarb-coarse", iterations=50, **CPU)
    cut = cmst.Evaluator(instance, "lg4").cuts[0]
    forged = replace(found, cuts=(*found.cuts, cut), multipliers=np.append(found.multipliers, 0))
    assert "do not hold on coarse loads" in cmst.check(instance, forged).violations[0]


def test_the_loads_do_not_grow_with_the_capacity():
    random = np.random.default_rng(0)
    demands = random.uniform(0.2, 1, 61)
    costs = cmst.generate(60, 5, layout="corner").costs
    values = []
    for scale in (10**3, 10**6, 10**10):
        instance = cmst.Instance(costs, 5 * scale, (demands * scale).astype(np.int64))
        assert build_model(Network(instance), "qarb-coarse").layers <= tuning.MIN_COARSE_LOADS + 1
        values.append(cmst.bound(instance, "qarb-coarse", **CPU).lower_bound)
    assert max(values) < 1.002 * min(values)


def test_exact_loads_start_no_lower_than_coarse_ones_ended(monkeypatch):
    use_loads(monkeypatch, 40)
    network = Network(MANY_LOADS)
    found = cmst.bound(MANY_LOADS, "qarb-coarse", cuts=["bin-packing"], iterations=800, **CPU)
    coarse = started_from(build_model(network, "qarb-coarse"), found)
    assert coarse.model.loads.raised_share > 0
    [exact] = certify(cmst.backends.select("cpu"), [refined(coarse, build_model(network, "qarb"))])
    assert exact.value >= found.lower_bound - 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_exact_loads_earn_nothing_by_cycling_through_terminals_that_were_raised(seed):
    given = cmst.generate(60, 400, max_demand=100, layout="corner", seed=seed)
    demands = given.demands.copy()
    demands[1:12] = 1
    instance = cmst.Instance(given.costs, 400, demands)
    network = Network(instance)
    found = cmst.bound(instance, "qarb-coarse", cuts=["bin-packing"], iterations=1400, **CPU)
    coarse = started_from(build_model(network, "qarb-coarse"), found)
    assert coarse.model.loads.raised_share > 0
    [exact] = certify(cmst.backends.select("cpu"), [refined(coarse, build_model(network, "qarb"))])
    assert exact.value >= 0.98 * found.lower_bound


@pytest.mark.parametrize("terminals", [70, 260])
def test_auto_refines_only_where_the_work_allows_it(monkeypatch, terminals):
    instance = cmst.generate(terminals, 500, max_demand=100, layout="corner", seed=4)
    assert [model.name for model in choose_models(Network(instance), np.inf)] == ["qarb-coarse", "qarb"]
    assert cmst.bound(instance, iterations=900, **CPU).relaxation == "qarb"
    monkeypatch.setattr(bounding_tuning, "REFINING_ITERATIONS", 1e9)
    monkeypatch.setattr(bounding_tuning, "REFINING_MOMENTUM_ITERATIONS", 1e9)
    assert cmst.bound(instance, iterations=900, **CPU).relaxation == "qarb-coarse"


def test_a_search_that_is_stopped_on_coarse_loads_resumes_on_finer_ones(monkeypatch, tmp_path):
    monkeypatch.setattr(bounding_tuning, "COARSE_ITERATIONS", 50)  # More would close the gap.
    monkeypatch.setattr("cmst_gpu.search.tuning.FLOW_WORK_RATIO", np.inf)
    instance = cmst.generate(14, 500, max_demand=400, layout="corner", seed=5)
    assert [model.name for model in choose_models(Network(instance), np.inf)] == ["qarb-coarse", "qarb"]
    files = {"checkpoint": tmp_path / "checkpoint", "certificate": tmp_path / "proof.json"}
    cmst.solve(instance, callback=lambda _: True, **files, **CPU)
    assert json.loads(files["certificate"].read_text())["relaxation"] == "qarb-coarse"
    found = cmst.solve(instance, **files, **CPU)
    assert (found.status, found.upper_bound) == ("optimal", optimum_by_subsets(instance))
    assert json.loads(files["certificate"].read_text())["relaxation"] == "qarb"
    assert cmst.check(instance, files["certificate"])


def test_a_result_starts_another_run_and_survives_a_file():
    found = cmst.bound(MANY_LOADS, "qarb-coarse", iterations=600, **CPU)
    assert cmst.check(MANY_LOADS, json.loads(json.dumps(cmst.certificate(MANY_LOADS, found))))
    again = cmst.evaluate(MANY_LOADS, "qarb-coarse", found.multipliers, cuts=found.cuts, **CPU)
    assert again.value[0] == pytest.approx(found.lower_bound)
    assert cmst.bound(MANY_LOADS, "qarb-coarse", start=found, iterations=1, **CPU).lower_bound >= again.value[0] - 1e-6
    smaller = cmst.Instance(MANY_LOADS.costs[:-3, :-3], 550, MANY_LOADS.demands[:-3])
    warm, cold = (cmst.bound(smaller, "qarb-coarse", start=start, iterations=30, **CPU) for start in (found, None))
    assert warm.lower_bound > cold.lower_bound
    assert cmst.check(MANY_LOADS, cmst.bound([MANY_LOADS] * 2, start=found, iterations=20, **CPU)[1])
    with pytest.raises(cmst.CmstError, match="two for each terminal"):
        cmst.bound(MANY_LOADS, start=replace(found, multipliers=found.multipliers[1:]))


def test_a_named_search_on_few_loads_resumes_under_auto(tmp_path):
    instance, checkpoint = cmst.generate(12, 9, max_demand=6, layout="corner"), tmp_path / "checkpoint"
    cmst.solve(instance, relaxation="qarb-coarse", checkpoint=checkpoint, callback=lambda _: True, **CPU)
    found = cmst.solve(instance, checkpoint=checkpoint, **CPU)
    assert (found.status, found.upper_bound) == ("optimal", optimum_by_subsets(instance))
    assert found.relaxation.startswith("qarb")


@pytest.mark.parametrize("limit", [0.012, -1])
@pytest.mark.parametrize("relaxation", ["qarb", "lg4"])
def test_auto_takes_the_starts_that_it_took_before_it_had_coarse_loads(monkeypatch, relaxation, limit):
    monkeypatch.setattr(bounding_tuning, "MAX_FINE_ROUNDING_LOSS", limit)
    instance = cmst.generate(70, 500, max_demand=100, layout="corner", seed=4)
    earlier = cmst.bound(instance, relaxation, iterations=900, **CPU)
    assert earlier.relaxation == relaxation
    assert cmst.bound(instance, start=earlier, iterations=1, **CPU).lower_bound >= earlier.lower_bound - 1e-6
    evaluator = cmst.Evaluator(instance, relaxation, **CPU)
    vector = np.where(evaluator.nonnegative, 0, earlier.multipliers[: evaluator.multiplier_count])
    assert cmst.bound(instance, start=vector, iterations=1, **CPU).lower_bound >= evaluator(vector).value[0] - 1e-6


# Demands near the multiples of one amount.


def disturbed(instance, share=0.001):
    noise = np.random.default_rng(0).uniform(1 - share, 1 + share, instance.size)
    return cmst.Instance(instance.costs, 1000 * instance.capacity, (1000 * instance.demands * noise).round())


@pytest.mark.parametrize("capacity", [12, 47, 300])
def test_slightly_disturbed_demands_get_their_old_loads_back(capacity):
    instance = cmst.generate(30, capacity, max_demand=capacity // 3, seed=capacity)
    grid = build_model(Network(disturbed(instance)), "qarb").loads
    assert (grid.capacity, grid.demands.tolist()) == (capacity, instance.demands.tolist())
    assert loads.near_divisor(Network(disturbed(instance, share=0.05))) is None
    assert cmst.bound([disturbed(instance)] * 2, "qarb", **CPU)[0].load_unit == grid.unit


def test_what_was_stored_in_the_plain_unit_still_fits(monkeypatch, tmp_path):
    instance, checkpoint = disturbed(cmst.generate(70, 20, max_demand=6, layout="corner")), tmp_path / "checkpoint"
    with monkeypatch.context() as patch:
        patch.setattr(qarb, "near_divisor", lambda _: None)
        stored = cmst.bound(instance, "qarb", cuts=["extended", "hall-star"], iterations=200, **CPU)
        first = cmst.solve(instance, relaxation="qarb", checkpoint=checkpoint, callback=lambda _: True, **CPU)
    assert stored.load_unit != build_model(Network(instance), "qarb").loads.unit
    again = cmst.evaluate(instance, "qarb", stored.multipliers, cuts=iter(stored.cuts), **CPU)
    assert again.value[0] == pytest.approx(stored.lower_bound)
    resumed = cmst.solve(instance, relaxation="qarb", checkpoint=checkpoint, callback=lambda _: True, **CPU)
    assert resumed.lower_bound >= first.lower_bound
