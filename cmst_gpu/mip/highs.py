"""Wraps HiGHS, so that every return code is checked, every status is mapped to ours, and Ctrl-C stops it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from .._util.optional import require
from ..errors import BackendError
from ..results import Status

STOPPING_SECONDS = 2.0  # After Ctrl-C, HiGHS gets this long to hand over its tree and its bound.
WAKING_SECONDS = 0.1  # A signal that reaches another thread does not end a wait, so waits are short.
_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnboundedOrInfeasible": Status.INFEASIBLE,  # All our columns are bounded.
    "kTimeLimit": Status.TIME_LIMIT,
    "kInterrupt": Status.INTERRUPTED,
    "kHighsInterrupt": Status.INTERRUPTED,
}


class Highs:
    """Has the methods of `highspy.Highs`. One that does not succeed as given raises BackendError."""

    def __init__(self) -> None:
        self._highspy = require("highspy", "highs")
        self._solver = self._highspy.Highs()
        self.setOptionValue("output_flag", False)
        self._interrupted = threading.Event()
        for callback in (self._solver.cbSimplexInterrupt, self._solver.cbIpmInterrupt, self._solver.cbMipInterrupt):
            callback.subscribe(partial(_stop_if_set, self._interrupted))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def checked(*arguments: object) -> Any:
            result = getattr(self._solver, name)(*arguments)
            if self._is_failure(name, result):
                raise BackendError(f"HiGHS answered {name} with {result.name}")
            return result

        return checked

    def _is_failure(self, method_name: str, result: object) -> bool:
        codes = self._highspy.HighsStatus
        if not isinstance(result, codes) or result == codes.kOk:
            return False
        # While a model is built, a warning means that HiGHS has changed it. A file only gets names for its rows.
        is_harmless = method_name == "writeModel" and result == codes.kWarning
        return not is_harmless

    def limit_time(self, seconds: float, *, integral: bool) -> None:
        """Gives the next run so many seconds. `integral` says whether the model has integer columns."""
        # HiGHS holds an LP's limit against the time of all its runs so far, and a MIP's against one run alone.
        spent = 0.0 if integral else self._solver.getRunTime()
        self.setOptionValue("time_limit", spent + seconds)

    def run(self) -> Status:
        """Solves the model, and returns how that ended.

        Ctrl-C gives the status INTERRUPTED, and the solver's tree and bound can be read as after a time limit.

        Raises:
            BackendError: If HiGHS fails.
            MemoryError: If HiGHS reaches its memory limit.
            KeyboardInterrupt: If HiGHS does not stop soon after Ctrl-C. It then runs on in the background until it
                next asks whether to stop, so this object must not be used again.
        """
        code = self._run_interruptibly()
        status = self._solver.getModelStatus()
        if status.name == "kMemoryLimit":
            raise MemoryError("HiGHS reached its memory limit")
        if code == self._highspy.HighsStatus.kError or status.name not in _STATUSES:
            raise BackendError(f"HiGHS failed with the status {self._solver.modelStatusToString(status)!r}")
        return Status.INTERRUPTED if self._interrupted.is_set() else _STATUSES[status.name]

    def _run_interruptibly(self) -> Any:
        """Runs HiGHS on a thread of its own while this one waits, and returns its return code.

        The reason is that Python hears Ctrl-C only between its own statements. highspy's `HandleKeyboardInterrupt`
        does the same, but it prints to stdout and may exit the process.
        """
        outcome: Future[Any] = Future()

        def solve() -> None:
            try:
                outcome.set_result(self._solver.run())
            except BaseException as error:
                outcome.set_exception(error)

        try:
            threading.Thread(target=solve, name="HiGHS", daemon=True).start()
            while not outcome.done():
                wait([outcome], WAKING_SECONDS)
        except KeyboardInterrupt:
            self._interrupted.set()
            # HiGHS does not ask whether to stop during a MIP's presolve or first LP, which can take minutes.
            wait([outcome], STOPPING_SECONDS)
            if not outcome.done():
                raise
        return outcome.result()


def _stop_if_set(interrupted: threading.Event, event: Any) -> None:
    """Answers HiGHS's question whether to stop."""
    if interrupted.is_set():
        event.interrupt()
