"""The files that an instance's file refers to."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from ..errors import FormatError

MAX_FILE_BYTES = 2 << 30


def file_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so it is cut off at the limit.
            data = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FormatError(f"cannot be read: {error.strerror}") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise FormatError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")
    return data


class Companions:
    """Opens regular files by paths relative to the first one's folder, and keeps a digest of what it read."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._folder = None if path is None else Path(path).parent
        self.own_name, self.digest = "" if path is None else Path(path).name, ""

    def exists(self, name: str) -> bool:
        return self._folder is not None and os.path.isfile(self._folder / name)

    def read(self, name: str) -> bytes:
        if self._folder is None or not self.exists(name):
            raise FormatError("there is no such file")
        data = file_bytes(self._folder / name)
        self.digest += hashlib.sha256(data).hexdigest()
        return data
