"""Files as people bring them: the right instance, a note on each judgement, and no note on what is plain."""

import bz2
import csv
import gzip
import io
import json
import lzma
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from click.testing import CliRunner
from support.oracles import optimum
from support.paths import CASES

import cmst_gpu as cmst
from cmst_gpu.batch.store import RELEASED_COLUMNS
from cmst_gpu.cli import main

M = np.load(CASES / "matrix.npy")
XY, DEMANDS = [[0, 0], [10, 0], [12, 5], [20, 1], [22, 6]], [0, 2, 2, 1, 1]
EDGES = [(i, j, int(M[i, j])) for i in range(5) for j in range(i + 1, 5)]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))

    def invoke(line, status=0, stdin=None):
        result = CliRunner().invoke(main, line.split(), input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


def read(content, capacity=3, **options):
    """Its warnings must be its notes."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        instance = cmst.read(io.StringIO(content) if isinstance(content, str) else content, None, capacity, **options)
    assert [(one.category, one.filename) for one in given] == [(cmst.CmstWarning, __file__)] * len(instance.notes)
    return instance


def noted(instance, words):
    return any(words in note for note in instance.notes) if words else not instance.notes


def table(rows, header=None, delimiter=","):
    lines = [delimiter.join(map(str, row)) for row in rows]
    return "\n".join([header, *lines] if header else lines) + "\n"


@pytest.mark.parametrize(
    ("line", "cost", "note"),
    [
        ("lower_zero_filled.csv --capacity 2", 37, "--directed"),
        ("lower_zero_filled.csv --capacity 2 --directed --zero-is-cost", 0, None),
        ("labels_corner_zero.csv --capacity 2", 37, "--no-labels"),
        ("labels_corner_zero.csv --capacity 2 --labels", 37, None),
        ("labels_corner_zero.csv --capacity 2 --no-labels", 14, None),
        ("float_ids.csv --capacity 2", 37, "'1.0' and '1'"),
        ("node_type_root.csv --capacity 3", 37.33, "'node_type'"),
        ("xy_and_latlon.csv --capacity 2", 5557.1, "repeat the degrees"),
        ("km.csv --capacity 2", 5000, "in km"),
        ("solomon_header.txt --capacity 3 --root 0", 43.10, None),
        ("power_column.csv --capacity 3", 37.33, "'power_mw'"),
        ("power_column.csv --capacity 3 --demand-column power_mw", 43.10, None),
        ("cm5r1.dat --capacity 200", 25, "all demands are 1"),
        ("cm5r1.dat --capacity 200 --demands priz5r.dat", 37, None),
        ("adjacency_zero_no_edge.csv --capacity 2", 17, "3 edge(s) cost 0"),
        ("adjacency_zero_no_edge.csv --capacity 2 --zero-is-missing", 37, None),
        ("id_case.csv --capacity 2", 25, "'A' and 'a' are two nodes"),
        ("mw.csv --capacity 6.1", 43.10, None),
        ("points.xlsx --capacity 3", 43.10, None),
        ("small.vrp.gz", 43, None),
        ("points.geojson --capacity 2", 5557.1, None),
        ("dms.csv --capacity 1", 1112, None),
        ("matrix.npy --capacity 2", 37, None),
        ("scipy_sparse.npz --capacity 2", 37, None),
        ("matrix.mtx --capacity 2", 37, None),
        ("src_dst.csv --capacity 2", 37, None),
        ("networkx.edgelist --capacity 2", 37, "from, to, cost"),
        ("networkx.edgelist --capacity 2 --format edges", 37, None),
        ("parallel_edges.csv --capacity 2", 37, "parallel"),
        ("adjacency_blank.csv --capacity 2", 37, "missing arcs"),
    ],
)
def test_cases(run, line, cost, note):
    result = run(f"solve {line} --json")
    document = json.loads(result.stdout)
    assert (document["status"], document["upper_bound"]) == ("optimal", pytest.approx(cost, rel=2e-4))
    assert result.stderr.startswith("read ") and result.stderr.count("\nnote: ") == len(document["notes"])
    assert [note in text and text in result.stderr for text in document["notes"]] == [True] * bool(note)


def test_every_command_opens_with_what_it_read(run):
    Path("tree.json").write_text(run("solve power_column.csv --capacity 3.5 --json").stdout)
    for line in (
        *("bound", "solve", "heuristic", "export --out a.lp", "batch --out rows.jsonl"),
        *("check tree.json", "schedule tree.json --out a.csv", "plot tree.json --out a.png"),
    ):
        line = line.replace(line.split()[0], f"{line.split()[0]} power_column.csv --capacity 3.5", 1)
        opening, note = run(line).stderr.splitlines()[:2]
        assert opening == (
            "read power_column.csv as points: 5 nodes, root 'root', total demand 4, capacity 3.5, symmetric; "
            "columns used: 'id', 'x', 'y'; ignored: 'power_mw'"
        )
        assert note.startswith("note: power_column.csv: ")
        assert run(f"{line} --quiet".replace("rows", "more")).stderr.startswith(note)
    assert "not symmetric" in run("bound lower_zero_filled.csv --capacity 2 --directed").stderr


def test_standard_input_is_read_once(run):
    data = Path("mw.csv").read_bytes()
    Path("tree.json").write_text(run("solve - --cable 6.1:2 --json", stdin=gzip.compress(data)).stdout)
    assert "valid" in run("check - tree.json", stdin=data).stdout
    assert "valid" in run("check mw.csv -", stdin=Path("tree.json").read_bytes()).stdout
    assert "standard input: the file is empty" in run("solve - --capacity 2", 2, b"").stderr


def test_streams_and_packings(tmp_path):
    text, expected = "id,x,y\nroot,0,0\nÉ,3,4\n", ("root", "É")
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with open(tmp_path / "a.csv", "rb") as binary, open(tmp_path / "a.csv", encoding="utf-8") as decoded:
        assert read(binary).ids == read(decoded, encoding="cp1251").ids == expected
        assert not binary.closed
    for pack in (gzip, bz2, lzma):
        assert read(pack.compress(text.encode())).ids == expected
        with pytest.raises(cmst.FormatError, match="damaged or truncated"):
            read(pack.compress(text.encode())[:-9])
    with pytest.raises(cmst.FormatError, match="closed file"):
        read(binary)
    with pytest.raises(cmst.FormatError, match="StringIO"):
        cmst.read(text)


def test_the_size_limit_is_on_unpacked_data(monkeypatch):
    sparse, plain = io.BytesIO(), io.BytesIO()
    scipy.sparse.save_npz(sparse, scipy.sparse.csr_array(np.ones((99, 99))))
    np.savez_compressed(plain, costs=M, demands=np.zeros(9999))
    monkeypatch.setattr("cmst_gpu.io.files.sources.MAX_FILE_BYTES", 9000)
    for data in (gzip.compress(b"0" * 9001), (CASES / "points.xlsx").read_bytes(), sparse.getvalue(), plain.getvalue()):
        assert len(data) < 9000
        with pytest.raises(cmst.FormatError, match="unpacked, .* larger than the limit"):
            read(data)


def saved(save, array):
    save(file := io.BytesIO(), array)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return saved(lambda file, _: book.save(file), None)


GRIDS = {
    "csv": table,
    "labelled": lambda grid: pd.DataFrame(grid, list("SABCD"), list("SABCD")).to_csv(),
    "frame": pd.DataFrame,
    "array": np.array,
    "npy": lambda grid: saved(np.save, grid),
    "npz": lambda grid: saved(lambda file, costs: np.savez(file, costs=costs), grid),
    "npz with no name": lambda grid: saved(np.savez, grid),
    "mtx": lambda grid: saved(scipy.io.mmwrite, grid),
    "xlsx": lambda grid: workbook(costs=[[], *([None, *row] for row in grid.tolist())]),
    "orlib": lambda grid: table(grid, "4", " "),
    "tsplib": lambda grid: table(
        grid, "DIMENSION: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION", " "
    ),
}


@pytest.mark.parametrize("form", GRIDS)
def test_every_matrix_has_the_same_rule_for_zeros(form):
    assert noted(whole := read(GRIDS[form](M)), None) and np.array_equal(whole.costs, M)
    for half in (np.triu(M), np.tril(M)):
        assert noted(mirrored := read(GRIDS[form](half)), "--directed") and np.array_equal(mirrored.costs, M)
        assert np.array_equal(read(GRIDS[form](half), directed=True).costs, half)
    adjacency = np.where(M > 12, 0, M)
    assert noted(read(GRIDS[form](adjacency)), "--zero-is-missing")
    assert noted(read(GRIDS[form](adjacency), zero_is_missing=False), None)
    assert np.array_equal(read(GRIDS[form](adjacency), zero_is_missing=True).costs, np.where(M > 12, np.inf, M))


def framed(corner, above, beside):
    return table([[corner, *above], *([label, *row] for label, row in zip(beside, M, strict=True))])


@pytest.mark.parametrize(
    ("text", "ids", "note"),
    [
        (framed(0, range(5), range(5)), "01234", "labels"),
        (framed(0, range(3, 8), range(3, 8)), "34567", "labels"),
        (framed(5, "24689", "24689"), "24689", "labels"),
        (framed("", np.arange(5.0), range(5)), "01234", None),
        (framed("", ["V1", "V2", "V3", "V4", "V5"], range(1, 6)), "12345", "same order"),
        (framed("", "aAbBc", "aAbBc"), "aAbBc", None),
        (framed("", "SABCD", "SABCD")[1:].replace(",", " "), "SABCD", None),
        (table(M, "1,2,3,4,5"), "12345", None),
        (table([label, *row] for label, row in enumerate(M, 1)), "12345", None),
        (table(M, "start,a,b,c,end"), ("start", "a", "b", "c", "end"), None),
        (table(row[node:] for node, row in enumerate(M)), None, None),
        (table(np.where(np.eye(5), "-", M)), None, None),
        (table(np.where(np.tri(5, k=-1), "NA", M)), None, None),
        (table(M).replace("\n10,", "\n,"), None, "the way back"),
        (framed("", "SABCD", "SABCD").replace("S,0", "S,?"), "SABCD", None),
        (table(M + np.diag(range(5))), None, "diagonal varies"),
    ],
)
def test_labels_and_blanks_of_a_matrix(text, ids, note):
    instance = read(text)
    assert np.array_equal(instance.costs, M) and instance.ids == (ids and tuple(ids)) and noted(instance, note)


def test_a_matrix_of_points_on_a_line_keeps_its_first_row():
    line = np.abs(np.arange(5)[:, None] - np.arange(5))
    assert noted(instance := read(table(line)), "--labels") and np.array_equal(instance.costs, line)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (table(EDGES, "from_node,to_node,length_m"), None),
        (table(EDGES, "Start;End;Cost (EUR)", ";"), None),
        (table(EDGES, "source,target,km"), "'km' is taken for the costs"),
        (table(EDGES, "a,b,metres"), "from, to, cost"),
        (table(EDGES, "5 10", " "), "from, to, cost"),
        (table(EDGES, "# made by hand", " "), "from, to, cost"),
        (table(([i, j, f"{{'weight': {cost}}}"] for i, j, cost in EDGES), None, " "), "from, to, cost"),
        (table(([*edge, 7] for edge in EDGES), "u,v,cost,length"), "not 'length'"),
        (table([*EDGES, (2, 1, 99)], "u,v,cost"), "--directed"),
        (table([*EDGES, (2, 1, "")], "u,v,cost"), "no cost"),
        (table(([float(i), float(j), cost] for i, j, cost in EDGES), "u,v,cost"), None),
        (nx.to_pandas_edgelist(nx.from_numpy_array(M)).to_csv(), None),
        (nx.to_pandas_edgelist(nx.from_numpy_array(M)), None),
        (saved(np.savetxt, EDGES), "from, to, cost"),
        (np.array(EDGES), "from, to, cost"),
        (saved(scipy.io.mmwrite, scipy.sparse.tril(M)), "--directed"),
        *((saved(scipy.sparse.save_npz, scipy.sparse.coo_array(M).asformat(kind)), None) for kind in ("csc", "dia")),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_edge_lists(text, note):
    assert np.array_equal((instance := read(text)).costs, M) and instance.root == 0 and noted(instance, note)


@pytest.mark.parametrize("names", [("x", "y"), ("start", "end"), ("u", "v")])
def test_an_edge_is_no_header(names):
    ids = "root", "a", *names, "b"
    assert np.array_equal(read(table((ids[i], ids[j], cost) for i, j, cost in EDGES)).costs, M)


ROWS = [(name, x, y, demand) for name, (x, y), demand in zip(["root", *"ABCD"], XY, DEMANDS, strict=True)]


def marked(heading, root, other):
    return table(
        ((f"n{node}", *row[1:], other if node else root) for node, row in enumerate(ROWS)), f"id,x,y,demand,{heading}"
    )


def geojson(**members):
    features = [
        {
            "type": "Feature",
            "id": name,
            "properties": {"demand": demand, "x": 1},
            "geometry": {"type": "Point", "coordinates": [x, y, 9]},
        }
        for name, x, y, demand in ROWS
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (marked("Category", "Offshore Substation", "WTG"), {}, "'Category'"),
        (marked("is_hub", True, False), {}, "'is_hub'"),
        (marked("type", "OSS", "V164"), {}, "'V164'"),
        (marked("served_by", "OSS1", "OSS1"), {}, "no demand"),
        (table(ROWS, "site,x,y,demand").replace("root", "OSS 1"), {}, "by its name"),
        (table(ROWS, "id,X_km,Y_km,demand"), {}, None),
        (table(ROWS, "turbine name x (m) y (m) demand [MW]", " "), {}, None),
        (table(ROWS, "# id x y demand", " "), {}, None),
        (table(ROWS, "id  x  y  demand", "  ").replace("A ", "Turbine A "), {}, None),
        (table(ROWS, "id,x,y,demand").replace("0,0,0", "0,0,"), {"root": "root"}, None),
        (table(ROWS, "id,x,y,Power (MW)"), {"demand_column": "power"}, None),
        (table(ROWS), {"format": "points"}, "id, x, y, demand"),
        (table(row[1:] for row in ROWS), {"format": "points"}, "x, y, demand"),
        (table(((node, *row[1:]) for node, row in enumerate(ROWS, 1)), "No.,x,y,demand"), {"root": 1}, None),
        (table(((node, *row[1:]) for node, row in enumerate(ROWS, 1)), "No.,x,y,demand"), {"root": 0}, "no id is '0'"),
        (table(XY), {"demands": DEMANDS}, "first point"),
        (geojson(crs={"properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}), {}, None),
        (workbook(about=[["A farm"]], nodes=[["Title"], [], ["id", "x", "y", "demand"], *ROWS]), {}, "'about'"),
        (pd.DataFrame(ROWS, columns=["id", "x", "y", "demand"]).set_index("id"), {}, None),
        *(
            (table((row[:3] for row in ROWS), "id,x,y"), {"demands": demands}, None)
            for demands in (
                b"2 2 1\n1\n",
                b"priz.dat\n0 2 2 1 1",
                b"MW\n0\n2,0\n2,0\n1,0\n1,0",
                b"D;1\nC;1,0\nB;2\nA;2\n",
                b"name,MW\nD,1\nC,1\nroot,\nB,2\nA,2\n",
                table(ROWS[::-1], "id,x,y,demand").encode(),
                saved(np.save, DEMANDS),
                workbook(demands=[["demand"], [2], [2], [1], [1]]),
                {"D": 1, "C": 1, "B": 2, "A": 2},
                pd.Series([1, 1, 2, 2], list("DCBA")),
            )
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_tables_of_points(content, options, note):
    instance = read(content, **options)
    assert (instance.points.tolist(), instance.demands.tolist(), instance.root) == (XY, DEMANDS, 0)
    assert noted(instance, note), instance.notes


@pytest.mark.parametrize(
    "position",
    [
        "55°30'36\"S,7°48'00\"W",
        "S 55° 30.6′,W 7° 48′",
        "-55 30 36,-7 48 0",
        "55:30:36 s,7d48m w",
        "55d30m36sS,7 deg 48 W",
        "55.51S,7.8°W",
        '"55°30,6\'S",-7.8',
    ],
)
def test_degrees_with_minutes(position):
    assert read(f"id,lat,lon\nroot,{position}\na,-55.5,-7.8\n").origin == pytest.approx((-7.8, -55.51), abs=1e-12)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,x,y\nroot,7.8,55.5\na,7.8,55.51\n", "look like degrees"),
        ("id,x_km,y_m\nroot,0,0\na,3,0\n", "turned into metres"),
        ("id,x (km),y\nroot,0,0\na,3,4\n", "both are taken to be in km"),
        ("id,x,y,demand\n0,0,0,1\n1,3,4,0\n2,5,5,1\n", "only '1' has none"),
        ("id,x,y,what\nroot,0,0,\na,3,4,depot\n", "marks another"),
        ("id,x,y,what\n0,0,0,T\n1,3,4,T\n2,5,5,S\n", "singles out '2'"),
        ("from,to,cost\nroot,T01,1\nroot,T2,1\nT-1,T2,1\n", "'T01' and 'T-1'"),
        ("from,to,cost\n0,1,1\nNaN,1,1\n", "'NaN' is taken for a node"),
        ("a,3,4\nid,x,y\nroot,0,0\nb,1,1\n", "above the header"),
        ("id,x,y,power\nroot,0,0,0 MW\na,1,1,2 MW\n", "'power' is ignored"),
        ("0,-1,2\n-1,0,3\n2,3,0\n", "-1 is taken as a cost"),
        ("0,1,2\ninf,0,3\ninf,inf,0\n", "one way"),
        ("2\n0 1 2\n5 0 3\n6 7 0\n", "--directed keeps both"),
    ],
)
def test_a_doubtful_reading_is_kept_with_a_note(text, note):
    assert noted(read(text), note)


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "text")
    return file.getvalue()


STORED = '{"format": "cmst-gpu/instance", "version": 1, "costs": [[0, 1], [1, 0]]}'


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CASES / "matrix_label_typo.csv", {}, "only the rows have 'Ana', and only the columns have 'Anna'$"),
        (CASES / "priz5r.dat", {}, "if they are demands, give --demands"),
        (CASES / "power_column.csv", {"demand_column": "mw"}, "no single column is named 'mw'.*'power_mw'"),
        (CASES / "matrix.npy", {"demand_column": "mw"}, "this is a matrix; use --demands"),
        (CASES / "matrix.npy", {"demands": b"1 2 3"}, "3 demands, for 4 terminals"),
        (
            CASES / "mw.csv",
            {"demands": {"A": 1, "B": 1, "C": 1, "E": 1}},
            "demands have 'E', and only the nodes have 'D'",
        ),
        ("from,to,cost\na,b,1\n", {}, "marked as the root; name one of 'a', 'b' with --root$"),
        (STORED.replace('"costs"', '// metres\n"costs"'), {}, "line 1: not valid JSON: it allows no comments$"),
        ("// mine\n" + STORED, {}, "no comments$"),
        (STORED.replace("]]", "],]"), {}, "no comma before"),
        (STORED[:-5], {}, "truncated"),
        (STORED.replace(": 1,", ": 1.0,"), {}, "`version` must be a whole number.* not 1.0$"),
        (json.dumps(M.tolist()), {}, "bare array"),
        ('{"nodes": [], "links": []}', {}, "from_networkx"),
        ("\n".join(nx.generate_graphml(nx.path_graph(2))), {}, "XML"),
        ("\n".join(nx.generate_gml(nx.path_graph(2))), {}, "GML"),
        (b"\xd0\xcf\x11\xe0\0", {}, r"\.xls "),
        (zipped("content.xml"), {}, r"\.ods"),
        (zipped("farm.csv"), {}, "zip archive of 'farm.csv'"),
        (saved(np.save, np.ones(10)), {}, "squareform"),
        (saved(np.save, np.array([None])), {}, "pickled"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", {}, "no real costs"),
        (table(row[:3] for row in ROWS), {}, "--format points"),
        (table(edge[:2] for edge in EDGES), {}, "edge list with no costs"),
        (table(ROWS, "my own x y extra", " "), {}, "5 words for 4 columns"),
        ("from,to,cost\n0,1,\n", {}, "no edge has a cost"),
        (table(M)[:-7], {}, "line 5: a number is missing"),
        ("id,lat,lon\nroot,7°48'E,55°30'N\na,0,0\n", {}, "line 2: longitude .* nor an angle"),
        ("id,lat,lon\nroot,55°61'N,7\na,0,0\n", {}, "line 2: latitude"),
        ("id,x (deg),y (m)\nroot,0,0\na,1,1\n", {}, "mix degrees with a length"),
        (workbook(a=[["id", "x", "y"], ["root", 0, "?"]]), {}, "the sheet 'a': row 2: '\\?' is not a number"),
        (workbook(a=M.tolist(), b=M.tolist()), {}, "--name.*: a, b"),
        (geojson().replace("[0, 0, 9]", '"here"'), {}, "feature 1: `coordinates`"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_errors_name_the_cause(content, options, message):
    with pytest.raises(cmst.FormatError, match=message):
        read(content, **options)


@pytest.mark.parametrize(("name", "package"), [("points.xlsx", "openpyxl"), ("matrix.mtx", "scipy.io")])
def test_a_missing_extra_is_named(monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(cmst.CmstError, match=f"pip install {package.partition('.')[0]}"):
        read(CASES / name)


def test_a_schedule_in_geojson_is_read_back(tmp_path):
    farm = read(CASES / "points.geojson", 2)
    cmst.write_schedule(farm, cmst.solve(farm), tmp_path / "cables.geojson")
    again = read(tmp_path / "cables.geojson", 2)
    assert noted(again, "'LineString'") and optimum(again) == pytest.approx(optimum(farm))


@pytest.mark.parametrize("out", ["rows.jsonl", "rows.csv"])
def test_a_batch_row_holds_its_notes_and_knows_its_demands(run, out):
    def rows():
        with open(out) as file:
            return list(csv.DictReader(file) if out.endswith("csv") else map(json.loads, file))

    run(f"batch cm5r1.dat mw.csv --capacity 200,6.1 --task solve --out {out}")
    assert [("all demands are 1" in str(row["notes"]), float(row["capacity"])) for row in rows()].count(
        (True, 6.1)
    ) == 1
    line = f"batch cm5r1.dat --capacity 200 --demands priz5r.dat --task solve --out {out}"
    for demands, count, cost in (("90 90 90 90", 5, 37), ("90 90 90 90", 5, 37), ("1 1 1 1", 6, 25)):
        Path("priz5r.dat").write_text(demands)
        run(line)
        assert (len(rows()), float(rows()[-1]["upper_bound"])) == (count, cost)


@pytest.mark.parametrize("columns", [RELEASED_COLUMNS, [*RELEASED_COLUMNS, "notes"]])
def test_a_csv_batch_with_the_columns_of_an_earlier_release_resumes(run, columns):
    run("batch power_column.csv --capacity 2 --out new.csv")
    with open("new.csv") as new, open("old.csv", "w") as old:
        writer = csv.DictWriter(old, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(csv.DictReader(new))
    run("batch power_column.csv --capacity 2,3 --out old.csv")
    with open("old.csv") as file:
        assert [len(row) for row in csv.reader(file)] == [len(columns)] * 3
    whole = Path("new.csv").read_bytes()
    for cut in (2, 3, 4, 20, len(whole) - whole.rindex(b',"[') - 1):
        Path("new.csv").write_bytes(whole[:-cut])
        assert json.loads(run("batch power_column.csv --capacity 2 --out new.csv --json").stdout)["written"] == 1
