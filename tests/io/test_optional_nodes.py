"""How optional nodes are named, stored, shown and refused."""

import csv
import json
import math
import warnings
from dataclasses import replace

import highspy
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from click.testing import CliRunner
from support.sparse_graphs import from_edges, optimum, optional_instance

import cmst_gpu as cmst
from cmst_gpu.cli import main

# The best tree passes j, and leaves out k and x.
EDGES = "root-j:1 j-a:1 j-b:1 root-k:2 k-a:2 a-x:3"
SPANNING = from_edges(EDGES, 2, {"a": 1, "b": 1})
JUNCTIONS = replace(SPANNING, optional="zero-demand")
IDS = list(SPANNING.ids)
MASK = [name in "jkx" for name in IDS]


@pytest.mark.parametrize(
    "optional",
    [
        ["x", "j", "k"],
        {1, 4, 5},
        np.array([5, 4, 1, 0]),
        MASK,
        SPANNING.demands == 0,
        pd.Series(MASK),
        pd.Series(MASK, IDS).sort_index(),
        dict(zip(IDS, MASK, strict=True)),
    ],
)
def test_each_way_to_name_them_gives_the_same_problem(optional):
    instance = replace(SPANNING, optional=optional)
    assert instance.optional == (1, 4, 5) and instance.rules == {"optional": "zero-demand"}
    assert instance.fingerprint() == JUNCTIONS.fingerprint() != SPANNING.fingerprint()


def test_the_labels_of_a_mask_are_ids_even_if_they_are_numbers():
    frame = pd.DataFrame({"x": [0, 1, 0, 3], "y": [0, 0, 5, 3], "demand": [0, 0, 1, 1]}, index=[1, 2, 3, 4])
    mask = frame.demand == 0
    for optional in (mask, dict(mask)):
        assert cmst.Instance.from_points(frame, 2, ids=frame.index, optional=optional).optional == (1,)
    with pytest.raises(cmst.CmstError, match="4 is not a node"):
        cmst.Instance.from_points(frame[["x", "y"]].to_numpy(), 2, optional=mask)


def test_every_tree_has_a_required_arc_into_a_node_that_was_optional():
    solution = cmst.solve(JUNCTIONS.restrict(required=[(IDS.index("a"), IDS.index("x"))]))
    assert solution.upper_bound == 6 and solution.parent[IDS.index("x")] == IDS.index("a")


def test_with_none_the_problem_is_the_plain_one():
    assert replace(SPANNING, optional=[]).fingerprint() == SPANNING.fingerprint()
    assert not replace(cmst.generate(5, 2), optional="zero-demand").is_ruled


@pytest.mark.parametrize(
    ("optional", "message"),
    [
        ("zero_demand", "'zero_demand' is not a node, nor 'zero-demand'"),
        ([6], "an optional node"),
        ([True, False], "2 booleans for 6 nodes"),
        ([0, 1, 0, 0, 1, 1], "give a mask as booleans"),
        (False, "not False"),
        ({"j": 0}, "booleans as its values"),
    ],
)
def test_a_bad_value_is_refused(optional, message):
    with pytest.raises(cmst.CmstError, match=message):
        replace(SPANNING, optional=optional)


def test_a_graphs_own_nodes_name_them_even_where_roots_are_merged():
    graph = nx.grid_2d_graph(2, 3)
    nx.set_edge_attributes(graph, 1, "weight")
    for optional in ((1, 1), [(0, 1), (1, 1)], [node == (1, 1) for node in graph]):
        instance = cmst.from_networkx(graph, 3, [(0, 0), (0, 1)], optional=optional)
        assert instance.rules == {"optional": ["(1, 1)"]}
    assert set(cmst.to_networkx(instance, cmst.solve(instance))) == set(graph) - {(1, 1)}
    with pytest.raises(cmst.CmstError, match="the optional node 7 is not a node of the graph"):
        cmst.from_networkx(graph, 3, optional=[7])
    matrix = scipy.sparse.coo_array(nx.to_numpy_array(graph))
    assert cmst.from_sparse(matrix, 3, optional=[4]).optional == (4,)


@pytest.mark.parametrize("name", ["instance.json", "instance.npz"])
@pytest.mark.parametrize("optional", ["zero-demand", [1, 2]])
@pytest.mark.parametrize("ids", [None, IDS])
def test_an_instance_file_keeps_them(name, optional, ids, tmp_path):
    instance = replace(SPANNING, optional=optional, ids=ids)
    cmst.write(instance, tmp_path / name)
    assert cmst.read(tmp_path / name).fingerprint() == instance.fingerprint()
    assert cmst.read(tmp_path / name, optional=[]).optional == ()
    assert name.endswith("npz") or json.loads((tmp_path / name).read_text())["version"] == 5


