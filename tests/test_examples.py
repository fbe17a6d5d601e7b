"""The programs of examples/ that no page of the docs runs."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import cmst_gpu as cmst

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize(("seed", "relaxations"), [(0, ("lg4", "auto")), (1, ("lg4",))])
def test_screening_finds_the_root_that_solving_every_candidate_does(seed, relaxations, capsys):
    example = runpy.run_path(EXAMPLES / "screen_roots.py")
    screen = example["screen"]
    screen.__globals__["RELAXATIONS"] = relaxations
    turbines = example["wind_farm"](3, 5, seed)
    candidates = example["grid_over"](turbines, 6)
    farms = [cmst.Instance.from_points(np.vstack([root, turbines]), example["CAPACITY"]) for root in candidates]
    optima = [solution.upper_bound for solution in cmst.solve(farms)]
    winner = int(np.argmin(optima))

    best = screen(candidates, turbines)
    assert best.length == pytest.approx(optima[winner], rel=1e-9)
    assert np.array_equal(best.substation, candidates[winner])
    assert farms[winner].costs[best.parent[1:], range(1, len(best.parent))].sum() == pytest.approx(best.length)
    if "auto" not in relaxations:
        assert "solve settles" in capsys.readouterr().out
