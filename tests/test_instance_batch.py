"""A batch holds the very instances that its rows would make one by one, and names the one that is bad."""

import pickle
import warnings

import numpy as np
import pytest

import cmst_gpu as cmst

RANDOM = np.random.default_rng(0)
COSTS = RANDOM.integers(1, 99, (6, 5, 5)).astype(float)
POINTS = RANDOM.random((6, 5, 2))


def changed(array, index, value):
    array = np.array(array, float)
    array[index] = value
    return array


def test_an_item_is_the_instance_of_its_row():
    demands, capacities, roots = RANDOM.integers(0, 4, (6, 5)), np.arange(3, 9), np.arange(6) % 5
    matrices = cmst.InstanceBatch(COSTS, capacities, demands, roots)
    points = cmst.InstanceBatch.from_points(POINTS, capacities, demands, roots)
    for index in range(6):
        values = capacities[index], demands[index], roots[index]
        assert matrices[index].fingerprint() == cmst.Instance(COSTS[index], *values).fingerprint()
        assert points[index].fingerprint() == cmst.Instance.from_points(POINTS[index], *values).fingerprint()
    assert len(list(points)) == 6
    assert (
        points[-1].fingerprint() == points[2:][3].fingerprint() == pickle.loads(pickle.dumps(points))[5].fingerprint()
    )
    with pytest.raises(IndexError):
        points[6]


def test_the_costs_are_not_copied():
    single = COSTS.astype(np.float32)
    assert cmst.InstanceBatch(single, 3).stack is single
    assert len(cmst.InstanceBatch(np.broadcast_to(COSTS[0], (1000, 5, 5)), 3)) == 1000
    assert len(cmst.InstanceBatch(COSTS[:0], 3)) == 0


def test_a_masked_entry_is_forbidden_and_a_diagonal_means_nothing():
    costs = np.ma.array(changed(COSTS, (3, 2, 2), np.nan))
    costs[3, 1, 4] = np.ma.masked
    assert np.argwhere(cmst.InstanceBatch(costs, 3)[3].costs == np.inf).tolist() == [[1, 4]]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16])
@pytest.mark.parametrize("seed", range(8))
def test_whole_units_are_those_of_each_instance(seed, dtype):
    random = np.random.default_rng(seed)
    scales = 10.0 ** random.integers(0, 3, 40)
    demands = (random.integers(0, 30, (40, 5)) / scales[:, None]).astype(dtype)
    capacities = (random.integers(30, 90, 40) / scales + random.choice([0, 0.005, 4000], 40)).astype(dtype)
    demands[0] = 0
    capacities[0] = 0.25
    batch = cmst.InstanceBatch(np.broadcast_to(COSTS[0], (40, 5, 5)), capacities, demands, np.arange(40) % 5)
    whole = batch.whole(np.arange(40))
    assert whole.is_unusual.tolist() == [True] + [False] * 39
    for index, instance in enumerate(batch):
        assert whole.capacities[index] == instance.whole.capacity
        assert np.array_equal(whole.demands[index], instance.whole.demands)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((COSTS[0], 3), r"shape \(B, n, n\)"),
        ((COSTS.astype(complex), 3), "real numbers"),
        ((changed(COSTS, (4, 1, 2), np.nan), 3), r"instance 4: costs\[1, 2\] is NaN"),
        ((changed(COSTS, (5, 1, 2), -np.inf), 3), r"instance 5: costs\[1, 2\] is -inf"),
        ((COSTS, [3, 3]), "capacity must be one number, or have shape"),
        ((COSTS, [True] * 6), "not true or false"),
        ((COSTS, None), "capacity must be a number"),
        ((COSTS, [3, 3, 0, 3, 3, 3]), "instance 2: capacity must be above 0"),
        ((COSTS, [3, 3, 3, np.nan, 3, 3]), "instance 3: capacity must be above 0"),
        ((COSTS, 3, np.ones(4)), r"demands must have shape \(5,\)"),
        ((COSTS, 3, changed(np.ones((6, 5)), (3, 1), 4)), r"instance 3: demands\[1\] is 4; that exceeds"),
        ((COSTS, 3, changed(np.ones((6, 5)), (2, 1), -1)), "instance 2: .* negative"),
        ((COSTS, 3, changed(np.ones((6, 5)), (1, 1), 1 / 3)), "instance 1: .* too many decimals"),
        ((COSTS, 3, None, 5), "root must be between 0 and 4"),
        ((COSTS, 3, None, [0, 0, 0, 0, 1.5, 0]), "instance 4: root must be a whole number"),
    ],
)
def test_an_error_names_its_cause_and_its_instance(arguments, message):
    with pytest.raises(cmst.CmstError, match=message):
        cmst.InstanceBatch(*arguments)


def test_labels_are_refused_rather_than_passed_over():
    pandas = pytest.importorskip("pandas")
    by_id = dict(zip("edcba", range(5), strict=True))
    frames = [pandas.DataFrame(matrix) for matrix in COSTS]
    for arguments in ((frames, 4), (COSTS, 4, by_id), (COSTS, 4, pandas.Series(by_id))):
        with pytest.raises(cmst.CmstError, match="go by position"):
            cmst.InstanceBatch(*arguments, ids=list("abcde"))


def test_a_list_of_masked_matrices_keeps_its_masks():
    batch = cmst.InstanceBatch([COSTS[0], np.ma.array(COSTS[1], mask=np.eye(5, k=1))], 3)
    assert [int(np.isinf(instance.costs).sum()) for instance in batch] == [0, 4]


def test_a_bad_point_is_named():
    with pytest.raises(cmst.CmstError, match=r"instance 3: points\[2, 1\] is inf"):
        cmst.InstanceBatch.from_points(changed(POINTS, (3, 2, 1), np.inf), 3)


def test_a_doubtful_matrix_gets_one_note():
    costs = COSTS.copy()
    costs[3:] = np.tril(costs[3:])
    with pytest.warns(cmst.CmstWarning, match="instance 3: the upper triangle is all 0") as notes:
        batch = cmst.InstanceBatch(costs, 3)
    assert len(notes) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert batch[3].size == 5
