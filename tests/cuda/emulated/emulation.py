"""Compiles the CUDA source with the host's compiler, for the emulator to run."""

import fcntl
import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

from cmst_gpu.backends.cuda_source import without_comments

HERE = Path(__file__).parent
BUILDS = HERE.parents[2] / "build" / "emulator"
FLAGS = [
    "-std=c++17",
    "-fPIC",
    "-ffp-contract=off",
    "-U_FORTIFY_SOURCE",
    "-fcf-protection=none",
    "-fno-extern-tls-init",
    "-Wall",
    "-Wextra",
    "-Werror",
    "-Wfatal-errors",
]
SANITIZERS = {
    None: ["-O1"],
    "address": ["-O0", "-g1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"],
    "thread": ["-O0", "-g1", "-fsanitize=thread"],
}


def is_available():
    return sys.platform == "linux" and shutil.which("g++") is not None


def _with_exports(source, entries):
    exports = "".join(f"EXPORT({entry})\n" for entry in entries)
    return f'#include "device.hpp"\n{source}\n#include "exports.hpp"\n{exports}'


def folder_for(source, entries, sanitizer=None):
    """Returns where a build is kept. The name follows from its code, the emulator's code and the flags."""
    emulator = [without_comments(path.read_text(encoding="utf-8")) for path in sorted((HERE / "emulator").iterdir())]
    key = repr((_with_exports(source, entries), emulator, FLAGS, SANITIZERS[sanitizer]))
    return BUILDS / hashlib.sha256(key.encode()).hexdigest()[:16]


def build(source, entries, sanitizer=None):
    """Returns the path of a library with these entry points, and builds it unless it is there."""
    folder = folder_for(source, entries, sanitizer)
    folder.mkdir(parents=True, exist_ok=True)
    library = folder / "kernels.so"
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            (folder / "kernels.cpp").write_text(_with_exports(source, entries))
            _compile(folder, "-O2", "-c", HERE / "emulator" / "scheduler.cpp")
            _compile(
                folder,
                *SANITIZERS[sanitizer],
                "-shared",
                "-Wl,-Bsymbolic",
                "-fno-gnu-unique",
                "kernels.cpp",
                "scheduler.o",
                "-o",
                "draft.so",
            )
            (folder / "draft.so").rename(library)
    return library


def _compile(folder, *arguments):
    done = subprocess.run(
        ["g++", *FLAGS, f"-I{HERE / 'emulator'}", *arguments], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)


def runtime_of(sanitizer):
    name = {"address": "libasan.so", "thread": "libtsan.so"}[sanitizer]
    return subprocess.run(
        ["g++", f"-print-file-name={name}"], capture_output=True, text=True, check=True
    ).stdout.strip()
