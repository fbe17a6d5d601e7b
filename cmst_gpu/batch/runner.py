"""`run_batch` runs every instance under some paths, and stores rows that survive any interruption."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from .. import backends
from .._util.clock import Clock
from .._util.notes import note
from .._util.signatures import checked_arguments
from .._util.validation import checked_path, one_or_more, whole_number
from ..amounts import Amount, capacity_amount
from ..backends.base import Backend
from ..backends.faults import DeviceLostError
from ..backends.stopwatch import host_time, kernel_time
from ..errors import CmstError
from ..instance import Instance
from ..instance_batch import InstanceBatch
from ..io.generator import generate
from ..io.readers.contents import summary as reading_summary
from ..io.readers.contents import warn_of_notes
from ..io.readers.options import storable_options
from ..relaxations import RelaxationChoice
from .cluster import Cluster
from .dispatch import Workers, dispatch
from .inputs import PathLike, Source, count_instances, files_under, jobs_in
from .jobs import TASKS, WORKER_DIED, Job, Pack, Row, Settings, Task, error_row, run_jobs
from .packs import pack_size, packs_of
from .processes import Processes
from .store import Store

MAX_WORKERS = 1024
MIN_JOBS_PER_DEVICE = 100  # Fewer are not worth starting a process for a further GPU.
CLEAR_LINE = "\r\x1b[K"  # This wipes a progress bar off a terminal.

log = logging.getLogger("cmst_gpu")


@dataclass(frozen=True)
class BatchSummary:
    """What a batch has done, at its end or so far.

    Attributes:
        files: The files that it has to read.
        files_read: Those that it has read.
        written: The rows that it has added to the output.
        skipped: The rows that were there already.
        errors: The rows with an error, whether written or skipped.
        seconds: The wall time.
        kernel_seconds: The time that this process spent in compiled code, which is 0 where workers run the jobs.
        host_seconds: The time in work that no GPU could take, whichever backend ran. With workers it is the sum of
            theirs.
    """

    files: int = 0
    files_read: int = 0
    written: int = 0
    skipped: int = 0
    errors: int = 0
    seconds: float = 0.0
    kernel_seconds: float = 0.0
    host_seconds: float = 0.0


@checked_arguments
def run_batch(
    paths: PathLike | Iterable[PathLike] | InstanceBatch,
    out: PathLike,
    *,
    capacities: Sequence[float] = (),
    task: Task = "bound",
    name: str | None = None,
    relaxation: RelaxationChoice = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    gap_limit: float = 0.0,
    node_limit: int | None = None,
    presolve: bool | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    callback: Callable[[BatchSummary], object] | None = None,
    display: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    **reading: Any,
) -> BatchSummary:
    """Appends a row to a file for each instance and capacity that is not yet there, or has only an error.

    Args:
        paths: Files, folders, bundles and stacks in .npz files; or an InstanceBatch, whose rows are named by index.
        out: JSON lines, or CSV if it ends in .csv.
        capacities: To run each instance at; by default its own.
        task: bound or solve.
        name: The one instance to take from each bundle or stack.
        relaxation: auto, or a name from docs/relaxations.md.
        time_limit: Seconds for each instance.
        iterations: For the task bound, the most steps of the multipliers.
        gap_limit: For the task solve, stops at this gap, as a fraction of the tree's cost.
        node_limit: For the task solve, stops after so many search nodes.
        presolve: Whether to test and reduce sparse graphs first; by default as `bound` and `solve` do.
        seed: For the randomised parts.
        workers: Starts so many processes.
        scheduler: The address of a Dask cluster to join.
        callback: Receives the summary so far, whenever it changes.
        display: Prints a line on stderr for each instance or stack that is read.
        backend: auto, cpu or cuda; auto:N and cuda:N name a GPU.
        threads: CPU threads; by default all cores.
        reading: The keywords of `read`, where `demands` must be a path.

    Returns:
        The counts of rows, and the times.

    Raises:
        CmstError: For a bad setting, or an `out` that cannot be written or resumed. A bad file only gets a row with
            `error`.
        BackendError: If the backend that was asked for does not work.
    """
    tally = _Tally(callback)
    if task not in TASKS:
        raise CmstError(f"task must be one of {', '.join(TASKS)}, not {task!r}")
    if workers is not None and scheduler is not None:
        raise CmstError("give workers or scheduler, not both")
    if workers is not None:
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
    wanted_capacities = _checked_capacities(capacities)
    time_limit = _checked_time_limit(time_limit)
    options = storable_options(reading)
    presolve = None if presolve is None else bool(presolve)  # The rows store it as JSON.
    settings = Settings(task, relaxation, time_limit, iterations, float(gap_limit), node_limit, seed, options, presolve)
    _try_settings(settings)
    sources = _sources(paths, out, options.demands)

    if workers is None and scheduler is None and time_limit is None:
        instances = count_instances(sources, options) if name is None else len(sources)
        workers = _workers_for_devices(backend, instances * len(wanted_capacities), threads)
        if workers and threads:
            threads //= workers
    if threads is None:
        threads = _default_threads(workers, scheduler)
    # A cluster's workers have backends of their own, which this machine may lack.
    engine = backends.select("cpu" if scheduler else backend, threads)

    with closing(Store(Path(out))) as store:
        tally.summary = BatchSummary(files=len(sources))
        batch = _Batch(settings, store, tally, display)
        jobs = batch.jobs_to_run(sources, name, wanted_capacities)
        pool = batch.open_pool(scheduler, workers, backend, engine)
        find_size = pool.pack_size if isinstance(pool, Cluster) else partial(pack_size, settings, engine, workers or 1)
        packs = packs_of(jobs, find_size, store.errors)
        if pool is None:
            batch.run_here(packs, backend, engine)
        else:
            batch.run_on(pool, packs)
    return tally.summary


class _Tally:
    """Keeps a batch's summary up to date, and passes each new one to the callback. Its times begin when it is made."""

    def __init__(self, callback: Callable[[BatchSummary], object] | None) -> None:
        self.summary = BatchSummary()
        self.pool: Workers | None = None  # If there is one, the host seconds are its workers'.
        self._callback = callback
        self._clock = Clock()
        self._kernel_start = kernel_time.seconds
        self._host_start = host_time()

    def add(self, *, files_read: int = 0, written: int = 0, skipped: int = 0, errors: int = 0) -> None:
        before = self.summary
        self.summary = replace(
            before,
            files_read=before.files_read + files_read,
            written=before.written + written,
            skipped=before.skipped + skipped,
            errors=before.errors + errors,
            seconds=self._clock.elapsed(),
            kernel_seconds=kernel_time.seconds - self._kernel_start,
            host_seconds=host_time() - self._host_start if self.pool is None else self.pool.host_seconds,
        )
        if self._callback is not None:
            self._callback(self.summary)


