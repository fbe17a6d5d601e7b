"""Workers on this machine. Unlike those of `multiprocessing`, they never import the caller's script."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait

from ..backends.faults import DeviceLostError
from ..backends.memory import Sharing
from ..errors import BackendError, CmstError
from .dispatch import Death
from .jobs import Job, Pack, Row, Settings, run_jobs, with_host_seconds

# A worker runs this program. Its arguments are the descriptor of its connection, and then the parent's `sys.path`.
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"
# A GPU that is lost by so many workers in a row, with no row from any of them, is itself at fault.
MAX_LOSSES_IN_A_ROW = 6


def serve(descriptor: int) -> None:
    """Runs packs in a worker process, until the parent kills it or ends.

    A request is the arguments of `run_jobs`. A report is a list of rows with its host seconds, or the CmstError that
    stopped the pack. The first report has no rows, and says that the worker has started.
    """
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection = Connection(descriptor)
    connection.send(([], 0.0))
    while True:
        request = connection.recv()
        try:
            for report in with_host_seconds(run_jobs(*request)):
                connection.send(report)
        except CmstError as error:
            connection.send(error)


def _exit_with_parent() -> None:
    # The parent never writes to this pipe, so the read returns when the parent ends, however it ends.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


class _Worker:
    """One worker process, as its parent sees it."""

    def __init__(self, backend: str) -> None:
        self.backend = backend
        self.started = False  # whether its first report has come
        self.unfinished: dict[str, Job] = {}  # by key
        self.connection, workers_end = Pipe()
        with workers_end:
            descriptor = workers_end.fileno()
            command = [sys.executable, "-c", _START, str(descriptor), *map(str, sys.path)]
            # In a session of its own it does not hear Ctrl-C, which would look like a job's fault.
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[descriptor], start_new_session=True
            )

    def stop(self) -> str:
        """Kills the process if it is still alive, and returns in words how it ended."""
        self.process.kill()
        self.process.communicate()
        self.connection.close()
        code = self.process.returncode
        if code >= 0:
            return f"exit status {code}"
        return f"signal {-code}, {signal.strsignal(-code)}"


class Processes:
    """`Workers` that are processes on this machine: one for each entry of `backends`, started when it is needed."""

    deaths_to_blame = 2
    host_seconds = 0.0

    def __init__(self, backends: Sequence[str], threads: int, settings: Settings) -> None:
        self._unused_backends = list(backends)
        self._threads = threads
        self._settings = settings
        self._sharing = Sharing(processes=len(backends))
        self._workers: list[_Worker] = []
        self._any_started = False
        self._losses: Counter[str] = Counter()  # of the GPU, by backend, since its last rows

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()

    def busy(self) -> bool:
        return any(worker.unfinished for worker in self._workers)

    def full(self) -> bool:
        return not self._unused_backends and self._idle_worker() is None

    def _idle_worker(self) -> _Worker | None:
        return next((worker for worker in self._workers if not worker.unfinished), None)

    def submit(self, pack: Pack) -> None:
        worker = self._idle_worker()
        if worker is None:
            worker = _Worker(self._unused_backends.pop(0))
            self._workers.append(worker)
        worker.unfinished = {job.key: job for job in pack}
        # Sending to a worker that is still starting could block, so `wait` does that once it has reported.
        if worker.started:
            self._send_pack(worker)

    def _send_pack(self, worker: _Worker) -> None:
        pack = list(worker.unfinished.values())
        try:
            worker.connection.send((pack, self._settings, worker.backend, self._threads, self._sharing))
        except OSError:
            return  # The worker has died, which `wait` reports.

    def wait(self) -> list[Row] | Death:
        ready = wait([worker.connection for worker in self._workers if worker.unfinished])
        worker = next(worker for worker in self._workers if worker.connection in ready)
        try:
            report = worker.connection.recv()
        except (EOFError, OSError):
            return self._remove_dead(worker)
        if isinstance(report, DeviceLostError):
            return self._replace_after_loss(worker, report)
        if isinstance(report, CmstError):
            raise report
        rows, seconds = report
        self.host_seconds += seconds
        if not worker.started:
            worker.started = True
            self._any_started = True
            self._send_pack(worker)
        if rows:
            self._losses[worker.backend] = 0
        for row in rows:
            del worker.unfinished[row["key"]]
        return rows

    def _replace_after_loss(self, worker: _Worker, error: DeviceLostError) -> Death:
        """Treats a worker that has lost its GPU as dead. Raises BackendError if that GPU keeps being lost."""
        death = self._remove_dead(worker)
        self._losses[worker.backend] += 1
        if self._losses[worker.backend] >= MAX_LOSSES_IN_A_ROW:
            raise BackendError(
                f"{MAX_LOSSES_IN_A_ROW} workers in a row lost their GPU, the last thus: {error}. "
                "Finished rows are kept, so run again to resume, perhaps with the backend auto"
            )
        return Death(death.jobs, str(error))

    def _remove_dead(self, worker: _Worker) -> Death:
        """Frees a dead worker's backend for a new one. Raises CmstError if no worker has ever managed to start."""
        self._workers.remove(worker)
        self._unused_backends.append(worker.backend)
        cause = worker.stop()
        if not self._any_started:
            raise CmstError(f"a worker could not start with {sys.executable} ({cause})")
        return Death(list(worker.unfinished.values()), cause)
