import dataclasses
import pickle

import numpy as np
import pytest
from support.oracles import feasible_trees, optimum, random_instance

import cmst_gpu as cmst

ONES = np.ones((3, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 1], [np.nan, 0]], 1), r"costs\[1, 0\] is NaN"),
        (([[0, -np.inf], [1, 0]], 1), r"costs\[0, 1\] is -inf"),
        (([[0, 1e200], [1, 0]], 1), r"costs\[0, 1\] is 1e\+200"),
        ((np.ones((2, 3)), 1), r"shape \(2, 3\)"),
        ((np.ones((1, 1)), 1), "at least one terminal"),
        (([[0, 1], [1]], 1), "regular array"),
        ((ONES * 1j, 1), "real numbers"),
        ((ONES, 2, np.ma.masked_equal([0, 1, 2], 2)), "masked"),
        ((np.broadcast_to(0.0, (30_000, 30_000)), 1), "limit of 20,000"),
        ((ONES, 0), "capacity must be above 0"),
        ((ONES, "2"), "capacity must be a number"),
        ((ONES, 2, [0, -1, 1]), r"demands\[1\] is -1"),
        ((ONES, 2, [0, 1, 1 / 3]), r"demands\[2\] is 0.333.*round"),
        ((ONES, 2, [0, 1, np.nan]), r"demands\[2\] is nan"),
        ((ONES, 2, [0, 3, 1]), r"demands\[1\] is 3; that exceeds the capacity of 2"),
        ((ONES, 2, [1, 1]), r"shape \(3,\)"),
        ((ONES, 2, None, 3), "root must be between 0 and 2"),
    ],
)
def test_bad_input_names_the_place(arguments, message):
    with pytest.raises(cmst.CmstError, match=message):
        cmst.Instance(*arguments)


def test_an_instance_cannot_change():
    costs = ONES.copy()
    instance = cmst.Instance(costs, 2)
    costs[0, 1] = 9
    assert instance.costs[0, 1] == 1
    for copy in (instance, pickle.loads(pickle.dumps(instance))):
        with pytest.raises(ValueError, match="read-only"):
            copy.costs[0, 1] = 2
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.capacity = 3


def test_a_string_gives_each_node_a_letter():
    assert cmst.Instance(np.ones((3, 3)), 2, ids="sab").ids == ("s", "a", "b")
    assert cmst.Instance.from_points(np.eye(3), 2, ids="sab").ids == ("s", "a", "b")


def test_points_give_unrounded_distances():
    instance = cmst.Instance.from_points([[0, 0], [3, 4], [1, 1]], 2, root=1)
    assert instance.costs[0].tolist() == [0, 5, np.sqrt(2)]
    assert instance.demands.tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match=r"points\[1, 0\]"):
        cmst.Instance.from_points([[0, 0], [np.nan, 1]], 2)


@pytest.mark.parametrize("seed", range(25))
def test_required_and_forbidden_arcs(seed):
    instance = random_instance(seed, size=6, feasible=True)
    parents, _, costs = feasible_trees(instance)
    first, second = np.delete(np.arange(6), instance.root)[:2]
    required, forbidden = (parents[-1, first], first), (parents[costs.argmin(), second], second)
    allowed = costs[(parents[:, first] == required[0]) & (parents[:, second] != forbidden[0])]
    restricted = instance.restrict(required=[required], forbidden=[forbidden])
    assert optimum(restricted) == pytest.approx(allowed.min(initial=np.inf), rel=1e-12)
    assert cmst.solve(restricted).upper_bound == pytest.approx(optimum(restricted), rel=1e-7)


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ({"required": [(1, 0)]}, "enters the root"),
        ({"required": [(0, 1), (2, 1)]}, "another required"),
        ({"forbidden": [(0, 7)]}, "between 0 and 2"),
    ],
)
def test_impossible_restrictions(arcs, message):
    with pytest.raises(ValueError, match=message):
        cmst.Instance(ONES, 2).restrict(**arcs)
