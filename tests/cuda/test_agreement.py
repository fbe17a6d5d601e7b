"""The CUDA backend against the CPU, bit for bit. The fixture `cuda` is the emulator, and a GPU where there is one."""

import sys

import numpy as np
import pytest
from emulated import stand_in
from support.oracles import random_instance
from support.rule_oracles import optimum_under_rules, ruled_instance
from support.sparse_graphs import assert_is_optimal, optional_instance, town

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.backends import cuda_source
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import NAMES, build_model, certify
from cmst_gpu.relaxations.dual import Dual
from cmst_gpu.selftest import comparison

SIZES = [2, 31, 32, 33, 81]
CASES = dict(comparison.cases(SIZES, 3))


@pytest.mark.parametrize("name", CASES)
def test_mixed_sizes_agree(cuda, name):
    assert comparison.agree(CASES[name](cuda), CASES[name](comparison.reference()))


@pytest.mark.parametrize("name", [name for name in CASES if "32" in name])
def test_more_nodes_than_a_block_has_threads(cuda, name):
    case = dict(comparison.cases([270], 1))[name]
    assert comparison.agree(case(cuda), case(comparison.reference()))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("path", "order"), [("shared", "forward"), ("global", "backward")])
def test_each_size_agrees_on_both_memory_paths(emulate, size, path, order):
    machine = emulate(order=order, **({"shared_limit": stand_in.STATIC_SHARED} if path == "global" else {}))
    for name, case in comparison.cases([size], 2):
        assert comparison.agree(case(backends.select("cuda")), case(comparison.reference())), name
    in_shared = np.mean([launch.shared > 0 for launch in machine.launches])
    assert in_shared > 0.9 if path == "shared" else in_shared == 0


@pytest.mark.parametrize("name", ["lg2 points", "qarb points"])
def test_a_large_instance_spreads_over_the_device_in_short_launches(emulate, monkeypatch, name):
    machine, case = emulate(resident=2), dict(comparison.cases([81], 1))[name]
    monkeypatch.setattr("cmst_gpu.backends.cuda.LAUNCH_WORK", 1e7)
    assert comparison.agree(case(backends.select("cuda")), case(comparison.reference()))
    passes = [launch for launch in machine.launches if launch.kernel.startswith("evaluate")]
    assert {(launch.blocks, launch.group_blocks) for launch in passes} == {(4, 4)}
    assert max(launch.record["pass.part"] for launch in passes) > 0


def test_the_arcs_of_a_q_arb_that_overflow_their_queue_still_count(emulate, edit_kernels):
    edit_kernels(
        "relaxations/qarb_tracing.hpp", lambda text: text.replace("QUEUED_ARCS_PER_NODE * programme.size", "5")
    )
    assert "queue_length(5)" in cuda_source.only("ascend_qarb_float32")
    emulate(entries=["ascend_qarb_float32", "evaluate_qarb", "index_cuts", "renew_cuts"])
    case = dict(comparison.cases([20], 3))["qarb float32"]
    assert comparison.agree(case(backends.select("cuda")), case(comparison.reference()))


@pytest.mark.parametrize("relaxation", NAMES)
@pytest.mark.parametrize("count", [0, 1, 5])
def test_evaluate(cuda, relaxation, count):
    instance = random_instance(3, size=12, feasible=True)
    width = cmst.evaluate(instance, relaxation, backend="cpu").subgradient.shape[1]
    multipliers = np.random.default_rng(count).random((count, width))
    found, expected = (cmst.evaluate(instance, relaxation, multipliers, backend=name) for name in ("cuda", "cpu"))
    assert found.value.shape == (count,)
    assert comparison.agree(list(vars(found).values()), list(vars(expected).values()))


@pytest.mark.parametrize("relaxation", NAMES)
def test_bound(cuda, relaxation):
    instances = [random_instance(seed) for seed in range(6)] + [cmst.generate(20, 4)]
    found, expected = (cmst.bound(instances, relaxation, iterations=120, backend=name) for name in ("cuda", "cpu"))
    assert [(one.lower_bound, one.cuts) for one in found] == [(one.lower_bound, one.cuts) for one in expected]
    assert {one.backend for one in found} == {cuda.name}
    assert cmst.bound([], relaxation, backend="cuda") == []


