"""Runs kernels on the emulator, in a process that a sanitizer's runtime was preloaded into."""

import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

from emulated import emulation, stand_in, wide_entries

from cmst_gpu import backends
from cmst_gpu.backends import cuda_shape, cuda_source
from cmst_gpu.selftest import calls, comparison


def run(sanitizer, *, sizes, case="", mutation=None, most_threads=cuda_shape.MAX_THREADS, **hardware):
    """`mutation` is (old text, new text). The hardware's `entries` keep its build short."""
    with _mutated(mutation):  # here, so that the compiler itself runs with no preload
        stand_in.build(hardware.get("entries"), sanitizer)
    environment = os.environ | {
        "LD_PRELOAD": emulation.runtime_of(sanitizer),
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
        "TSAN_OPTIONS": "halt_on_error=1:ignore_noninstrumented_modules=1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    request = json.dumps([sizes, case, mutation, most_threads, hardware | {"sanitizer": sanitizer}])
    # Older sanitizer runtimes fail under the wide address randomisation of newer kernels.
    fixed = (
        ["setarch", "-R"] if subprocess.run("setarch -R true", shell=True, capture_output=True).returncode == 0 else []
    )
    command = [*fixed, sys.executable, "-m", "emulated.sanitized", request]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


def _mutated(mutation):
    """Returns a patch that changes the kernels' code, which has no comments and no blank lines."""
    files = cuda_source.files()
    if mutation is not None:
        assert cuda_source.source().count(mutation[0]) == 1, "the mutation no longer matches the source"
        files = {path: code.replace(*mutation) for path, code in files.items()}
    return patch.object(cuda_source, "files", lambda: files)


def _main(sizes, wanted, mutation, most_threads, hardware):
    _mutated(mutation).start()
    cuda_shape.MAX_THREADS = cuda_shape.NODES_PER_BLOCK = most_threads  # so that a few nodes need several blocks
    sys.modules["cupy"] = stand_in.module(**hardware)
    if hardware.get("shared_limit") == stand_in.STATIC_SHARED:
        wide_entries.forced().start()
    for name, case in calls.every_case(sizes, 2).items():
        if name.startswith(wanted):
            assert comparison.agree(case(backends.select("cuda", 1)), case(comparison.reference())), f"{name} differs"
    largest_last = sorted(stand_in.machine.launches, key=lambda launch: launch.group_blocks)
    print(json.dumps({launch.kernel: launch.group_blocks for launch in largest_last}))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
