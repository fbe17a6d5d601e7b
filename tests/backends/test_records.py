"""A kernel's record is given whole, or not at all."""

import pytest

from cmst_gpu.backends.cpu import one_core
from cmst_gpu.backends.host_rows import bind_stack
from cmst_gpu.backends.records import EVALUATION_TASK, INDEX_TASK, Access, Buffer
from cmst_gpu.core.network import Network
from cmst_gpu.io.generator import generate
from cmst_gpu.relaxations import build_model
from cmst_gpu.relaxations.dual import Dual
from cmst_gpu.relaxations.staging import evaluation_fields, index_fields, problem_fields


@pytest.fixture
def task():
    dual = Dual(build_model(Network(generate(9, 3)), "qarb"))
    problem = problem_fields([dual], [dual.core], Buffer(dual.multipliers, Access.READ))
    return evaluation_fields([dual], problem, None, None)


def test_each_missing_field_is_an_error_that_names_it(task):
    for name in task:
        with pytest.raises(TypeError, match=f"EvaluationTask lacks ..{name}"):
            EVALUATION_TASK.flatten({key: value for key, value in task.items() if key != name})
    del task["arcs"]["live"]
    with pytest.raises(TypeError, match="ArcList lacks ..live"):
        EVALUATION_TASK.flatten(task)


def test_a_misspelt_field_is_an_error(task):
    with pytest.raises(TypeError, match="does not have ..cut_off"):
        EVALUATION_TASK.flatten(task | {"cut_off": 1.0})


def test_tasks_share_their_arrays_and_an_absent_part_is_zeros(task):
    (evaluation, index), binding = bind_stack(one_core(), 1, (EVALUATION_TASK, task), (INDEX_TASK, index_fields(task)))
    assert evaluation["arcs.tails"] == index["tails"] == task["arcs"]["tails"].array.ctypes.data
    assert binding.addresses.count(index["tails"][0]) == 1
    assert evaluation["space.kind"] == evaluation["pass.entering"] == 0
