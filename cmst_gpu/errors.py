"""The package's errors and its warning. The command prints a CmstError in one line, and exits with 2."""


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
