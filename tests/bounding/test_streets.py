"""On a graph like a street map, `auto` begins with cuts alone."""

import networkx as nx
import numpy as np
import pytest
from support.sparse_graphs import town

import cmst_gpu as cmst


@pytest.mark.parametrize("seed", range(3))
def test_the_search_runs_on_lg3_and_its_proof_holds(seed, tmp_path):
    instance = town(12, 60, seed)
    solution = cmst.solve(instance, certificate=tmp_path / "proof.json")
    assert (solution.status, solution.relaxation) == ("optimal", "lg3")
    assert "optimality" in cmst.check(instance, tmp_path / "proof.json").verified


@pytest.mark.slow
def test_the_optimum_is_that_of_highs():
    instance = town(12, 60)
    assert cmst.solve(instance).upper_bound == cmst.solve_mip(instance, "cmst3").upper_bound


def test_the_default_bound_is_that_of_lg3_or_better():
    relaxations = set()
    for seed in range(3):
        instance = town(12, 60, seed)
        default = cmst.bound(instance)
        alone = cmst.bound(instance, "lg3", connected=True, presolve=True)
        assert default.lower_bound >= alone.lower_bound > cmst.bound(instance, "mst").lower_bound
        assert cmst.check(instance, default)
        relaxations.add(default.relaxation)
    assert "lg3" in relaxations


def test_a_bare_vector_still_fits_the_relaxation_that_prices_flows():
    instance = town(12, 60)
    start = np.full(instance.size - 1, 0.5)
    assert cmst.check(instance, cmst.bound(instance, start=start, iterations=5))


def test_short_branches_with_no_zero_demand_keep_their_qarbs():
    grid = nx.grid_2d_graph(7, 7)
    grid.add_edges_from(("root", node) for node in list(grid)[::3])
    for weight, (*_, edge) in enumerate(grid.edges(data=True)):
        edge["weight"] = 50 + weight * 37 % 41
    assert cmst.solve(cmst.from_networkx(grid, 4, "root"), node_limit=1).relaxation == "qarb"
