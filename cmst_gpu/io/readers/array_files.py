"""Reads arrays, from memory or from files: NumPy's .npy, SciPy's sparse .npz and Matrix Market."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from ..._util.notes import note
from ..._util.optional import require
from ..._util.validation import real_array
from ...costs.base import MAX_MATRIX_NODES
from ...costs.given import check_size
from ...errors import FormatError
from ..files import sources
from ..labels.frames import is_frame
from .arc_lists import check_square, listed_arcs, summed_entries
from .grids import costs_from_grid
from .options import ReadOptions
from .parsed import ParsedInstance
from .tables.cells import counted_as
from .tables.headless import MAX_HEADLESS_COLUMNS
from .tables.kinds import parse_sheet
from .tables.sheets import array_sheet, frame_sheet, original_nodes

NPY_MARK = b"\x93NUMPY"
MATRIX_MARKET_MARK = "%%matrixmarket"
MAX_ARRAY_BYTES = 8 * MAX_MATRIX_NODES**2  # the largest matrix, in doubles


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Reads a .npy file up to its data. Returns the shape, whether the order is Fortran's, and the type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def load_npy(opener: Callable[[], IO[bytes]], name: str, size: int) -> Any:
    """Returns the array in a .npy file of `size` bytes, which `opener` opens and messages call `name`.

    The header is checked first, so that a false shape cannot claim more memory than the file could fill.
    """
    with opener() as file:
        shape, _, dtype = npy_header(file)
    if dtype.hasobject:
        raise FormatError(f"{name} holds pickled objects, which are not read; save it as numbers")
    has_too_many_nodes = len(shape) == 2 and min(shape) > MAX_MATRIX_NODES
    stated_bytes = math.prod(shape) * max(1, dtype.itemsize)
    if has_too_many_nodes or stated_bytes > min(size, MAX_ARRAY_BYTES):
        raise FormatError(
            f"{name} has shape {shape}: beyond its data, or a matrix's limit of {MAX_MATRIX_NODES:,} nodes"
        )
    with opener() as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def npy_array(data: bytes) -> Any:
    """Returns the array in the bytes of a .npy file, or raises a FormatError."""
    with sources.damage_in(".npy file"):
        return load_npy(partial(io.BytesIO, data), "the array", len(data))


def parse_array(array: Any, name: str, options: ReadOptions) -> ParsedInstance:
    """Reads a sparse matrix, a DataFrame or a dense array."""
    if hasattr(type(array), "tocoo"):
        return _parse_sparse(array, name, options)
    if is_frame(array):
        return _parse_frame(array, name, options)
    return _parse_dense(array, name, options)


def _parse_frame(frame: Any, name: str, options: ReadOptions) -> ParsedInstance:
    with counted_as("row"):
        sheet = frame_sheet(frame, options.decimal)
        parsed = parse_sheet(sheet, name, options)
    return replace(parsed, originals=original_nodes(frame, parsed))


def _parse_dense(array: Any, name: str, options: ReadOptions) -> ParsedInstance:
    """Reads a square array as a matrix of costs, and another as a table with no header. Masked entries are blanks."""
    if isinstance(array, np.ma.MaskedArray):
        values = real_array("the array", array.data)
        array = np.where(np.ma.getmaskarray(array), np.nan, values)
    grid = real_array("the array", array)
    is_square = grid.ndim == 2 and grid.shape[0] == grid.shape[1] > 1
    if is_square and options.format not in ("points", "edges"):
        check_size(len(grid), matrix=True)
        return ParsedInstance(name, partial(costs_from_grid, grid, options), roots=[0], layout="a matrix")
    if grid.ndim != 2 or not grid.size or not 2 <= grid.shape[1] <= MAX_HEADLESS_COLUMNS:
        advice = "; if it is condensed, apply SciPy's squareform" if grid.ndim == 1 else ""
        raise FormatError(f"an array of shape {grid.shape} is no square matrix, and no list of points or edges{advice}")
    with counted_as("row"):
        sheet = array_sheet(np.asarray(array), options.decimal)
        return parse_sheet(sheet, name, options)


def _parse_sparse(matrix: Any, name: str, options: ReadOptions, *, add_repeats: bool = True) -> ParsedInstance:
    """Reads a sparse matrix, whose stored entries are the arcs.

    Without `add_repeats` the matrix must be in COO form, and entries at the same position are parallel arcs.
    """
    check_square(matrix.shape)
    entries = summed_entries(matrix) if add_repeats else matrix
    weights = real_array("the matrix", entries.data)
    costs = listed_arcs(matrix.shape[0], entries.row, entries.col, weights, options)
    if not options.directed and costs.is_one_way():
        note("no entry has its mirror, so each is taken for an edge; --directed takes them as arcs")
        costs = costs.both_ways()
    return ParsedInstance(name, lambda: costs, roots=[0], layout="a sparse matrix")


def is_sparse_archive(archive: zipfile.ZipFile) -> bool:
    """Tells whether the archive has the members that SciPy's `save_npz` writes."""
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def read_sparse_npz(data: bytes, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Reads the sparse matrix in an archive from SciPy's `save_npz`."""
    archive = sources.archive_of(data)
    sparse = require("scipy.sparse", "sparse")
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    sources.check_limit(unpacked_bytes, "unpacked, the archive is")
    with sources.damage_in("sparse .npz archive"):
        # SciPy would believe any header and any index, so the headers are checked before it loads, the indices after.
        arrays = {
            member.filename: load_npy(partial(archive.open, member), member.filename, member.file_size)
            for member in archive.infolist()
        }
        shape = tuple(arrays["shape.npy"].tolist())
        check_square(shape)
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    return [_parse_sparse(entries, stem, options)]


def read_matrix_market(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Reads a Matrix Market file. Its nodes count from 1, and those numbers become the ids."""
    scipy_io = require("scipy.io", "sparse")
    data = text.strip().encode() + b"\n"
    with sources.damage_in("Matrix Market file"):
        rows, columns, entries, storage, field, _ = scipy_io.mminfo(io.BytesIO(data))
        check_square((rows, columns))
        if field in ("pattern", "complex"):
            raise FormatError(f"a Matrix Market file of the kind {field} holds no real costs")
        if entries > len(data):
            raise FormatError(f"it states {entries:,} entries, more than it can hold; is the file truncated?")
        matrix = scipy_io.mmread(io.BytesIO(data))
    if storage == "coordinate":
        parsed = _parse_sparse(matrix, stem, options, add_repeats=False)
    else:
        parsed = parse_array(matrix, stem, options)
    ids = [str(node + 1) for node in range(rows)]
    return [replace(parsed, ids=ids, guessed_ids=True)]
