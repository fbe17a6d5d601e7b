"""Runs each step of the self-test in a process of its own, so that a crash or a hang fails that step alone."""

from __future__ import annotations

import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from .._util.clock import Clock
from ..errors import CmstError

# What a step's work returns, as JSON can hold it. The step has failed if there is a text under "failure".
Findings = dict[str, Any]
Status = Literal["waiting", "running", "passed", "failed", "crashed", "timed out", "left out"]
FAILURES: tuple[Status, ...] = ("failed", "crashed", "timed out")

TIMEOUT = 150.0  # seconds, which is several times what any step should take
MIN_SECONDS = 1.0  # With less of the time limit left, no step starts.
DYING_SECONDS = 2.0  # A process that is stuck in the driver may outlive being killed, and is not waited for any longer.
OUTPUT_BYTES = 4000  # that are kept of the end of a failed step's output

# The program of a step's process. Its arguments are the step's folder, and then the parent's `sys.path`.
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


@dataclass(eq=False)
class Step:
    """One piece of the self-test, and what has come of it."""

    kind: str
    name: str
    work: Callable[[], Findings]  # must survive pickling
    timeout: float = TIMEOUT
    status: Status = "waiting"
    cause: str = ""  # why it failed or was left out
    output: str = ""  # the end of what its process printed, if it failed
    seconds: float = 0.0  # of its process, start-up included
    findings: Findings = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.kind}: {self.name}"

    def leave_out(self, cause: str) -> None:
        self.status = "left out"
        self.cause = cause


def run_steps(steps: Sequence[Step], at_once: int, clock: Clock, on_change: Callable[[Step], None]) -> None:
    """Runs the steps in order, and calls `on_change` when one starts or ends. The clock's end leaves the rest out.

    It raises CmstError if the system refuses a process. However it ends, it leaves no process running.
    """
    waiting = deque(steps)
    running: list[_Process] = []
    exits: queue.SimpleQueue[None] = queue.SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < at_once and clock.remaining() >= MIN_SECONDS:
                step = waiting.popleft()
                try:
                    running.append(_Process(step, exits))
                except OSError as error:
                    raise CmstError(f"the self-test cannot start a process for its next step: {error}") from None
                on_change(step)
            if not running:
                break
            seconds = min(clock.remaining(), *(process.clock.remaining() for process in running))
            with suppress(queue.Empty):
                exits.get(timeout=seconds)
            for process in list(running):
                if process.has_exited() or process.clock.expired() or clock.expired():
                    process.conclude()
                    running.remove(process)
                    on_change(process.step)
    finally:
        for process in running:
            process.close()
    for step in waiting:
        step.leave_out("the time limit came first")


class _Process:
    """The process of one step. Files carry its work, findings and output, since a full pipe could block either side."""

    def __init__(self, step: Step, exits: queue.SimpleQueue[None]) -> None:
        self.step = step
        self.clock = Clock(step.timeout)
        self._temporary = tempfile.TemporaryDirectory(prefix="cmst-gpu-", ignore_cleanup_errors=True)
        self._folder = Path(self._temporary.name)
        (self._folder / "work").write_bytes(pickle.dumps(step.work))
        command = [sys.executable, "-c", _START, str(self._folder), *map(str, sys.path)]
        with (self._folder / "output").open("wb") as output:
            # In a session of its own it does not hear Ctrl-C, which would look like the step's fault.
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
            )
        self._exited = threading.Event()
        threading.Thread(target=self._announce_exit, args=(exits,), daemon=True).start()
        step.status = "running"

    def _announce_exit(self, exits: queue.SimpleQueue[None]) -> None:
        self._process.wait()
        self._exited.set()
        exits.put(None)

    def has_exited(self) -> bool:
        return self._exited.is_set()

    def conclude(self) -> None:
        """Gives the step its result, and ends the process if it is still running."""
        step = self.step
        step.seconds = self.clock.elapsed()
        if self.has_exited():
            self._read_findings()
        elif self.clock.expired():
            step.status = "timed out"
            step.cause = f"it had not ended after {step.timeout:g} s"
        else:
            step.leave_out(f"the time limit stopped it after {step.seconds:.0f} s")
        if step.status in FAILURES:
            step.output = (self._folder / "output").read_bytes()[-OUTPUT_BYTES:].decode(errors="replace")
        self.close()

    def _read_findings(self) -> None:
        step = self.step
        code = self._process.returncode
        path = self._folder / "findings"
        if code or not path.exists():
            step.status = "crashed"
            step.cause = f"exit status {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
            return
        step.findings = pickle.loads(path.read_bytes())
        step.cause = step.findings.pop("failure", "")
        step.status = "failed" if step.cause else "passed"

    def close(self) -> None:
        self._process.kill()
        self._exited.wait(DYING_SECONDS)
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._temporary.cleanup()


def serve(folder: str) -> None:
    """Does the work of a step in its process."""
    faulthandler.enable()  # so that the output shows where a crash happened
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        findings = pickle.loads(Path(folder, "work").read_bytes())()
    except Exception as error:
        traceback.print_exc()
        findings = {"failure": " ".join(f"{type(error).__name__}: {error}".split())}
    Path(folder, "findings").write_bytes(pickle.dumps(findings))


def _exit_with_parent() -> None:
    # The parent never writes to this pipe, so the read returns when the parent ends, however it ends.
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
