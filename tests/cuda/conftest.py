"""Fixtures for the CUDA backend. Only `emulate` and `cuda` need a compiler or a GPU."""

import shutil
import sys
from functools import partial

import pytest
from emulated import emulation, stand_in

from cmst_gpu import BackendError, backends
from cmst_gpu.backends import cuda_source, gpu, standby


@pytest.fixture
def replace_cupy(monkeypatch, tmp_path_factory):
    """Gives a function that installs the stand-in as `cupy`, and returns its machine. To load kernels use `emulate`."""

    def install(**hardware):
        monkeypatch.setitem(sys.modules, "cupy", stand_in.module(**hardware))
        monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))
        monkeypatch.setattr(gpu, "_found", {})
        monkeypatch.setattr(standby, "_standbys", {})
        return stand_in.machine

    return install


@pytest.fixture
def quick_gpu(replace_cupy):
    """As `replace_cupy`, with the CPU's kernels doing the launches' work. It tests all but the CUDA source."""
    return partial(replace_cupy, emulated=False)


@pytest.fixture
def emulate(replace_cupy):
    """As `replace_cupy`, for a test that builds the emulator. Such a test gets the marker `cuda_build` unasked."""
    if not emulation.is_available():
        pytest.skip("the emulator needs g++ on Linux")
    return replace_cupy


@pytest.fixture(
    params=[pytest.param("emulated", marks=pytest.mark.cuda_build), pytest.param("hardware", marks=pytest.mark.gpu)]
)
def cuda(request):
    if request.param == "emulated":
        request.getfixturevalue("emulate")()
    try:
        return backends.select("cuda")
    except BackendError as error:
        if request.param == "emulated" or backends.device_count():
            raise
        pytest.skip(f"no GPU: {error}")


@pytest.fixture
def edit_kernels(tmp_path, monkeypatch):
    """Puts a copy in place of the kernels' folder, and gives a function that rewrites the text of one of its files."""
    folder = shutil.copytree(cuda_source.KERNEL_DIR, tmp_path / "kernels")
    monkeypatch.setattr(cuda_source, "KERNEL_DIR", folder)

    def edit(path, rewrite):
        text = (folder / path).read_text(encoding="utf-8")
        (folder / path).write_text(rewrite(text), encoding="utf-8")
        cuda_source.files.cache_clear()

    yield edit
    cuda_source.files.cache_clear()
