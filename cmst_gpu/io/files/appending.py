"""What checkpoints and a batch's output share: one process at a time adds to an unbuffered file."""

from __future__ import annotations

import fcntl
from typing import IO

from ...errors import CmstError


def lock(file: IO[bytes], refusal: str) -> None:
    """Holds until the file is closed or the process dies."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise CmstError(refusal) from None


def write_all(file: IO[bytes], data: bytes) -> None:
    """One write to an unbuffered file may take only a part."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
