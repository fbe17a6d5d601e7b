"""An Evaluator gives what `evaluate` gives, and sets up only once."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from support.oracles import optimum, random_instance
from support.vectors import random_vectors, same_bits

import cmst_gpu as cmst
from cmst_gpu.core.network import Network
from cmst_gpu.relaxations import NAMES, model, vector_batches

INSTANCE = cmst.generate(20, 4, layout="corner")


@pytest.fixture(scope="module", params=NAMES)
def run(request):
    return cmst.bound(INSTANCE, request.param, iterations=400)


@pytest.fixture
def stagings(monkeypatch):
    """Lists the processors that a problem is copied to."""
    processors, bind_stack = [], vector_batches.bind_stack
    monkeypatch.setattr(vector_batches, "bind_stack", lambda *given: processors.append(given[0]) or bind_stack(*given))
    return processors


def test_it_describes_its_vectors(run):
    evaluator = cmst.Evaluator(INSTANCE, run.relaxation, cuts=run.cuts)
    assert evaluator.cuts == run.cuts and evaluator.multiplier_count == len(run.multipliers)
    assert evaluator(run.multipliers).value == pytest.approx([run.lower_bound], rel=1e-10)
    assert evaluator.nonnegative.sum() == len(run.cuts)
    for index, nonnegative in enumerate(evaluator.nonnegative):
        vector = np.zeros(evaluator.multiplier_count)
        vector[index] = -1
        if nonnegative:
            with pytest.raises(cmst.CmstError, match=rf"multipliers\[0, {index}\] is -1.0"):
                evaluator(vector)
        else:
            assert np.isfinite(evaluator(vector).value[0])


def test_calls_share_one_set_up_and_no_results(run, stagings):
    evaluator = cmst.Evaluator(INSTANCE, run.relaxation, cuts=run.cuts, backend="cpu")
    vectors = random_vectors(evaluator, 12, 0, 10)
    whole = evaluator.evaluate(vectors)
    singles = [evaluator(vector) for vector in vectors]
    assert evaluator(vectors[:0]).value.shape == (0,)
    assert same_bits(evaluator(), evaluator([0] * evaluator.multiplier_count))
    assert len(stagings) == 1
    assert same_bits(whole, cmst.evaluate(INSTANCE, run.relaxation, vectors, cuts=run.cuts))
    assert all(same_bits(one, whole, slice(row, row + 1)) for row, one in enumerate(singles))


@pytest.mark.parametrize("relaxation", ["lg3", "lg4", "qarb"])
@pytest.mark.parametrize("listed", [True, False])
def test_threads_may_call_at_once(relaxation, listed, stagings, monkeypatch):
    if not listed:
        monkeypatch.setattr(model, "LISTED_NODES", 0)
    cuts = cmst.bound(INSTANCE, relaxation, iterations=300).cuts
    evaluator = cmst.Evaluator(INSTANCE, relaxation, cuts=cuts, backend="cpu")
    vectors = random_vectors(evaluator, 40, 0, 100).reshape(4, 10, -1)
    together = threading.Barrier(len(vectors))

    def work(rows):
        together.wait()
        return [evaluator(row) for row in rows], evaluator(rows)

    with ThreadPoolExecutor(len(vectors)) as pool:
        results = list(pool.map(work, vectors))
    has_own_cores = relaxation == "qarb" and not listed
    assert len(stagings) == (80 if has_own_cores else 1)
    for rows, (singles, whole) in zip(vectors, results, strict=True):
        assert same_bits(whole, cmst.evaluate(INSTANCE, relaxation, rows, cuts=cuts))
        assert all(same_bits(one, whole, slice(row, row + 1)) for row, one in enumerate(singles))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_holds_nothing_of_the_original(run, duplicate, stagings):
    evaluator = cmst.Evaluator(INSTANCE, run.relaxation, cuts=run.cuts, backend="cpu")
    expected = evaluator(run.multipliers)
    assert same_bits(duplicate(evaluator)(run.multipliers), expected) and len(stagings) == 2


@pytest.mark.parametrize("relaxation", NAMES)
def test_the_initial_multipliers_are_admissible_on_any_instance(relaxation):
    for seed in range(33):
        instance = random_instance(seed)
        evaluator = cmst.Evaluator(instance, relaxation)
        assert evaluator(evaluator.initial_multipliers()).value[0] <= optimum(instance)


@pytest.mark.parametrize("relaxation", ["lg2", "lg4", "lg4-cuts", "qarb"])
def test_the_initial_multipliers_beat_zeros(relaxation):
    evaluator = cmst.Evaluator(INSTANCE, relaxation)
    start = evaluator.initial_multipliers()
    value = evaluator(start).value[0]
    start[:] = 0  # which must not reach the next caller
    assert evaluator(evaluator.initial_multipliers()).value[0] == value > evaluator(start).value[0]


def test_any_layout_of_the_multipliers_is_read():
    evaluator = cmst.Evaluator(INSTANCE, "lg2")
    vectors = random_vectors(evaluator, 3, 0, 10).round()
    expected = evaluator(vectors)
    frozen = vectors.copy()
    frozen.flags.writeable = False
    unaligned = np.empty(vectors.nbytes + 1, np.uint8)[1:].view(np.float64).reshape(vectors.shape)
    unaligned[:] = vectors
    others = [vectors.astype(kind) for kind in (">f8", "f4")]
    for given in (frozen, unaligned, *others, np.asfortranarray(vectors), vectors.tolist(), np.ma.array(vectors)):
        assert same_bits(evaluator(given), expected)


@pytest.mark.parametrize(
    ("multipliers", "message"),
    [
        (np.zeros(3), r"shape \(B, 21\) here, not \(3,\); a Bound's multipliers need its cuts"),
        (np.zeros((1, 1, 21)), r"shape \(B, 21\)"),
        (np.array(1.0), r"shape \(B, 21\)"),
        (np.zeros(21, complex), "real numbers"),
        (np.ma.masked_all(21), "masked"),
        (np.full(21, np.inf), r"multipliers\[0, 0\] is inf"),
    ],
)
def test_a_refused_call_leaves_it_usable(multipliers, message):
    evaluator = cmst.Evaluator(INSTANCE, "qarb")
    evaluator(np.ones(21))
    with pytest.raises(cmst.CmstError, match=message):
        evaluator(multipliers)
    assert same_bits(evaluator(), cmst.evaluate(INSTANCE, "qarb"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relaxation": "auto"}, "unknown relaxation"),
        ({"relaxation": 4}, "relaxation must be a string"),
        ({"threads": 0}, "threads"),
        ({"backend": "tpu"}, "backend must be"),
        ({"cuts": [3]}, r"cuts\[0\] must be a Cut"),
        ({"instance": "farm.csv"}, "Instance"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(cmst.CmstError, match=message):
        cmst.Evaluator(**{"instance": INSTANCE, "relaxation": "lg4"} | arguments)


def test_a_loop_around_evaluate_sets_up_once_unless_its_cuts_can_change(monkeypatch):
    instance = cmst.generate(12, 4)
    found = cmst.bound(instance, "lg3", iterations=200)
    monkeypatch.setattr("cmst_gpu.relaxations.evaluation.MAX_KEPT_NODES", instance.size)
    networks = Mock(wraps=Network)
    monkeypatch.setattr("cmst_gpu.relaxations.evaluation.Network", networks)
    changeable = tuple(cmst.Cut(cut.family, cut.nodes, list(cut.parameters)) for cut in found.cuts)
    for cuts, set_ups in ((found.cuts, 1), (list(found.cuts), 4), (changeable, 7)):
        for _ in range(3):
            assert cmst.evaluate(instance, "lg3", found.multipliers, cuts=cuts).value == pytest.approx(
                found.lower_bound
            )
        assert networks.call_count == set_ups
