"""Lets one process at a time add to an unbuffered file, as checkpoints and a batch's output need."""

from __future__ import annotations

import fcntl
from typing import IO

from ...errors import CmstError


def lock(file: IO[bytes], refusal: str) -> None:
    """Locks the file until it is closed or the process dies. If it is locked already, raises CmstError(refusal)."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CmstError(refusal) from None


def write_all(file: IO[bytes], data: bytes) -> None:
    """Writes all the data to an unbuffered file, where a single write may take only a part."""
    rest = memoryview(data)
    while rest:
        written = file.write(rest)
        rest = rest[written:]
