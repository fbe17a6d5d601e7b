import numpy as np
import pytest
from support.oracles import feasible_trees, optimum, random_instance

import cmst_gpu as cmst
from cmst_gpu.relaxations import NAMES


def admissible(instance, relaxation, seed, count=12):
    """Cuts from a short run, and random multipliers of every size for them."""
    run = cmst.bound(instance, relaxation, iterations=300)
    cuts = run.cuts if run.relaxation == relaxation else None
    width = cmst.evaluate(instance, relaxation, cuts=cuts).subgradient.shape[1]
    random, finite = np.random.default_rng(seed), instance.costs[instance.costs < np.inf]
    multipliers = random.normal(size=(count, width)) * np.abs(finite).max() * 10.0 ** random.integers(-4, 3, (count, 1))
    free = 0 if relaxation in ("mst", "lg3") else instance.size - 1
    multipliers[:, free:] = np.abs(multipliers[:, free:])
    return cuts, multipliers


@pytest.mark.parametrize("relaxation", NAMES)
@pytest.mark.parametrize("seed", range(44))
def test_any_multipliers_give_a_bound_and_a_subgradient(relaxation, seed):
    instance = random_instance(seed)
    cuts, multipliers = admissible(instance, relaxation, seed)
    assert (cmst.evaluate(instance, relaxation, multipliers, cuts=cuts).value <= optimum(instance)).all()
    result = cmst.evaluate(instance, relaxation, multipliers, cuts=cuts, zero_loads=False)
    assert (result.value <= optimum(instance)).all()
    # test_zero_loads.py has what holds of the subgradients with weightless terminals.
    has_weightless_terminals = relaxation == "qarb-coarse" and instance.has_zero_demands
    if np.isfinite(result.value).all() and not has_weightless_terminals:
        for value, point, slope in zip(result.value, multipliers, result.subgradient, strict=True):
            size = (
                np.abs(result.value)
                + abs(value)
                + (np.abs(multipliers) + np.abs(point)).sum(axis=1) * instance.capacity
            )
            assert (result.value <= value + (multipliers - point) @ slope + 1e-9 * size).all()


@pytest.mark.parametrize("seed", range(20))
def test_lg4_matches_its_definition(seed):
    instance = random_instance(11 * seed, size=6, feasible=True, unit=True)
    capacity, terminals = min(instance.capacity, 5), np.delete(np.arange(6), instance.root)
    priced = range((capacity + 1) // 2, capacity)
    multipliers = np.random.default_rng(seed).random(5 + len(priced)) * 40
    flow, load = np.zeros(6), dict(zip(priced, multipliers[5:], strict=True))
    flow[terminals] = multipliers[:5]
    weights = np.full((6, 6), np.inf)
    for i, j in np.ndindex(6, 6):
        for q in range(1, capacity + (i == instance.root)):
            extra = 0 if i == instance.root else load.get(q, 0)
            weights[i, j] = min(weights[i, j], instance.costs[i, j] + q * (flow[i] - flow[j]) + extra)
    cheapest = feasible_trees(cmst.Instance(weights, 99, root=instance.root))[2].min()
    expected = cheapest + flow.sum() - sum(price * (5 // (q + 1)) for q, price in load.items())
    assert cmst.evaluate(instance, "lg4", multipliers).value[0] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(15))
def test_lg1_reports_flows_that_give_its_value(seed):
    instance = random_instance(11 * seed, size=7, feasible=True)
    _, multipliers = admissible(instance, "lg1", seed)
    first, second = (cmst.evaluate(instance, name, multipliers) for name in ("lg1", "lg2"))
    assert np.array_equal(first.value, second.value)
    terminals = np.delete(np.arange(7), instance.root)
    for row, value, parent, load in zip(multipliers, first.value, first.parent, first.load, strict=True):
        flow, tails = np.insert(row, instance.root, 0), parent[terminals]
        assert (instance.demands[terminals] <= load[terminals]).all()
        assert (load[terminals] <= instance.capacity - instance.demands[tails]).all()
        total = instance.costs[tails, terminals].sum() + (flow[tails] - row) @ load[terminals] + flow @ instance.demands
        assert value == pytest.approx(total, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("relaxation", NAMES)
def test_batch_position_threads_and_layout_do_not_matter(relaxation, monkeypatch):
    instance = cmst.generate(30, 4, layout="corner")
    cuts, multipliers = admissible(instance, relaxation, 0, count=60)
    whole = cmst.evaluate(instance, relaxation, multipliers, cuts=cuts, threads=1)
    monkeypatch.setattr("cmst_gpu.relaxations.vector_batches.MAX_TASKS", 7)
    for rows in (slice(None, None, -1), slice(5, 6), slice(3, None, 4)):
        part = cmst.evaluate(instance, relaxation, np.asfortranarray(multipliers)[rows], cuts=cuts, threads=3)
        for name, values in vars(part).items():
            assert np.array_equal(values, getattr(whole, name)[rows])


@pytest.mark.parametrize(
    ("relaxation", "multipliers", "options", "message"),
    [
        ("lg4", np.zeros((2, 3)), {}, r"shape \(B, 7\)"),
        ("lg4", [[0] * 7, [0] * 6 + [-1]], {}, r"multipliers\[1, 6\] is -1.0; an inequality"),
        ("lg2", [0, np.nan, 0, 0, 0], {}, r"multipliers\[0, 1\] is NaN"),
        ("lg9", None, {}, "unknown relaxation"),
        ("lg3", None, {"cuts": [cmst.Cut("bin-packing", (0, 1))]}, r"cuts\[0\] is not a valid"),
        ("lg3", None, {"cuts": [cmst.Cut("malik-yu-2", (1, 2))]}, r"cuts\[0\] is not a valid"),
        ("lg3", None, {"cuts": [cmst.Cut("extended", (1, 2), (1, 3))]}, "cannot price"),
        ("lg2", None, {"backend": "tpu"}, "backend must be"),
    ],
)
def test_bad_input(relaxation, multipliers, options, message):
    with pytest.raises(ValueError, match=message):
        cmst.evaluate(cmst.generate(5, 4), relaxation, multipliers, **options)


def test_a_forged_right_side_is_ignored():
    instance = cmst.generate(6, 3)
    forged = [cmst.Cut("bin-packing", (1, 2), rhs=2)]
    assert cmst.evaluate(instance, "lg3", [1e6], cuts=forged).value[0] <= optimum(instance)


@pytest.mark.parametrize("fields", [{"parameters": (0, 1, 2)}, {"parameters": 3}, {"nodes": 5}])
def test_a_malformed_cut_is_named(fields):
    cut = cmst.Cut(**{"family": "bin-packing", "nodes": (1, 2)} | fields)
    with pytest.raises(cmst.CmstError, match=r"cuts\[0\]"):
        cmst.evaluate(cmst.generate(5, 2), "lg3", cuts=[cut])
