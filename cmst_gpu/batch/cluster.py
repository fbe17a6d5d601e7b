"""Runs packs of jobs on Dask distributed. Instances travel with the job, so workers share no files."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from .. import backends
from ..errors import CmstError
from ..optional import require
from .jobs import Job, Row, Settings, run_jobs


def _on_worker(jobs: Sequence[Job], settings: Settings, backend: str, threads: int | None, local: bool) -> list[Row]:
    worker = require("distributed", "dask").get_worker()
    if local and backend in ("auto", "cuda") and (devices := backends.device_count()):
        backend = f"cuda:{int(worker.name) % devices}"
    # A joined worker runs as many packs at once as it has threads.
    return [row for rows in run_jobs(jobs, settings, backend, threads or 1) for row in rows]


def run_on_cluster(
    packs: Iterable[Sequence[Job]],
    settings: Settings,
    backend: str,
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[list[Row]]:
    distributed = require("distributed", "dask")
    with ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            threads = threads or max(1, backends.available_cores() // workers)
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                    worker_dashboard_address="127.0.0.1:0",
                    silence_logs=logging.ERROR,
                )
            )
        try:
            client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise CmstError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        running = distributed.as_completed(loop=client.loop)

        def finish_one() -> list[Row]:
            try:
                return next(running).result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise CmstError(f"the cluster failed ({str(error).splitlines()[0]}); run again to resume") from None

        for pack in packs:
            running.add(
                client.submit(_on_worker, tuple(pack), settings, backend, threads, workers is not None, pure=False)
            )
            # A few packs in flight for each thread keep the workers busy and the memory flat.
            while running.has_ready() or running.count() > 2 * sum(client.nthreads().values()) + 1:
                yield finish_one()
        while not running.is_empty():
            yield finish_one()
