"""Barriers and loads in an iteration of the CUDA kernels, counted in the emulator. It also runs under the peer."""

from __future__ import annotations

import ctypes
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import Setup, heading, row

import cmst_gpu as cmst
from cmst_gpu import _native
from cmst_gpu.backends import cuda_source
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.backends.records import as_bytes

EMULATOR = Path(__file__).resolve().parents[1] / "tests" / "cuda" / "emulated" / "emulator"
CASE, RELAXATIONS = ("te80-1", 10), ("lg4", "qarb", "lg4-cuts")
SETTLING, COUNTED = 300, 10  # iterations
EVENTS = "block barriers", "warp barriers", "loads"
IS_PEER = not hasattr(cuda_source, "WIDE")  # version 0.1.0 has other entry points, and a thread for each node
PEER_ONLY = "#define atomicAnd(word, bits) (*(word) &= (bits))\n"
COUNTING = [
    "-fsanitize=kernel-address",
    *(
        f"--param=asan-{name}=0"
        for name in ("instrumentation-with-call-threshold", "instrument-writes", "stack", "globals")
    ),
    *(f"-D__{name}=counted_{name}" for name in ("syncthreads", "syncwarp")),
]


class Counted(Exception):
    """Ends the run, with the counts."""


def _library(kernel: str, folder: str) -> ctypes.CDLL:
    source = PEER_ONLY + cuda_source.source()
    entry = re.search(rf"X\({kernel},.*\)", source)[0]
    source = re.sub(r"#define CMST_KERNELS\(X\)(.*\\\n)*.*", f"#define CMST_KERNELS(X) {entry}", source)
    Path(folder, "kernel.cpp").write_text(
        f'#include "device.hpp"\n{source}\n#include "exports.hpp"\nEXPORT({kernel})\n'
    )
    flags = ["g++", "-std=c++17", "-O2", "-fPIC", "-ffp-contract=off", "-U_FORTIFY_SOURCE", "-fcf-protection=none"]
    flags += ["-fno-extern-tls-init", f"-I{EMULATOR}"]
    others = EMULATOR / "scheduler.cpp", Path(__file__).resolve().with_suffix(".cpp")
    subprocess.run([*flags, *COUNTING, "-c", "kernel.cpp"], cwd=folder, check=True)
    subprocess.run([*flags, "-shared", "kernel.o", *others, "-o", "kernel.so"], cwd=folder, check=True)
    return ctypes.CDLL(str(Path(folder, "kernel.so")))


def _column(tasks: Any, field: str) -> np.ndarray:
    """In whichever part of the record this version keeps the field."""
    return tasks[next(name for name in tasks.dtype.names if name.rpartition(".")[2] == field)]


def _count(library: ctypes.CDLL, kernel: str, tasks: Any, iterations: int) -> np.ndarray:
    tasks["iterations"] = iterations
    _column(tasks, "finished")[:] = 0
    _column(tasks, "min_step")[:] = 0
    vectors, tables = _native.scratch_bytes(kernel, as_bytes(tasks))
    workspace, counts = np.empty(tables + 64, np.uint8), (ctypes.c_long * len(EVENTS))()
    words = [tasks.ctypes.data, 1, workspace.ctypes.data, *([vectors, tables, vectors] if IS_PEER else [tables])]
    entry, threads = getattr(library, f"call_{kernel}"), 96 if IS_PEER else 128
    if library.launch(entry, (ctypes.c_uint64 * len(words))(*words), 1, threads, ctypes.c_size_t(vectors), 0, 0):
        raise SystemExit(f"{kernel} failed in the emulator")
    library.take_counts(counts)
    return np.array(counts)


def _per_iteration(instance: cmst.Instance, relaxation: str) -> list[float]:
    """In the midst of a run of `bound`, with its cuts. The difference of two launches leaves out their set-up."""
    launch = CpuBackend.launch

    def intercepted(backend: CpuBackend, kernel: str, tasks: Any, work: float) -> None:
        wanted = kernel.startswith("ascend") and (relaxation == "lg4" or "qarb" in kernel or "load" in kernel)
        if not wanted or _column(tasks, "completed")[0] + tasks["iterations"][0] <= SETTLING:
            return launch(backend, kernel, tasks, work)
        tasks["iterations"] = SETTLING - _column(tasks, "completed") + 1
        launch(backend, kernel, tasks, work)
        with tempfile.TemporaryDirectory() as folder:
            library = _library(kernel, folder)
            one, more = (_count(library, kernel, tasks, iterations) for iterations in (1, 1 + COUNTED))
        raise Counted(((more - one) / COUNTED).tolist())

    try:
        with patch.object(CpuBackend, "launch", intercepted):
            cmst.bound(instance, relaxation, backend="cpu", threads=1)
    except Counted as counted:
        return counted.args[0]
    raise SystemExit(f"{relaxation} ended before it was counted")


def run(setup: Setup) -> None:
    heading("The busiest thread in an iteration on te80-1 at 10", "relaxation", "event", "peer", "ours", "share")
    pythons = setup.peer or sys.executable, sys.executable
    theirs, ours = (json.loads(subprocess.check_output([python, __file__, setup.data])) for python in pythons)
    for relaxation in RELAXATIONS:
        for event, old, new in zip(EVENTS, theirs[relaxation], ours[relaxation], strict=True):
            row(relaxation, event, f"{old:,.0f}", f"{new:,.0f}", f"{new / old:.0%}" if old else "")


if __name__ == "__main__":
    case = Setup(Path(sys.argv[1]), False, ("cpu",), 0).instance(*CASE)
    print(json.dumps({relaxation: _per_iteration(case, relaxation) for relaxation in RELAXATIONS}))
