import io
import json
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import vrplib
from support.oracles import optimum, random_instance
from support.paths import RELEASED
from support.samples import BUNDLE, EDGES, FIXED, MATRIX, POINTS, TSP

import cmst_gpu as cmst
from cmst_gpu.io.readers.contents import Contents
from cmst_gpu.io.readers.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    def load(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return cmst.read(tmp_path / "file", **{"capacity": 9} | options)

    return load


def same(first, second):
    return (first.fingerprint(), first.ids) == (second.fingerprint(), second.ids)


def test_orlib_layouts(read):
    fixed = read(FIXED, capacity=None)
    assert (fixed.capacity, fixed.root, fixed.costs.tolist()) == (3, 2, [[0, 31, 52], [31, 0, 64], [52, 64, 0]])
    assert read(BUNDLE, name="ONE").costs[2].tolist() == [2, 3, 0]
    assert read(BUNDLE, name="two.dat").demands.tolist() == [5, 6, 0]
    assert read("2\n0 1 2\n1 0 3\n2 3 0\n").size == 3


def test_points_edges_and_matrices(read):
    points = read(POINTS)
    assert (points.ids, points.root, points.demands.tolist()) == (("Türm 1", "007", "S", "C"), 2, [1, 2, 0, 1])
    assert points.costs[2].tolist()[1:] == [5, 0, 0]
    assert same(read(POINTS.replace("demand", "Demand kW")), points)
    assert same(read(",B,A,C\na,1.5,0,2\nb,0,3,inf\nc,6,5,0\n"), read(MATRIX))
    assert read(EDGES).costs.tolist() == [[0, 1.5, 7], [1.5, 0, 0], [7, 0, 0]]
    assert read(EDGES, directed=True, root="a").costs[1].tolist() == [np.inf, 0, 0]
    assert (read(MATRIX).ids, read(MATRIX).costs[1].tolist()) == (("a", "b", "c"), [3, 0, np.inf])
    for text in (
        "0,1,2\n1,0,3\n2,3,0",
        "0,,\n1,0,\n2,3,0",
        "0\n1,0\n2,3,0",
        ",1,2\n1,,3\n2,3,",
        "0 1 2\n1 0 3\n2 3 0",
        "p,q,r\n0,1,2\n1,0,3\n2,3,0",
        ",0,1,2\n0,0,1,2\n1,1,0,3\n2,2,3,0",
    ):
        assert read(text).costs.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]], text


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\r", "").replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\r", "").replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no final newline": lambda text: text.rstrip(),
}
SAVED_TABLES = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "title": lambda text: "Site survey, north\n\n" + text if "kind" in text or "from" in text else "Costs,,,\n" + text,
    "separator line": lambda text: "sep=|\n" + text.replace(",", "|"),
    "spaces and quotes": lambda text: "\n".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) for line in text.splitlines()
    ),
    "empty columns": lambda text: text.replace("\n", ",,\n") + ",,,\n",
    "case": lambda text: (
        text.replace("kind", "KIND")
        .replace("substation", "SubStation")
        .replace("x,y", "X (m),Y (m)")
        .replace("cost", "Cost")
    ),
    "thousands": lambda text: text.replace("1000.5", '"1,000.5"'),
}


@pytest.mark.parametrize("saved", SAVED | SAVED_TABLES)
def test_files_as_people_save_them(read, saved):
    for text in (POINTS, EDGES, MATRIX, *([TSP, FIXED] if saved in SAVED else [])):
        assert same(read((SAVED | SAVED_TABLES)[saved](text)), read(text))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (b"\x89PNG" + bytes(range(256)), {}, "binary"),
        (BUNDLE, {}, "--name.*: one, two"),
        (BUNDLE, {"name": "three"}, "no instances named 'three'"),
        (BUNDLE, {"name": "one", "capacity": None}, "--capacity"),
        (BUNDLE[:-12], {"name": "one"}, "line 12: two has 6 costs.*truncated"),
        (FIXED[:38], {}, "line 3:.*truncated"),
        (FIXED.replace("  53", " nan"), {}, "line 2: 'nan' is not a number"),
        ("99999999\n1 2 3\n", {}, "limit of 20,000"),
        (TSP.replace("DIMENSION : 3", "DIMENSION : 3000000"), {}, "line 3:.*limit of 1,000,000"),
        (TSP[: TSP.index("3 0 0.5")], {}, "line 8:.*truncated"),
        (TSP[: TSP.index("DEPOT")], {}, "no DEPOT_SECTION"),
        (TSP.replace("3 0 0.5", "2 0 0.5"), {}, "repeats"),
        (TSP.replace("3 5", "3 50"), {}, r"id 3\) is 50; that exceeds"),
        (TSP.replace("EUC_2D", "XRAY1"), {}, "line 5: EDGE_WEIGHT_TYPE XRAY1"),
        (POINTS.replace("20.25", "NaN"), {}, "line 2: 'NaN' is not a number"),
        (POINTS.replace("20.25", ""), {}, "line 2: a number is missing"),
        (POINTS.replace("1000.5", "1000,5"), {}, "line 2: 6 fields"),
        (POINTS.replace("C,", "S,"), {}, "line 5: id 'S' is empty or repeated"),
        (POINTS.replace(",2\n", ",-2\n"), {}, "line 3: demand '-2'"),
        (POINTS.replace("substation", "substaton"), {}, "line 4: kind 'substaton' is unknown"),
        (POINTS.replace("substation", "turbine"), {}, "--root"),
        (POINTS + "Total,1006.5,28.25,,4", {}, "line 6: id 'Total' is no node"),
        (POINTS[:-8], {}, "line 5: 4 fields"),
        ("id;x;y\nroot;1.234;0\nb;0;0", {}, "line 2: '1.234' may hold.*--decimal"),
        ("id\tx\ty\nroot\t1,234\t0\nb\t0\t0", {}, "--decimal"),
        ("id;x;y\nroot;1.5;0\nb;0,5;0", {}, "line 3: '0,5' mixes"),
        ("id,lat,lon\nroot,95,0\nb,0,0", {}, "line 2: latitude '95'"),
        (EDGES + "a,root,2\n", {}, "line 2:.*--directed"),
        ("0,1,5\n1,2,3\n0,2,9\n", {}, "need a header"),
        (",,\n1,,\n2,3,", {}, "needs its diagonal"),
        ("0,1,2,3\n1,0,3,3\n", {}, "no square matrix"),
        ('{"format": "cmst-gpu/instance", "version": 6}', {}, "upgrade"),
        ('{"format": "cmst-gpu/instance", "ver', {}, "line 1: not valid JSON"),
    ],
)
def test_unclear_files_name_the_cause(read, content, options, message):
    with pytest.raises(cmst.FormatError, match=message):
        read(content, **options)


