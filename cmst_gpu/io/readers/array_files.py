"""Arrays: NumPy's .npy, SciPy's sparse .npz and Matrix Market, and those in memory."""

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
from .grids import settled
from .options import ReadOptions
from .parsed import ParsedInstance
from .tables.cells import counted_as
from .tables.edges import listed_arcs
from .tables.kinds import parse_sheet
from .tables.sheets import array_sheet, frame_sheet, own_nodes

NPY_MARK, MATRIX_MARKET_MARK = b"\x93NUMPY", "%%matrixmarket"
MOST_TABLE_COLUMNS = 5


def load_npy(opener: Callable[[], IO[bytes]], name: str, size: int) -> Any:
    """Believes the header's shape only as far as `size` bytes can hold it."""
    with opener() as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise FormatError(f"{name} holds pickled objects, which are not read; save it as numbers")
    too_wide = len(shape) == 2 and min(shape) > MAX_MATRIX_NODES
    if too_wide or math.prod(shape) * max(1, dtype.itemsize) > min(size, 8 * MAX_MATRIX_NODES**2):
        raise FormatError(
            f"{name} has shape {shape}: beyond its data, or a matrix's limit of {MAX_MATRIX_NODES:,} nodes"
        )
    with opener() as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def npy_array(data: bytes) -> Any:
    with sources.damage_in(".npy file"):
        return load_npy(partial(io.BytesIO, data), "the array", len(data))


def parse_array(array: Any, name: str, options: ReadOptions) -> ParsedInstance:
    """A DataFrame, a sparse matrix or a dense one. If that is no square, it is a table with no header."""
    if hasattr(type(array), "tocoo"):
        return parse_sparse(array, name, options)
    if is_frame(array):
        with counted_as("row"):
            draft = parse_sheet(frame_sheet(array, options.decimal), name, options)
        return replace(draft, originals=own_nodes(array, draft))
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, real_array("the array", array.data))
    grid = real_array("the array", array)
    is_square = grid.ndim == 2 and grid.shape[0] == grid.shape[1] > 1
    if is_square and options.format not in ("points", "edges"):
        check_size(len(grid), matrix=True)
        return ParsedInstance(name, partial(settled, grid, options), [0], layout="a matrix")
    if grid.ndim != 2 or not grid.size or not 2 <= grid.shape[1] <= MOST_TABLE_COLUMNS:
        advice = "; if it is condensed, apply SciPy's squareform" * (grid.ndim == 1)
        raise FormatError(f"an array of shape {grid.shape} is no square matrix, and no list of points or edges{advice}")
    with counted_as("row"):
        return parse_sheet(array_sheet(np.asarray(array), options.decimal), name, options)


def check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise FormatError(f"costs must be a square matrix of a root and at least one terminal, not shape {shape}")
    check_size(shape[0])


def summed_entries(matrix: Any) -> Any:
    """In COO form. SciPy means the sum where a place is stored twice."""
    entries = matrix.tocoo(copy=True)
    stored = entries.nnz
    entries.sum_duplicates()
    if entries.nnz < stored:
        note(f"{stored - entries.nnz:,} entries repeat a place, and are added up as SciPy does")
    return entries


def parse_sparse(matrix: Any, name: str, options: ReadOptions, *, summed: bool = True) -> ParsedInstance:
    check_square(matrix.shape)
    entries = summed_entries(matrix) if summed else matrix
    costs = listed_arcs(matrix.shape[0], entries.row, entries.col, real_array("the matrix", entries.data), options)
    if not options.directed and costs.is_one_way():
        note("no entry has its mirror, so each is taken for an edge; --directed takes them as arcs")
        costs = costs.both_ways()
    return ParsedInstance(name, lambda: costs, [0], layout="a sparse matrix")


def is_sparse_archive(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def read_sparse_npz(data: bytes, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    archive, sparse = sources.archive_of(data), require("scipy.sparse", "sparse")
    sources.check_limit(sum(member.file_size for member in archive.infolist()), "unpacked, the archive is")
    with sources.damage_in("sparse .npz archive"):
        # SciPy would believe any header and any index.
        arrays = {
            one.filename: load_npy(partial(archive.open, one), one.filename, one.file_size)
            for one in archive.infolist()
        }
        check_square(tuple(arrays["shape.npy"].tolist()))
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    return [parse_sparse(entries, stem, options)]


def read_matrix_market(text: str, stem: str, options: ReadOptions) -> list[ParsedInstance]:
    """Its nodes count from 1, and those numbers are the ids."""
    matrix_market, data = require("scipy.io", "sparse"), text.strip().encode() + b"\n"
    with sources.damage_in("Matrix Market file"):
        rows, columns, entries, storage, field, _ = matrix_market.mminfo(io.BytesIO(data))
        check_square((rows, columns))
        if field in ("pattern", "complex"):
            raise FormatError(f"a Matrix Market file of the kind {field} holds no real costs")
        if entries > len(data):
            raise FormatError(f"it states {entries:,} entries, more than it can hold; is the file truncated?")
        matrix = matrix_market.mmread(io.BytesIO(data))
    reader = partial(parse_sparse, summed=False) if storage == "coordinate" else parse_array
    draft = reader(matrix, stem, options)
    return [replace(draft, ids=[str(node + 1) for node in range(rows)], guessed_ids=True)]
