"""Small sizes for the self-test, and the stand-in for CuPy in this process or in the command's."""

import json
import os
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest
from emulated import stand_in

from cmst_gpu.backends import gpu
from cmst_gpu.selftest.sizes import Sizes

SMALL = {
    "mixed_nodes": (2, 9),
    "full_grid_nodes": 7,
    "large_nodes": 40,
    "iterations": 3,
    "timed_nodes": 9,
    "trial_problems": 3,
    "trial_seconds": 0.2,
    "late_seconds": 60.0,  # so that a busy machine fails no test
    "job_instances": 6,
    "job_vectors": 50,
    "job_large_nodes": 30,
    "job_search_nodes": 12,
    "job_seconds": 2.0,
}
SHRINK = f"from cmst_gpu.selftest import run, sizes; run.SIZES = sizes.Sizes(**{SMALL})"


@pytest.fixture
def small():
    return Sizes(**SMALL)


@pytest.fixture
def card(monkeypatch):
    """Gives a function that installs the stand-in, and returns its machine. The CPU's kernels do its work."""

    def install(**hardware):
        monkeypatch.setitem(sys.modules, "cupy", stand_in.module(**{"emulated": False} | hardware))
        monkeypatch.setattr(gpu, "_found", {})
        return stand_in.machine

    return install


class Command:
    """Runs `cmst-gpu selftest` in a process of its own, with a `cupy` that all its children import too."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "report.json"

    def with_card(self, code="", **hardware):
        """`code` runs in each process that imports CuPy, and can change `stand_in`."""
        stand_in.write_module(self.folder, **{"emulated": False} | hardware)
        with open(self.folder / "cupy.py", "a") as file:
            file.write(textwrap.dedent(code))

    def start(self, options, setup=""):
        lines = [SHRINK, textwrap.dedent(setup), "from cmst_gpu.cli import main; main()"]
        arguments = [sys.executable, "-c", "\n".join(lines), "selftest", *options.split()]
        paths = [str(self.folder), *map(os.path.abspath, sys.path)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(arguments, cwd=self.folder, env=environment, text=True, **pipes)

    def run(self, options, setup=""):
        process = self.start(options, setup)
        stdout, stderr = process.communicate()
        return SimpleNamespace(status=process.returncode, stdout=stdout, stderr=stderr)

    def report(self):
        return json.loads(self.path.read_text())


@pytest.fixture
def command(tmp_path):
    return Command(tmp_path)


@pytest.fixture(scope="module")
def shared_command(tmp_path_factory):
    return Command(tmp_path_factory.mktemp("selftest"))