def test_options_settle_what_a_file_leaves_open(read):
    text = "id;x;y\nroot;1.234;0\nб;0;0"
    assert (read(text, decimal=".").costs[0, 1], read(text, decimal=",").costs[0, 1]) == (1.234, 1234)
    assert read(text.encode("cp1251"), decimal=".", encoding="cp1251").ids == ("root", "б")
    assert read("0,1,5\n1,2,3\n0,2,9\n", format="matrix").costs[0, 2] == 5


def test_latitude_and_longitude_give_metres(read):
    instance = read("id,Longitude,Latitude\nroot,179.5,60\na,-179.5,60\nb,179.5,61")
    assert instance.costs[0, 1:] == pytest.approx([55_597, 111_195], abs=1)


def test_several_roots_are_merged_exactly(read):
    xy = np.random.default_rng(0).random((7, 2))
    text = "id,x,y,kind\n" + "".join(f"n{i},{x},{y},{'root' if i in (1, 4) else ''}\n" for i, (x, y) in enumerate(xy))
    merged = read(text, capacity=2)
    # The same problem unmerged: a new root reaches each true root's gates only.
    costs, terminals = cmst.Instance.from_points(xy, 2).costs, [0, 2, 3, 5, 6]
    best = np.inf
    for choice in np.ndindex(*[2] * 5):
        parts = [
            [root, *(t for t, side in zip(terminals, choice, strict=True) if side == number)]
            for number, root in enumerate((1, 4))
        ]
        best = min(best, sum(optimum(cmst.Instance(costs[np.ix_(part, part)], 2)) for part in parts if len(part) > 1))
    result = cmst.solve(merged)
    assert result.upper_bound == pytest.approx(best)
    assert sum(costs[int(a[1]), int(b[1])] for a, b in cmst.named_edges(merged, result.parent)) == pytest.approx(best)


def test_tsplib_rounds_halves_up_and_takes_any_order(read):
    instance = read(TSP)
    assert (instance.root, instance.costs[0].tolist(), instance.demands.tolist()) == (1, [0, 3, 1], [4, 0, 5])
    assert read(TSP, rounding=False).costs[0].tolist() == [0, 2.5, 0.5]
    lines = TSP.lower().replace("_section", "_section:").splitlines()
    assert same(read("\n".join([*lines[9:16], *lines[5:9], *lines[4::-1], "eof"])), instance)


