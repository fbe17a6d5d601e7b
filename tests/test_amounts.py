"""Decimal demands and capacities, against the same instance in whole numbers."""

import csv
import dataclasses
import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.oracles import optimum, random_instance
from support.paths import RELEASED

import cmst_gpu as cmst

XY = [[0, 0], [10, 0], [12, 5], [20, 1], [22, 6]]
MEGAWATTS = [0, 3.6, 3.6, 2.5, 2.5]


@pytest.mark.parametrize("seed", range(30))
def test_a_power_of_ten_changes_no_optimum(seed, tmp_path):
    whole, unit = random_instance(seed, size=6, feasible=True), 0.1 ** (1 + seed % 4)  # with its rounding error
    scaled = cmst.Instance(whole.costs, (whole.capacity + seed % 2 / 3) * unit, whole.demands * unit, whole.root)
    assert cmst.solve(scaled, certificate=tmp_path / "proof").upper_bound == pytest.approx(optimum(whole), rel=1e-7)
    assert cmst.check(scaled, tmp_path / "proof") and cmst.check(scaled, cmst.bound(scaled))


@pytest.mark.parametrize(
    ("capacity", "demands", "cost"),
    [
        (0.3, [0, 0.1, 0.2], 2),
        (0.2999999, [0, 0.1, 0.2], 3),
        (3 * 2.3, [0, 2.3, 4.6], 2),
        (460, np.array([0, 2.3, 2.3]) * 100, 2),
        (np.float32(6.1), np.float32([0, 3.6, 2.5]), 2),
        (Decimal("6.1"), [0, Decimal("3.6"), Fraction(5, 2)], 2),
        (1.9, None, 3),
        (0.5, [0, 0, 0], 2),
    ],
)
def test_a_branch_may_be_exactly_full(capacity, demands, cost):
    assert cmst.solve(cmst.Instance.from_points([[0, 0], [1, 0], [2, 0]], capacity, demands)).upper_bound == cost


def test_amounts_are_shown_in_their_own_unit(tmp_path):
    farm = cmst.Instance.from_points(XY, None, MEGAWATTS, cables=[(3.6, 1), (6.15, 2)])
    in_whole = cmst.Instance.from_points(XY, None, [0, 36, 36, 25, 25], cables=[(36, 1), (61, 2)])
    result = cmst.solve(farm)
    assert result.upper_bound == pytest.approx(cmst.solve(in_whole).upper_bound) and cmst.check(farm, result)
    assert (farm.capacity, farm.demands.tolist(), farm.cables[1].capacity) == (6.15, MEGAWATTS, 6.15)
    assert dataclasses.replace(farm, capacity=5).whole.capacity == 50
    assert "carries 12.2, above the capacity of 6.15" in cmst.check(farm, [-1, 0, 1, 2, 3]).violations[0]
    tree = [-1, 0, 0, 1, 2]
    cmst.write_schedule(farm, tree, tmp_path / "cables.csv")
    with open(tmp_path / "cables.csv") as file:
        assert [(row["load"], row["cable"]) for row in csv.DictReader(file)] == [("6.1", "1")] * 2 + [("2.5", "0")] * 2
    assert [text.get_text() for text in cmst.plot_tree(farm, tree, Figure().subplots()).texts] == ["6.1", "6.1"]


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_decimals_are_stored_as_version_4(tmp_path, suffix):
    farm = cmst.Instance.from_points(XY, 6.1, MEGAWATTS)
    cmst.write(farm, tmp_path / f"farm.{suffix}")
    copy = cmst.read(tmp_path / f"farm.{suffix}")
    assert (copy.capacity, copy.demands.tolist(), copy.fingerprint()) == (6.1, MEGAWATTS, farm.fingerprint())
    for capacity, demands, version in ((6.1, None, 4), (7, MEGAWATTS, 4), (7.0, [0, 1.0, 1, 1, 1], 1)):
        cmst.write(cmst.Instance.from_points(XY, capacity, demands), tmp_path / "other.json")
        assert json.loads((tmp_path / "other.json").read_text())["version"] == version


def test_a_file_with_decimals_still_opens():
    farm = cmst.read(RELEASED / "instance-4.json")
    assert (farm.capacity, farm.demands.tolist(), cmst.solve(farm).upper_bound) == (6.1, [0, 3.6, 2.5], 10)
