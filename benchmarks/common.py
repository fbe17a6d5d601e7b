"""What the benchmarks share: the public data, timing, and printing tables."""

from __future__ import annotations

import csv
import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import cmst_gpu as cmst


@dataclass(frozen=True)
class Setup:
    data: Path
    quick: bool
    backends: tuple[str, ...]  # the CPU, then the GPU if there is one
    cap: float  # seconds for a peer's proof
    peer: str | None = None  # a Python that has another release installed

    def instance(self, name: str, capacity: int) -> cmst.Instance:
        if (alone := self.data / "orlib" / f"{name}.dat").exists() and "80" not in name:
            return cmst.read(alone, capacity=capacity)
        return cmst.read(
            self.data / "orlib" / ("capmst2.txt" if name.startswith("cm") else "capmst1.txt"), name, capacity
        )

    def table(self, name: str) -> dict[tuple[str, int], dict[str, str]]:
        return _table(self.data / name)

    def optimum(self, name: str, capacity: int) -> float:
        return float(self.table("reference.csv")[name, capacity]["value"])

    def sample(self, cases: Sequence[tuple[str, int]], count: int) -> Sequence[tuple[str, int]]:
        """All cases, or in quick mode a few spread over them."""
        return [cases[place] for place in np.linspace(0, len(cases) - 1, count).astype(int)] if self.quick else cases


@cache
def _table(path: Path) -> dict[tuple[str, int], dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return {(row["instance"], int(row["capacity"])): row for row in csv.DictReader(file)}


def cases(prefixes: Iterable[str], capacities: Iterable[int]) -> list[tuple[str, int]]:
    return [(f"{prefix}{number}", capacity) for capacity in capacities for prefix in prefixes for number in range(1, 6)]


CASES_40 = cases(("tc40-", "te40-"), (3, 5, 10))
CASES_80 = cases(("tc80-", "te80-"), (5, 10, 20))


def uniform(terminals: int) -> cmst.Instance:
    """Unit demands at capacity 10, in a square around the root."""
    points = np.random.default_rng(0).random((terminals + 1, 2)) * 1000
    points[0] = 500
    return cmst.Instance.from_points(points, 10)


def peak_megabytes() -> float:
    """Linux's high-water mark, which unlike getrusage's starts anew in a spawned process."""
    status = Path("/proc/self/status").read_text(encoding="ascii")
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*timers: Callable[[], float], turns: int = 9) -> list[float]:
    """The best time of each, taken in turns so that a busy machine slows all alike."""
    return np.min([[timer() for timer in timers] for _ in range(turns)], axis=0).tolist()


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def two_at_a_time(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    """For work that uses one thread."""
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        return pool.starmap(function, jobs, chunksize=1)


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.log(values).mean()))


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def require(condition: object, claim: str) -> None:
    if not condition:
        raise SystemExit(f"wrong answer: {claim}")
