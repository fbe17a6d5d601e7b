"""A batch of problems crosses to a device and back whole."""

import pytest
from support.mixed_batches import mixed_problems, worked_on

from cmst_gpu import backends
from cmst_gpu.backends import cuda_buffers


@pytest.mark.parametrize("large_bytes", [cuda_buffers.LARGE_BYTES, 2000])
def test_a_mixed_batch_gets_the_cpus_results(quick_gpu, monkeypatch, large_bytes):
    machine = quick_gpu()
    monkeypatch.setattr(cuda_buffers, "LARGE_BYTES", large_bytes)
    found, expected = (worked_on(backends.select(name), mixed_problems("qarb")) for name in ("cuda", "cpu"))
    assert found == expected
    assert {"renew_cuts", "count_bins", "evaluate_qarb"} <= {launch.kernel for launch in machine.launches}
