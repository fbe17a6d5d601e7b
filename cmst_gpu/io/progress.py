"""Prints the progress of long work on stderr."""

from __future__ import annotations

import sys
import time

from ..results import Progress

PRINT_INTERVAL_SECONDS = 1
MAX_SHOWN_GAP = 10  # 1000%; from here on, a gap is too wide for its column

_ROW = "{:>9} {:>10} {:>8} {:>8} {:>14} {:>14} {:>8}"
_HEADINGS = ("seconds", "iterations", "nodes", "open", "lower", "upper", "gap")


class ProgressTable:
    """A callback that prints a run's counts and bounds as a table, with at most one row a second."""

    def __init__(self) -> None:
        self._last_shown: Progress | None = None

    def __call__(self, progress: Progress) -> None:
        if self._last_shown is None or progress.seconds >= self._last_shown.seconds + PRINT_INTERVAL_SECONDS:
            self._print_row(progress)

    def finish(self, progress: Progress) -> None:
        """Prints the final row, however recent the one before is."""
        self._print_row(progress)

    def _print_row(self, progress: Progress) -> None:
        if self._last_shown is None:
            print(_ROW.format(*_HEADINGS), file=sys.stderr)
        self._last_shown = progress
        gap = f"{progress.gap:.2%}" if progress.gap < MAX_SHOWN_GAP else "-"
        row = _ROW.format(
            f"{progress.seconds:.1f}",
            progress.iterations,
            progress.nodes,
            progress.open_nodes,
            f"{progress.lower_bound:.8g}",
            f"{progress.upper_bound:.8g}",
            gap,
        )
        print(row, file=sys.stderr)


class StepCounter:
    """Prints how many of a proof's steps have been checked: at the first and the last, and once a second between."""

    def __init__(self, total: int | None) -> None:
        """Takes the number of steps, or None if the proof does not state it."""
        self._total = total
        self._next_print = 0.0

    def __call__(self, done: int) -> None:
        if time.monotonic() >= self._next_print or done == self._total:
            self._next_print = time.monotonic() + PRINT_INTERVAL_SECONDS
            print(f"checked {done} of {self._total or 'its'} steps", file=sys.stderr)
