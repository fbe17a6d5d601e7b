"""Hands packs to workers that may die, and finds the job that kills one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from .jobs import WORKER_DIED, Job, Pack, Row, Settings, error_row


class Death(NamedTuple):
    """A worker died with these jobs unfinished. `cause` says how, for the error in a row."""

    jobs: Pack
    cause: str


class Workers(Protocol):
    """A pool of workers that run packs.

    Attributes:
        deaths_to_blame: How often a job must kill a worker, while it runs alone, before it gets a row with that error.
            A single death may be another program's doing.
        host_seconds: The time that all workers together have spent on work that no GPU could take.
    """

    deaths_to_blame: int
    host_seconds: float

    def busy(self) -> bool:
        """Says whether any job is unfinished."""

    def full(self) -> bool:
        """Says whether the caller should `wait` before it submits another pack."""

    def submit(self, pack: Pack) -> None:
        """Hands a pack to a worker, without waiting for its rows."""

    def wait(self) -> list[Row] | Death:
        """Waits until a worker reports or dies. Returns the rows that it finished, which may be none, or its death."""

    def close(self) -> None:
        """Lets go of the workers, and stops those that the pool started."""


def dispatch(packs: Iterable[Pack], workers: Workers, settings: Settings) -> Iterator[list[Row]]:
    """Runs the packs on the workers, and yields lists of rows as they finish. A list may be empty.

    The jobs that a dead worker left unfinished run again at the end, one at a time.
    """
    to_retry: list[Job] = []

    def next_rows() -> list[Row]:
        outcome = workers.wait()
        if isinstance(outcome, Death):
            to_retry.extend(outcome.jobs)
            return []
        return outcome

    for pack in packs:
        workers.submit(pack)
        while workers.full():
            yield next_rows()
    while workers.busy():
        yield next_rows()
    # With nothing beside it to take its memory or share its process, a death is the job's own.
    for job in to_retry:
        yield _run_alone(job, workers, settings)


def _run_alone(job: Job, workers: Workers, settings: Settings) -> list[Row]:
    """Runs one job on idle workers and returns its row, which has an error if the job keeps killing its worker."""
    for _ in range(workers.deaths_to_blame):
        workers.submit([job])
        rows: list[Row] = []
        while workers.busy():
            outcome = workers.wait()
            if not isinstance(outcome, Death):
                rows += outcome
        if rows:
            return rows
    assert isinstance(outcome, Death)
    return [error_row(job, settings, f"{WORKER_DIED} ({outcome.cause})")]
