"""DataFrames, Series, masked and sparse arrays, and graphs in and out."""

import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from support.oracles import optimum
from support.paths import CASES

import cmst_gpu as cmst
from cmst_gpu.core.network import Network

pytestmark = pytest.mark.filterwarnings("error::cmst_gpu.CmstWarning")

M, LABELS, DEMANDS = np.load(CASES / "matrix.npy"), list("SABCD"), [0, 2, 2, 1, 1]
FRAME, POINTS = pd.DataFrame(M, LABELS, LABELS), pd.read_excel(CASES / "points.xlsx")
GRAPH = nx.from_numpy_array(M)


@pytest.mark.parametrize(
    "demands",
    [
        pd.Series(DEMANDS, LABELS)[::-1],
        pd.Series(DEMANDS, LABELS)[:0:-1],
        pd.Series(DEMANDS),
        pd.DataFrame({"mw": DEMANDS}, LABELS)[::-1],
        dict(zip("DCBA", DEMANDS[::-1], strict=False)),
    ],
)
def test_frames_and_series_go_by_their_labels(demands):
    instance = cmst.Instance(FRAME[list("DBSCA")], 2, demands)
    assert np.array_equal(instance.costs, M) and instance.demands.tolist() == DEMANDS and list(instance.ids) == LABELS


def test_numbers_as_labels():
    shuffled = pd.DataFrame(M)[[3, 1, 0, 4, 2]].rename(columns=str)
    instance = cmst.Instance(shuffled, 2, pd.Series(DEMANDS)[::-1])
    assert np.array_equal(instance.costs, M) and instance.demands.tolist() == DEMANDS and instance.ids is None
    beside = POINTS.assign(number=[4, 3, 2, 1, 0])
    assert cmst.Instance(M, 2, beside.demand, ids=beside.number).demands.tolist() == DEMANDS
    assert cmst.Instance(FRAME, 2, root="B").root == 2


@pytest.mark.parametrize(
    "points",
    [
        POINTS,
        POINTS[["x", "y", "demand"]],
        POINTS[["demand", "y", "x"]],
        POINTS[["x", "y", "demand"]].to_records(False),
    ],
)
def test_a_demand_is_no_coordinate(points):
    assert optimum(cmst.Instance.from_points(points, 3)) == pytest.approx(43.10, abs=0.01)


def test_columns_by_name():
    frame = POINTS.rename(columns={"demand": "mw", "id": "tag"})
    instance = cmst.Instance.from_points(frame, 3, "mw", ids="tag")
    assert (instance.demands.tolist(), list(instance.ids)) == (DEMANDS, LABELS)


@pytest.mark.parametrize("labels", [range(5), list("01234"), [0, 5, 2.5, "b", 1]])
def test_a_frame_that_is_read_keeps_its_own_nodes(labels):
    edges = nx.to_pandas_edgelist(nx.relabel_nodes(GRAPH, dict(enumerate(labels))))
    for frame in (edges, POINTS.assign(id=pd.Series(labels, dtype=object)), pd.DataFrame(M, labels, labels)):
        assert set(cmst.to_networkx(cmst.read(frame, capacity=3), [-1, 0, 0, 0, 0])) == set(labels)


def test_masked_entries_are_forbidden_arcs():
    assert np.array_equal(cmst.Instance(np.ma.masked_greater(M, 12), 2).costs, np.where(M > 12, np.inf, M))


@pytest.mark.parametrize(
    ("make", "note", "cost"),
    [
        (lambda: cmst.from_sparse(scipy.sparse.triu(M), 4), "directed=False", 25),
        (lambda: cmst.from_sparse(scipy.sparse.tril(M), 4), "directed=False", np.inf),
        (lambda: cmst.Instance(np.tril(M), 2), "upper triangle is all 0", 0),
        (lambda: cmst.Instance(np.where(M > 12, 0, M), 4), "zero_is_missing", 3),
        (
            lambda: cmst.Instance(FRAME.iloc[::-1].rename(index={"S": "depot"}, columns={"S": "depot"}), 2),
            "'depot'",
            37,
        ),
        (lambda: cmst.Instance(M, 2, ids=["a", "root", "b", "c", "d"]), "root= decides", 37),
        (lambda: cmst.Instance(pd.DataFrame(M, range(1, 6), range(1, 6)), 4, root=1), "root='1'", 25),
        (lambda: cmst.Instance(M, 4, [1, 1, 1, 1, 0]), "only node 4 has none", 25),
        (lambda: cmst.Instance(M, 4, pd.Series(1, [4, 3, 2, 1, 0])), "their own order", 25),
        (lambda: cmst.Instance.from_points(POINTS[::-1], 3), "as the labels mark it", 43.10),
        (lambda: cmst.Instance.from_points(POINTS.rename(columns={"demand": "mw"}), 3), "'mw' ignored", 37.33),
        (lambda: cmst.from_networkx(nx.relabel_nodes(GRAPH, {3: "root"}), 2), "root= decides", 37),
    ],
)
def test_doubts_are_warnings_at_the_callers_line(make, note, cost):
    with pytest.warns(cmst.CmstWarning, match=note) as given:
        instance = make()
    assert [one.filename for one in given] == [__file__]
    warnings.filterwarnings("ignore", "the tree spans every node")
    assert cmst.solve(instance).upper_bound == pytest.approx(cost, abs=0.01)


