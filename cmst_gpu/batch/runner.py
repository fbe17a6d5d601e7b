"""`run_batch`: every instance under some paths, with rows that survive any interruption."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import backends
from .._util.clock import Clock
from .._util.signatures import checked_arguments
from .._util.validation import checked_path, one_or_more, whole_number
from ..amounts import capacity_amount
from ..backends.stopwatch import host_time, kernel_time
from ..errors import CmstError
from ..io.generator import generate
from ..io.readers.contents import give_notes
from ..io.readers.contents import summary as reading_summary
from ..io.readers.options import storable_options
from .cluster import Cluster
from .dispatch import dispatch
from .jobs import TASKS, WORKER_DIED, Job, Row, Settings, error_row, files_under, jobs_in, run_jobs
from .packs import packs_of
from .processes import Processes
from .store import Store

JOBS_PER_DEVICE = 100  # the least that are worth a process
CLEARED_LINE = "\r\x1b[K"  # of a progress bar
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class BatchSummary:
    """`errors` counts skipped rows too. `kernel_seconds` is this process's, so 0 where workers run the packs.

    `host_seconds` went to work that no GPU could take, whichever backend ran. With workers it is the sum of theirs.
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
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    capacities: Sequence[float] = (),
    task: str = "bound",
    name: str | None = None,
    relaxation: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    gap_limit: float = 0.0,
    node_limit: int | None = None,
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
        paths: Files, folders and bundles.
        out: JSON lines, or CSV if it ends in .csv.
        capacities: To run each instance at; by default its own.
        task: bound or solve.
        name: The one instance to take from each bundle.
        relaxation: auto, or a name from docs/relaxations.md.
        time_limit: Seconds for each instance.
        iterations: For the task bound, the most steps of the multipliers.
        gap_limit: For the task solve, stops at this gap, as a fraction of the tree's cost.
        node_limit: For the task solve, stops after so many search nodes.
        seed: For the randomised parts.
        workers: Starts so many processes.
        scheduler: The address of a Dask cluster to join.
        callback: Receives the summary so far, whenever it changes.
        display: Prints a line on stderr for each instance that is read.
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
    clock, kernel_start, host_start = Clock(), kernel_time.seconds, host_time()
    if task not in TASKS:
        raise CmstError(f"task must be one of {', '.join(TASKS)}, not {task!r}")
    if workers is not None and scheduler is not None:
        raise CmstError("give workers or scheduler, not both")
    workers = None if workers is None else whole_number("workers", workers, 1, 1024)
    wanted = list(
        dict.fromkeys(capacity_amount("capacity", one) for one in one_or_more(() if capacities is None else capacities))
    )
    each = Clock(time_limit)
    limit = each.limit if each.limited else None
    options = storable_options(reading)
    settings = Settings(task, relaxation, limit, iterations, float(gap_limit), node_limit, seed, options)
    # A bad setting should stop the run before it touches the output.
    list(run_jobs([Job("", "", "", 1, generate(1, 1))], settings, "cpu", 1))
    files = files_under(map(checked_path, one_or_more(paths)), filter(None, (checked_path(out), options.demands)))
    if not files:
        raise CmstError("found no files to run")
    if workers is None and scheduler is None and limit is None:
        workers = _workers_for_devices(backend, len(files) * max(1, len(wanted)), threads)
        threads = threads and threads // (workers or 1)
    if threads is None and (workers or scheduler):
        # A joined worker runs as many packs at once as it has threads.
        threads = max(1, backends.available_cores() // workers) if workers else 1
    engine = backends.select("cpu" if scheduler else backend, threads)  # as each pack will find it

    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(Path(out))))
        summary = BatchSummary(len(files))
        pool: Cluster | Processes | None = None

        def count(**more: int) -> None:
            nonlocal summary
            totals = {field: getattr(summary, field) + amount for field, amount in more.items()}
            summary = replace(
                summary,
                **totals,
                seconds=clock.elapsed(),
                kernel_seconds=kernel_time.seconds - kernel_start,
                host_seconds=host_time() - host_start if pool is None else pool.host_seconds,
            )
            if callback is not None:
                callback(summary)

        def record(rows: list[Row]) -> None:
            written = store.append(rows)
            count(written=written, skipped=len(rows) - written, errors=sum("error" in row for row in rows))

        def open_jobs() -> Iterator[Job]:
            for source in files:
                for job in jobs_in(source, name, wanted or [None], settings, store.done):
                    if job.key in store.done:
                        count(skipped=1)
                    elif job.error is not None:
                        record([error_row(job, settings, job.error)])
                    elif job.instance is not None:
                        if display:
                            print(CLEARED_LINE * sys.stderr.isatty() + reading_summary(job.instance), file=sys.stderr)
                        give_notes(job.instance)
                        yield job
                count(files_read=1)

        packs = packs_of(open_jobs(), settings, engine, workers or 1, store.errors)
        # What has killed a process may do so again, and must not take this one with it.
        guarded = store.last_run_died or any(error.startswith(WORKER_DIED) for error in store.errors.values())
        if scheduler is not None:
            pool = Cluster(scheduler, backend, engine.threads, settings)
        elif workers is not None or guarded:
            pool = Processes(_worker_backends(backend, workers or 1), engine.threads, settings)
        if pool is None:
            results: Iterator[list[Row]] = (
                rows for pack in packs for rows in run_jobs(pack, settings, backend, threads)
            )
        else:
            results = dispatch(packs, stack.enter_context(closing(pool)), settings)
        for rows in filter(None, results):
            record(rows)
    return summary


def _workers_for_devices(asked: str, jobs: int, threads: int | None) -> int | None:
    """One for each GPU, if there are several, with jobs and a thread for each."""
    most = min(jobs // JOBS_PER_DEVICE, backends.select("cpu", threads).threads)
    workers = min(most, backends.device_count()) if asked in ("auto", "cuda") and most > 1 else 0
    return workers if workers > 1 else None


def _worker_backends(asked: str, workers: int) -> list[str]:
    """Workers take the GPUs in turn."""
    devices = backends.device_count() if asked in ("auto", "cuda") and workers > 1 else 0
    return [f"{asked}:{worker % devices}" if devices else asked for worker in range(workers)]
