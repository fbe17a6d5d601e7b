"""Workers on a Dask cluster. Instances travel with the job, so workers share no files."""

from __future__ import annotations

import math

from .._util.optional import require
from ..backends.memory import Sharing
from ..errors import CmstError
from .dispatch import Death
from .jobs import Pack, Row, Settings, run_jobs, with_host_seconds

CONNECT_SECONDS = 10
PACKS_PER_THREAD = 2  # Having so many submitted at once keeps the workers busy and the memory flat.


def _on_worker(pack: Pack, settings: Settings, backend: str, threads: int) -> list[tuple[list[Row], float]]:
    """Runs a pack on a Dask worker, and returns all its lists of rows, each with its host seconds."""
    results = run_jobs(pack, settings, backend, threads, _memory_sharing())
    return list(with_host_seconds(results))


def _memory_sharing() -> Sharing:
    """Says how a pack shares memory on this worker, which has a limit of its own and runs a pack on each thread."""
    worker = require("distributed", "dask").get_worker()
    return Sharing(threads=worker.state.nthreads, process_bytes=worker.memory_manager.memory_limit or math.inf)


class Cluster:
    """The `Workers` of a Dask cluster that is already running."""

    deaths_to_blame = 1  # Dask has tried several workers before it reports a death.
    host_seconds = 0.0

    def __init__(self, scheduler: str, backend: str, threads: int, settings: Settings) -> None:
        self._distributed = require("distributed", "dask")
        try:
            self._client = self._distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CmstError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        self._settings = settings
        self._backend = backend
        self._threads = threads
        self._running = self._distributed.as_completed(loop=self._client.loop)
        self._packs: dict[str, Pack] = {}  # the unfinished ones, by the keys of their futures

    def close(self) -> None:
        self._client.close()

    def busy(self) -> bool:
        return bool(self._packs)

    def full(self) -> bool:
        if self._running.has_ready():
            return True  # Finished rows are stored before more files are read.
        cluster_threads = sum(self._client.nthreads().values())
        return len(self._packs) > PACKS_PER_THREAD * cluster_threads + 1

    def submit(self, pack: Pack) -> None:
        future = self._client.submit(_on_worker, tuple(pack), self._settings, self._backend, self._threads, pure=False)
        self._packs[future.key] = pack
        self._running.add(future)

    def wait(self) -> list[Row] | Death:
        future = next(self._running)
        pack = self._packs.pop(future.key)
        try:
            reports = future.result()
        except self._distributed.KilledWorker:
            return Death(pack, "as did those that Dask tried next")
        except (self._distributed.CancelledError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise CmstError(f"the cluster failed ({cause}); run again to resume") from None
        self.host_seconds += sum(seconds for _, seconds in reports)
        return [row for rows, _ in reports for row in rows]
