"""Compares a backend's results with those of the CPU's plainest build, bit for bit."""

from __future__ import annotations

import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._version import __version__
from ..backends.base import Backend, Processor
from ..backends.cpu import CpuBackend
from .cases import cases
from .rates import rate_of
from .sizes import Sizes

REFERENCE_LEVEL = "baseline"  # the build that every CPU can run


@dataclass(frozen=True)
class Outcome:
    """What one case showed: whether the backend agrees with the reference, and how fast it is."""

    case: str
    agrees: bool
    problems_per_second: float


def run_selftest(
    backend: Backend, sizes: Sequence[int] = Sizes.mixed_nodes, iterations: int = Sizes.iterations
) -> Iterator[Outcome]:
    """Yields the outcome of each case of `cases.py` as soon as it has run, in this process and in the usual shapes."""
    for name, case in cases(sizes, iterations):
        found = case(backend)
        expected = case(reference())
        yield Outcome(name, agree(found, expected), rate_of(backend, name, Sizes()))


def reference() -> Backend:
    """Returns the backend whose results count as right: one thread, on the build that every CPU can run."""
    backend = CpuBackend(1, "the reference")
    backend.level = REFERENCE_LEVEL
    return backend


def agree(found: list[Any], expected: list[Any]) -> bool:
    """Returns whether two results of a case are equal in every entry."""
    return first_difference(found, expected) is None


def first_difference(found: list[Any], expected: list[Any]) -> str | None:
    """Returns in words where two results of a case first differ, or None. NaN equals nothing, and -0 is not 0."""
    if len(found) != len(expected):
        return f"there are {len(found)} results, and the CPU has {len(expected)}"
    for index, pair in enumerate(zip(found, expected, strict=True)):
        one = np.asarray(pair[0])
        other = np.asarray(pair[1])
        if one.shape != other.shape:
            return f"result {index} has the shape {one.shape}, and the CPU's has {other.shape}"
        differs = one != other
        if one.dtype.kind == other.dtype.kind == "f":
            differs |= np.signbit(one) != np.signbit(other)
        if np.any(differs):
            entry = int(np.argmax(differs))
            return f"entry {entry} of result {index} is {one.item(entry)!r}, and the CPU's is {other.item(entry)!r}"
    return None


def environment(backend: Processor) -> dict[str, Any]:
    """Returns the facts about the backend and the software that belong with a report of a self-test or a benchmark."""
    return {
        "cmst_gpu": __version__,
        "backend": backend.name,
        "reason": backend.reason,
        "threads": backend.threads,
        **backend.describe(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "platform": platform.platform(),
    }
