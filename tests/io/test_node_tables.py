"""The coordinates in a table of nodes reach an instance that was read from a list of edges."""

import json

import pytest

import cmst_gpu as cmst

EDGES = b"from,to,length\nhub,a,5\na,b,7\nb,hub2,9\n"


def read(nodes, root="hub", **options):
    return cmst.read(EDGES, capacity=4, root=root, demands=nodes.encode(), **options)


def cables_in_geojson(instance, tmp_path):
    cmst.write_schedule(instance, cmst.solve(instance), tmp_path / "cables.geojson")
    features = json.loads((tmp_path / "cables.geojson").read_text())["features"]
    return {one["properties"]["to"]: one["geometry"]["coordinates"] for one in features if "to" in one["properties"]}


def test_they_go_by_id_and_change_no_cost():
    placed = read("id,x,y,demand\nb,30,1,2\nhub2,40,0,0\nhub,0,0,0\na,10,2,1\n")
    bare = read("id,demand\nb,2\nhub2,0\nhub,0\na,1\n")
    assert placed.points.tolist() == [[0, 0], [10, 2], [30, 1], [40, 0]] and bare.points is None
    assert placed.fingerprint() == bare.fingerprint()


def test_each_of_several_roots_keeps_its_place(tmp_path):
    instance = read("id;x;y;demand\nb;30,5;1;3\nhub2;40;0;0\nhub;0;0;0\na;10;2;3\n", root=["hub", "hub2"])
    assert cables_in_geojson(instance, tmp_path) == {"a": [[0, 0], [10, 2]], "b": [[40, 0], [30.5, 1]]}


def test_degrees_come_back_as_degrees(tmp_path):
    instance = read("id,lon,lat,demand\nb,24.95,60.17,2\nhub2,24.96,60.17,0\nhub,24.93,60.16,0\na,24.94,60.18,1\n")
    assert cables_in_geojson(instance, tmp_path)["b"] == [[24.94, 60.18], [24.95, 60.17]]


def test_they_allow_the_rule_on_crossings():
    assert read("id,x,y,demand\nb,30,1,2\nhub2,40,0,0\nhub,0,0,0\na,10,2,1\n", crossings="none").is_ruled


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ("id,x,y,demand\nb,30,1,2\nhub2,40,0,0\na,10,2,1\n", "no row for 'hub'"),
        ("id,x,y,demand\nb,,,2\nhub2,40,0,0\nhub,0,0,0\na,10,2,1\n", "line 2"),
        ("x,y,demand\n10,2,1\n30,1,2\n40,0,0\n", "3 rows and no ids, for 4 nodes"),
    ],
)
def test_coordinates_that_do_not_fit_get_a_note_and_lose_no_demand(nodes, cause):
    instance = read(nodes)
    assert instance.points is None and instance.demands.tolist() == [0, 1, 2, 0]
    assert any("are not used" in note and cause in note for note in instance.notes)
