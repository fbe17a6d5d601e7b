"""Opens a stack of instances in an .npz archive, whose large arrays are then read a few instances at a time."""

from __future__ import annotations

import hashlib
import math
import os
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._util.notes import note
from ...errors import FormatError
from ..files import sources
from ..labels.ids import listed
from .array_files import npy_header
from .options import ReadOptions
from .stacks import ARRAYS, Sliceable, Stack

CHUNK_BYTES = 1 << 20  # read at a time, where a whole file or array is only passed over
_MAIN_ARRAYS = ("costs", "points", "xy")  # The first of these that an archive has says whether it is a stack.
_MIN_SLICED_AXES = {"costs": 3, "points": 3, "demands": 2}  # With fewer, all instances share the array.
_DESCRIPTION = ".npz archive"


def stack_length(archive: zipfile.ZipFile) -> int | None:
    """Returns the number of instances if the archive holds a stack, and else None."""
    members = _members(archive)
    main = next((name for name in _MAIN_ARRAYS if name in members), None)
    if main is None or "header" in members:
        return None
    with sources.damage_in(_DESCRIPTION), archive.open(members[main]) as file:
        shape, _, _ = npy_header(file)
    return shape[0] if len(shape) == 3 else None


def stack_on_disk(source: Any, options: ReadOptions) -> zipfile.ZipFile | None:
    """Opens the source if it is the path of a stack. For any other, or a damaged one, it returns None."""
    path = sources.path_of(source)
    if path is None or options.format not in (None, "npz") or not os.path.isfile(path):
        return None
    try:
        with sources.damage_in(_DESCRIPTION):
            with open(path, "rb") as file:
                if file.read(len(sources.ZIP_MARK)) != sources.ZIP_MARK:
                    return None
            archive = zipfile.ZipFile(path)
        if stack_length(archive) is not None:
            return archive
    except FormatError:
        return None  # The reader of whole files meets the same fault, and reports it.
    archive.close()
    return None


def file_digest(path: Any) -> str:
    """Returns the SHA-256 digest of a file, without holding all of it."""
    digest = hashlib.sha256()
    with sources.read_errors(), open(path, "rb") as file:
        for chunk in iter(partial(file.read, CHUNK_BYTES), b""):
            digest.update(chunk)
    return digest.hexdigest()


def read_stack(archive: zipfile.ZipFile, options: ReadOptions) -> Stack:
    """Returns the stack in an archive, which must stay open for as long as that is used."""
    members = _members(archive)
    if "xy" in members and "points" not in members:
        members["points"] = members.pop("xy")
    ignored = sorted(members.keys() - set(ARRAYS))
    if ignored:
        note(f"the arrays {listed(ignored)} are ignored")
    with sources.damage_in(_DESCRIPTION):
        arrays = {name: _array_in(archive, members[name], name) for name in ARRAYS if name in members}
    return Stack(arrays, options)


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    return {info.filename.removesuffix(".npy"): info for info in archive.infolist()}


def _array_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Sliceable:
    """Returns a large array with a row for each instance as a reader of slices, and any other whole."""
    file = archive.open(member)
    shape, is_fortran, dtype = npy_header(file)
    if dtype.hasobject:
        advice = "strings, with astype(str)" if name in ("names", "ids") else "numbers"
        raise FormatError(f"`{name}` holds pickled objects, which are not read; save it as {advice}")
    stated_bytes = math.prod(shape) * max(1, dtype.itemsize)
    if min(shape, default=0) < 0 or stated_bytes > member.file_size - file.tell():
        raise FormatError(f"`{name}` has shape {shape}, which is beyond its data")
    # In Fortran's order, an instance's numbers are spread over the whole array.
    if not is_fortran and len(shape) >= _MIN_SLICED_AXES.get(name, math.inf):
        return _StoredArray(file, shape, dtype)
    sources.check_limit(member.file_size, f"`{name}` must be read whole, and is")
    with file:
        return np.frombuffer(file.read(), dtype, math.prod(shape)).reshape(shape, order="F" if is_fortran else "C")


class _StoredArray:
    """An array in an archive, compressed or not. Its slices are read quickest in rising order."""

    def __init__(self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        """Takes a member that is open at the array's first number."""
        self.shape = shape
        self.dtype = dtype
        self._file = file
        self._first_byte = file.tell()
        self._row_bytes = math.prod(shape[1:]) * dtype.itemsize
        # The checksum is compared at the member's end, and damage must be found before any instance is used.
        while file.read(CHUNK_BYTES):
            pass

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self.shape[0])
        with sources.damage_in(_DESCRIPTION):
            self._file.seek(self._first_byte + start * self._row_bytes)
            data = self._file.read((stop - start) * self._row_bytes)
            return np.frombuffer(data, self.dtype).reshape(stop - start, *self.shape[1:])
