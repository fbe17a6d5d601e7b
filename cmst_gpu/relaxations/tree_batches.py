"""Solves batches of minimum spanning trees and arborescences."""

from __future__ import annotations

from typing import Any, Literal, NoReturn

import numpy as np

from .. import backends
from .._util.signatures import checked_arguments
from .._util.validation import whole_number
from ..backends.base import MAX_TASKS, Backend, Piece, Processor, bind_tasks
from ..backends.device_arrays import adopted, contiguous, device_of, empty_beside, to_host
from ..backends.overlapping import copying_in_parallel
from ..backends.records import TREE_TASK, Access, Buffer, Strided
from ..costs.given import check_size
from ..errors import CmstError
from ..results import Trees

TreeKernel = Literal["spanning_trees", "arborescences"]

WORK_PER_CELL = 4.0  # roughly, the operations for each entry of a matrix
MAX_ROOT_DEGREE = 2**31 - 1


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
    """Finds the minimum spanning trees of a batch of symmetric matrices.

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
    degree = whole_number("min_root_degree", min_root_degree, 0, MAX_ROOT_DEGREE)
    weights = adopted("weights", weights)
    engine = backends.select(backend, threads, weights)
    return solve_trees(engine, "spanning_trees", weights, root, min_root_degree=degree, check=bool(check))


def arborescences(weights: Any, root: int = 0, *, backend: str = "auto", threads: int | None = None) -> Trees:
    """Finds the minimum arborescences, which are directed spanning trees, of a batch of matrices.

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
    engine = backends.select(backend, threads, weights)
    return solve_trees(engine, "arborescences", weights, root)


def solve_trees(
    backend: Backend, kernel: TreeKernel, weights: Any, root: int, min_root_degree: int = 0, check: bool = True
) -> Trees:
    """Does the work of the public function that `kernel` names, on a backend that has been chosen already."""
    dtype = np.float32 if getattr(weights, "dtype", None) == np.float32 else np.float64
    weights = _as_stack(weights, dtype)
    count, size = weights.shape[:2]
    check_size(size, matrix=True)
    root = whole_number("root", root, 0, size - 1)
    cost = empty_beside(weights, (count,), np.float64)
    parent = empty_beside(weights, (count, size), np.int32)
    matrix_bytes = size * size * np.dtype(dtype).itemsize
    kernel_name = f"{kernel}_{np.dtype(dtype).name}"
    work = WORK_PER_CELL * size * size

    def run(processor: Processor, start: int, stop: int) -> None:
        matrices = contiguous("weights", weights[start:stop], dtype)
        faults = np.zeros(stop - start, np.int32)
        first_task = {
            "weights": Buffer(matrices, Access.READ),
            "size": size,
            "root": root,
            "min_root_degree": min_root_degree,
            "check": check,
            "cost": Buffer(cost[start:stop], Access.WRITE),
            "parent": Buffer(parent[start:stop], Access.WRITE),
            "fault": Buffer(faults, Access.UPDATE),
        }
        [record], binding = bind_tasks(processor, (TREE_TASK, [first_task]))
        strides = {
            "weights": matrix_bytes,
            "cost": cost.itemsize,
            "parent": size * parent.itemsize,
            "fault": faults.itemsize,
        }
        processor.launch_strided(kernel_name, Strided(record, strides, stop - start), work)
        binding.fetch()
        if faults.any():
            index = int(faults.argmax())
            _reject(to_host(matrices[index]), start + index)

    piece = Piece((kernel_name,), np.full(count, work), matrix_bytes, MAX_TASKS)
    backend.share(piece, copying_in_parallel(run, backend, weights))
    return Trees(cost, parent)


def _as_stack(weights: Any, dtype: Any) -> Any:
    """Returns the weights as an array [B, n, n], or raises CmstError. What is an array already is not copied."""
    if device_of(weights) is None and type(weights) is not np.ndarray:
        weights = contiguous("weights", weights, dtype)
    if weights.ndim == 2:
        weights = weights[None]
    if weights.ndim != 3 or weights.shape[1] != weights.shape[2] or weights.shape[1] == 0:
        raise CmstError(f"weights must have shape (B, n, n) with n at least 1, not {weights.shape}")
    return weights


def _reject(matrix: Any, index: int) -> NoReturn:
    """Raises CmstError for a matrix that the kernel has refused, and names its first bad entry."""
    is_unusable = np.isnan(matrix) | (matrix == -np.inf)
    if is_unusable.any():
        i, j = np.argwhere(is_unusable)[0]
        value = "NaN" if np.isnan(matrix[i, j]) else "-inf"
        raise CmstError(f"weights[{index}, {i}, {j}] is {value}; use a number, or inf for a missing arc")
    i, j = np.argwhere(matrix != matrix.T)[0]
    raise CmstError(
        f"weights[{index}, {i}, {j}] is {matrix[i, j]} but weights[{index}, {j}, {i}] is {matrix[j, i]}; "
        "spanning trees need symmetric matrices, arborescences do not"
    )
