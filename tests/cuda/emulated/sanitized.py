"""Runs kernels on the emulator, in a process that a sanitizer's runtime was preloaded into."""

import json
import os
import subprocess
import sys
from pathlib import Path

from emulated import emulation, stand_in

from cmst_gpu import backends, selftest
from cmst_gpu.backends import cuda_source


def run(sanitizer, *, sizes, case="", mutation=None, **hardware):
    """`mutation` is (kernel, old text, new text), and builds that kernel alone."""
    emulation.build(_source(mutation), sanitizer)  # here, so that the compiler itself runs with no preload
    environment = os.environ | {
        "LD_PRELOAD": emulation.runtime_of(sanitizer),
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
        "TSAN_OPTIONS": "halt_on_error=1:ignore_noninstrumented_modules=1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    request = json.dumps([sizes, case, mutation, hardware | {"sanitizer": sanitizer}])
    # Older sanitizer runtimes fail under the wide address randomisation of newer kernels.
    fixed = (
        ["setarch", "-R"] if subprocess.run("setarch -R true", shell=True, capture_output=True).returncode == 0 else []
    )
    command = [*fixed, sys.executable, "-m", "emulated.sanitized", request]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


def _source(mutation):
    if mutation is None:
        return cuda_source.source()
    kernel, old, new = mutation
    assert cuda_source.source().count(old) == 1, "the mutation no longer matches the source"
    return cuda_source.only(kernel).replace(old, new)


def _main(sizes, wanted, mutation, hardware):
    source = _source(mutation)
    cuda_source.source = lambda: source
    sys.modules["cupy"] = stand_in.module(**hardware)
    for name, case in selftest.cases(sizes, 2):
        if name.startswith(wanted):
            assert selftest.agree(case(backends.select("cuda", 1)), case(selftest.reference())), f"{name} differs"
    print(*sorted({launch.kernel for launch in stand_in.machine.launches}))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
