import highspy
import numpy as np
import pytest
from support.oracles import feasible_trees, optimum, random_instance
from support.sweeps import slow, sweep

import cmst_gpu as cmst
from cmst_gpu.mip.exact import METHODS


def small_demands(seed, **options):
    instance = random_instance(seed, **options)
    return instance if instance.capacity < 100 else small_demands(seed + 1100, **options)


@pytest.mark.parametrize("seeds", [range(11), slow(range(11, 44))], ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_every_exact_method_reaches_the_enumerated_optimum(method, seeds, monkeypatch):
    monkeypatch.setattr("cmst_gpu.mip.exact.esau_williams", lambda _: None)
    for seed in seeds:
        instance = small_demands(seed)
        result, best = cmst.solve_mip(instance, method), optimum(instance)
        assert result.status == ("optimal" if best < np.inf else "infeasible")
        assert result.upper_bound == pytest.approx(best, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", ["cmst3", "benders", "hall"])
def test_a_time_limit_leaves_a_tree_and_a_bound(method):
    instance = cmst.generate(40, 7, layout="corner")
    result = cmst.solve_mip(instance, method, time_limit=0.02)
    assert result.status == "time_limit"
    assert result.lower_bound <= cmst.bound(instance).lower_bound <= result.upper_bound


def load(path, **options):
    highs = highspy.Highs()
    for option in (options | {"output_flag": False, "mip_rel_gap": 0}).items():
        highs.setOptionValue(*option)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@pytest.mark.parametrize("formulation", ["cmst1", "cmst3", "cmst5"])
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("extras", [slow(False), True])
def test_exported_models_keep_the_optimum(tmp_path, formulation, suffix, extras):
    for seed in (0, 1, 3, 4, 11, 12, 15, 22, 33, 44):
        instance, path = (
            small_demands(seed, size=7, feasible=True, symmetric=seed % 2 == 0),
            tmp_path / f"model.{suffix}",
        )
        cmst.export(instance, path, formulation, cuts=extras, eliminate=extras, reductions=extras and seed % 2 == 0)
        highs, parent = load(path), np.full(7, -1)
        assert highs.getObjectiveValue() == pytest.approx(optimum(instance))
        for name, value in zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True):
            if name[0] != "x" and value > 0.5:
                parent[int(name.split("_")[2])] = int(name.split("_")[1])
        assert cmst.check(instance, parent)


@pytest.mark.parametrize("formulation", ["cmst3", "cmst5"])
def test_exported_cuts_tighten_and_elimination_shrinks(tmp_path, formulation):
    instance, models = cmst.generate(20, 6, layout="corner"), []
    for options in ({}, {"cuts": True}, {"eliminate": True}):
        cmst.export(instance, tmp_path / "model.mps", formulation, **options)
        models.append(load(tmp_path / "model.mps", solve_relaxation=True))
    assert (
        models[0].getObjectiveValue() * 1.01 < models[1].getObjectiveValue() <= cmst.solve(instance).upper_bound + 1e-6
    )
    assert models[2].getNumCol() < models[0].getNumCol() / 3


@pytest.mark.parametrize("seed", range(66))
def test_chandy_lo_keeps_an_optimum(seed):
    instance = random_instance(seed, size=6, feasible=True, symmetric=True)
    (parents, _, costs), (required, tied) = feasible_trees(instance), cmst.chandy_lo(instance)
    gates, rows = np.tile(np.arange(6), (len(parents), 1)), np.arange(len(parents))[:, None]
    for _ in range(6):
        gates = np.where(np.isin(parents[rows, gates], (instance.root, -1)), gates, parents[rows, gates])
    keep = np.all([parents[:, child] == root for root, child in required], axis=0)
    for a, b in tied:
        keep &= (gates[:, a] != gates[:, b]) | (parents[:, a] == b) | (parents[:, b] == a)
    assert costs[keep].min() == pytest.approx(costs.min(), rel=1e-14)


def test_chandy_lo_refuses_asymmetric_costs():
    with pytest.raises(cmst.NotApplicableError, match="symmetric"):
        cmst.chandy_lo(random_instance(0, size=6, symmetric=False))


@pytest.mark.parametrize("seed", sweep(range(66), quick=range(22)))
def test_toth_vigo_is_valid_alone_and_added(seed):
    instance = random_instance(seed)
    assert cmst.toth_vigo_bound(instance) <= optimum(instance)
    for relaxation in ("mst", "lg2", "lg3", "lg4", "lg4-cuts"):
        first = cmst.bound(instance, relaxation, iterations=5)
        assert first.lower_bound <= cmst.toth_vigo_bound(instance, first) <= optimum(instance)


def test_toth_vigo_adds_to_a_lagrangian_bound():
    instance = cmst.generate(30, 4, layout="corner")
    tree = cmst.bound(instance, "mst")
    assert cmst.toth_vigo_bound(instance, tree) > 1.05 * tree.lower_bound < cmst.toth_vigo_bound(instance)
