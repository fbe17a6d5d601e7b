"""Notes on judgements and doubts: warnings, unless a reader is gathering them for its instance."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import CmstWarning

_TOP_PACKAGE = __name__.partition(".")[0]
_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(message, CmstWarning, stacklevel=_callers_level())
    elif message not in gathered:
        gathered.append(message)


def _callers_level() -> int:
    """Of the first frame outside this package, counted from `note`."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _TOP_PACKAGE:
        frame, level = frame.f_back, level + 1
    return level


@contextmanager
def gathering() -> Iterator[list[str]]:
    token = _gathered.set(notes := list[str]())
    try:
        yield notes
    finally:
        _gathered.reset(token)
