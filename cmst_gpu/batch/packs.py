"""Groups jobs into packs, each of which one worker runs as a batch."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator

from ..backends.base import Backend
from ..bounding.individual import working_bytes
from .jobs import Job, Settings

# A pack is worth its launches if it has either of these. A lane is one of the problems that a backend runs at once.
JOBS_PER_THREAD = 32
CELLS_PER_LANE = 50_000  # of the instances' cost matrices


def packs_of(
    jobs: Iterable[Job], settings: Settings, backend: Backend, workers: int, failed: Container[str]
) -> Iterator[list[Job]]:
    """Yields packs that each fill a worker's backend. Where jobs are too few for that, the workers get equal shares.

    A job whose key is in `failed` has failed in an earlier run, and gets a pack to itself.
    """
    lanes, max_jobs = _pack_sizes(settings, backend)
    memory_budget = backend.memory_budget()
    gathered: list[Job] = []
    cells = 0
    memory = 0
    for job in jobs:
        assert job.instance is not None
        if job.key in failed:
            yield [job]
            continue
        gathered.append(job)
        cells += job.instance.size**2
        memory += working_bytes(job.instance)
        jobs_per_worker = len(gathered) / workers
        fills_lanes = jobs_per_worker >= lanes and cells >= CELLS_PER_LANE * lanes * workers
        fills_memory = memory >= memory_budget * workers
        if jobs_per_worker >= max_jobs or fills_lanes or fills_memory:
            yield from _split_among(gathered, workers)
            gathered = []
            cells = 0
            memory = 0
    yield from _split_among(gathered, workers)


def _pack_sizes(settings: Settings, backend: Backend) -> tuple[int, int]:
    """Returns how many jobs keep the backend busy if they are large, and the most that a pack may have."""
    if settings.time_limit is None:
        lanes = backend.lanes()
        return lanes, max(lanes, JOBS_PER_THREAD * backend.threads)
    # A pack shares one clock, and its cuts and trees take a core's time whatever runs the kernels.
    # So each bound needs a thread, and each search needs them all.
    size = backend.threads if settings.task == "bound" else 1
    return size, size


def _split_among(jobs: list[Job], workers: int) -> Iterator[list[Job]]:
    """Gives the jobs to the workers in turn, and yields the share of each worker that gets any."""
    for first in range(min(workers, len(jobs))):
        yield jobs[first::workers]
