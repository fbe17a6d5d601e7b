"""Writes a file whole or not at all, and tries a path before long work."""

from __future__ import annotations

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..._util.validation import checked_path
from ...errors import CmstError


def check_writable(path: str | os.PathLike[str], *, in_place: bool = False) -> None:
    """Raises CmstError if the path cannot be written. Call it before long work, which a mistyped path would waste.

    Only a trial shows all that a file system refuses, so this makes and removes the temporary file that `replacing`
    would use. A file that exists already and will be changed `in_place` needs no such trial.
    """
    target = checked_path(path)
    with _write_errors(path):
        file_type = _file_type(target)
        if file_type == stat.S_IFDIR:
            raise CmstError(f"cannot write {path}: it is a folder")
        if file_type == stat.S_IFSOCK:
            raise CmstError(f"cannot write {path}: it is a socket")
        if file_type is not None and not os.access(target, os.W_OK):
            raise CmstError(f"cannot write {path}: it is read-only")
        if file_type is None or (file_type == stat.S_IFREG and not in_place):
            with _temporary_beside(target) as temporary:
                temporary.write_bytes(b"\n")  # A full disk would still take an empty file.


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Writes a whole file. If that fails, it raises CmstError and leaves the file that was there."""
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yields a temporary file that replaces `path` if the block succeeds. A pipe or a device is written directly."""
    target = checked_path(path)
    with _write_errors(path):
        if _file_type(target) not in (None, stat.S_IFREG):
            with target.open("wb") as file:
                yield file
            return
        with _temporary_beside(target) as temporary:
            with temporary.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _move(temporary, target.resolve())


@contextmanager
def _write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turns the system's refusals into errors that name the path and the cause."""
    if "\0" in os.fsdecode(path):
        raise CmstError(f"cannot write {os.fsdecode(path)!r}: a path cannot hold a null character")
    try:
        yield
    except FileNotFoundError:
        folder = Path(os.fsdecode(path)).resolve().parent
        cause = "takes no new files" if folder.is_dir() else "is missing"
        raise CmstError(f"cannot write {path}: the folder {folder} {cause}") from None
    except OSError as error:
        raise CmstError(f"cannot write {path}: {error.strerror}") from None


def _file_type(path: Path) -> int | None:
    """Returns the type of the file that links lead to, or None if nothing is there.

    A name that is too long, or a loop of links, raises OSError.
    """
    try:
        return stat.S_IFMT(path.stat().st_mode)
    except FileNotFoundError:
        return None


@contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    """Yields an unused path in the folder that the target's links lead to, and removes what is left there."""
    # The name leaves out the target's own, which may already be as long as a name can be.
    temporary = target.resolve().parent / f".cmst-gpu.{os.urandom(8).hex()}.tmp"
    try:
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def _move(temporary: Path, target: Path) -> None:
    try:
        temporary.replace(target)
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.EPERM):
            raise
        # A file that is mounted into a container, or another user's in /tmp, can be written but not replaced.
        shutil.copyfile(temporary, target)
