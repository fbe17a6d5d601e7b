"""An oversize model is refused before anything of its size is allocated, and no other is."""

import tracemalloc

import highspy
import numpy as np
import pytest
from support.oracles import random_instance

import cmst_gpu as cmst
from cmst_gpu.costs.graph import GraphCosts
from cmst_gpu.mip import programme

POINTS = np.random.default_rng(0).random((10_240, 2))


def refused_in_little_memory(call):
    tracemalloc.start()
    try:
        with pytest.raises(cmst.CmstError, match="above the limit of 3,000,000"):
            call()
        return tracemalloc.get_traced_memory()[1] < len(POINTS) ** 2 / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("formulation", ["cmst1", "cmst3", "cmst5"])
def test_export_refuses_many_points_without_their_matrix(formulation, tmp_path):
    instance = cmst.Instance.from_points(POINTS, 10)
    assert refused_in_little_memory(lambda: cmst.export(instance, tmp_path / "m.lp", formulation))


def test_export_does_not_wait_for_an_elimination_on_so_many_points(tmp_path):
    instance = cmst.Instance.from_points(POINTS, 10)
    assert refused_in_little_memory(lambda: cmst.export(instance, tmp_path / "m.lp", eliminate=True))


@pytest.mark.parametrize("method", ["cmst2", "cmst5", "hall"])
def test_solve_mip_refuses_many_points_without_their_matrix(method):
    instance = cmst.Instance.from_points(POINTS, 10)
    assert refused_in_little_memory(lambda: cmst.solve_mip(instance, method))


def test_a_sparse_graph_with_too_many_loads_is_refused_without_its_matrix(tmp_path):
    path = "from,to,cost\n" + "".join(f"{node},{node + 1},1\n" for node in range(len(POINTS)))
    instance = cmst.read(path.encode(), capacity=5000, root=0)
    assert isinstance(instance.arc_costs, GraphCosts)
    assert refused_in_little_memory(lambda: cmst.export(instance, tmp_path / "m.lp"))


def columns_in(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs.getNumCol()


@pytest.mark.parametrize("formulation", ["cmst1", "cmst3", "cmst5"])
def test_the_count_is_that_of_the_file_which_highs_reads(formulation, tmp_path, monkeypatch):
    plain = [random_instance(seed, size=4, feasible=True) for seed in range(12)]
    two_roots = cmst.Instance.from_points(POINTS[:7], 3, root=[0, 4], max_feeders=2)
    for instance in [*plain, two_roots]:
        cmst.export(instance, tmp_path / "m.mps", formulation)
        with monkeypatch.context() as patch:
            patch.setattr(programme, "MAX_COLUMNS", columns_in(tmp_path / "m.mps"))
            cmst.export(instance, tmp_path / "m.mps", formulation)
            patch.setattr(programme, "MAX_COLUMNS", programme.MAX_COLUMNS - 1)
            patch.setattr("cmst_gpu.mip.export.usable_arcs", lambda _: pytest.fail("it has not counted them all"))
            with pytest.raises(cmst.CmstError, match="above the limit"):
                cmst.export(instance, tmp_path / "m.mps", formulation)


def test_elimination_can_still_bring_a_model_under_the_limit(tmp_path, monkeypatch):
    instance = cmst.generate(20, 4)
    monkeypatch.setattr(programme, "MAX_COLUMNS", 600)
    with pytest.raises(cmst.CmstError, match="above the limit"):
        cmst.export(instance, tmp_path / "m.mps")
    cmst.export(instance, tmp_path / "m.mps", eliminate=True)
    assert 20 <= columns_in(tmp_path / "m.mps") <= 600
