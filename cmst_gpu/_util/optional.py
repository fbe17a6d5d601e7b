"""Imports of the optional dependencies."""

import importlib
from typing import Any

from ..errors import NotApplicableError


def require(module: str, extra: str) -> Any:
    """Imports an optional module, or raises NotApplicableError that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise NotApplicableError(
            f"this needs {package} ({error}); run `pip install {package}`, or install cmst-gpu with its [{extra}] extra"
        ) from None
