"""The sanitizers pass the real kernels, and each check catches a fault put in on purpose."""

import json
import sys

import numpy as np
import pytest
from emulated import sanitized, stand_in

import cmst_gpu as cmst
from cmst_gpu.backends import base, cuda_source
from cmst_gpu.backends.cuda import CudaBackend

TREES = {
    "sizes": [40],
    "case": "arborescences float32",
    "entries": ["arborescences_float32", "arborescences_float32_wide"],
}
GLOBAL = {"shared_limit": stand_in.STATIC_SHARED}
THREAD_GROUP = {"sizes": [34], "most_threads": 32, "case": "qarb/momentum float32"}
pytestmark = pytest.mark.usefixtures("emulate")


@pytest.mark.sanitizer
@pytest.mark.parametrize("sanitizer", ["address", "thread"])
@pytest.mark.parametrize(
    ("order", "wide", "hardware"),
    [
        ("forward", False, {"sizes": [2, 5, 34]}),
        ("backward", True, {"sizes": [3, 66], "most_threads": 64, "resident": 2, **GLOBAL}),
    ],
)
def test_every_kernel_is_clean(sanitizer, order, wide, hardware):
    done = sanitized.run(sanitizer, order=order, **hardware)
    assert done.returncode == 0, done.stderr[-4000:]
    group_blocks = json.loads(done.stdout)
    for kernel in cuda_source.kernel_names():
        assert (group_blocks[kernel + cuda_source.WIDE * wide] > 1) == (wide and cuda_source.spreads(kernel))


@pytest.mark.sanitizer
def test_a_removed_barrier_is_caught():
    loop = "i = rank; i < count; i += size) body(i);"
    done = sanitized.run("thread", mutation=(f"{loop}\n        sync();", loop), **TREES)
    assert "ThreadSanitizer: data race" in done.stderr


@pytest.mark.sanitizer
def test_a_race_between_blocks_is_caught():
    entries = ["index_cuts_wide", "ascend_qarb_float32_wide", "renew_cuts_wide"]
    done = sanitized.run(
        "thread", mutation=("if (threadIdx.x == 0) group_state->wait(blocks);", ""), entries=entries, **THREAD_GROUP
    )
    assert "ThreadSanitizer: data race" in done.stderr


@pytest.mark.sanitizer
@pytest.mark.parametrize("hardware", [{}, GLOBAL], ids=["shared", "global"])
def test_an_index_out_of_range_is_caught(hardware):
    mutation = ("leaders(arena.vector<int>(nodes))", "leaders(arena.vector<int>(nodes) + 8 * nodes * nodes)")
    assert "AddressSanitizer" in sanitized.run("address", mutation=mutation, **TREES, **hardware).stderr


@pytest.mark.sanitizer
def test_a_divergent_barrier_is_caught():
    mutation = ("if (rank == 0) body();", "if (rank == 0) body(), sync();")
    assert "different barriers" in sanitized.run("address", mutation=mutation, **TREES, **GLOBAL).stderr


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda launch: launch["args"].__setitem__(1, int(launch["args"][1])), "arguments"),
        (lambda launch: launch["args"].__setitem__(3, np.int32(launch["args"][3])), "arguments"),
        (lambda launch: launch["args"].pop(), "arguments"),
        (lambda launch: launch["args"].__setitem__(2, np.zeros(64, np.uint8)), "arguments"),
        (lambda launch: launch["args"].__setitem__(2, launch["args"][2][::2]), "strided"),
        (lambda launch: launch.update(grid=(0,)), "grid"),
        (lambda launch: launch.update(block=(512,)), "block"),
        (lambda launch: launch.update(shared_mem=1 << 20), "shared memory"),
        (lambda launch: launch.update(shared_mem=64), "overrun"),
    ],
)
def test_a_wrong_launch_is_caught(emulate, monkeypatch, spoil, message):
    emulate()
    honest = stand_in.RawKernel.__call__

    def spoiled(kernel, grid, block, args, *, shared_mem=0):
        launch = {"grid": grid, "block": block, "args": list(args), "shared_mem": shared_mem}
        if kernel.name != cuda_source.RECORD_WRITER:
            spoil(launch)
        honest(kernel, **launch)

    monkeypatch.setattr(stand_in.RawKernel, "__call__", spoiled)
    with pytest.raises(stand_in.LaunchError, match=message):
        cmst.arborescences(np.ones((2, 4, 4)), backend="cuda")


def test_a_host_pointer_in_a_record_is_caught(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(
        CudaBackend, "bind", lambda _, buffers: base.Binding([a.ctypes.data for a, _ in buffers], None, None)
    )
    with pytest.raises(stand_in.LaunchError, match="does not point into"):
        cmst.arborescences(np.ones((2, 4, 4)), backend="cuda")
    with pytest.raises(TypeError):
        np.asarray(sys.modules["cupy"].empty(3))
