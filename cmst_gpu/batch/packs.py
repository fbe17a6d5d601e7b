"""Groups jobs into packs, each of which one worker runs as a batch."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..backends.base import Backend
from ..bounding.individual import working_bytes
from ..bounding.stacks.needs import cores_worth
from ..bounding.stacks.tuning import BYTES_PER_CELL, BYTES_PER_NODE, MAX_NODES, TYPICAL_ITERATIONS
from ..instance import Instance
from ..relaxations.tuning import MAX_LAYERS
from .jobs import Job, Settings

# A pack is worth its launches if it has either of these. A lane is one of the problems that a backend runs at once.
JOBS_PER_THREAD = 32
CELLS_PER_LANE = 50_000  # of the instances' cost matrices

# A stack costs the host about as much whatever its length, but gives no row before its end. So a pack of small plain
# bounds is filled up to some seconds of work. The unit of work is what lg4 spends on one cell of a matrix.
STACKED_WORK_PER_CORE = 4_000_000
MAX_STACKED_JOBS = 4096  # unless the backend has more lanes
WORK_PER_INSTANCE = 500
CUTTING_WORK_PER_CELL = 15
LAYERED_WORK_PER_CELL_AND_LOAD = 2
CUTTING_RELAXATIONS = ("auto", "qarb", "qarb-coarse", "lg4-cuts", "lg3")
RELAXATIONS_WITH_QARBS = ("auto", "qarb", "qarb-coarse")

SHARE_TOLERANCE = 1e-9  # for the rounding in a sum of shares


class Stacking(NamedTuple):
    """What fills a pack with bounds that the engine runs as stacks."""

    settings: Settings
    max_work: float

    def work_of(self, instance: Instance) -> float:
        """Estimates the work of one bound."""
        per_cell = CUTTING_WORK_PER_CELL if self.settings.relaxation in CUTTING_RELAXATIONS else 1
        if self.settings.relaxation in RELAXATIONS_WITH_QARBS:
            per_cell += LAYERED_WORK_PER_CELL_AND_LOAD * min(instance.whole.capacity, MAX_LAYERS)
        length = max(1.0, (self.settings.iterations or 0) / TYPICAL_ITERATIONS)
        return length * (WORK_PER_INSTANCE + per_cell * instance.size**2)


class PackSize(NamedTuple):
    """What fills the backend of one worker, and among how many workers the jobs are divided."""

    lanes: int  # the jobs that keep the backend busy if they are large
    max_jobs: int
    memory: int  # in bytes
    workers: int
    stacking: Stacking | None = None  # None if no job gains from a larger pack


def pack_size(settings: Settings, backend: Backend, workers: int) -> PackSize:
    """Returns the size of packs for workers with a backend like this one. It opens no context on a GPU."""
    memory = backend.memory_budget()
    if settings.time_limit is None:
        lanes = backend.lanes()
        stacking = (
            Stacking(settings, STACKED_WORK_PER_CORE * cores_worth(backend)) if settings.task == "bound" else None
        )
        return PackSize(lanes, max(lanes, JOBS_PER_THREAD * backend.threads), memory, workers, stacking)
    # A pack shares one clock, and its cuts and trees take a core's time whatever runs the kernels.
    # So each bound needs a thread, and each search needs them all.
    jobs = backend.threads if settings.task == "bound" else 1
    return PackSize(jobs, jobs, memory, workers)


def packs_of(jobs: Iterable[Job], find_size: Callable[[], PackSize], failed: Container[str]) -> Iterator[list[Job]]:
    """Yields packs that each fill a worker's backend. Where jobs are too few for that, the workers get equal shares.

    `find_size` may have to wait for a worker, so it is called only if there is a job. A job whose key is in `failed`
    has failed in an earlier run, and gets a pack to itself.
    """
    gathered = None
    for job in jobs:
        if job.key in failed:
            yield [job]
            continue
        if gathered is None:
            gathered = _Gathered(find_size())
        gathered.add(job)
        if gathered.is_enough():
            yield from gathered.packs()
            gathered = _Gathered(gathered.size)
    if gathered is not None:
        yield from gathered.packs()


@dataclass
class _Gathered:
    """The jobs for one pack on each worker."""

    size: PackSize
    jobs: list[Job] = field(default_factory=list)
    job_shares: float = 0.0  # The jobs would fill so many packs by their number,
    work_shares: float = 0.0  # and so many by their work.
    memory: int = 0

    def add(self, job: Job) -> None:
        instance = job.instance
        assert instance is not None
        size = self.size
        nodes = instance.size
        self.jobs.append(job)
        if size.stacking is not None and nodes <= MAX_NODES and not instance.is_ruled:
            self.job_shares += 1 / max(size.lanes, MAX_STACKED_JOBS)
            self.work_shares += size.stacking.work_of(instance) / size.stacking.max_work
            # The engine keeps its stacks within the memory, so only the instance and its row count.
            self.memory += BYTES_PER_NODE * nodes + BYTES_PER_CELL * nodes**2
        else:
            self.job_shares += 1 / size.max_jobs
            self.work_shares += nodes**2 / (CELLS_PER_LANE * size.lanes)
            self.memory += working_bytes(instance)

    def is_enough(self) -> bool:
        size = self.size
        has_max_jobs = self.job_shares >= size.workers * (1 - SHARE_TOLERANCE)
        fills_lanes = len(self.jobs) >= size.lanes * size.workers and self.work_shares >= size.workers
        return has_max_jobs or fills_lanes or self.memory >= size.memory * size.workers

    def packs(self) -> Iterator[list[Job]]:
        """Gives the jobs to the workers in turn, and yields the share of each worker that gets any."""
        workers = self.size.workers
        for first in range(min(workers, len(self.jobs))):
            yield self.jobs[first::workers]
