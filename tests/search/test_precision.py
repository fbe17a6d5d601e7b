"""Searches among tied trees end, because float32 and rounded lengths do not hold them up."""

import numpy as np
import pytest
from support.oracles import optimum_by_subsets
from support.paths import STALLS
from support.rule_oracles import optimum_under_rules
from support.sweeps import sweep

import cmst_gpu as cmst
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.core.network import Network

FEW_NODES = {"node_limit": 40, "backend": "cpu", "threads": 1}


def grid(width, height, spacing):
    return spacing * np.array([(x, y) for x in range(width) for y in range(height)], float)


def grid_farm():
    rules = {"cables": [(7, 435), (6, 430)], "max_feeders": 3, "crossings": "none"}
    return cmst.read(STALLS / "grid_farm.csv", root=9, **rules)


@pytest.fixture
def precisions(monkeypatch):
    """Of each launch of iterations, in their order."""
    launched, launch = [], CpuBackend.launch

    def noting(self, kernel, *rest):
        if kernel.startswith("ascend_"):
            launched.append(kernel.rpartition("_")[2])
        launch(self, kernel, *rest)

    monkeypatch.setattr(CpuBackend, "launch", noting)
    return launched


@pytest.mark.parametrize(
    ("farm", "best"), [(lambda: cmst.read(STALLS / "tied_farm.json"), 15.750348311285462), (grid_farm, 8175000)]
)
def test_tied_farms_are_proved_in_a_few_nodes(farm, best, precisions, tmp_path):
    instance = farm()
    result = cmst.solve(instance, certificate=tmp_path / "proof.json", **FEW_NODES)
    assert (result.status, result.upper_bound) == ("optimal", best)
    assert (precisions[0], precisions[-1]) == ("float32", "float64")
    assert "optimality" in cmst.check(instance, tmp_path / "proof.json").verified
    again = cmst.solve(instance, **FEW_NODES)
    assert (again.nodes, again.lower_bound) == (result.nodes, result.lower_bound)


@pytest.mark.parametrize("seed", sweep(range(4), quick=[0]))
def test_a_search_that_stalled_in_float32_ends_when_it_is_resumed(seed, monkeypatch, tmp_path):
    files = {"checkpoint": tmp_path / "saved", "certificate": tmp_path / "proof.json"}
    with monkeypatch.context() as patch:
        patch.setattr("cmst_gpu.search.tuning.FLOAT32_NOISE", 0)
        stalled = cmst.solve(grid_farm(), seed=seed, **files, **FEW_NODES | {"node_limit": 8})
    assert stalled.status == "node_limit" and stalled.gap < 1e-6
    resumed = cmst.solve(grid_farm(), seed=seed, **files, **FEW_NODES)
    assert (resumed.status, resumed.upper_bound) == ("optimal", 8175000)
    assert "optimality" in cmst.check(grid_farm(), files["certificate"]).verified


def test_grids_under_cable_rules_reach_their_enumerated_optima(precisions):
    for root in range(4):
        rules = {"cables": [(4, 435), (3, 430)], "max_feeders": 2, "crossings": "none"}
        instance = cmst.Instance.from_points(grid(2, 4, 1000), root=root, **rules)
        result = cmst.solve(instance, **FEW_NODES)
        assert result.status == "optimal"
        assert result.upper_bound == pytest.approx(optimum_under_rules(instance), rel=1e-7)
    assert "float64" in precisions


def test_ties_among_negative_costs_need_no_rules_to_raise_the_precision(precisions):
    lengths = cmst.Instance.from_points(grid(3, 4, 1000), 1).costs
    for root in range(6):
        instance = cmst.Instance(lengths - 1100, 4, root=root)
        assert Network(instance).precision == "float32"
        result = cmst.solve(instance, **FEW_NODES)
        assert result.status == "optimal"
        assert result.upper_bound == pytest.approx(optimum_by_subsets(instance), rel=1e-7)
    assert "float64" in precisions


def test_small_integer_costs_stay_in_float32(precisions):
    result = cmst.solve(cmst.generate(16, 4, layout="corner", seed=1), relaxation="lg4", backend="cpu", threads=1)
    assert result.status == "optimal" and result.nodes > 1
    assert set(precisions) == {"float32"}


@pytest.mark.parametrize(("spacing", "offset"), [(1.1, 0), (880.1, 0), (880.1, 6e6)])
def test_the_last_bits_of_equal_lengths_are_not_the_scale_of_the_costs(spacing, offset):
    exact = Network(cmst.Instance.from_points(grid(6, 6, 1), 8, root=10))
    instance = cmst.Instance.from_points(offset + grid(6, 6, spacing), 8, root=10)
    assert Network(instance).cost_scale == pytest.approx(spacing * exact.cost_scale)
    assert cmst.solve(instance, **FEW_NODES).status == "optimal"
