import shutil
import sys

import pytest
from emulated import stand_in

from cmst_gpu import BackendError, backends
from cmst_gpu.backends import gpu, standby


@pytest.fixture
def emulate(monkeypatch):
    """Installs the stand-in as `cupy`, and returns its machine."""
    if not shutil.which("g++") or sys.platform != "linux":
        pytest.skip("the emulator needs g++ on Linux")

    def install(**hardware):
        monkeypatch.setitem(sys.modules, "cupy", stand_in.module(**hardware))
        monkeypatch.setattr(gpu, "_found", {})
        monkeypatch.setattr(standby, "_standbys", {})
        return stand_in.machine

    return install


@pytest.fixture(params=["emulated", pytest.param("hardware", marks=pytest.mark.gpu)])
def cuda(request, emulate):
    if request.param == "emulated":
        emulate()
    try:
        return backends.select("cuda")
    except BackendError as error:
        if request.param == "emulated" or backends.device_count():
            raise
        pytest.skip(f"no GPU: {error}")
