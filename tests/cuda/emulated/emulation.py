"""Compiles the CUDA source with the host's compiler, for the emulator to run."""

import fcntl
import hashlib
import subprocess
from pathlib import Path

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


def build(source, entries, sanitizer=None):
    exports = "".join(f"EXPORT({entry})\n" for entry in entries)
    text = f'#include "device.hpp"\n{source}\n#include "exports.hpp"\n{exports}'
    support = b"".join(path.read_bytes() for path in sorted((HERE / "emulator").iterdir()))
    folder = BUILDS / hashlib.sha256(repr((text, support, FLAGS, SANITIZERS[sanitizer])).encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    library = folder / "kernels.so"
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            (folder / "kernels.cpp").write_text(text)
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