def run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.parametrize("option", ["--optional zero-demand", "--optional k --optional x"])
def test_the_commands_take_the_option_and_later_ones_take_it_from_the_result(option, tmp_path):
    source = tmp_path / "streets.json"
    cmst.write(SPANNING, source)
    result = tmp_path / "result.json"
    result.write_text(run("solve", source, *option.split(), "--json", "--certificate", tmp_path / "proof.json").stdout)
    document = json.loads(result.read_text())
    assert (document["version"], document["upper_bound"], len(document["edges"])) == (2, 3, 3)
    assert "the tree is optimal" in run("check", source, tmp_path / "proof.json").stdout

    run("schedule", source, result, "--out", tmp_path / "cables.csv")
    run("plot", source, result, "--out", tmp_path / "tree.svg")
    rows = list(csv.DictReader((tmp_path / "cables.csv").read_text().splitlines()))
    assert [(row["from"], row["to"]) for row in rows] == [("root", "j"), ("j", "a"), ("j", "b")]

    run("batch", source, *option.split(), "--task", "solve", "--out", tmp_path / "rows.jsonl")
    row = json.loads((tmp_path / "rows.jsonl").read_text())
    assert row["upper_bound"] == 3 and cmst.check(cmst.read(source, **row["rules"]), row)


def test_a_tree_with_no_arc(tmp_path):
    instance = cmst.Instance.from_points([(0, 0), (1, 1), (2, 0)], 2, optional=[1, 2], cables=[(2, 1.5)])
    solution = cmst.solve(instance)
    assert (solution.status, solution.upper_bound) == ("optimal", 0) and cmst.check(instance, solution)
    assert cmst.cable_schedule(instance, solution) == []
    cmst.write_schedule(instance, solution, tmp_path / "cables.geojson")
    assert "0 subtrees" in cmst.plot_tree(instance, solution).get_title()


@pytest.mark.parametrize("formulation", ["cmst1", "cmst5"])
def test_an_exported_model_has_the_optimum(formulation, tmp_path):
    instances = [optional_instance(seed) for seed in range(0, 60, 6)]
    feasible = [one for one in instances if optimum(one) < math.inf and not one.cables]
    assert len(feasible) >= 3
    for instance in feasible:
        cmst.export(instance, tmp_path / "model.mps", formulation, cuts=True, eliminate=True)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / "model.mps"))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(optimum(instance))


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: cmst.heuristic(JUNCTIONS, "esau-williams"), "the method esau-williams"),
        (lambda: cmst.evaluate(JUNCTIONS, "qarb", np.zeros(5)), "evaluate"),
        (lambda: cmst.eliminated_arcs(JUNCTIONS, 5), "arc elimination"),
        (lambda: cmst.solve_mip(JUNCTIONS), "the method"),
        (lambda: cmst.export(JUNCTIONS, "model.lp", reductions=True), "Chandy and Lo"),
        (lambda: cmst.chandy_lo(JUNCTIONS), "Chandy and Lo"),
        (lambda: cmst.toth_vigo_bound(JUNCTIONS, cmst.bound(JUNCTIONS)), "Toth-Vigo"),
    ],
)
def test_a_method_that_spans_all_nodes_refuses_by_name(call, name):
    with pytest.raises(cmst.NotApplicableError, match=f"{name}.* cannot honour optional nodes"):
        call()


def test_the_limits_are_named():
    points = np.random.default_rng(0).random((2001, 2))
    with pytest.raises(cmst.NotApplicableError, match="rule on crossings"):
        cmst.Instance.from_points(points[:5], 2, optional=[1], crossings="none")
    with pytest.raises(cmst.NotApplicableError, match="4,000,000 arcs"):
        cmst.bound(cmst.Instance.from_points(points, 2, optional=[1]))
    with pytest.raises(cmst.NotApplicableError, match="round the demands"):
        cmst.bound(cmst.Instance.from_points(points[:4], 2e11, [0, 1e11, 1e11, 0], optional=[3]))


@pytest.mark.parametrize("function", [cmst.bound, cmst.solve, cmst.heuristic])
def test_a_note_names_the_option_only_where_arcs_carry_no_load(function):
    with pytest.warns(
        cmst.CmstWarning, match="2 of its arcs carry no load, with a length of 5; --optional zero-demand"
    ):
        function(SPANNING)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        function(JUNCTIONS)
        function(from_edges("root-j j-a", 1, {"a": 1}))
