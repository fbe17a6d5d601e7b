"""What `solve` and `heuristic` return for an InstanceBatch: arrays, which also give each instance's ordinary result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ._util.arrays import Floats, Indices, Ints
from .core.tree import NO_PARENT
from .results import Cut, HeuristicResult, Solution


@dataclass(frozen=True, eq=False)
class PackedSolution:
    """A Solution whose cuts are held in a few arrays, since as objects they take several times the memory."""

    without_cuts: Solution
    families: tuple[str, ...] = ()
    # By cut: the two parameters, the right side, and the number of nodes.
    numbers: Ints = field(default_factory=lambda: np.empty((0, 4), np.int64))
    members: Indices = field(default_factory=lambda: np.empty(0, np.int32))

    @staticmethod
    def of(solution: Solution) -> PackedSolution:
        cuts = solution.cuts
        numbers = np.array([(*cut.parameters, cut.rhs, len(cut.nodes)) for cut in cuts], np.int64).reshape(-1, 4)
        members = np.fromiter(chain.from_iterable(cut.nodes for cut in cuts), np.int32)
        return PackedSolution(replace(solution, cuts=()), tuple(cut.family for cut in cuts), numbers, members)

    def unpacked(self) -> Solution:
        firsts, seconds, right_sides, sizes = self.numbers.T.tolist()
        members = tuple(self.members.tolist())
        node_lists = [members[start:end] for start, end in pairwise(np.cumsum([0, *sizes]).tolist())]
        parameters = zip(firsts, seconds, strict=True)
        return replace(self.without_cuts, cuts=tuple(map(Cut, self.families, node_lists, parameters, right_sides)))


@dataclass(frozen=True, eq=False)
class SolutionBatch(Sequence[Solution]):
    """What `solve` reached on each of B instances with n nodes. `batch[i]` is a `Solution`, and a slice a batch.

    Attributes:
        status: [B], why each search ended, as the strings of `Status`.
        lower_bound: [B], a cost that no feasible tree is below.
        upper_bound: [B], the cost of the tree in `parent`, or inf if there is none.
        gap: [B], the difference of the two bounds, as a fraction of the upper one.
        nodes: [B], the search nodes that were processed.
        seconds: [B], the wall time from the start of the call until each search ended.
        backend: [B], what ran the kernels.
        cutoff: [B], the cost that a tree had to be below, or inf.
        parent: [B, n], each node's parent in the best tree found. All are -1 where none was found.
    """

    status: NDArray[np.str_]
    lower_bound: Floats
    upper_bound: Floats
    gap: Floats
    nodes: Ints
    seconds: Floats = field(repr=False)
    backend: NDArray[np.str_] = field(repr=False)
    cutoff: Floats = field(repr=False)
    parent: Ints = field(repr=False)
    _packed: Sequence[PackedSolution] = field(repr=False)

    @staticmethod
    def of(packed: Sequence[PackedSolution], size: int) -> SolutionBatch:
        """Gathers the solutions of instances that have `size` nodes."""
        solutions = [one.without_cuts for one in packed]
        return SolutionBatch(
            status=np.array([solution.status.value for solution in solutions], np.str_),
            lower_bound=_column(solutions, "lower_bound"),
            upper_bound=_column(solutions, "upper_bound"),
            gap=_column(solutions, "gap"),
            nodes=_column(solutions, "nodes", np.int64),
            seconds=_column(solutions, "seconds"),
            backend=_column(solutions, "backend", np.str_),
            cutoff=_column(solutions, "cutoff"),
            parent=_parents(solutions, size),
            _packed=packed,
        )

    def __len__(self) -> int:
        return len(self._packed)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> SolutionBatch: ...

    def __getitem__(self, index: int | slice) -> Solution | SolutionBatch:
        if isinstance(index, slice):
            return SolutionBatch.of(self._packed[index], self.parent.shape[1])
        return self._packed[index].unpacked()


@dataclass(frozen=True, eq=False)
class HeuristicBatch(Sequence[HeuristicResult]):
    """The trees found for B instances with n nodes. `batch[i]` is a `HeuristicResult`, and a slice a batch.

    Attributes:
        upper_bound: [B], each tree's cost, or inf if there is no tree.
        method: The name of the heuristic that was asked for.
        seconds: [B], the wall time from the start of the call until each run ended.
        parent: [B, n], each node's parent in each tree. All are -1 where none was found.
    """

    upper_bound: Floats
    method: str
    seconds: Floats = field(repr=False)
    parent: Ints = field(repr=False)
    _results: Sequence[HeuristicResult] = field(repr=False)

    @staticmethod
    def of(results: Sequence[HeuristicResult], method: str, size: int) -> HeuristicBatch:
        """Gathers the results of instances that have `size` nodes."""
        upper_bounds = _column(results, "upper_bound")
        return HeuristicBatch(upper_bounds, method, _column(results, "seconds"), _parents(results, size), results)

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> HeuristicResult: ...
    @overload
    def __getitem__(self, index: slice) -> HeuristicBatch: ...

    def __getitem__(self, index: int | slice) -> HeuristicResult | HeuristicBatch:
        if isinstance(index, slice):
            return HeuristicBatch.of(self._results[index], self.method, self.parent.shape[1])
        return self._results[index]


def _column(results: Sequence[object], name: str, dtype: type = np.float64) -> NDArray[Any]:
    return np.array([getattr(result, name) for result in results], dtype)


def _parents(results: Sequence[Solution | HeuristicResult], size: int) -> Ints:
    parents = np.full((len(results), size), NO_PARENT, np.int64)
    for row, result in zip(parents, results, strict=True):
        if result.parent is not None:
            row[:] = result.parent
    return parents
