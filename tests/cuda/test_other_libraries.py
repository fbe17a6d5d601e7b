"""PyTorch's and JAX's arrays on a real GPU. Each test skips where its library is missing or sees no GPU."""

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu import backends
from cmst_gpu.backends.device_arrays import adopted

pytestmark = [pytest.mark.gpu, pytest.mark.skipif(not backends.device_count(), reason="no GPU")]

RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.random((64, 30, 30), np.float32)
VECTORS = RANDOM.random((64, 22), np.float32)
POINTS = RANDOM.random((64, 21, 2), np.float32)


@pytest.fixture
def torch():
    torch = pytest.importorskip("torch")
    if not torch.cuda.is_available():
        pytest.skip("PyTorch sees no GPU")
    return torch


@pytest.fixture
def jax(monkeypatch):
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # JAX would take most of the card's memory.
    jax = pytest.importorskip("jax")
    if jax.default_backend() != "gpu":
        pytest.skip("JAX sees no GPU")
    return jax


@pytest.fixture(params=["torch", "jax"])
def on_gpu(request):
    """A function that copies a NumPy array to the GPU, as the library's own."""
    library = request.getfixturevalue(request.param)
    if request.param == "torch":
        return lambda array: library.from_numpy(array).cuda()
    return library.numpy.asarray


def test_trees_values_and_bounds_are_those_of_the_same_numbers_on_the_host(on_gpu):
    trees = cmst.arborescences(on_gpu(WEIGHTS))
    assert np.array_equal(trees.parent.get(), cmst.arborescences(WEIGHTS, backend="cpu").parent)

    instance = cmst.generate(20, 4)
    values = cmst.evaluate(instance, "lg4", on_gpu(VECTORS)).value
    assert np.array_equal(values.get(), cmst.evaluate(instance, "lg4", VECTORS, backend="cpu").value)

    bounds = cmst.bound(cmst.InstanceBatch.from_points(on_gpu(POINTS), 4), "lg4")
    on_host = cmst.bound(cmst.InstanceBatch.from_points(POINTS, 4), "lg4", backend="cpu")
    assert all(name.startswith("cuda") for name in bounds.backend)
    assert bounds.lower_bound.tolist() == on_host.lower_bound.tolist()


def test_a_tensor_is_read_in_place_and_pytorch_takes_the_result_without_a_copy(torch):
    tensor = torch.from_numpy(WEIGHTS).cuda()
    assert adopted("weights", tensor).data.ptr == tensor.data_ptr()
    costs = cmst.arborescences(tensor).cost
    assert torch.from_dlpack(costs).data_ptr() == costs.data.ptr


def test_a_tensor_that_pytorchs_own_stream_has_yet_to_write_is_waited_for(torch):
    source = torch.from_numpy(WEIGHTS).cuda()
    tensor = torch.zeros_like(source)
    cmst.arborescences(tensor)  # Loading the kernel would take longer than the queued work does.
    torch.cuda.synchronize()
    stream = torch.cuda.Stream()
    with torch.cuda.stream(stream):
        torch.cuda._sleep(500_000_000)  # in cycles
        tensor.copy_(source)
        assert not stream.query()
        costs = cmst.arborescences(tensor).cost
    assert np.array_equal(costs.get(), cmst.arborescences(WEIGHTS, backend="cpu").cost)