def test_what_is_stated_gets_no_warning():
    assert optimum(cmst.from_sparse(scipy.sparse.triu(M), 2, directed=False)) == optimum(cmst.from_sparse(M, 2)) == 37
    assert cmst.from_sparse(scipy.sparse.triu(M), 2, directed=True).costs[1, 0] == np.inf
    assert optimum(cmst.read(FRAME, capacity=2)) == optimum(cmst.read(scipy.sparse.csr_array(M), capacity=2)) == 37


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cmst.Instance(scipy.sparse.csr_array(M), 2), "from_sparse"),
        (lambda: cmst.Instance(GRAPH, 2), "from_networkx"),
        (lambda: cmst.Instance(POINTS[:4], 2), "`read` takes"),
        (lambda: cmst.Instance(FRAME.rename(columns={"A": "a"}), 2), "rows have 'A', and only the columns have 'a'"),
        (lambda: cmst.Instance(FRAME, 2, pd.Series(1, list("ABCE"))), "demands have 'E', and only the nodes have 'D'"),
        (lambda: cmst.from_networkx(GRAPH, 2, weight="km"), "it has 'weight'"),
        (lambda: cmst.from_networkx(GRAPH, 2, [0, 9]), "not a node"),
    ],
)
def test_errors_name_the_way_out(make, message):
    with pytest.raises(cmst.CmstError, match=message):
        make()


def test_a_demand_attribute_that_no_node_has():
    nx.set_node_attributes(graph := GRAPH.copy(), 2, "power")
    with pytest.raises(cmst.CmstError, match="'Power'; they have 'power'"):
        cmst.from_networkx(graph, 4, demand="Power")
    with pytest.warns(cmst.CmstWarning, match="'power' holds them"):
        cmst.from_networkx(graph, 4)


@pytest.mark.parametrize("roots", [(0, 0), [(0, 0), 7]])
def test_a_tree_comes_back_on_the_callers_own_nodes(roots):
    graph = nx.relabel_nodes(GRAPH, dict(enumerate([(0, 0), 1, "1", frozenset("x"), 7])))
    nx.set_node_attributes(graph, 1.5, "demand")
    instance = cmst.from_networkx(graph, 3, roots).restrict(forbidden=[(2, 1)])
    result = cmst.solve(instance)
    tree, tops = cmst.to_networkx(instance, result.parent), roots if isinstance(roots, list) else [roots]
    assert (
        set(tree) == set(graph) and nx.is_branching(tree) and {node for node in tree if not tree.pred[node]} == {*tops}
    )
    assert sum(graph.edges[edge]["weight"] for edge in tree.edges) == tree.size("weight") == result.upper_bound
    assert result.upper_bound == (37 if len(tops) == 1 else 17)
    for node, load in tree.nodes(data="load"):
        assert load == 1.5 * (len(nx.descendants(tree, node)) + (node not in tops))
        assert all(edge["load"] == load for edge in tree.pred[node].values())


def test_a_tree_of_an_instance_with_no_graph():
    plain = cmst.Instance.from_points(POINTS[["x", "y"]], cables=[(1, 2), (2, 3)])
    tree = cmst.to_networkx(plain, [-1, 0, 1, 0, 3])
    assert tree.edges[0, 1] == {"weight": 30, "load": 2, "cable": 1, "length": 10} and tree.nodes[1]["pos"] == (10, 0)
    assert list(cmst.to_networkx(cmst.Instance(M, 4, ids=range(10, 15)), range(-1, 4)).edges)[0] == (10, 11)


def test_reading_imports_no_heavy_package():
    code = (
        f"import sys, cmst_gpu; cmst_gpu.read({str(CASES / 'mw.csv')!r}, capacity=7); "
        "sys.exit(bool({'pandas', 'scipy', 'networkx', 'openpyxl'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_solvers_own_instances_raise_no_doubts():
    network = Network(cmst.Instance.from_points(np.repeat([[0, 0], [3, 4]], 3, axis=0), 2, [0, 0, 1, 1, 1, 1]))
    nodes = np.arange(5)
    assert network.part(nodes, network.cost_of(nodes[:, None], nodes)).demands.tolist() == [0, 0, 1, 1, 1]
