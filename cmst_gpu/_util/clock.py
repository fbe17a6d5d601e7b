"""The clock by which a run keeps to its time limit."""

from __future__ import annotations

import copy
import math
import numbers
import time

from ..errors import CmstError


class Clock:
    """Counts the wall time since it was made, against a limit in seconds. None means no limit."""

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
            raise CmstError(f"time_limit must be a number of seconds, at least 0, not {time_limit!r}")
        self.start = time.perf_counter()
        self.limit = math.inf if time_limit is None else float(time_limit)

    @property
    def limited(self) -> bool:
        return self.limit < math.inf

    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed())

    def expired(self) -> bool:
        return self.elapsed() >= self.limit

    def before(self, seconds: float) -> Clock:
        """Returns a copy that runs out this much earlier, to leave time for winding up."""
        earlier = copy.copy(self)
        earlier.limit -= seconds
        return earlier

    def share(self, fraction: float) -> Clock:
        """Returns a clock that starts now, and runs out after this fraction of the time that is left."""
        return Clock(self.remaining() * fraction if self.limited else None)

    def after(self, seconds: float) -> Clock:
        """Returns a clock that starts now, and runs out after so many seconds or with this one."""
        return Clock(min(seconds, self.remaining()))

    def stop(self) -> None:
        """Makes this clock expire at once. The clocks that were made from it run on."""
        self.limit = 0.0
