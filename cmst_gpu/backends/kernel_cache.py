"""Looks after the folder in which CuPy keeps compiled kernels, and knows which of ours it holds.

CuPy does not tell what it has cached. So each kernel that has loaded leaves an empty file beside CuPy's own.
"""

from __future__ import annotations

import atexit
import hashlib
import logging
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from ..errors import BackendError
from . import cuda_source

FOLDER_VARIABLE = "CUPY_CACHE_DIR"
IN_MEMORY_VARIABLE = "CUPY_CACHE_IN_MEMORY"
DEFAULT_FOLDER = "~/.cupy/kernel_cache"

log = logging.getLogger("cmst_gpu")


def folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE, os.path.expanduser(DEFAULT_FOLDER)))


def is_on_disk() -> bool:
    """Returns whether one process can compile kernels for another."""
    return os.environ.get(IN_MEMORY_VARIABLE) != "1"


def prepare() -> None:
    """Sees that CuPy has a folder to write to, without which its import or its compiler would fail.

    A temporary folder stands in for the default one. Raises BackendError if there is none, or if the user has named a
    folder that cannot be made. One that is there may be read-only, since it may hold every kernel already.
    """
    wanted = folder()
    is_named = FOLDER_VARIABLE in os.environ
    advice = f"set {FOLDER_VARIABLE} to a folder that can be written"
    try:
        wanted.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if is_named:
            raise BackendError(f"CuPy's cache {wanted} cannot be made ({error.strerror}); {advice}") from None
    else:
        if is_named or os.access(wanted, os.W_OK) or any(wanted.glob("*.cubin")):
            return
    try:
        temporary = tempfile.mkdtemp(prefix="cmst-gpu-kernels-")
    except OSError:
        raise BackendError(f"CuPy's cache {wanted} cannot be written; {advice}") from None
    atexit.register(_remove, temporary, os.getpid())
    os.environ[FOLDER_VARIABLE] = temporary
    log.warning("CuPy's cache %s cannot be written, so each run compiles its kernels again; %s", wanted, advice)


def _remove(temporary: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked process inherits this call.
        shutil.rmtree(temporary, ignore_errors=True)


def holds(entry: str, toolchain: str) -> bool:
    """Returns whether this entry point has loaded before. `toolchain` names all else that its machine code rests on."""
    return os.path.exists(_marker(entry, toolchain))


def record(entry: str, toolchain: str) -> None:
    """Notes that an entry point has loaded. Without the note, it is only looked for once more."""
    with suppress(OSError):
        _marker(entry, toolchain).touch()


def _marker(entry: str, toolchain: str) -> Path:
    key = repr((cuda_source.only(entry), cuda_source.OPTIONS, toolchain))
    return folder() / f"{hashlib.sha256(key.encode()).hexdigest()}.cmst_gpu"
