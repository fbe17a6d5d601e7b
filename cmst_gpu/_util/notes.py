"""Notes, which tell the user of an assumption or of something that looks wrong, while the work goes on."""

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
    """Gives the message as a CmstWarning, or within `gathering` adds it to the list if it is not yet there."""
    gathered = _gathered.get()
    if gathered is None:
        warnings.warn(message, CmstWarning, stacklevel=_callers_level())
    elif message not in gathered:
        gathered.append(message)


def _callers_level() -> int:
    """Returns the `stacklevel` at which `note` finds the first frame outside this package."""
    frame = inspect.currentframe()
    level = 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _TOP_PACKAGE:
        frame = frame.f_back
        level += 1
    return level


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Holds back the notes of a block and yields their list, so that a reader can keep them with its instance."""
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)
