"""HiGHS, with every return code checked and every status mapped."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..errors import BackendError
from ..optional import require
from ..results import Status

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnboundedOrInfeasible": Status.INFEASIBLE,  # all our columns are bounded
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

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def checked(*arguments: object) -> Any:
            result = getattr(self._solver, name)(*arguments)
            codes = self._highspy.HighsStatus
            # While a model is built, a warning means that HiGHS has changed it. A file only gets names for its rows.
            if isinstance(result, codes) and result != codes.kOk and (name, result) != ("writeModel", codes.kWarning):
                raise BackendError(f"HiGHS answered {name} with {result.name}")
            return result

        return checked

    def run(self) -> Status:
        code, status = self._solver.run(), self._solver.getModelStatus()
        if status.name == "kMemoryLimit":
            raise MemoryError("HiGHS reached its memory limit")
        if code == self._highspy.HighsStatus.kError or status.name not in _STATUSES:
            raise BackendError(f"HiGHS failed with the status {self._solver.modelStatusToString(status)!r}")
        return _STATUSES[status.name]