@dataclass
class _Batch:
    """The steps of a batch that need its open output."""

    settings: Settings
    store: Store
    tally: _Tally
    display: bool

    def jobs_to_run(self, sources: list[Source], name: str | None, capacities: list[Amount | None]) -> Iterator[Job]:
        """Reads the sources one by one, and yields the jobs that have no result yet. Bad input gets its row at once."""
        for source in sources:
            stack_notes: set[str] = set()
            is_first = True
            for job in jobs_in(source, name, capacities, self.settings, self.store.done):
                if job.key in self.store.done:
                    self.tally.add(skipped=1)
                elif job.error is not None:
                    self._record([error_row(job, self.settings, job.error)])
                elif job.instance is not None:
                    if is_first or not job.is_in_stack:
                        self._announce(job.instance)
                    if job.is_in_stack:
                        _warn_of_new_notes(job.instance, stack_notes)
                    else:
                        warn_of_notes(job.instance)
                    is_first = False
                    yield job
            self.tally.add(files_read=1)

    def _announce(self, instance: Instance) -> None:
        if self.display:
            prefix = CLEAR_LINE if sys.stderr.isatty() else ""
            print(prefix + reading_summary(instance), file=sys.stderr)

    def open_pool(self, scheduler: str | None, workers: int | None, backend: str, engine: Backend) -> Workers | None:
        """Returns the workers for the packs, or None if this process is to run them itself."""
        if scheduler is not None:
            return Cluster(scheduler, backend, engine.threads, self.settings)
        # What has killed a process may do so again, and must not take this one with it.
        has_killed_worker = any(error.startswith(WORKER_DIED) for error in self.store.errors.values())
        if workers is not None or self.store.last_run_died or has_killed_worker:
            return Processes(_worker_backends(backend, workers or 1), engine.threads, self.settings)
        return None

    def run_here(self, packs: Iterator[Pack], backend: str, engine: Backend) -> None:
        """Runs the packs in this process. If that loses its GPU, a worker process takes over what is left."""
        for pack in packs:
            unfinished = {job.key: job for job in pack}
            try:
                for rows in run_jobs(pack, self.settings, backend, engine.threads):
                    self.record_all([rows])
                    for row in rows:
                        unfinished.pop(row["key"], None)
            except DeviceLostError as error:
                log.warning("%s, so a worker takes over", error)
                worker = Processes([engine.name], engine.threads, self.settings)
                worker.host_seconds = self.tally.summary.host_seconds
                left = [list(unfinished.values())] if unfinished else []
                self.run_on(worker, chain(left, packs))
                return

    def run_on(self, pool: Workers, packs: Iterable[Pack]) -> None:
        """Runs the packs on the workers, and then lets those go."""
        self.tally.pool = pool
        with closing(pool):
            self.record_all(dispatch(packs, pool, self.settings))

    def record_all(self, results: Iterable[list[Row]]) -> None:
        """Stores and counts each list of rows as soon as it comes."""
        for rows in results:
            if rows:
                self._record(rows)

    def _record(self, rows: list[Row]) -> None:
        written = self.store.append(rows)
        errors = sum("error" in row for row in rows)
        self.tally.add(written=written, skipped=len(rows) - written, errors=errors)


