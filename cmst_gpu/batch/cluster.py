"""Workers on a Dask cluster. Instances travel with the job, so workers share no files."""

from __future__ import annotations

import math
import warnings
from typing import Any

from .. import backends
from .._util.optional import require
from ..backends.faults import DeviceLostError
from ..backends.memory import Sharing
from ..errors import BackendError, CmstError
from .dispatch import Death
from .jobs import Pack, Row, Settings, run_jobs, with_host_seconds
from .packs import PackSize, pack_size

CONNECT_SECONDS = 10
PACKS_PER_THREAD = 2  # Having so many submitted at once keeps the workers busy and the memory flat.
PACK_MEMORY_SHARE = 0.25  # of a worker's memory, for all the packs that it runs at once on a GPU


def _on_worker(pack: Pack, settings: Settings, backend: str, threads: int) -> list[tuple[list[Row], float]]:
    """Runs a pack on a Dask worker, and returns all its lists of rows, each with its host seconds."""
    results = run_jobs(pack, settings, backend, threads, _memory_sharing())
    return list(with_host_seconds(results))


def _pack_size_on_worker(settings: Settings, backend: str, threads: int) -> PackSize:
    """Returns the size of pack that fills this worker's backend, as far as its memory allows."""
    size = pack_size(settings, backends.select(backend, threads), workers=1)
    cores_memory = backends.select("cpu", threads).memory_budget()
    allowed = max(cores_memory, _memory_sharing().allowance(PACK_MEMORY_SHARE))
    return size._replace(memory=min(size.memory, allowed))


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

    def pack_size(self) -> PackSize:
        """Asks one worker what fills its backend, since this machine need not have a GPU like theirs."""
        future = self._client.submit(_pack_size_on_worker, self._settings, self._backend, self._threads, pure=False)
        try:
            size = self._result_of(future)
        except self._distributed.KilledWorker:
            raise CmstError(f"the cluster's workers die on starting the backend {self._backend}") from None
        # Packs for a GPU or for stacks are so large that a few could take all jobs, and leave the other workers idle.
        threads_by_worker = self._client.nthreads()
        if size.lanes > self._threads:
            return size._replace(workers=max(1, len(threads_by_worker)))
        if size.stacking is not None:
            return size._replace(workers=max(1, sum(threads_by_worker.values())))
        return size

    def busy(self) -> bool:
        return bool(self._packs)

    def full(self) -> bool:
        if self._running.has_ready():
            return True  # Finished rows are stored before more files are read.
        cluster_threads = sum(self._client.nthreads().values())
        return len(self._packs) > PACKS_PER_THREAD * cluster_threads + 1

    def submit(self, pack: Pack) -> None:
        arguments = (tuple(pack), self._settings, self._backend, self._threads)
        with warnings.catch_warnings():
            # Dask advises that workers load the data themselves, but they need not share our files.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_on_worker, *arguments, pure=False)
        self._packs[future.key] = pack
        self._running.add(future)

    def wait(self) -> list[Row] | Death:
        future = next(self._running)
        pack = self._packs.pop(future.key)
        try:
            reports = self._result_of(future)
        except self._distributed.KilledWorker:
            return Death(pack, "as did those that Dask tried next")
        self.host_seconds += sum(seconds for _, seconds in reports)
        return [row for rows, _ in reports for row in rows]

    def _result_of(self, future: Any) -> Any:
        """Waits for a worker's result. Raises CmstError if the cluster has failed, or a worker has lost its GPU."""
        try:
            return future.result()
        except DeviceLostError as error:
            raise BackendError(f"on a Dask worker, {error}; restart the workers, and run again to resume") from None
        except (self._distributed.CancelledError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise CmstError(f"the cluster failed ({cause}); run again to resume") from None
