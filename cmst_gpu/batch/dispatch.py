"""Hands packs to workers that may die, and finds the job that kills one."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from .jobs import WORKER_DIED, Job, Row, Settings, error_row

Pack = Sequence[Job]


class Death(NamedTuple):
    """A worker died with these jobs unfinished."""

    jobs: Pack
    cause: str


class Workers(Protocol):
    deaths_to_blame: int  # of a job that runs by itself; one may be another's doing
    host_seconds: float  # of all workers so far

    def busy(self) -> bool: ...

    def full(self) -> bool: ...

    def submit(self, pack: Pack) -> None: ...

    def wait(self) -> list[Row] | Death:
        """For the next rows to be finished, or the next death."""


def dispatch(packs: Iterable[Pack], workers: Workers, settings: Settings) -> Iterator[list[Row]]:
    suspects: deque[Job] = deque()

    def collect() -> list[Row]:
        outcome = workers.wait()
        if not isinstance(outcome, Death):
            return outcome
        suspects.extend(outcome.jobs)
        return []

    for pack in packs:
        workers.submit(pack)
        while workers.full():
            yield collect()
    while workers.busy():
        yield collect()
    # With nothing beside it to take its memory or share its process, a death is the job's own.
    for job in suspects:
        yield _run_alone(job, workers, settings)


def _run_alone(job: Job, workers: Workers, settings: Settings) -> list[Row]:
    for _ in range(workers.deaths_to_blame):
        workers.submit([job])
        rows: list[Row] = []
        while workers.busy():
            outcome = workers.wait()
            rows += [] if isinstance(outcome, Death) else outcome
        if rows:
            return rows
    assert isinstance(outcome, Death)
    return [error_row(job, settings, f"{WORKER_DIED} ({outcome.cause})")]
