"""The kernels that take what the host has prepared, against the exact checker, enumeration and the general kernels."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.exact_values import exact_value
from support.oracles import optimum, random_instance
from support.rule_oracles import optimum_under_rules
from support.sweeps import sweep
from support.vectors import PREPARED_KERNELS, random_cuts, random_vectors, same_bits, watch_launches

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.backends.cpu import LEVEL_VARIABLE
from cmst_gpu.relaxations import prepared

ONE_CORE = {"backend": "cpu", "threads": 1}
# The checker takes long over q-arbs with hundreds of loads.
QUICK_SEEDS = [seed for seed in range(28) if random_instance(seed).capacity < 100]


def general_evaluator(instance, relaxation, cuts, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(prepared, "MAX_NODES", 0)
        return cmst.Evaluator(instance, relaxation, cuts=cuts, **ONE_CORE)


def real_instance(size, seed, *, symmetric):
    """Returns an instance whose arcs do not tie, with unequal demands and some forbidden arcs."""
    random = np.random.default_rng(seed)
    costs = np.where(random.random((size, size)) < 0.1, np.inf, 100 * random.random((size, size)))
    root = int(random.integers(size))
    costs[root] = costs[:, root] = 50 + 100 * random.random(size)
    if symmetric:
        costs = np.triu(costs, 1) + np.triu(costs, 1).T
    return cmst.Instance(costs, 19, random.integers(1, 12, size), root)


@pytest.mark.parametrize("relaxation", PREPARED_KERNELS)
@pytest.mark.parametrize("seed", sweep(range(110), quick=QUICK_SEEDS))
def test_a_value_is_the_exact_one_less_a_small_margin(relaxation, seed, monkeypatch):
    instance = random_instance(seed)
    template = cmst.bound(instance, relaxation, iterations=1, **ONE_CORE)
    evaluator = cmst.Evaluator(instance, relaxation, cuts=random_cuts(instance, relaxation, 9, seed), **ONE_CORE)
    # The largest multipliers dwarf the costs, so that the prices which cancel on an arc leave their rounding behind.
    scales = 10.0 ** np.arange(-3, 15, 2)[:, None]
    vectors = random_vectors(evaluator, len(scales), seed, scales)
    launches = watch_launches(monkeypatch)
    result = evaluator(vectors)
    model = evaluator._dual.model
    kernel = "evaluate_qarb" if model.has_zero_loads else PREPARED_KERNELS[relaxation]
    assert launches.kernels == [kernel] or model.name != relaxation
    assert (result.value <= optimum(instance)).all()

    largest_cost = np.abs(instance.costs[instance.costs < np.inf]).max(initial=0)
    for vector, (value, load_price) in zip(vectors, result.value.base, strict=True):
        if value == np.inf:
            continue
        claim = replace(template, multipliers=vector, cuts=evaluator.cuts, load_price=load_price, lower_bound=value)
        claim = replace(claim, relaxation=model.name, reduced=model.reduced, load_unit=model.loads.unit)
        claim = replace(claim, zero_loads=model.has_zero_loads)
        margin = exact_value(instance, claim) - Fraction(value)
        assert 0 <= margin <= 1e-10 * (np.abs(vector).sum() * instance.capacity + largest_cost)


@pytest.mark.parametrize("relaxation", PREPARED_KERNELS)
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("size", "cut_count"), [(16, 5), (17, 64), (18, 65), (66, 200)])
def test_it_agrees_with_the_general_kernel(relaxation, symmetric, size, cut_count, monkeypatch):
    instance = real_instance(size, cut_count, symmetric=symmetric)
    cuts = random_cuts(instance, relaxation, cut_count, size)
    evaluator = cmst.Evaluator(instance, relaxation, cuts=cuts, **ONE_CORE)
    vectors = random_vectors(evaluator, 9, size, np.where(evaluator.nonnegative, 30 / cut_count, 10))
    launches = watch_launches(monkeypatch)
    found, expected = evaluator(vectors), general_evaluator(instance, relaxation, cuts, monkeypatch)(vectors)
    assert launches.kernels[0] == PREPARED_KERNELS[relaxation] and launches.kernels[1].startswith("evaluate")
    assert np.isfinite(found.value).all() and found.value == pytest.approx(expected.value, rel=1e-12)
    if relaxation == "qarb":  # One q-arb can be traced in several ways, and rounding decides among them.
        for value, vector, slope in zip(found.value, vectors, found.subgradient, strict=True):
            nearby = np.abs(vector + 1e-3 * vectors) * np.where(evaluator.nonnegative, 1, np.sign(vector))
            assert (evaluator(nearby).value <= value + (nearby - vector) @ slope + 1e-8).all()
    else:
        assert same_bits(replace(found, value=expected.value), expected)
    assert relaxation != "lg2" or same_bits(found, expected)


@pytest.mark.parametrize("seed", range(4))
def test_whole_prices_give_the_general_kernels_q_arbs(seed, monkeypatch):
    """With no rounding in the programme, both kernels settle their many ties alike."""
    instance = cmst.generate(25, 6, layout="corner", seed=seed)
    cuts = random_cuts(instance, "qarb", 40, seed)
    evaluator = cmst.Evaluator(instance, "qarb", cuts=cuts, **ONE_CORE)
    scales = [1] * 25 + [max(cut.parameters[1], 1) for cut in evaluator.cuts]
    vectors = random_vectors(evaluator, 9, seed, np.where(evaluator.nonnegative, 2, 200)).round() * scales
    launches = watch_launches(monkeypatch)
    assert same_bits(evaluator(vectors), general_evaluator(instance, "qarb", cuts, monkeypatch)(vectors))
    assert launches.kernels == ["prepared_qarb", "evaluate_qarb"]


@pytest.mark.parametrize("relaxation", PREPARED_KERNELS)
@pytest.mark.parametrize("level", _native.vector_levels())
def test_a_vector_has_the_same_bits_alone_and_in_any_lane(relaxation, level, monkeypatch):
    instance = real_instance(35, 0, symmetric=True)
    cuts = random_cuts(instance, relaxation, 70, 0)
    evaluator = cmst.Evaluator(instance, relaxation, cuts=cuts, **ONE_CORE)
    vectors = random_vectors(evaluator, 27, 0, 10)
    launches = watch_launches(monkeypatch)
    alone = [evaluator(vector) for vector in vectors]
    assert set(launches.widths) == {1}

    monkeypatch.setenv(LEVEL_VARIABLE, level)
    for first, threads in ((0, 1), (1, 3), (2, 2)):
        together = cmst.evaluate(instance, relaxation, vectors[first:], cuts=cuts, backend="cpu", threads=threads)
        assert all(same_bits(one, together, slice(row, row + 1)) for row, one in enumerate(alone[first:]))
        assert launches.kernels[-1] == PREPARED_KERNELS[relaxation]
        assert (launches.widths[-1] > 1) == (relaxation == "qarb")


@pytest.mark.parametrize("row", [0, 5, 10])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
def test_a_bad_multiplier_in_a_packet_is_named(row, value, monkeypatch):
    evaluator = cmst.Evaluator(cmst.generate(8, 3), "qarb", **ONE_CORE)
    vectors = random_vectors(evaluator, 11, 0)
    vectors[row, 8] = value
    launches = watch_launches(monkeypatch)
    with pytest.raises(cmst.CmstError, match=rf"multipliers\[{row}, 8\]"):
        evaluator(vectors)
    assert launches.widths[0] > 1


def test_strings_are_honoured(monkeypatch):
    instance = cmst.Instance(cmst.generate(6, 5, layout="corner").costs, 5, max_children=1)
    evaluator = cmst.Evaluator(instance, "qarb", cuts=[], **ONE_CORE)
    vectors = evaluator.initial_multipliers().round() + random_vectors(evaluator, 9, 0, 100).round()
    launches = watch_launches(monkeypatch)
    found = evaluator(vectors)
    assert launches.kernels == ["prepared_qarb"]
    assert same_bits(found, general_evaluator(instance, "qarb", [], monkeypatch)(vectors))
    assert (found.value <= optimum_under_rules(instance)).all()
    assert (found.value > cmst.evaluate(cmst.Instance(instance.costs, 5), "qarb", vectors, cuts=[]).value).any()


@pytest.mark.parametrize("relaxation", ["lg3", "qarb"])
def test_sets_with_little_in_common_go_to_the_general_kernel(relaxation, monkeypatch):
    instance = cmst.generate(30, 5)
    holds = np.random.default_rng(0).random((400, 30)) < 0.5
    cuts = [cmst.Cut("bin-packing", tuple((1 + np.flatnonzero(row)).tolist())) for row in holds]
    launches = watch_launches(monkeypatch)
    assert np.isfinite(cmst.evaluate(instance, relaxation, np.ones(400 + 30 * (relaxation == "qarb")), cuts=cuts).value)
    assert launches.kernels[0].startswith("evaluate")


@pytest.mark.parametrize("terms", [0, 1, 2, 63, 64, 65, 330])
def test_planned_sums_add_up_the_common_terms(terms):
    random = np.random.default_rng(terms)
    nodes, words = 24, -(-terms // 64)
    holds = np.zeros((nodes, 64 * words), bool)
    holds[:, :terms] = random.random((nodes, terms)) < random.random((nodes, 1))
    bits = np.packbits(holds, bitorder="little").view(np.uint64).reshape(nodes, words)
    tails, heads = np.indices((nodes, nodes), np.int32).reshape(2, -1)
    slots, operands, level_starts = _native.plan_sums(bits, terms, tails, heads, 10**6)

    values = random.integers(1, 2**40, terms)
    sums = np.concatenate(([0], values))
    for start, end in zip(level_starts[:-1], level_starts[1:], strict=True):
        assert len(sums) == start  # so that a level can read only those before it
        sums = np.concatenate((sums, sums[operands.reshape(-1, 2)[start:end]].sum(axis=1)))
    assert np.array_equal(sums[slots], (holds[tails] & holds[heads])[:, :terms] @ values)
    assert len(set(sums.tolist())) == len(sums) == level_starts[-1]
