"""What long work prints on stderr."""

from __future__ import annotations

import sys
import time

from ..results import Progress

_ROW = "{:>9} {:>10} {:>8} {:>8} {:>14} {:>14} {:>8}"


class ProgressTable:
    """A callback that prints at most one row a second."""

    def __init__(self) -> None:
        self._shown: Progress | None = None

    def __call__(self, progress: Progress) -> None:
        if self._shown is None or progress.seconds >= self._shown.seconds + 1:
            self.finish(progress)

    def finish(self, now: Progress) -> None:
        if self._shown is None:
            print(_ROW.format("seconds", "iterations", "nodes", "open", "lower", "upper", "gap"), file=sys.stderr)
        self._shown = now
        figures = f"{now.lower_bound:.8g}", f"{now.upper_bound:.8g}", f"{now.gap:.2%}" if now.gap < 10 else "-"
        print(_ROW.format(f"{now.seconds:.1f}", now.iterations, now.nodes, now.open_nodes, *figures), file=sys.stderr)


class StepCounter:
    """Prints how many of a proof's steps have been checked: at the first and the last, and once a second between."""

    def __init__(self, total: object) -> None:
        self._total, self._due = total, 0.0

    def __call__(self, done: int) -> None:
        if time.monotonic() >= self._due or done == self._total:
            self._due = time.monotonic() + 1
            print(f"checked {done} of {self._total or 'its'} steps", file=sys.stderr)
