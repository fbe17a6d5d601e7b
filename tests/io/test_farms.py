"""Wind farms' files in, and cable schedules out."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import cmst_gpu as cmst
from cmst_gpu.cli import main

IN_DEGREES = """\
EXTENTS: |-
  A 10°00.000'S 20°00.000'W
SUBSTATIONS: |-
  OSS 10°30.000'S 020°15.000'W
TURBINES: |-
  # the north row
  =A01 10°29'S, 20°15'W
  10°30'00"S 20°14.000'W
"""
PLANAR = "COORDINATE_FORMAT: planar\nSUBSTATIONS: [[0, 0], [1e3, 0]]\nTURBINES: |\n  a 0 30\n  b 0 70\n  c 40 30\n"
LAYOUT = "coordinates: {x: [0, 0, 4e1], y: [30, 70, 30]}"
STATION = "coordinates: {x: [0], y: [0]}"
WINDIO_1 = f"layouts:\n  initial_layout:\n    {LAYOUT}\nelectrical_substations:\n  {STATION}\n"
WINDIO_2 = f"""\
layouts:
- {LAYOUT}
  turbine_identifiers: [a, b, 7]
electrical_substations:
- electrical_substation:
    {STATION}
"""
CABLES = "--cable 1:2 --cable 3:5"


def saved(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / next(iter(files))


def run(command, status=0):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_degrees_and_minutes_give_metres_and_come_back_in_geojson(tmp_path):
    with pytest.warns(cmst.CmstWarning, match="borders and obstacles are not modelled"):
        farm = cmst.read(saved(tmp_path, {"farm.txt": IN_DEGREES}), cables=[(2, 3.0)])
    assert farm.ids == ("OSS", "=A01", "T2") and farm.costs[0, 1:] == pytest.approx(
        [1853.25, 1853.25 * 0.98325], rel=1e-4
    )
    cmst.write(farm, tmp_path / "farm.json")
    cmst.write_schedule(cmst.read(tmp_path / "farm.json"), [-1, 0, 1], tmp_path / "cables.geojson")
    first, *others = json.loads((tmp_path / "cables.geojson").read_text())["features"]
    assert np.allclose(first["geometry"]["coordinates"], [(-20.25, -10.5), (-20.25, -10 - 29 / 60)], rtol=0, atol=1e-8)
    assert [first["properties"][key] for key in ("from", "to", "load", "cable")] == ["OSS", "=A01", 2, 0]
    assert [one["geometry"]["type"] for one in others] == ["LineString", "Point", "Point", "Point"]
    cmst.write_schedule(farm, [-1, 0, 1], tmp_path / "cables.csv")
    assert (tmp_path / "cables.csv").read_text().splitlines()[1].startswith("OSS,'=A01,2,0,1853.2")


@pytest.mark.parametrize(
    "files",
    [
        {"farm.yaml": WINDIO_1},
        {"farm.yml": WINDIO_2},
        {"farm.yaml": "\ufeff" + WINDIO_1.replace("\n", "\r\n")},
        {
            "system.yaml": "wind_farm: !include sub/farm.yaml\nwind: !include absent.yaml\ndepth: !netcdf a.nc",
            "sub/farm.yaml": f"layouts: [!include ../layout.yaml]\nelectrical_substations:\n  {STATION}",
            "layout.yaml": LAYOUT,
        },
        {"farm.turb": "0 0 -1\r\n0\t30  1\r\n\r\n0 70 1\r\n40 30 1\r\n", "farm.cbl": " 3 1 99\r\n"},
    ],
)
def test_each_way_of_keeping_a_farm_gives_the_same_one(tmp_path, files):
    farm = cmst.read(saved(tmp_path, files), capacity=3)
    assert farm.points.tolist() == [[0, 0], [0, 30], [0, 70], [40, 30]] and cmst.solve(farm).upper_bound == 110


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.yaml": "wind_farm: !include /etc/hostname"}, "relative path"),
        ({"a.yaml": "wind_farm: !include C:\\farm.yaml"}, "relative path"),
        (
            {"a.yaml": "wind_farm: !include b.yaml", "b.yaml": "layouts: !include ./a.yaml"},
            "cycle.*a.yaml -> b.yaml -> a.yaml",
        ),
        ({"a.yaml": "wind_farm: !include b.yaml"}, "included b.yaml: there is no such file"),
        ({"a.yaml": "layouts: !!python/object/apply:os.getcwd []"}, "not valid YAML"),
        ({"a.yaml": "layouts: [1"}, "not valid YAML.*line 1"),
        ({"a.yaml": "name: a site"}, "has no `layouts`"),
        ({"a.yaml": WINDIO_1.replace("4e1", "4e1, 5")}, "4 numbers in `x` and 3 in `y`"),
        ({"a.yaml": WINDIO_1.replace("4e1", "east")}, "list of numbers"),
        ({"a.yaml": IN_DEGREES.replace("29'S", "29'")}, "is not like"),
        ({"a.yaml": IN_DEGREES.replace("29'S", "61'S")}, "out of range"),
        ({"a.yaml": IN_DEGREES.replace("=A01", "OSS")}, "two positions are named 'OSS'"),
        ({"a.yaml": PLANAR.replace("COORD", "#")}, "COORDINATE_FORMAT: planar"),
        ({"a.osm.pbf": b"\0\0\0\r\n\tOSMHeader\x18"}, r"OpenStreetMap's \.osm\.pbf"),
        ({"a.cbl": "7 370 99"}, "give a.turb"),
        ({"a.turb": "0 0 -1\n1 1 2"}, "1 for a turbine"),
        ({"a.turb": "0 0 -1\n1 1 1", "a.cbl": "7 370"}, "a.cbl: line 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, files, message):
    with pytest.raises(cmst.FormatError, match=message):
        cmst.read(saved(tmp_path, files), capacity=3)


def test_a_missing_or_short_stock_of_cables_is_noted(tmp_path):
    path = saved(tmp_path, {"a.turb": "0 0 -1\n1 1 1\n2 2 1"})
    with pytest.warns(cmst.CmstWarning, match="no a.cbl"):
        assert cmst.read(path, capacity=2).cables is None
    saved(tmp_path, {"a.cbl": "7 370 1"})
    with pytest.warns(cmst.CmstWarning, match="stock is not modelled"):
        assert cmst.read(path).cables == ((7, 370),)
    assert cmst.read(path, cables=[(2, 5)]).capacity == 2


def test_mangled_files_give_an_instance_or_a_format_error(tmp_path):
    random, outcomes = np.random.default_rng(0), set()
    for text in (IN_DEGREES.split("\n", 2)[2], PLANAR, WINDIO_1, WINDIO_2) * 150:
        start = random.integers(len(text))
        mangled = (
            text[:start]
            + random.choice(["", "[", "{}", ": ", "\n", "- ", "*a", "~", ".inf", "? "])
            + text[start + random.integers(4) :]
        )
        try:
            outcomes.add(type(cmst.read(saved(tmp_path, {"a.yaml": mangled}), capacity=3)))
        except cmst.FormatError as error:
            outcomes.add(type(error))
    assert outcomes == {cmst.Instance, cmst.FormatError}


def test_roots_stay_separate_only_where_a_rule_needs_it(tmp_path):
    path = saved(tmp_path, {"a.yaml": PLANAR})
    merged = cmst.read(path, capacity=2, max_children=1, crossings="feeders")
    assert (merged.size, merged.other_roots) == (4, ())
    for options in ({"max_feeders": [1, 2]}, {"root": ["S2", "S1"], "max_feeders": [2, 1]}):
        farm = cmst.read(path, capacity=2, **options)
        assert cmst.named_edges(farm, cmst.solve(farm).parent) == [("S1", "a"), ("a", "b"), ("S2", "c")]
    cmst.write(merged, tmp_path / "merged.json")
    with pytest.raises(cmst.FormatError, match="were merged"):
        cmst.read(tmp_path / "merged.json", max_feeders=2)


def test_every_command_takes_the_rules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, {"farm.yaml": PLANAR})
    farm = f"farm.yaml {CABLES} --max-feeders 1,0 --max-children 1 --crossings none"
    result = run(f"solve {farm} --json --quiet --schedule a.csv").stdout
    (tmp_path / "result.json").write_text(result)
    cost = 30 * 5 + 40 * 5 + 3200**0.5 * 2
    assert (
        json.loads(result)["upper_bound"] == json.loads(run(f"heuristic {farm} --json").stdout)["upper_bound"] == cost
    )
    assert '"max_feeders": [1, 0]' in run("check farm.yaml result.json").stdout
    assert "another instance" in run("check farm.yaml result.json --max-children 2", 1).stdout
    run(f"bound {farm} --certificate proof.json --cheaper-than 999 --quiet")
    run("check farm.yaml proof.json")
    run(f"export {farm} --out model.lp")
    run("plot farm.yaml result.json --out tree.png")
    run("schedule farm.yaml result.json --out b.csv")
    with open("b.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["from", "to", "load", "cable", "length", "cost"]
    assert sorted((row["load"], row["cable"]) for row in rows) == [("1", "0"), ("2", "1"), ("3", "1")]
    assert (
        sum(float(row["cost"]) for row in rows) == cost
        and (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    )
    assert json.loads(run(f"generate {CABLES} --crossings none").stdout)["capacity"] == 3
    assert "CAPACITY:PRICE" in run("solve farm.yaml --cable 7", 2).stderr
    assert "must end in .csv" in run(f"solve {farm} --schedule a.txt", 2).stderr


def test_check_says_when_a_result_overrides_the_files_own_rule(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("generate --terminals 6 --max-feeders 2 --out farm.json")
    for option, note in (("", False), ("--max-feeders 4", True)):
        (tmp_path / "result.json").write_text(run(f"solve farm.json {option} --json").stdout)
        assert ("max_feeders of 4 overrides the file's 2" in run("check farm.json result.json").stderr) == note


def test_a_batch_follows_its_rules_and_its_cable_files(tmp_path):
    folder, out = tmp_path / "farms", tmp_path / "rows.jsonl"
    saved(folder, {"a.turb": "0 0 -1\n3 4 1\n-3 4 1", "a.cbl": "2 10 99"})

    def new_costs(**rules):
        count = cmst.run_batch(folder, out, task="solve", **rules).written
        return [json.loads(line)["upper_bound"] for line in out.read_text().splitlines()[::-1][:count]]

    assert (new_costs(), new_costs(), new_costs(max_feeders=np.int64(1))) == ([100], [], [110])
    saved(folder, {"a.cbl": "2 20 99"})
    assert new_costs() == [200]
    with pytest.raises(cmst.CmstError, match="crossings must be"):
        new_costs(crossings="never")


def test_a_plot_has_a_line_for_each_type_of_cable():
    farm = cmst.Instance.from_points(
        [(0, 0), (1, 0), (2, 0), (9, 9), (9, 8)], root=[0, 3], cables=[(1, 2), (2, 5), (9, 6)]
    )
    axes = cmst.plot_tree(farm, [-1, 0, 1, -1, 3], Figure().subplots())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["up to 1 at 2", "up to 2 at 5"]
    assert "cost 9, 2 subtrees" in axes.get_title()


def test_the_public_farms(data):
    native = data / "windfarms" / "native"
    sizes = {
        path.stem: cmst.read(path, capacity=8, max_feeders=99).size
        for path in native.glob("*.yaml")
        if "site" not in path.stem
    }
    assert sizes == {
        "Anholt": 112,
        "Cazzaro-2022": 51,
        "IEA37_Borssele_Regular": 75,
        "IEA37_Borssele_Regular_System": 75,
        "Moray East": 103,
    }
    ours, projected = (
        cmst.read(native / "Anholt.yaml", capacity=8),
        cmst.read(data / "windfarms" / "anholt.csv", capacity=8),
    )
    assert np.allclose(np.sort(ours.costs[0]), np.sort(projected.costs[0]), rtol=0.005)
    with open(data / "cables" / "reference.csv") as file:
        rows = list(csv.DictReader(file))
    for row in rows[6:18]:
        farm = cmst.read(
            data / "cables" / f"{row['instance']}.turb", max_feeders=int(row["max_feeders"]), crossings="none"
        )
        result = cmst.solve(farm)
        assert result.status == "optimal" and result.upper_bound == pytest.approx(float(row["value"]), abs=0.5)
