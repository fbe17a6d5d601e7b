"""The package's errors and its warning. The command prints a CmstError in one line, and exits with 2."""

from collections.abc import Iterator
from contextlib import contextmanager


class CmstError(ValueError):
    """The input, an option or the environment rules the request out."""


class FormatError(CmstError):
    """A file cannot be read without guessing."""


class BackendError(CmstError):
    """The requested backend does not work on this machine."""


class NotApplicableError(CmstError):
    """The method needs something that is missing, such as coordinates or an optional package."""


class OverBudgetError(Exception):
    """A check would take more work or memory than it may. `check` turns this into its verdict."""


class CmstWarning(UserWarning):
    """A note of an assumption, or of something that looks wrong. The work goes on; the command prints it on stderr."""


@contextmanager
def naming_instance(index: int) -> Iterator[None]:
    """Puts the position of an instance among many before the message of a CmstError, which keeps its class."""
    try:
        yield
    except CmstError as error:
        raise type(error)(f"instance {index}: {error}") from None