@pytest.mark.parametrize(
    ("metric", "first", "second", "length"),
    [
        ("MAN_2D", "0 0", "1 1.5", 3),
        ("MAX_3D", "0 0 0", "1 2 -3.5", 4),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("ATT", "0 0", "30 40", 16),
        ("GEO", "0 0", "0 1.30", 167),
    ],
)
def test_tsplib_metrics(read, metric, first, second, length):
    assert (
        read(f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1 {first}\n2 {second}\n").costs[0, 1]
        == length
    )


@pytest.mark.parametrize("side", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_tsplib_matrix_layouts(read, side, diagonal, order):
    matrix = cmst.generate(4, 2).costs
    cells = [(i, j) if order == "ROW" else (j, i) for i in range(5) for j in range(5)]
    values = [matrix[i, j] for i, j in cells if (i < j if side == "UPPER" else i > j) or (diagonal and i == j)]
    body = "".join(f"{value:g}" + " \n"[place % 3 == 0] for place, value in enumerate(values))
    text = f"DIMENSION: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {side}{diagonal}_{order}\n"
    text += f"EDGE_WEIGHT_SECTION\n{body}\nEOF"
    assert np.array_equal(read(text).costs, matrix)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_round_trips(read, tmp_path, suffix):
    for instance in (*map(random_instance, range(22)), read(POINTS, root=["S", "007"])):
        cmst.write(instance, tmp_path / f"copy.{suffix}")
        copy = cmst.read(tmp_path / f"copy.{suffix}")
        assert same(copy, instance) and copy.name == instance.name
        assert np.array_equal(copy.points, instance.points)
    assert vars(copy.roots) == vars(instance.roots)


def test_an_archive_that_claims_a_huge_array_is_refused(read):
    header, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("costs.npy", header.getvalue())
    with pytest.raises(cmst.FormatError, match="limit"):
        read(file.getvalue())


def test_a_file_beyond_the_size_limit_is_not_read(read, monkeypatch):
    monkeypatch.setattr("cmst_gpu.io.files.sources.MAX_FILE_BYTES", 20)
    with pytest.raises(cmst.FormatError, match="larger than the limit"):
        read(POINTS)


def test_graphs_and_sparse_matrices():
    graph = nx.MultiGraph([("a", "b", {"weight": 0}), ("b", "hub", {"weight": 2}), ("b", "hub", {"weight": 1})])
    graph.nodes["a"]["demand"] = 3
    instance = cmst.from_networkx(graph, 4, "hub")
    assert cmst.named_edges(instance, cmst.solve(instance).parent) == [("b", "a"), ("hub", "b")]
    assert (instance.costs[1].tolist(), instance.demands.tolist()) == ([0, 0, 1], [3, 1, 0])
    sparse = scipy.sparse.csr_array(([0.0, 2.0], ([0, 1], [1, 2])), shape=(3, 3))
    assert cmst.from_sparse(sparse, 2).costs[:, 1].tolist() == [0, 0, np.inf]
    assert cmst.from_sparse(sparse, 2, directed=False).costs[:, 1].tolist() == [0, 0, 2]
    with pytest.raises(ValueError, match="no attribute"):
        cmst.from_networkx(nx.path_graph(3), 2)


def test_released_files_still_open():
    """Written by version 0.1.0. They are never to be regenerated."""
    folder = RELEASED
    instance = cmst.read(folder / "instance-1.json")
    assert same(instance, cmst.read(folder / "instance-1.npz"))
    for name in ("certificate-1.json", "result-1.json", "batch-1.jsonl"):
        assert cmst.check(instance, json.loads((folder / name).read_text()))


def test_files_with_no_matrix_still_open():
    points, graph = (cmst.read(RELEASED / f"instance-2-{name}.json") for name in ("points", "graph"))
    assert points.costs.tolist() == [[0, 5, 9, 2], [5, 0, 5, np.inf], [9, np.inf, 0, np.inf], [2, 4, 9, 0]]
    assert cmst.solve(graph).upper_bound == 8.5


def test_a_file_with_rules_still_opens():
    farm = cmst.read(RELEASED / "instance-3.json")
    assert farm.all_roots == (4, 0) and cmst.solve(farm).upper_bound == 3 * 5 + 3 * 5 + 2 * 5
    assert farm.fingerprint() == "fa8676d9361ac15ce48951966ae5f2eeb817fbf83154c9853f7e513ed5fdf76c"


@pytest.mark.slow
def test_every_public_instance_loads_and_is_bounded(public_files):
    counts = {}
    for path in public_files:
        drafts = (contents := Contents(path, ReadOptions())).load()
        counts[path.name] = len(drafts)
        instances = [contents.instance(one, one.capacity or (10 if one.demands is None else 200)) for one in drafts]
        assert [instance.notes for instance in instances if instance.notes] == [], path
        for result in cmst.bound(instances, "lg4", iterations=30):
            assert 0 < result.lower_bound <= result.upper_bound < np.inf
    assert (counts["capmst1.txt"], counts["capmst2.txt"]) == (20, 15)
    assert len(counts) >= 29


def test_public_files_agree_with_each_other_and_with_vrplib(data, orlib):
    assert same(cmst.read(data / "orlib" / "TC4001.DAT"), orlib("tc40-1", 3))
    assert same(cmst.read(data / "orlib" / "te80-1.dat"), orlib("te80-1", 5))
    for name in ("A-n32-k5", "E-n13-k4", "F-n72-k4", "P-n16-k8", "X-n101-k25"):
        ours, theirs = cmst.read(data / "vrplib" / f"{name}.vrp"), vrplib.read_instance(data / "vrplib" / f"{name}.vrp")
        assert (ours.capacity, ours.demands.tolist()) == (theirs["capacity"], theirs["demand"].tolist())
        assert np.array_equal(ours.costs, np.floor(theirs["edge_weight"] + 0.5))
    asymmetric = cmst.read(data / "vrplib" / "A034-02f.dat")
    assert asymmetric.root == 33 and not np.array_equal(asymmetric.costs, asymmetric.costs.T)
    assert cmst.read(data / "windfarms" / "london_array.csv", capacity=8).roots.ids == ("SS-1", "SS-2")
