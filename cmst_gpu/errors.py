"""The errors that bad input raises. The command prints them in one line and exits with 2."""


class CmstError(ValueError):
    """The input, an option or the environment rules the request out."""


class FormatError(CmstError):
    """A file cannot be read without guessing."""


class BackendError(CmstError):
    """The requested backend does not work on this machine."""


class NotApplicableError(CmstError):
    """The method needs something that is missing, such as coordinates or an optional package."""
