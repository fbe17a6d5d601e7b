"""Groups jobs into packs, each of which one worker runs as a batch."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

from ..backends.base import Backend
from ..bounding.bound import working_bytes
from .jobs import Job, Settings

JOBS_PER_THREAD, CELLS_PER_LANE = 32, 50_000  # either makes a pack worth its launches


def packs_of(
    jobs: Iterable[Job], settings: Settings, backend: Backend, workers: int, failed: Container[str]
) -> Iterator[list[Job]]:
    """Enough to fill each worker's backend, and a like share for each where there are too few for that.

    What has failed before runs alone.
    """
    if settings.time_limit is None:
        lanes = backend.lanes()
        most = max(lanes, JOBS_PER_THREAD * backend.threads)
    else:
        # A pack shares one clock, and its cuts and trees take a core's time whatever runs the kernels.
        # So each bound needs a thread, and each search them all.
        lanes = most = backend.threads if settings.task == "bound" else 1
    budget, gathered, cells, memory = backend.memory_budget(), list[Job](), 0, 0
    for job in jobs:
        assert job.instance is not None
        if job.key in failed:
            yield [job]
            continue
        gathered.append(job)
        cells += job.instance.size**2
        memory += working_bytes(job.instance)
        each = len(gathered) / workers
        if each >= most or (each >= lanes and cells >= CELLS_PER_LANE * lanes * workers) or memory >= budget * workers:
            yield from _dealt(gathered, workers)
            gathered, cells, memory = [], 0, 0
    yield from _dealt(gathered, workers)


def _dealt(jobs: list[Job], workers: int) -> Iterator[list[Job]]:
    return (jobs[first::workers] for first in range(min(workers, len(jobs))))