@pytest.mark.parametrize(("relaxation", "least_nodes"), [("auto", 1), ("lg2", 2)])
def test_solve(cuda, relaxation, least_nodes):
    instance = cmst.generate(10, 4, layout="corner", seed=1)
    found = cmst.solve(instance, relaxation=relaxation, backend="cuda")
    assert (found.status, found.upper_bound) == ("optimal", cmst.solve(instance, backend="cpu").upper_bound)
    assert found.nodes >= least_nodes


def test_rules_hold_alike(cuda):
    instances = [ruled_instance(seed) for seed in range(12)]
    found, expected = (cmst.bound(instances, iterations=700, backend=name) for name in ("cuda", "cpu"))
    assert [(one.lower_bound, one.cuts) for one in found] == [(one.lower_bound, one.cuts) for one in expected]
    assert "degree" in {cut.family for one in found for cut in one.cuts}
    for instance in instances[:4]:
        assert cmst.solve(instance, backend="cuda").upper_bound == pytest.approx(optimum_under_rules(instance))


def test_optional_nodes_are_left_out_alike(cuda):
    instances = [town(5, 12, optional="zero-demand"), *map(optional_instance, range(8))]
    found, expected = (cmst.bound(instances, iterations=300, backend=name) for name in ("cuda", "cpu"))
    assert [(one.lower_bound, one.cuts) for one in found] == [(one.lower_bound, one.cuts) for one in expected]
    assert found[0].backend == cuda.name and found[0].iterations > 0
    assert (found[0].parent[list(instances[0].optional)] == -1).any()
    for instance in instances[1:]:
        assert_is_optimal(instance, cmst.solve(instance, presolve=False, backend="cuda"))


def test_lg3_prices_the_cuts_of_rules_alike(cuda):
    instance = town(5, 30, seed=1, max_children=2)
    found, expected = (cmst.bound(instance, "lg3", iterations=300, backend=name) for name in ("cuda", "cpu"))
    assert (found.lower_bound, found.cuts) == (expected.lower_bound, expected.cuts)
    assert found.backend == cuda.name and "degree" in {cut.family for cut in found.cuts}


def test_device_arrays_give_device_arrays(cuda):
    cupy = sys.modules["cupy"]
    weights = np.asfortranarray(np.random.default_rng(0).random((3, 9, 9)))
    trees = cmst.arborescences(cupy.asarray(weights))
    assert isinstance(trees.parent, cupy.ndarray)
    assert np.array_equal(trees.parent.get(), cmst.arborescences(weights, backend="cpu").parent)
    instance, multipliers = cmst.generate(8, 3), np.random.default_rng(0).random((4, 9)).astype(np.float32)
    values = cmst.evaluate(instance, "lg4", cupy.asarray(multipliers)).value
    assert np.array_equal(values.get(), cmst.evaluate(instance, "lg4", multipliers, backend="cpu").value)
    multipliers[2, 8] = -1
    with pytest.raises(ValueError, match=r"multipliers\[2, 8\]"):
        cmst.evaluate(instance, "lg4", cupy.asarray(multipliers))
    with pytest.raises(ValueError, match="is on cuda"):
        cmst.arborescences(cupy.asarray(weights), backend="cpu")


def test_the_prices_of_a_listing_agree(cuda, monkeypatch):
    dual = Dual(build_model(Network(cmst.generate(32, 4)), "qarb").on_lists(reduced=True))
    dual.multipliers[: dual.model.node_rows] = dual.model.network.feeder_costs[1:] / 4
    _, *expected = certify.price_pairs(dual, 1e4)
    monkeypatch.setattr(certify, "one_core", lambda: cuda)
    assert comparison.agree(certify.price_pairs(dual, 1e4)[1:], expected)
    assert all(np.isfinite(array).sum() > 32 for array in expected)