def _warn_of_new_notes(instance: Instance, given: set[str]) -> None:
    """Warns of those of an instance's notes that no earlier one of its stack has `given`, and adds them to that."""
    assert instance.reading is not None
    for message in instance.notes:
        if message not in given:
            given.add(message)
            note(f"{instance.reading.source}, first in instance {instance.name}: {message}")


def _checked_capacities(capacities: Sequence[float] | None) -> list[Amount | None]:
    """Returns each capacity once, in the given order. With none it returns [None], for each instance's own."""
    given = [] if capacities is None else one_or_more(capacities)
    amounts = [capacity_amount("capacity", capacity) for capacity in given]
    if not amounts:
        return [None]
    return list(dict.fromkeys(amounts))


def _checked_time_limit(time_limit: float | None) -> float | None:
    """Returns the limit as a float, or None if there is none or it is inf, so that equal limits give equal keys."""
    clock = Clock(time_limit)
    return clock.limit if clock.limited else None


def _try_settings(settings: Settings) -> None:
    """Runs the smallest instance, so that a bad setting raises its CmstError before the output is touched."""
    trial = Job(key="", source="", name="", capacity=1, instance=generate(1, 1))
    list(run_jobs([trial], settings, "cpu", 1))


def _sources(paths: PathLike | Iterable[PathLike] | InstanceBatch, out: PathLike, demands: str | None) -> list[Source]:
    """Lists the sources to run, without the output and the file of demands. Raises CmstError if there are none."""
    skipped: list[PathLike] = [checked_path(out)]
    if isinstance(paths, InstanceBatch):
        if not len(paths):
            raise CmstError("found no instances to run")
        return [paths]
    if demands:
        skipped.append(demands)
    files = files_under([checked_path(path) for path in one_or_more(paths)], skipped)
    if not files:
        raise CmstError("found no files to run")
    return list(files)


def _default_threads(workers: int | None, scheduler: str | None) -> int | None:
    """Returns the threads for each pack where the caller has named no number. None stands for all cores."""
    if workers:
        return max(1, backends.available_cores() // workers)
    if scheduler:
        return 1  # A Dask worker runs as many packs at once as it has threads.
    return None


def _may_take_any_gpu(backend: str) -> bool:
    return backend in ("auto", "cuda")


def _workers_for_devices(backend: str, jobs: int, threads: int | None) -> int | None:
    """Returns how many GPUs can each have a worker with enough jobs and a thread, or None if fewer than two can."""
    cpu_threads = backends.select("cpu", threads).threads
    max_workers = min(jobs // MIN_JOBS_PER_DEVICE, cpu_threads)
    if max_workers <= 1 or not _may_take_any_gpu(backend):
        return None
    workers = min(max_workers, backends.device_count())
    return workers if workers > 1 else None


def _worker_backends(backend: str, workers: int) -> list[str]:
    """Returns the name of each worker's backend. Several workers take the GPUs in turn."""
    devices = backends.device_count() if _may_take_any_gpu(backend) and workers > 1 else 0
    if not devices:
        return [backend] * workers
    return [f"{backend}:{worker % devices}" for worker in range(workers)]
