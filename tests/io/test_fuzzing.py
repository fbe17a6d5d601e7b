"""Seeded damage to a sample for each parser, and small files that ask for much time or memory."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest
from support.paths import CASES, RELEASED
from support.samples import BUNDLE, EDGES, FIXED, MATRIX, POINTS, TSP

import cmst_gpu as cmst
from cmst_gpu.io.readers import instance_files

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS, SLOW_ROUNDS = 400, 60
TOKENS = [
    *(
        b"",
        b"\n",
        b",",
        b";",
        b" ",
        b"\t",
        b"-",
        b'"',
        b"'",
        b":",
        b"#",
        b"x",
        b"\xff",
        b"\0",
        "°".encode(),
        "²".encode(),
    ),
    *(b"nan", b"inf", b"1e999", b"1e-400", b"9" * 30, b"9" * 400, b"0", b"-1", b"1.5", b"root", b"null", b"true"),
    *(b"[]", b"{}", b"[[", b"&a ", b"*a", b"!!int ", b"!include "),
]
MERGED = cmst.read(io.StringIO(POINTS), capacity=9, root=["S", "007"])
TEXTS = {
    "points": POINTS,
    "edges": EDGES,
    "matrix": MATRIX,
    "tsplib": TSP,
    "fixed": FIXED,
    "bundle": BUNDLE,
    "explicit": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2 3",
    "optiwindnet": "SUBSTATIONS: |\n  S 56°30.4'N 11°11.0'E\nTURBINES: |\n  A 56°31'2\"N 11°12'E\n",
    "windio": "layouts:\n- coordinates: {x: [1, 2], y: [3, 4]}\n  turbine_identifiers: [a, b]\n"
    "electrical_substations:\n- electrical_substation: {coordinates: {x: [0], y: [0], crs: EPSG}}\n",
    "json": instance_files.to_json(MERGED),
}
SAMPLES = {name: (text.encode(), {}) for name, text in TEXTS.items()} | {
    **{path.name: (path.read_bytes(), {}) for path in sorted(CASES.iterdir()) if path.stem[:4] != "priz"},
    **{path.name: (path.read_bytes(), {}) for path in sorted(RELEASED.glob("instance-[234]*"))},
    "npz": (instance_files.to_npz(MERGED), {}),
    "turb": (b"0 0 -1\n3 4 1\n5 5 1\n", {"format": "turb"}),
    "headless points": (b"root,0,0,0\na,3,4,1.5\nb,5,5,2\n", {"format": "points"}),
    "edges with attributes": (b"0 1 {'weight': 2}\n1 2 {'weight': 3}\n", {}),
}


def damaged(data, random):
    for _ in range(random.integers(1, 4)):
        start = int(random.integers(len(data) + 1))
        data = data[:start] + TOKENS[random.integers(len(TOKENS))] + data[start + random.choice([0, 1, 1, 3, 9, 99]) :]
    return data


def damaged_within(data, random):
    """An archive's checksums would keep any other damage from the parser."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        names = [name for name in archive.namelist() if name.endswith((".npy", "sheet1.xml", "Strings.xml"))]
        chosen = random.choice(names)
        for name in archive.namelist():
            copy.writestr(name, damaged(archive.read(name), random) if name == chosen else archive.read(name))
    return file.getvalue()


def outcome(source, **options):
    try:
        return type(cmst.read(source, **{"capacity": 9} | options))
    except cmst.FormatError:
        return cmst.FormatError


def outcomes_of_damage(name, rounds, archive_rounds):
    (data, options), random = SAMPLES[name], np.random.default_rng(list(name.encode()))
    options, is_archive = options | {"name": "two"} if name == "bundle" else options, data.startswith(b"PK")
    inputs = [data, *(damaged(data, random) for _ in range(archive_rounds if is_archive else rounds))]
    inputs += [damaged_within(data, random) for _ in range(archive_rounds * is_archive)]
    return {outcome(one, **options) for one in inputs}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_little_damage_raises_no_other_error(name):
    assert outcomes_of_damage(name, 50, 10) <= {cmst.Instance, cmst.FormatError}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_an_instance_or_a_format_error(name):
    assert outcomes_of_damage(name, ROUNDS, SLOW_ROUNDS) == {cmst.Instance, cmst.FormatError}


@pytest.mark.parametrize("data", [b"1 2\n3\n", b"id,x,demand\n007,0,1.5\nC,0,2\nT\xc3\xbcrm 1,0,3\n"])
def test_damaged_demands(data):
    random = np.random.default_rng(0)
    outcomes = {outcome(POINTS.encode(), demands=damaged(data, random)) for _ in range(ROUNDS)}
    assert outcomes == {cmst.Instance, cmst.FormatError}


def test_damaged_cables(tmp_path):
    random, outcomes = np.random.default_rng(0), set()
    (tmp_path / "a.turb").write_bytes(SAMPLES["turb"][0])
    for _ in range(ROUNDS):
        (tmp_path / "a.cbl").write_bytes(damaged(b"4 370 99\n9 520 99\n", random))
        outcomes.add(outcome(tmp_path / "a.turb"))
    assert outcomes == {cmst.Instance, cmst.FormatError}


def far_cell(cell):
    with zipfile.ZipFile(CASES / "points.xlsx") as archive, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, archive.read(name).replace(b"</sheetData>", cell + b"</sheetData>"))
    return file.getvalue()


N = 10_000
MERGES = "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40))
GREEDY = {
    "one long row": "0\n" * N + ",".join("1" * N),
    "one long row, with commas": "0,1\n" * N + ",".join("1" * N),
    "a wide header": "x,y," + ",".join(f"c{n}" for n in range(N)) + "\n" + "1,2\n" * (N // 10),
    "spaces": "a" + " " * 20 * N + "\n" + " " * 20 * N,
    "blank lines": "\n" * 20 * N + "x",
    "quotes": "id x y\n" + '"a ' * 5 * N,
    "braces": "0 1 {'weight': " + "{" * 10 * N,
    "digits": "id,lat,lon\nroot," + "1" * 10 * N + "°x,0\n",
    "a long number": "0,1\n" + "1" * 10 * N + "x,0\n",
    "nesting": "[" * 10 * N,
    "aliases": "a0: &a0 {x: 1}\n" + MERGES + "layouts: 1\n",
    "stated entries": "%%MatrixMarket matrix coordinate real general\n9 9 2000000000\n1 2 3\n",
    "a stated array": "%%MatrixMarket matrix array real general\n90000 90000\n1\n",
    "a stated size": TEXTS["explicit"].replace("DIMENSION: 3", "DIMENSION: 20000"),
    "a far row": far_cell(b'<row r="999999999"><c r="A999999999"><v>1</v></c></row>'),
    "far columns": far_cell(b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(9, 999))),
    "packed twice": gzip.compress(gzip.compress(b"0" * 10**7)),
}


@pytest.mark.parametrize("name", GREEDY)
def test_a_small_file_takes_little_memory(name, monkeypatch):
    """Most would also take minutes, were a parser quadratic."""
    data = GREEDY[name] if isinstance(GREEDY[name], bytes) else GREEDY[name].encode()
    assert outcome(SAMPLES["points.xlsx"][0]) is outcome(SAMPLES["matrix.mtx"][0]) is cmst.Instance  # for their imports
    monkeypatch.setattr("cmst_gpu.io.readers.tables.sheets.MAX_ROWS", N)
    tracemalloc.start()
    try:
        assert outcome(data) is cmst.FormatError
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
