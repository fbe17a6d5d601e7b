"""Arrays of other libraries. The tests on PyTorch run only with `pytest -m torch`, since it is a large install."""

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu.backends.device_arrays import adopted

WEIGHTS = np.random.default_rng(0).random((5, 9, 9)).astype(np.float32)


def test_a_host_tensor_is_read_in_place():
    class Wrapped:
        def __dlpack__(self, **options):
            return WEIGHTS.__dlpack__(**options)

        def __dlpack_device__(self):
            return WEIGHTS.__dlpack_device__()

    assert np.shares_memory(adopted("weights", Wrapped()), WEIGHTS)
    assert np.array_equal(cmst.arborescences(Wrapped()).cost, cmst.arborescences(WEIGHTS).cost)


def test_a_tensor_on_a_gpu_that_we_cannot_use_is_refused_with_the_cause():
    class Far:
        def __dlpack_device__(self):
            return 2, 99

    with pytest.raises(cmst.BackendError, match="CuPy|CUDA"):
        cmst.arborescences(Far())


@pytest.mark.torch
def test_pytorch_host_tensors():
    import torch

    tensor = torch.from_numpy(WEIGHTS)
    assert np.shares_memory(adopted("weights", tensor), WEIGHTS)
    turned = cmst.arborescences(tensor.transpose(1, 2))
    assert np.array_equal(turned.parent, cmst.arborescences(WEIGHTS.transpose(0, 2, 1)).parent)
    instance, vectors = cmst.generate(8, 3), torch.rand(6, 9, generator=torch.Generator().manual_seed(0))
    expected = cmst.evaluate(instance, "lg4", vectors.numpy()).value
    assert np.array_equal(cmst.evaluate(instance, "lg4", vectors).value, expected)
    for unreadable, cause in ((vectors.clone().requires_grad_(), "detach"), (vectors.bfloat16(), "BFloat16")):
        with pytest.raises(cmst.CmstError, match=f"multipliers cannot be read.*{cause}"):
            cmst.evaluate(instance, "lg4", unreadable)
