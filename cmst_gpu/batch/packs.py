"""Groups jobs into packs, each of which one worker runs as a batch."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from ..backends.base import Backend
from ..bounding.individual import working_bytes
from .jobs import Job, Settings

# A pack is worth its launches if it has either of these. A lane is one of the problems that a backend runs at once.
JOBS_PER_THREAD = 32
CELLS_PER_LANE = 50_000  # of the instances' cost matrices


class PackSize(NamedTuple):
    """What fills the backend of one worker, and among how many workers the jobs are divided."""

    lanes: int  # the jobs that keep the backend busy if they are large
    max_jobs: int
    memory: int  # in bytes
    workers: int


def pack_size(settings: Settings, backend: Backend, workers: int) -> PackSize:
    """Returns the size of packs for workers with a backend like this one. It opens no context on a GPU."""
    memory = backend.memory_budget()
    if settings.time_limit is None:
        lanes = backend.lanes()
        return PackSize(lanes, max(lanes, JOBS_PER_THREAD * backend.threads), memory, workers)
    # A pack shares one clock, and its cuts and trees take a core's time whatever runs the kernels.
    # So each bound needs a thread, and each search needs them all.
    jobs = backend.threads if settings.task == "bound" else 1
    return PackSize(jobs, jobs, memory, workers)


def packs_of(jobs: Iterable[Job], find_size: Callable[[], PackSize], failed: Container[str]) -> Iterator[list[Job]]:
    """Yields packs that each fill a worker's backend. Where jobs are too few for that, the workers get equal shares.

    `find_size` may have to wait for a worker, so it is called only if there is a job. A job whose key is in `failed`
    has failed in an earlier run, and gets a pack to itself.
    """
    size = None
    gathered: list[Job] = []
    cells = 0
    memory = 0
    for job in jobs:
        assert job.instance is not None
        if job.key in failed:
            yield [job]
            continue
        if size is None:
            size = find_size()
        gathered.append(job)
        cells += job.instance.size**2
        memory += working_bytes(job.instance)
        jobs_per_worker = len(gathered) / size.workers
        fills_lanes = jobs_per_worker >= size.lanes and cells >= CELLS_PER_LANE * size.lanes * size.workers
        fills_memory = memory >= size.memory * size.workers
        if jobs_per_worker >= size.max_jobs or fills_lanes or fills_memory:
            yield from _split_among(gathered, size.workers)
            gathered = []
            cells = 0
            memory = 0
    if size is not None:
        yield from _split_among(gathered, size.workers)


def _split_among(jobs: list[Job], workers: int) -> Iterator[list[Job]]:
    """Gives the jobs to the workers in turn, and yields the share of each worker that gets any."""
    for first in range(min(workers, len(jobs))):
        yield jobs[first::workers]
