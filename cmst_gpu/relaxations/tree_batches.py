"""Batches of minimum spanning trees and arborescences."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from .. import backends
from .._util.signatures import checked_arguments
from .._util.validation import whole_number
from ..backends.base import MAX_TASKS, Backend, Piece, Processor, bind_tasks
from ..backends.device_arrays import adopted, contiguous, device_of, empty_beside, to_host
from ..backends.records import TREE_TASK, Access, Buffer, repeated
from ..costs.given import check_size
from ..errors import CmstError
from ..results import Trees

WORK_PER_CELL = 4.0


@checked_arguments
def spanning_trees(
    weights: Any,
    root: int = 0,
    *,
    min_root_degree: int = 0,
    check: bool = True,
    backend: str = "auto",
    threads: int | None = None,
) -> Trees:
    """Minimum spanning trees of a batch of symmetric matrices.

    Args:
        weights: [B, n, n], where inf is no edge. float32 is solved in float32, and any other type in float64.
        root: The node that has no parent.
        min_root_degree: The fewest edges that the root must have.
        check: False skips the search for NaN and asymmetry, whose results then mean nothing.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        The costs and the parents: CuPy arrays if the weights are on a GPU.

    Raises:
        CmstError: For a bad shape, NaN, -inf or asymmetry.
        BackendError: If the backend that was asked for does not work.
    """
    degree = whole_number("min_root_degree", min_root_degree, 0, 2**31 - 1)
    weights = adopted("weights", weights)
    return solve_trees(backends.select(backend, threads, weights), "spanning_trees", weights, root, degree, bool(check))


def arborescences(weights: Any, root: int = 0, *, backend: str = "auto", threads: int | None = None) -> Trees:
    """Minimum arborescences, which are directed spanning trees, of a batch of matrices.

    Args:
        weights: [B, n, n], where [b, i, j] is the arc from parent i to child j, and inf is no arc. float32 is solved in
            float32, and any other type in float64.
        root: The node that has no parent.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.

    Returns:
        The costs and the parents: CuPy arrays if the weights are on a GPU.

    Raises:
        CmstError: For a bad shape, NaN or -inf.
        BackendError: If the backend that was asked for does not work.
    """
    weights = adopted("weights", weights)
    return solve_trees(backends.select(backend, threads, weights), "arborescences", weights, root, 0, True)


def solve_trees(backend: Backend, kernel: str, weights: Any, root: int, degree: int, check: bool) -> Trees:
    dtype = np.float32 if getattr(weights, "dtype", None) == np.float32 else np.float64
    if device_of(weights) is None and type(weights) is not np.ndarray:
        weights = contiguous("weights", weights, dtype)
    if weights.ndim == 2:
        weights = weights[None]
    if weights.ndim != 3 or weights.shape[1] != weights.shape[2] or weights.shape[1] == 0:
        raise CmstError(f"weights must have shape (B, n, n) with n at least 1, not {weights.shape}")
    count, size = weights.shape[:2]
    check_size(size, matrix=True)
    root = whole_number("root", root, 0, size - 1)
    cost, parent = empty_beside(weights, (count,), np.float64), empty_beside(weights, (count, size), np.int32)
    matrix_bytes = size * size * np.dtype(dtype).itemsize
    entry, work = f"{kernel}_{np.dtype(dtype).name}", WORK_PER_CELL * size * size

    def run(processor: Processor, start: int, stop: int) -> None:
        matrices = contiguous("weights", weights[start:stop], dtype)
        faults = np.zeros(stop - start, np.int32)
        first = {
            "weights": Buffer(matrices, Access.READ),
            "size": size,
            "root": root,
            "min_root_degree": degree,
            "check": check,
            "cost": Buffer(cost[start:stop], Access.WRITE),
            "parent": Buffer(parent[start:stop], Access.WRITE),
            "fault": Buffer(faults, Access.UPDATE),
        }
        [record], binding = bind_tasks(processor, (TREE_TASK, [first]))
        strides = {
            "weights": matrix_bytes,
            "cost": cost.itemsize,
            "parent": size * parent.itemsize,
            "fault": faults.itemsize,
        }
        tasks = repeated(record, stop - start, strides)
        processor.launch(entry, tasks, work)
        binding.fetch()
        if faults.any():
            index = int(faults.argmax())
            _reject(to_host(matrices[index]), start + index)

    backend.share(Piece((entry,), np.full(count, work), matrix_bytes, MAX_TASKS), run)
    return Trees(cost, parent)


def _reject(matrix: Any, index: int) -> NoReturn:
    for i, j in np.argwhere(~(matrix > -np.inf))[:1]:
        value = "NaN" if np.isnan(matrix[i, j]) else "-inf"
        raise CmstError(f"weights[{index}, {i}, {j}] is {value}; use a number, or inf for a missing arc")
    i, j = np.argwhere(matrix != matrix.T)[0]
    raise CmstError(
        f"weights[{index}, {i}, {j}] is {matrix[i, j]} but weights[{index}, {j}, {i}] is {matrix[j, i]}; "
        "spanning trees need symmetric matrices, arborescences do not"
    )
