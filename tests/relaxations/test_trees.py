import networkx as nx
import numpy as np
import pytest
from support.oracles import feasible_trees, random_instance
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu import _native, backends
from cmst_gpu.selftest import comparison


def matrices(size, symmetric, count=4):
    random = np.random.default_rng(size)
    weights = random.integers(-5, [4, 30, 1000, 1000], (size, size, count)).T.astype(float)
    weights[-1][random.random((size, size)) < 0.7] = np.inf
    return np.minimum(weights, weights.transpose(0, 2, 1)) if symmetric else weights


def graph_of(matrix, root, kind):
    graph = kind()
    graph.add_nodes_from(range(len(matrix)))
    graph.add_weighted_edges_from((i, j, w) for (i, j), w in np.ndenumerate(matrix) if i != j != root and w < np.inf)
    return graph


def assert_tree(matrix, root, cost, parent):
    arcs = [(above, node) for node, above in enumerate(parent.tolist()) if node != root]
    assert parent[root] == -1
    assert not arcs or nx.is_arborescence(nx.DiGraph(arcs))
    assert sum(matrix[arc] for arc in arcs) == cost


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [1, 2, 5, 15, 16, 17, 33, 64, 65, 81, 97, 150])
def test_spanning_trees_match_networkx(size, dtype):
    weights, root = matrices(size, True), size // 3
    trees = cmst.spanning_trees(weights.astype(dtype), root)
    for matrix, cost, parent in zip(weights, trees.cost, trees.parent, strict=True):
        graph = graph_of(matrix, root, nx.Graph)
        if nx.is_connected(graph):
            assert cost == nx.minimum_spanning_tree(graph).size("weight")
            assert_tree(matrix, root, cost, parent)
        else:
            assert cost == np.inf and (parent == -1).all()


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("size", [2, 3, 5, 16, 17, 35])
def test_arborescences_match_networkx(size, symmetric):
    weights, root = matrices(size, symmetric), size // 3
    trees = cmst.arborescences(weights, root)
    assert np.array_equal(trees.cost, cmst.arborescences(weights.astype(np.float32), root).cost)
    for matrix, cost, parent in zip(weights, trees.cost, trees.parent, strict=True):
        graph = graph_of(matrix + 2000, root, nx.DiGraph)
        if len(nx.descendants(graph, root)) == size - 1:
            assert cost == nx.minimum_spanning_arborescence(graph).size("weight") - 2000 * (size - 1)
            assert_tree(matrix, root, cost, parent)
        else:
            assert cost == np.inf and (parent == -1).all()


@pytest.mark.parametrize("size", [97, 130, 300])
def test_large_arborescences_match_spanning_trees(size):
    weights = matrices(size, True)
    assert np.array_equal(cmst.arborescences(weights).cost, cmst.spanning_trees(weights).cost)


@pytest.mark.parametrize("seed", range(110))
def test_root_degree_bound_matches_enumeration(seed):
    costs = random_instance(seed, symmetric=True).costs
    root = seed % len(costs)
    parents, _, totals = feasible_trees(cmst.Instance(costs, 99, root=root))
    for degree in range(len(costs) + 1):
        trees = cmst.spanning_trees(costs, root, min_root_degree=degree)
        assert trees.cost[0] == pytest.approx(
            totals[(parents == root).sum(axis=1) >= degree].min(initial=np.inf), rel=1e-12
        )
        assert trees.cost[0] == np.inf or (trees.parent == root).sum() >= degree


@pytest.mark.parametrize("solver", [cmst.spanning_trees, cmst.arborescences])
def test_layout_batch_and_threads_do_not_matter(solver):
    weights = np.tile(matrices(40, solver is cmst.spanning_trees), (60, 1, 1))
    expected = solver(weights[:4], threads=1)
    strided = np.repeat(weights, 2, axis=2)[:, :, ::2]
    for given, threads in (
        (np.asfortranarray(weights), 1),
        (strided, 3),
        (weights.tolist(), 2),
        (weights.astype(">f8"), 1),
    ):
        assert np.array_equal(solver(given, threads=threads).parent, np.tile(expected.parent, (60, 1)))
    assert solver(weights[:0]).parent.shape == (0, 40)


@pytest.mark.parametrize("size", [4, 37, 140])
def test_bad_weights_name_the_place(size):
    for i, j in np.random.default_rng(size).integers(0, size, (25, 2)):
        for value, solver in (
            (np.nan, cmst.arborescences),
            (-np.inf, cmst.arborescences),
            (np.nan, cmst.spanning_trees),
            (2, cmst.spanning_trees),
        ):
            weights = np.ones((3, size, size), np.float32)
            weights[2, i, j] = value
            if i != j or value != 2:
                with pytest.raises(ValueError, match=rf"weights\[2, {i}, {j}\] is"):
                    solver(weights)
    with pytest.raises(ValueError, match=r"\(2, 3, 4\)"):
        cmst.spanning_trees(np.ones((2, 3, 4)))


@pytest.mark.parametrize(("sizes", "count"), [([2, 17, 40], 3), slow([2, 17, 40, 50, 70, 81, 130], 20)])
@pytest.mark.parametrize("level", _native.vector_levels())
def test_every_vector_level_gives_the_same_bits(level, sizes, count, monkeypatch):
    monkeypatch.setenv("CMST_GPU_VECTOR_LEVEL", level)
    backend = backends.select("cpu")
    assert backend.describe()["vector_level"] == level
    for name, case in comparison.cases(sizes, count):
        assert comparison.agree(case(backend), case(comparison.reference())), name
    assert cmst.solve(cmst.generate(15, 4), backend="cpu").status == "optimal"


def test_an_unknown_vector_level_is_refused(monkeypatch):
    monkeypatch.setenv("CMST_GPU_VECTOR_LEVEL", "avx9")
    with pytest.raises(cmst.BackendError, match="baseline"):
        backends.select("cpu")


@pytest.mark.parametrize("relaxation", ["lg2", "lg4"])
def test_threads_that_share_a_subproblem_give_one_threads_bits(relaxation):
    instance = cmst.generate(1500, 6)
    one, three = (cmst.bound(instance, relaxation, iterations=40, backend="cpu", threads=count) for count in (1, 3))
    assert one.lower_bound == three.lower_bound and np.array_equal(one.multipliers, three.multipliers)
    assert one.iterations == 40 and cmst.check(instance, three)
