"""Workers on this machine. Unlike those of `multiprocessing`, they never import the caller's script."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait

from ..backends.memory import Sharing
from ..errors import CmstError
from .dispatch import Death, Pack
from .jobs import Job, Row, Settings, run_jobs, with_host_seconds

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(int(sys.argv[1]))"


def serve(descriptor: int) -> None:
    """A worker's life: for each pack it sends rows as they finish, or the error that stops the run."""
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    connection = Connection(descriptor)
    connection.send(([], 0.0))
    while True:
        request = connection.recv()
        try:
            for report in with_host_seconds(run_jobs(*request)):
                connection.send(report)
        except CmstError as error:
            connection.send(error)


def _leave_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end closes, however the parent ends
    os._exit(0)


class _Worker:
    def __init__(self, backend: str) -> None:
        self.backend, self.started = backend, False
        self.unfinished: dict[str, Job] = {}
        self.connection, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-c", _START, str(theirs.fileno()), *map(str, sys.path)]
            # In a session of its own it does not hear Ctrl-C, which would look like a job's fault.
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()], start_new_session=True
            )

    def stop(self) -> str:
        """Says how it ended."""
        self.process.kill()
        self.process.communicate()
        self.connection.close()
        code = self.process.returncode
        return f"exit status {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"


class Processes:
    """One worker for each entry of `backends`, started when there is work for it."""

    deaths_to_blame = 2
    host_seconds = 0.0

    def __init__(self, backends: Sequence[str], threads: int, settings: Settings) -> None:
        self._unstarted, self._threads, self._settings = list(backends), threads, settings
        self._sharing = Sharing(processes=len(backends))
        self._workers: list[_Worker] = []
        self._any_started = False

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()

    def busy(self) -> bool:
        return any(worker.unfinished for worker in self._workers)

    def full(self) -> bool:
        return not self._unstarted and all(worker.unfinished for worker in self._workers)

    def submit(self, pack: Pack) -> None:
        if all(worker.unfinished for worker in self._workers):
            self._workers.append(_Worker(self._unstarted.pop(0)))
        worker = next(worker for worker in self._workers if not worker.unfinished)
        worker.unfinished = {job.key: job for job in pack}
        if worker.started:
            self._send(worker)

    def _send(self, worker: _Worker) -> None:
        pack = list(worker.unfinished.values())
        try:
            worker.connection.send((pack, self._settings, worker.backend, self._threads, self._sharing))
        except OSError:
            return  # it has died, which `wait` reports

    def wait(self) -> list[Row] | Death:
        ready = wait([worker.connection for worker in self._workers if worker.unfinished])
        worker = next(worker for worker in self._workers if worker.connection in ready)
        try:
            report = worker.connection.recv()
        except (EOFError, OSError):
            return self._bury(worker)
        if isinstance(report, CmstError):
            raise report
        rows, seconds = report
        self.host_seconds += seconds
        if not worker.started:
            worker.started = self._any_started = True
            self._send(worker)
        for row in rows:
            del worker.unfinished[row["key"]]
        return rows

    def _bury(self, worker: _Worker) -> Death:
        self._workers.remove(worker)
        self._unstarted.append(worker.backend)
        cause = worker.stop()
        if not self._any_started:
            raise CmstError(f"a worker could not start with {sys.executable} ({cause})")
        return Death(list(worker.unfinished.values()), cause)
