"""The errors that bad input raises, which the command prints in one line before it exits with 2, and the warning."""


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
    """A note on a judgement or a doubt. The work goes on, and the command prints it on stderr."""
